from fractions import Fraction

import cirq
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose

from qudit_bell import InputError, gates
from tests import reference

primes = st.sampled_from([3, 5, 7, 11])
labels = st.integers(-20, 20)

LABELS = {
    gates.XGate(3): "X",
    gates.XGate(4, -1): "X^3",
    gates.ZGate(5, 2): "Z^2",
    gates.DisplacementGate(5, 1, -2): "T(1,3)",
    gates.FourierGate(3): "F",
    gates.FourierGate(4, -1): "F^-1",
    gates.CSumGate(3): "CSUM",
    gates.CZGate(3, 2): "CZ^2",
    gates.CubeGate(3): "Cube(1)",
    gates.CubeGate(5, 2, 1, 3): "Cube(2,1,3)",
    gates.PolynomialPhaseGate(5, [1, 0, -2, 1]): "Phase(k^3-2k^2+1)",
    gates.DiagonalPhaseGate(3, [0, "2/3", 0.25]): "Phase[0,2/3,1/4]",
    gates.DiagonalPhaseGate(2, [0, 1, 0, 0.5]): "Phase[0,1,0,1/2]",
    gates.RationalPhaseGate(4, Fraction(-1, 4)): "V(-1/4)",
    gates.PauliBasisGate(5, 2): "Basis[T(1,2)]",
    gates.PauliBasisGate(2, 2): "Basis[Z]",
    gates.TwoLevelRotation(3, 0, 2, np.pi / 2, 0): "R[0,2](0.5π,0π)",
    gates.VirtualPhase(3, 1, np.pi): "VZ[1](1π)",
    gates.PureStateGate(reference.random_vector(6, seed=0), (2, 3)): "Prepare",
}
each_gate = pytest.mark.parametrize("gate", LABELS, ids=str)


def same(left, right):
    assert_allclose(left, right, atol=1e-12)


@each_gate
def test_cirqs_protocols_are_consistent(gate):
    # Cirq's default gates are for qubits, so no qudit gate decomposes into them.
    cirq.testing.assert_implements_consistent_protocols(
        gate,
        setup_code="import cirq, numpy as np, qudit_bell.gates",
        ignore_decompose_to_default_gateset=True,
    )


@each_gate
def test_json_round_trip(gate):
    restored = cirq.read_json(json_text=cirq.to_json(gate))
    assert (restored, hash(restored)) == (gate, hash(gate))


@each_gate
def test_inverse_and_powers(gate):
    unitary = cirq.unitary(gate)
    same(cirq.unitary(cirq.inverse(gate)), unitary.conj().T)
    same(cirq.unitary(gate**3), reference.power(unitary, 3))
    same(reference.power(cirq.unitary(gate**0.5), 2), unitary)


@each_gate
def test_acting_on_a_state_agrees_with_the_matrix_in_any_qudit_order(gate):
    shape = cirq.qid_shape(gate)
    state = reference.random_vector(2 * np.prod(shape), seed=1).reshape(2, *shape[::-1])
    axes = list(range(len(shape), 0, -1))
    expected = cirq.targeted_left_multiply(cirq.unitary(gate).reshape(shape * 2), state, axes)
    same(
        cirq.apply_unitary(gate, cirq.ApplyUnitaryArgs(state, np.empty_like(state), axes)), expected
    )


def test_labels():
    assert {gate: str(gate) for gate in LABELS} == LABELS
    a, b = cirq.LineQid.range(2, dimension=3)
    circuit = cirq.Circuit(gates.FourierGate(3)(a), gates.CSumGate(3)(a, b), gates.CubeGate(3)(a))
    cirq.testing.assert_has_diagram(
        circuit,
        """
0 (d=3): ───F───@───Cube(1)───
                │
1 (d=3): ───────X─────────────
""",
    )


def test_equality_is_by_value():
    tester = cirq.testing.EqualsTester()
    tester.add_equality_group(gates.XGate(3, 2), gates.XGate(3) ** -1, gates.XGate(3, 5))
    tester.add_equality_group(gates.XGate(5, 2))
    tester.add_equality_group(gates.ZGate(3, 2), gates.ZGate(3) ** 2.0)
    tester.add_equality_group(gates.CubeGate(5, 6), gates.CubeGate(5))
    tester.add_equality_group(gates.FourierGate(3) ** 3, gates.FourierGate(3) ** -1)
    third = gates.RationalPhaseGate(3, "1/3")
    tester.add_equality_group(third**3, gates.RationalPhaseGate(3, 1))


@given(st.integers(2, 9))
def test_shift_clock_and_fourier(d):
    x, z, f = (cirq.unitary(kind(d)) for kind in (gates.XGate, gates.ZGate, gates.FourierGate))
    same(x, reference.shift(d))
    same(z, reference.clock(d))
    same(z @ x, reference.omega(d) * x @ z)
    same(f @ x @ f.conj().T, z)


@given(primes, labels, labels, labels, labels)
def test_displacements_compose_with_the_symplectic_phase(d, x1, z1, x2, z2):
    def t(x, z):
        return cirq.unitary(gates.DisplacementGate(d, x, z))

    same(t(x1, z1), reference.displacement(d, x1, z1))
    phase = reference.omega(d) ** (pow(2, -1, d) * (z1 * x2 - x1 * z2) % d)
    same(t(x1, z1) @ t(x2, z2), phase * t(x1 + x2, z1 + z2))


@pytest.mark.parametrize("d", [3, 5, 7])
def test_a_pauli_basis_change_sorts_the_spectrum(d):
    for setting in range(d + 1):
        observable = reference.clock(d) if setting == d else reference.displacement(d, 1, setting)
        change = cirq.unitary(gates.PauliBasisGate(d, setting))
        same(change @ observable @ change.conj().T, reference.clock(d))


def test_the_qubit_settings_are_x_y_z():
    for setting, pauli in enumerate([cirq.X, cirq.Y, cirq.Z]):
        change = cirq.unitary(gates.PauliBasisGate(2, setting))
        same(change @ cirq.unitary(pauli) @ change.conj().T, np.diag([1, -1]))


def test_csum_adds_the_control_to_the_target():
    unitary = cirq.unitary(gates.CSumGate(5))
    assert all(unitary[5 * a + (a + b) % 5, 5 * a + b] == 1 for a in range(5) for b in range(5))


@given(primes, labels, labels, labels)
def test_the_cube_gate_follows_its_definition(d, gamma, z, epsilon):
    gamma += gamma % d == 0
    same(
        cirq.unitary(gates.CubeGate(d, gamma, z, epsilon)),
        reference.cube_unitary(d, gamma, z, epsilon),
    )


def test_rational_phases():
    expected = np.exp(2j * np.pi * np.arange(6) * 0.25 / 6)
    same(cirq.unitary(gates.RationalPhaseGate(6, "1/4")), np.diag(expected))
    assert (gates.RationalPhaseGate(6, "1/3") ** Fraction(3, 7)).q == Fraction(1, 7)


def test_a_polynomial_is_the_diagonal_of_its_values():
    values = [k**4 + 2 * k for k in range(7)]
    polynomial = gates.PolynomialPhaseGate(7, [0, 2, 0, 0, 1])
    same(cirq.unitary(polynomial), cirq.unitary(gates.DiagonalPhaseGate(7, values)))


@pytest.mark.parametrize(
    "state", [[1, 0, 0], [-1, 0, 0], [0, 1j, 0], reference.random_vector(3, 2)]
)
def test_a_pure_state_gate_prepares_its_state(state):
    same(cirq.unitary(gates.PureStateGate(state, (3,)))[:, 0], state)


@pytest.mark.parametrize(
    ("make", "cause"),
    [
        (lambda: gates.CubeGate(9), "odd prime"),
        (lambda: gates.CubeGate(5, 10), "gamma must not be 0"),
        (lambda: gates.XGate(1), "at least 2"),
        (lambda: gates.PauliBasisGate(3, 4), "at most d"),
        (lambda: gates.DiagonalPhaseGate(3, [0, 1]), "3 phases"),
        (lambda: gates.RationalPhaseGate(3, "1/0"), "fraction"),
        (lambda: gates.RationalPhaseGate(3, float("nan")), "fraction"),
    ],
)
def test_bad_parameters_are_named(make, cause):
    with pytest.raises(InputError, match=cause):
        make()
