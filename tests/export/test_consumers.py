"""Every format, loaded and simulated by its own stack, gives our probabilities."""

import functools
import json
import subprocess
import sys

import cirq
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import qudit_bell as qb
from qudit_bell import gates
from qudit_bell.catalog.registry import FAMILIES
from qudit_bell.phase_space import born
from tests.effort import size
from tests.export import consumers, samples


def qubit_circuit():
    a, b, c = cirq.LineQubit.range(3)
    return qb.state(cirq.Circuit(cirq.H(c), cirq.CNOT(c, a), cirq.H(b), cirq.CZ(b, a) ** 0.3))


def toffoli_circuit():
    a, b, c = cirq.LineQubit.range(3)
    return qb.state(cirq.Circuit(cirq.H(a), cirq.H(b), cirq.TOFFOLI(a, b, c), cirq.T(c)))


def qutrit_circuit():
    a, b, c = cirq.LineQid.range(3, dimension=3)
    preparation = cirq.Circuit(
        gates.FourierGate(3).on(c),
        gates.CSumGate(3, 2).on(c, b),
        gates.FourierGate(3).on(b) ** 0.4,
        gates.PureStateGate(samples.random_state(3, 1), (3,)).on(a),
        gates.CSumGate(3).on(b, a),
        gates.DiagonalPhaseGate(3, np.arange(9) ** 2 / 7).on(c, a),
    )
    return samples.with_random_bases(preparation, (3, 3, 3))


def turned_twice():
    """The middle qutrit is turned twice between entangling gates."""
    a, b, c = cirq.LineQid.range(3, dimension=3)
    fourier, cz = gates.FourierGate(3), gates.CZGate(3)
    preparation = cirq.Circuit(
        [fourier.on(a), fourier.on(c), gates.CSumGate(3).on(a, b)],
        [fourier.on(b) ** 0.3, cz.on(b, c), fourier.on(b) ** 0.6, cz.on(a, b)],
    )
    return samples.with_random_bases(preparation, (3, 3, 3))


TESTS = {
    "cube": lambda: qb.cube(3),
    "cube d=5": lambda: qb.cube(5),
    "cube in the measurement": lambda: qb.cube(3, rotate="measurement", reduced=True),
    "diagonal": lambda: qb.diagonal(phases=[0, "1/3", 0.77]),
    "ghz": qb.ghz,
    "graph": lambda: qb.graph(edges=[(0, 1), (2, 1), (0, 2), (0, 2)]),
    "aharonov": qb.aharonov,
    "add": qb.add,
    "stabilizer": lambda: qb.stabilizer([[(1, 0), (0, 1)], [(0, 1), (1, 0)]], 3),
    "cglmp": lambda: qb.cglmp(3, optimal=True),
    "cglmp d=4": lambda: qb.cglmp(4),
    "cglmp d=9": lambda: qb.cglmp(9, optimal=True),
    "satwap": lambda: qb.satwap(3, settings=3),
    "qutrit-b3": qb.qutrit_b3,
    "chsh": qb.chsh,
    "chsh-d": qb.chsh_d,
    "eberhard": qb.eberhard,
    "qubit-t": qb.qubit_t,
    "chained": qb.chained,
    "tilted-chsh": qb.tilted_chsh,
    "elegant": qb.elegant,
    "mermin": qb.mermin,
    "svetlichny": qb.svetlichny,
    "gyni": qb.gyni,
    "magic-square": qb.magic_square,
    "i3322": qb.i3322,
    "inn22": qb.inn22,
    "i4422": qb.i4422,
    "state": lambda: qb.state(samples.random_state(9, 0)),
    "pure density matrix": lambda: qb.state(
        cirq.density_matrix_from_state_vector(samples.random_state(9, 1), qid_shape=(3, 3))
    ),
    "product state": lambda: samples.of_state(np.kron([0, 1, 0], [0.6, 0, 0.8j]), (3, 3)),
    "Schmidt rank 2": lambda: samples.of_state([0, 0.6, 0, 0, 0, 0, 0.8j, 0, 0], (3, 3)),
    "three qutrits": lambda: samples.of_state(samples.random_state(27, 2), (3, 3, 3)),
    "dimensions 2, 5": lambda: samples.of_state(samples.random_state(10, 3), (2, 5)),
    "dimensions 5, 2, 3": lambda: samples.of_state(samples.random_state(30, 4), (5, 2, 3)),
    "qubit circuit": qubit_circuit,
    "Toffoli circuit": toffoli_circuit,
    "qutrit circuit": qutrit_circuit,
    "turned twice": turned_twice,
}
TESTS = FAMILIES | TESTS  # Any other family takes its defaults.

# One test for each way in which a state is prepared, or its qudits are laid out.
UNLIKE = [
    *("cube", "cube in the measurement", "diagonal", "graph", "aharonov", "add", "cglmp d=4"),
    *("eberhard", "mermin", "state", "product state", "Schmidt rank 2", "dimensions 5, 2, 3"),
    *("qubit circuit", "Toffoli circuit", "qutrit circuit", "turned twice"),
]


@functools.cache
def built(name):
    return TESTS[name]()


def assert_matches(stack, test, folder, most_circuits=None):
    files = list(samples.export_for(stack, test, folder).manifest.files.items())
    assert [setting for setting, _ in files] == list(test.inequality.needed_settings)
    expected = born.probabilities(test.state, test.basis_changes())  # Of levels, not outcomes.
    picks = np.unique(np.linspace(0, len(files) - 1, most_circuits or len(files)).astype(int))
    for setting, file in (files[pick] for pick in picks):
        found = consumers.probabilities(stack, folder / file, test.dimensions)
        np.testing.assert_allclose(found, expected[setting], rtol=0, atol=1e-9)


@pytest.mark.parametrize("name", size(UNLIKE, TESTS))
@pytest.mark.parametrize("stack", samples.STACKS)
def test_the_stack_gives_our_probabilities(stack, name, tmp_path):
    test, folder = built(name), tmp_path / "out"
    if stack == "superstaq" and set(test.dimensions) != {3}:
        with pytest.raises(qb.InputError, match="qutrits only"):
            samples.export_for(stack, test, folder)
        assert not any(tmp_path.iterdir())
    else:
        assert_matches(stack, test, folder, None if name == "cube" else size(2, None))


@settings(max_examples=size(8, 15))
@given(st.data(), st.integers(2, 6), samples.seeds)
def test_ion_pulses_and_entanglers_keep_to_any_connected_graph(tmp_path_factory, data, d, seed):
    graph, folder = data.draw(samples.connected_graphs(d)), tmp_path_factory.mktemp("ions")
    test = samples.of_state(samples.random_state(d * d, seed), (d, d))
    written = qb.export(test, folder, format="ditqasm", coupling=graph)
    path = folder / written.manifest.files[1, 0]
    found = consumers.probabilities("ladder", path, (d, d))
    np.testing.assert_allclose(found, test.probabilities()[1, 0], rtol=0, atol=1e-9)
    driven = [op for op in consumers.mqt_circuit(path).instructions if op.qasm_tag != "virtrz"]
    assert {frozenset((op.lev_a, op.lev_b)) for op in driven} <= set(map(frozenset, graph))
    assert sum(op.qasm_tag == "cx" for op in driven) == d - 1


@pytest.mark.slow
def test_cirq_loads_its_files_without_our_package(tmp_path):
    script = """
import json, sys
sys.modules["qudit_bell"] = None
import cirq, numpy as np
circuits = [cirq.read_json(path) for path in sys.argv[1:]]
states = [c.final_state_vector(ignore_terminal_measurements=True) for c in circuits]
print(json.dumps([(np.abs(state) ** 2).tolist() for state in states]))
"""
    tests = [built(name) for name in ("cube", "cube d=5", "ghz", "cglmp d=9")]
    folders = [tmp_path / str(number) for number in range(len(tests))]
    paths, expected = [], []
    for test, folder in zip(tests, folders, strict=True):
        for setting, file in qb.export(test, folder, format="cirq").manifest.files.items():
            paths.append(folder / file)
            expected += test.probabilities()[setting].ravel().tolist()
    output = subprocess.check_output([sys.executable, "-c", script, *paths], cwd=tmp_path)
    np.testing.assert_allclose(np.concatenate(json.loads(output)), expected, rtol=0, atol=1e-9)


@pytest.mark.parametrize("name", size(["cube"], ["cube d=5", "aharonov"]))
def test_the_printed_figures_are_those_that_qiskit_counts(name, tmp_path):
    written = qb.export(built(name), tmp_path, format="qasm2")
    for setting, file in written.manifest.files.items():
        circuit = consumers.qiskit_circuit(tmp_path / file).remove_final_measurements(False)
        gates = {gate: n for gate, n in circuit.count_ops().items() if gate != "barrier"}
        assert written.gate_counts[setting] == gates
        assert written.depths[setting] == circuit.depth()


def as_qiskit_reads(path):
    circuit = consumers.qiskit_circuit(path)
    return [
        (op.name, [circuit.find_bit(q).index for q in op.qubits], op.params) for op in circuit.data
    ]


def as_pytket_reads(path):
    circuit = pytest.importorskip("pytket.qasm").circuit_from_qasm(path)
    return [
        (
            step.op.type.name.lower(),
            [q.index[0] for q in step.qubits],
            step.op.params if step.op.is_gate() else [],
        )
        for step in circuit.get_commands()
    ]


@pytest.mark.parametrize("parse", [as_qiskit_reads, as_pytket_reads])
@pytest.mark.parametrize("name", size(["cube"], ["cube d=5", "aharonov"]))
def test_a_barrier_separates_the_preparation_from_the_settings(name, parse, tmp_path):
    test = built(name)
    party_of = [i for i, d in enumerate(test.dimensions) for _ in range((d - 1).bit_length())]
    preparations = []
    for file in qb.export(test, tmp_path, format="qasm2").manifest.files.values():
        steps = parse(tmp_path / file)
        (barrier,) = [i for i, (gate, _, _) in enumerate(steps) if gate == "barrier"]
        assert steps[barrier][1] == list(range(len(party_of)))
        assert all(len({party_of[q] for q in qubits}) == 1 for _, qubits, _ in steps[barrier + 1 :])
        preparations.append(steps[:barrier])
    assert all(steps == preparations[0] for steps in preparations)


def test_transmons_are_driven_on_neighbouring_levels_only(tmp_path):
    written = samples.export_for("superstaq", built("add"), tmp_path)
    css = pytest.importorskip("cirq_superstaq")
    for file in written.manifest.files.values():
        for op in consumers.superstaq_circuit(tmp_path / file)[:-1].all_operations():
            if isinstance(op.gate, css.QubitSubspaceGate):
                assert op.gate.subspaces in ([(0, 1)], [(1, 2)])
            else:
                assert op.gate in (css.CZ3, css.CZ3_INV) or isinstance(op.gate, css.VirtualZPowGate)


@pytest.mark.parametrize("d", [3, 4, 7])
def test_a_mesh_is_rectangular(d, tmp_path):
    written = qb.export(qb.cglmp(d), tmp_path, format="photonic")
    for mesh in json.loads((tmp_path / "setting-0-1.json").read_text())["meshes"]:
        assert len(mesh["elements"]) == d * (d - 1) // 2
        assert all(high == low + 1 for low, high in (item["modes"] for item in mesh["elements"]))
    assert written.depths[0, 1] == d


def test_mqts_stock_loader_still_cannot_read_native_pulses(tmp_path):
    """Once it can, the note that every export prints is out of date."""
    pytest.importorskip("mqt.qudits")
    qb.export(built("cube"), tmp_path, format="ditqasm")
    with pytest.raises((AttributeError, AssertionError)):
        consumers.mqt_stock_circuit(tmp_path / "setting-0-0.qasm").simulate()
