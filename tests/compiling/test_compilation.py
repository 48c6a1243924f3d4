import cirq
import numpy as np
import pytest
import sympy
from hypothesis import given
from hypothesis import strategies as st

import qudit_bell as qb
from qudit_bell import gates
from qudit_bell.compiling import exchanges, qubits
from qudit_bell.compiling.coupling import couplings
from qudit_bell.compiling.phase_walk import sums_and_phases
from qudit_bell.compiling.steps import Diagonal, Local, Sum
from qudit_bell.compiling.transformer import compile_to_native
from qudit_bell.gates.circuits import to_gate
from qudit_bell.gates.pulses import TwoLevelRotation, VirtualPhase
from tests.export import samples

QUTRIT, OTHER = cirq.LineQid.range(2, dimension=3)
FOURIER = gates.FourierGate(3)


def gates_of(circuit, kind):
    return [op.gate for op in circuit.all_operations() if isinstance(op.gate, kind)]


def unitary_of(steps, shape):
    register, circuit = cirq.LineQid.for_qid_shape(shape), cirq.Circuit()
    for step in steps:
        qudits = [register[index] for index in step.qudits]
        if isinstance(step, Local):
            gate = cirq.MatrixGate(step.unitary, qid_shape=cirq.qid_shape(qudits))
        elif isinstance(step, Sum):
            gate = gates.CSumGate(qudits[0].dimension, step.exponent)
        else:
            pulse = to_gate(step.pulse)
            gate = cirq.ControlledGate(pulse, 1, [step.control_level], [qudits[0].dimension])
        circuit.append(gate.on(*qudits))
    return circuit.unitary(qubit_order=register)


@given(st.data(), st.integers(2, 8))
def test_any_unitary_compiles_exactly_along_any_connected_graph(data, d):
    unitary, graph = data.draw(samples.unitaries(d)), data.draw(samples.connected_graphs(d))
    qudit = cirq.LineQid(0, dimension=d)
    circuit = cirq.Circuit(cirq.MatrixGate(unitary, qid_shape=(d,)).on(qudit))
    compiled = compile_to_native(circuit, coupling=graph)
    np.testing.assert_allclose(compiled.unitary(qubit_order=[qudit]), unitary, rtol=0, atol=1e-11)
    rotations = gates_of(compiled, TwoLevelRotation)
    assert len(rotations) <= d * (d - 1) // 2
    assert {frozenset((r.low, r.high)) for r in rotations} <= set(map(frozenset, graph))
    assert len(rotations) + len(gates_of(compiled, VirtualPhase)) == len(compiled)


def test_neighbouring_gates_merge():
    assert len(compile_to_native(cirq.Circuit([FOURIER.on(QUTRIT)] * 4))) == 0


def test_phases_are_dropped_before_a_measurement_only():
    cube, csum = gates.CubeGate(3).on(QUTRIT), gates.CSumGate(3).on(OTHER, QUTRIT)
    measure = cirq.measure(QUTRIT)
    assert compile_to_native(cirq.Circuit(cube, measure)) == cirq.Circuit(measure)
    kept = compile_to_native(cirq.Circuit(cube, csum, measure))
    np.testing.assert_allclose(kept.unitary(), cirq.Circuit(cube, csum).unitary(), atol=1e-12)


def test_a_compiled_bell_circuit_keeps_its_probabilities():
    test = qb.cube(5)
    compiled = compile_to_native(test.circuit((1, 3)), coupling="star")
    state = compiled.final_state_vector(ignore_terminal_measurements=True, dtype=np.complex128)
    np.testing.assert_allclose(np.abs(state) ** 2, test.probabilities()[1, 3].ravel(), atol=1e-12)


def test_channels_symbols_and_ignored_tags_stay():
    circuit = cirq.Circuit(
        FOURIER.on(QUTRIT).with_tags("keep"),
        gates.DephasingChannel(3, 0.1).on(QUTRIT),
        cirq.XPowGate(dimension=3, exponent=sympy.Symbol("t")).on(QUTRIT),
    )
    context = cirq.TransformerContext(tags_to_ignore=("keep",))
    assert compile_to_native(circuit, context=context) == circuit


def test_a_deep_context_reaches_subcircuits():
    inner = cirq.FrozenCircuit(FOURIER.on(QUTRIT), gates.CSumGate(3).on(QUTRIT, OTHER))
    context = cirq.TransformerContext(deep=True)
    compiled = compile_to_native(cirq.Circuit(cirq.CircuitOperation(inner)), context=context)
    (op,) = compiled.all_operations()
    assert len(gates_of(op.circuit, TwoLevelRotation)) == 3


@given(st.data(), st.integers(1, 4))
def test_any_qubit_unitary_compiles_up_to_its_diagonal(data, n):
    unitary = data.draw(samples.unitaries(2**n))
    steps, diagonal = qubits.up_to_diagonal(unitary, range(n))
    np.testing.assert_allclose(diagonal[:, None] * unitary_of(steps, [2] * n), unitary, atol=1e-10)
    assert sum(isinstance(step, Sum) for step in steps) <= (2**n - 1) * (2 ** (n - 1) - 1)


@given(st.data(), st.integers(1, 4))
def test_any_qubit_state_is_prepared(data, n):
    state = data.draw(samples.unitaries(2**n))[:, 0]
    steps = qubits.prepare(state, range(n))
    assert abs(np.vdot(unitary_of(steps, [2] * n)[:, 0], state)) == pytest.approx(1, abs=1e-12)
    assert sum(isinstance(step, Sum) for step in steps) <= 2**n - n - 1


@given(st.data(), st.sampled_from([(2, 2, 2, 2), (3,), (3, 3, 3), (5, 5)]), samples.seeds)
def test_any_diagonal_gate_breaks_into_either_entangler(data, shape, seed):
    gate = Diagonal(tuple(range(len(shape))), np.random.default_rng(seed).normal(size=shape))
    graphs = couplings(data.draw(samples.connected_graphs(shape[0])), shape)
    for steps in (sums_and_phases(gate), exchanges.diagonal_exchanges(gate, graphs)):
        cirq.testing.assert_allclose_up_to_global_phase(
            unitary_of(steps, shape), np.diag(np.exp(1j * gate.phases.ravel())), atol=1e-10
        )
