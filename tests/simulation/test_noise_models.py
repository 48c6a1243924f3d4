"""Each noise parameter against a closed form, and against saving."""

import json
import math
from pathlib import Path

import cirq
import numpy as np
import pytest
from numpy.testing import assert_allclose

import qudit_bell as qb


def value(test, **model):
    return test.inequality.value(qb.probabilities(test, qb.Noise(**model)))


@pytest.mark.parametrize("d", [3, 5])
def test_a_two_qudit_error_is_white_noise_after_each_entangler(d):
    assert value(qb.cube(d), two_qudit_error=0.2) == pytest.approx(0.8 + 0.2 / d**2)
    # Of the three qutrits, an error in the first CSUM leaves 0 and 2 equal, and in the second none.
    agree = np.einsum("aaa", qb.probabilities(qb.ghz(3), qb.Noise(two_qudit_error=0.2))[3, 3, 3])
    assert agree == pytest.approx(0.8 * (0.8 + 0.2 / 3) + 0.2 / 9)


def test_a_one_qudit_error_follows_each_gate_of_the_preparation_and_the_measurement():
    # Fourier, then one gate for setting 0 of Alice and two for every other setting. An error in
    # the first leaves only Z correlations, which these settings do not see.
    kept = 0.9
    expected = math.sqrt(0.5) * kept * (2 * kept**3 + 2 * kept**4)
    assert value(qb.chsh(), one_qudit_error=1 - kept) == pytest.approx(expected)


@pytest.mark.parametrize("d", [3, 5])
def test_damping_keeps_each_quantum_with_the_same_chance(d):
    # Losing as many quanta on both sides shifts the state, and no shift overlaps with it again.
    levels = np.arange(d)
    in_z = qb.probabilities(qb.cube(d), qb.Noise(damping=0.2))[d, d]
    assert in_z.sum(axis=1) @ levels == pytest.approx(0.8 * levels.mean())
    overlaps = [
        sum(math.comb(k, n) * 0.2**n * 0.8 ** (k - n) for k in range(n, d)) / d for n in levels
    ]
    plain = qb.diagonal(phases=[0] * d)
    assert value(plain, damping=0.2) == pytest.approx(np.square(overlaps).sum())


def test_confusion_and_efficiency_act_on_each_partys_outcomes():
    alice, bob = np.array([[0.9, 0.1], [0.3, 0.7]]), np.array([[1, 0], [0.2, 0.8]])
    expected = alice.T @ qb.chsh().probabilities() @ bob
    assert_allclose(qb.probabilities(qb.chsh(), qb.Noise(confusion=[alice, bob])), expected)
    assert value(qb.chsh(), efficiency=0.9) == pytest.approx(0.81 * math.sqrt(8) + 0.01 * 2)


@pytest.mark.parametrize("engine", ["batched", "cirq"])
def test_a_lost_photon_is_no_click(engine):
    test = qb.BellTest.from_json(qb.eberhard().with_inequality(qb.eberhard()).to_json())
    counts = qb.sample(test, shots=20_000, noise=qb.Noise(efficiency=0.1), seed=1, engine=engine)
    assert counts.table[:, :, 0].sum() / counts.shots == pytest.approx(0.05, abs=0.005)
    assert counts.table[:, :, 1, 1].sum() / counts.shots == pytest.approx(0.9, abs=0.01)


def test_only_a_test_that_an_older_release_would_misread_has_a_newer_version():
    assert [test().to_json()["version"] for test in (qb.chsh, qb.eberhard)] == [1, 2]


A, B = cirq.LineQubit.range(2)
PREPARATIONS = {
    "channel": [cirq.H(A), cirq.CNOT(A, B), cirq.depolarize(0.001).on(A)],
    "two-qubit channel": [cirq.H(A), cirq.depolarize(0.1, 2).on(B, A), cirq.CNOT(A, B)],
    "reset": [cirq.H(B), cirq.reset(B), cirq.H(A), cirq.CNOT(A, B), cirq.T(A)],
    "subcircuit": [
        cirq.CircuitOperation(
            cirq.FrozenCircuit(cirq.H(A), cirq.CNOT(A, B), cirq.amplitude_damp(0.1).on(B))
        )
    ],
}


@pytest.mark.parametrize("name", PREPARATIONS)
def test_a_preparation_with_a_channel_has_the_same_noise_after_saving(name, tmp_path):
    test = qb.BellTest(
        cirq.Circuit(PREPARATIONS[name]), qb.chsh().measurements, qb.chsh().inequality
    )
    qb.save(test, tmp_path / "test.json")
    noise = qb.Noise(two_qudit_error=0.2, one_qudit_error=0.01, phase_error=0.1)
    assert_allclose(
        qb.probabilities(qb.load(tmp_path / "test.json"), noise), qb.probabilities(test, noise)
    )
    assert value(test, two_qudit_error=0.2) < 0.85 * value(test)


def test_kraus_operators_in_a_file_must_be_a_channel():
    test = qb.BellTest(
        cirq.Circuit(PREPARATIONS["channel"]), qb.chsh().measurements, qb.chsh().inequality
    )
    record = test.to_json()
    record["preparation"][-1]["gate"]["operators"].pop(0)
    with pytest.raises(qb.InputError, match="not those of a channel"):
        qb.BellTest.from_json(record)


@pytest.mark.parametrize(
    "gate", [cirq.T, cirq.MatrixGate(cirq.unitary(cirq.T)), qb.gates.RationalPhaseGate(2, 0.25)]
)
def test_a_phase_error_follows_any_diagonal_gate(gate):
    test = qb.state(cirq.Circuit(cirq.H(A), cirq.CNOT(A, B), gate(A)))
    assert value(test, phase_error=0.6) == pytest.approx(math.cos(0.3) ** 2)


def test_a_plan_draws_from_its_own_distribution(cli):
    record = qb.plan(qb.chsh(), noise=qb.Noise(visibility=0.75)).to_json()
    drawn = record["protocol"]["settings_drawn"] = [[0.4, 0.3], [0.2, 0.1]]
    Path("plan.json").write_text(json.dumps(record))
    plan = qb.load("plan.json")
    counts = plan.sample(seed=1)
    assert_allclose(counts.totals / counts.shots, drawn, atol=0.01)
    assert plan.analyze(counts).regime == "settings drawn at random"
    cli("export plan.json --format cirq --out out --schedule-seed 1")
    schedule = np.loadtxt("out/schedule.csv", delimiter=",", skiprows=1, usecols=(0, 1))
    assert_allclose(schedule.mean(axis=0), [0.3, 0.4], atol=0.01)


@pytest.mark.usefixtures("blank_figures")
@pytest.mark.parametrize("test", ["chsh --visibility 1", "lab.toml", "run/experiment.toml"])
def test_a_perfect_device_is_a_model_too(cli, test):
    Path("lab.toml").write_text('[test]\nname = "chsh"\n[noise]\ndephasing = 0')
    run = cli("run chsh --shots 2000 --method pbr --out run --json").json()
    line = f"analyze run/counts.csv {test} --method pbr --settings-drawn uniform --json"
    assert cli(line).json()["log10_p"] == pytest.approx(run["log10_p"])


@pytest.mark.usefixtures("blank_figures")
def test_numpy_scalars_are_saved_like_plain_ones(tmp_path):
    noise = qb.Noise(efficiency=np.float32(0.9), discard_missed=np.True_)
    options = {"shots": np.int64(500), "seed": np.int32(1), "alpha": np.float32(0.05)}
    qb.save(qb.plan(qb.cube(reduced=np.True_), noise=noise), tmp_path / "plan.json")
    report = qb.Experiment(qb.chsh(), noise=noise).run(out=tmp_path / "run", **options)
    assert qb.load(tmp_path / "plan.json").noise == noise
    assert json.dumps(qb.load(tmp_path / "run/experiment.toml").run().to_json()) == json.dumps(
        report.to_json()
    )


@pytest.mark.parametrize("call", [qb.probabilities, lambda t: qb.noisy_circuit(t, (0, 0), None)])
def test_an_inequality_has_no_circuits_to_simulate(call):
    with pytest.raises(qb.InputError, match="needs a test with circuits"):
        call(qb.chsh().inequality)
