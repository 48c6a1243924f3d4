import json
import math
from pathlib import Path

import cirq
import numpy as np
import pytest
import scipy.linalg
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose

import qudit_bell as qb
from qudit_bell import gates
from qudit_bell.compiling import entanglers
from tests.effort import size
from tests.export import samples

WITH_GATES = [name for name in entanglers.NAMES if name != "source"]
NATIVE = {
    "cx": gates.ControlledExchange,
    "ms": gates.MolmerSorensenGate,
    "light": gates.LightShiftGate,
    "cz": gates.CZGate,
}


def entangling(test):
    return [op.gate for op in test.preparation.all_operations() if len(op.qubits) > 1]


def assert_compiles(test, entangler, graph):
    compiled = qb.Device(entangler, graph).compile(test)
    assert_allclose(compiled.probabilities(), test.probabilities(), atol=1e-10)
    assert all(type(gate) is NATIVE[entangler.split("-")[0]] for gate in entangling(compiled))
    pulses = [op.gate for op in compiled.preparation.all_operations()]
    pulses += [gate for own in compiled.measurements for change in own for gate in change]
    for pulse in pulses:
        assert cirq.num_qubits(pulse) == 2 or type(pulse) in (
            gates.TwoLevelRotation,
            gates.VirtualPhase,
        )
        if hasattr(pulse, "low") and not (entangler == "ms-01" and cirq.num_qubits(pulse) == 2):
            assert {pulse.low, pulse.high} in map(set, graph)
    return compiled


@pytest.mark.parametrize("entangler", WITH_GATES)
@settings(max_examples=size(6, 15))
@given(data=st.data(), d=st.integers(2, 6), seed=samples.seeds)
def test_any_pair_takes_at_most_the_promised_entanglers(entangler, data, d, seed):
    rank = data.draw(st.integers(1, d))
    state = samples.random_state(d * rank, seed).reshape(d, rank) @ np.eye(d)[:rank]
    graph = data.draw(samples.connected_graphs(d))
    compiled = assert_compiles(samples.of_state(state.ravel(), (d, d)), entangler, graph)
    most = {"light-shift": 1 + (d > 4), "cz": 1, "cz-dagger": 1}.get(entangler, d - 1)
    assert len(entangling(compiled)) <= most


@pytest.mark.parametrize("entangler", WITH_GATES)
@settings(max_examples=size(3, 4))
@given(data=st.data(), d=st.integers(2, 3), seed=samples.seeds)
def test_any_state_of_three_parties(entangler, data, d, seed):
    test = samples.of_state(samples.random_state(d**3, seed), (d,) * 3)
    assert_compiles(test, entangler, data.draw(samples.connected_graphs(d)))


@pytest.mark.parametrize("entangler", WITH_GATES)
@pytest.mark.parametrize("make", [qb.add, lambda: qb.graph(5, edges="0-1,1-2,0-2,0-2")])
def test_circuits_with_diagonal_gates(entangler, make):
    assert_compiles(make(), entangler, [(k - 1, k) for k in range(1, make().dimensions[0])])


@pytest.mark.parametrize("entangler", ["cx", "ms", "ms-01"])
@pytest.mark.parametrize("shape", [(2, 4), (4, 3), (3, 2, 4)])
def test_qudits_of_different_dimensions(entangler, shape):
    test = samples.of_state(samples.random_state(math.prod(shape), 0), shape)
    assert_compiles(test, entangler, [(0, 1), (0, 2), (0, 3)])


@pytest.mark.parametrize("entangler", ["cx", "ms", "ms-01"])
def test_a_ququart_is_copied_onto_two_others(entangler):
    first, *others = cirq.LineQid.range(3, dimension=4)
    preparation = cirq.Circuit(
        gates.PureStateGate(samples.random_state(4, 0), (4,)).on(first),
        [gates.CSumGate(4).on(first, other) for other in others],
    )
    test = samples.with_random_bases(preparation, (4, 4, 4))
    assert_compiles(test, entangler, [(0, 1), (1, 2), (2, 3)])


@pytest.mark.parametrize(("d", "count"), [(4, 1), (5, 2), (10, 2), (11, 3), (20, 3)])
def test_light_shift_gates_for_a_maximally_entangled_pair(d, count):
    compiled = qb.Device("light-shift").compile(qb.cglmp(d))
    assert len(entangling(compiled)) == count
    assert_allclose(np.linalg.svd(compiled.state.reshape(d, d)).S, d**-0.5)


@pytest.mark.parametrize(("entangler", "exponent"), [("cz", 1), ("cz-dagger", 2)])
def test_aharonovs_state_takes_three_controlled_phases(entangler, exponent):
    compiled = assert_compiles(qb.aharonov(), entangler, [(0, 1), (1, 2)])
    assert entangling(compiled) == [gates.CZGate(3, exponent)] * 3


def test_the_native_gates_are_as_defined():
    x = np.zeros((3, 3))
    x[0, 2] = x[2, 0] = 1
    s = np.kron(x, np.eye(3)) + np.kron(np.eye(3), x)
    pulse = cirq.unitary(gates.TwoLevelRotation(3, 0, 2, np.pi, 0.4))
    for gate, matrix in {
        gates.MolmerSorensenGate((3, 3), 0, 2, 0.7): scipy.linalg.expm(-0.7j * s @ s / 4),
        gates.LightShiftGate(3, 0.7): np.diag(np.exp(0.7j * (1 - np.eye(3))).ravel()),
        gates.ControlledExchange((2, 3), 1, 0, 2, 0.4): scipy.linalg.block_diag(np.eye(3), pulse),
    }.items():
        assert_allclose(cirq.unitary(gate), matrix, atol=1e-14)
        assert cirq.read_json(json_text=cirq.to_json(gate)) == gate
        cirq.testing.assert_has_consistent_apply_unitary(gate)


@pytest.mark.parametrize(
    ("make", "whole", "cx", "ms"),
    [
        (qb.cube, 0.966, 0.942, 0.966),
        (lambda: qb.cube(5), 0.967, 0.891, 0.938),
        *size([], [(lambda: qb.cube(7, gamma=3), 0.967, 0.840, 0.909)]),
        (qb.aharonov, 0.961, 0.795, 0.921),
    ],
)
def test_values_with_the_published_errors_of_ions(make, whole, cx, ms):
    test, d = make(), make().dimensions[0]
    for entangler, share, expected in ((None, 1, whole), ("cx", 1, cx), ("ms", 0.5, ms)):
        noise = qb.Noise(
            one_qudit_error=(2e-4 if d == 3 else 3.2e-4) * d / (d - 1),
            two_qudit_error=0.025 * share * d**2 / (d**2 - 1),
            readout_error=0.003,
        )
        compiled = qb.Device(entangler, "star").compile(test) if entangler else test
        value = test.inequality.value(qb.probabilities(compiled, noise))
        assert value == pytest.approx(expected, abs=6e-4)


@pytest.mark.usefixtures("no_hints", "blank_figures")
def test_both_engines_and_a_rerun_agree_on_a_device(cli):
    line = "cglmp --entangler light-shift --two-qudit-error 0.1 --one-qudit-error 0.01"
    expected = cli(f"plan {line} --json").json()["expected_value"]
    for engine in ("batched", "cirq"):
        run = cli(f"run {line} --engine {engine} --seed 1 --out {engine} --json").result()
        assert run["value"] == pytest.approx(expected, abs=4 * run["stderr"])
        assert cli(f"run {engine}/experiment.toml --json").result() == run
    swept = cli(f"sweep {line} --vary two-qudit-error --values 0.1 --json").json()
    assert swept["rows"][0]["expected_value"] == pytest.approx(expected)


@pytest.mark.usefixtures("no_hints", "blank_figures")
def test_a_plan_for_whole_gates_can_be_rehearsed_or_made_again_on_a_device(cli):
    cli("plan cube -d 5 --two-qudit-error 0.05 --out plan.json")
    assert cli("run plan.json --seed 1 --json").json()["value"] > 0.92
    assert cli("run plan.json --entangler cx --seed 1 --out run --json").json()["value"] < 0.87
    assert cli("run run/experiment.toml --json").json()["value"] < 0.87
    again = cli("plan plan.json --entangler cz --json").json()
    assert (again["device"], again["entanglers"]) == ({"entangler": "cz", "coupling": "ladder"}, 1)


@pytest.mark.usefixtures("no_hints")
@pytest.mark.parametrize("change", ["--coupling star", "--entangler cz", "--schmidt 0.4,0.3,0.3"])
def test_a_saved_plan_is_made_again_from_its_whole_gates(cli, change):
    line = "ghz --entangler ms --two-qudit-error 0.01"
    cli(f"plan {line} --out plan.json")
    again, direct = (cli(f"plan {test} {change} --json").json() for test in ("plan.json", line))
    assert (again["entanglers"], again["shots"]) == (direct["entanglers"], direct["shots"])


def test_a_sweep_says_what_its_gate_errors_act_on(cli):
    line = "sweep aharonov --vary two-qudit-error --values 0,0.03 --json"
    assert "count whole gates" in cli(line).json()["notes"][0]
    assert cli(f"{line} --entangler cz").json()["notes"] == ["Device: cz, ladder coupling."]


def test_compare_skips_a_test_that_the_device_cannot_run(cli):
    finished = cli("compare cglmp chsh -d 3 --coupling 0-2,1-2 --json")
    assert (len(finished.json()["rows"]), "Skipping chsh: " in finished.err) == (2, True)


@pytest.mark.usefixtures("no_hints")
def test_compare_ranks_the_variants_on_the_first_files_device(cli):
    Path("lab.toml").write_text(
        '[test]\nname = "chsh"\n[device]\nentangler = "ms"\n[noise]\ntwo_qudit_error = 0.01'
    )
    rows = cli("compare lab.toml cube cglmp -d 3,7 --rate 10 --json").json()["rows"]
    by_name = {row["test"]: row for row in rows}
    assert len(rows) == 1 + 2 * (1 + 3) + 2 * 2
    assert by_name["cube (d=7, gamma=3, reduced)"]["entanglers"] == 6
    assert by_name["cglmp (d=3, optimal state)"]["pulses"] == 6
    assert {"time", "entanglers", "pulses"} <= {*cli("compare lab.toml --rate 10").out.split()}


def test_a_saved_test_keeps_its_pulses_and_their_freedom_from_error():
    compiled = qb.Device("ms-01", [(1, 0), (1, 2)]).compile(qb.ghz())
    loaded = qb.BellTest.from_json(json.loads(json.dumps(compiled.to_json())))
    noise = qb.Noise(one_qudit_error=0.01)
    assert_allclose(qb.probabilities(loaded, noise), qb.probabilities(compiled, noise))
    assert qb.Device("ms-01", "1-2,0-1").compile(loaded) is loaded


@pytest.mark.parametrize(
    ("line", "cause"),
    [
        ("cube -d 5 --coupling 0-1,1-2,3-4", "level 3 cannot be reached"),
        ("cube --entangler mss", "did you mean 'ms'"),
        ("unlike.json --entangler light-shift", "needs qudits of one dimension"),
        ("ququarts.json --entangler cz", "needs qudits of a prime dimension"),
        ("cube --entangler source --coupling star", "must be ladder"),
        ("cube --entangler cx --phase-error 0.1", "free of error"),
        ("cube --entangler source --two-qudit-error 0.1", "a source has no gate"),
        ("chsh --state mixed.npy --entangler cx", "mixed"),
    ],
)
def test_a_device_that_does_not_fit_gets_one_line(cli, line, cause):
    qb.save(samples.of_state(samples.random_state(6, 0), (2, 3)), "unlike.json")
    qb.save(samples.of_state(samples.random_state(64, 0), (4, 4, 4)), "ququarts.json")
    np.save("mixed.npy", np.eye(4) / 4)
    assert cause in cli(f"plan {line}").refusal()
