import math

import cirq
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose

import qudit_bell as qb
from qudit_bell.catalog import registry
from tests import reference
from tests.catalog import test_named
from tests.effort import size

ROOT_2 = math.sqrt(2)

# Name, options, local bound, quantum value.
VALUES = [
    ("cube", {"d": 5}, 0.877770876, 1),
    ("cube", {"d": 5, "gamma": 3, "z": 2, "epsilon": 4, "rotate": "measurement"}, 0.877770876, 1),
    ("cube", {"d": 5, "reduced": True}, 0.877770876 - 1 / 5, 1 - 1 / 5),
    ("diagonal", {"d": 5, "polynomial": [0, 0, 0, 1]}, 0.877770876, 1),
    ("diagonal", {"phases": [0, "2/3", "4/3"]}, 0.959795081, 1),
    ("diagonal", {"phases": [0, 1, 1]}, 1, 1),
    ("ghz", {"d": 3}, 0.844029629, 1),
    ("ghz", {"d": 3, "parties": 4}, 0.844029629, 1),
    ("ghz", {"d": 5}, 0.723606798, 1),
    ("graph", {"edges": [(0, 1)]}, 0.959795081, 1),
    ("graph", {"edges": [(0, 1), (0, 2)]}, 0.844029629, 1),
    ("state", {"state": reference.cube_state(3)}, 0.959795081, 1),
    ("aharonov", {}, 2 / 3, 1),
    ("add", {}, 0.939075450, 1),
    ("qutrit-b3", {}, 5, 5.411474128),
    ("qubit-t", {}, (2 + ROOT_2) / 4, 1),
    ("chsh", {}, 2, 2 * ROOT_2),
    ("eberhard", {}, 0, (ROOT_2 - 1) / 2),
    ("chsh-d", {"d": 3}, 6 / 9, 0.712386),
    ("chsh-d", {"d": 5}, 12 / 25, 0.523607),
    ("chsh-d", {"d": 7}, 19 / 49, 0.458704),
    ("cglmp", {"d": 2}, 2, 2.828427),
    ("cglmp", {"d": 3}, 2, 2.872934),
    ("cglmp", {"d": 4}, 2, 2.896243),
    ("cglmp", {"d": 5}, 2, 2.910545),
    ("cglmp", {"d": 7}, 2, 2.927161),
    ("cglmp", {"d": 3, "optimal": True}, 2, 1 + math.sqrt(11 / 3)),
    ("cglmp", {"d": 5, "optimal": True}, 2, 3.015710),
    ("satwap", {"d": 3, "settings": 2}, 3.098076, 4),
    ("satwap", {"d": 3, "settings": 3}, 4.943563, 6),
    ("satwap", {"d": 5, "settings": 3}, 10.232802, 12),
]


def circuit_probabilities(test, *, all_settings=False):
    """Simulates each circuit on its own, with Cirq alone."""
    table = np.zeros(test.inequality.coefficients.shape)
    for setting, circuit in test.circuits(all_settings=all_settings).items():
        amplitudes = circuit[:-1].final_state_vector(qubit_order=test.qudits, dtype=np.complex128)
        table[setting] = np.abs(amplitudes.reshape(test.inequality.outcomes)) ** 2
    return table


@pytest.mark.parametrize(("name", "options", "local", "quantum"), VALUES)
def test_from_the_circuits_to_the_quantum_value_and_the_solver_to_the_bound(
    name, options, local, quantum, caplog
):
    test = registry.FAMILIES[name](**options)
    assert test.inequality.value(circuit_probabilities(test)) == pytest.approx(quantum, abs=1e-6)
    assert test.quantum_value == pytest.approx(quantum, abs=1e-6)
    bound = qb.local_bound(test, cache=False)
    assert bound.exact
    assert bound.upper == pytest.approx(local, abs=1e-6)
    assert "Symmetry" not in caplog.text


def test_every_family_has_reference_values():
    assert {name for name, *_ in VALUES + test_named.VALUES} == set(registry.FAMILIES)


@settings(max_examples=size(6, 40))
@given(st.sampled_from([3, 5]), st.integers(1, 2), st.integers(0, 4), st.integers(0, 4))
def test_both_realisations_give_the_projectors_probabilities(d, gamma, z, epsilon):
    psi = reference.cube_state(d, gamma, z, epsilon).reshape(d, d)
    projectors = [[reference.projector(d, r, a) for a in range(d)] for r in range(d + 1)]
    expected = np.einsum(
        "ik,xaij,ybkl,jl->xyab", psi.conj(), projectors, projectors, psi, optimize=True
    )
    for rotate in ("state", "measurement"):
        test = qb.cube(d, gamma=gamma, z=z, epsilon=epsilon, rotate=rotate)
        assert_allclose(circuit_probabilities(test, all_settings=True), expected.real, atol=1e-12)
        assert_allclose(test.probabilities(), expected.real, atol=1e-12)


@pytest.mark.parametrize(("d", "parties"), [(3, 2), (7, 2), (3, 3), (5, 3), (3, 4)])
def test_a_rotated_ghz_state_needs_d_to_the_n_plus_one_combinations(d, parties):
    assert len(qb.ghz(d, parties=parties).inequality.needed_settings) == d**parties + 1


def test_the_reduced_test_has_d_settings_and_tolerates_more_noise():
    full, reduced = (qb.plan(qb.cube(5, reduced=flag), sigma=5) for flag in (False, True))
    assert reduced.test.inequality.settings == (5, 5)
    assert reduced.critical_visibility < full.critical_visibility


@pytest.mark.parametrize(
    ("test", "bound"), [(qb.aharonov, 0.5), (qb.add, 0.712386), (qb.cube, 0.844030)]
)
def test_noncontextual_bounds(test, bound):
    assert test().noncontextual_bound == pytest.approx(bound, abs=1e-6)


@given(st.integers(2, 6), st.integers(2, 4))
def test_satwap_meets_its_closed_forms(d, m):
    def g(x):
        return 1 / math.tan(math.pi * (x + 1 / (2 * m)) / d)

    t, bounds = math.tan(math.pi / (2 * m)), qb.bound(qb.satwap(d, settings=m), no_signalling=True)
    assert bounds.local.upper == pytest.approx(t / 2 * ((2 * m - 1) * g(0) - g(1 - 1 / m)) - m)
    assert bounds.no_signalling == pytest.approx(m * t * g(0) - m)
    assert bounds.quantum == pytest.approx(m * (d - 1))
    assert qb.satwap_ideal_value(d, settings=m) == pytest.approx(m * (d - 1))


@pytest.mark.parametrize("d", [2, 3, 4, 6, 7])
def test_the_optimal_cglmp_state_is_the_top_eigenvector_of_the_whole_operator(d):
    top = np.linalg.eigvalsh(qb.cglmp(d).bell_operator())[-1]
    assert qb.cglmp(d, optimal=True).quantum_value == pytest.approx(top)


@pytest.mark.parametrize(("d", "parties"), [(2, 2), (3, 2), (2, 3)])
def test_the_bell_operator_of_a_mixed_state_is_the_state(d, parties):
    sigma = reference.random_density_matrix(d**parties, seed=0)
    test = qb.state(sigma)
    assert_allclose(test.bell_operator(), sigma, atol=1e-12)
    assert test.quantum_value == pytest.approx(np.trace(sigma @ sigma).real)


def test_a_state_can_be_a_circuit_on_any_qudits():
    a, b = cirq.NamedQid("alice", 3), cirq.NamedQid("bob", 3)
    circuit = cirq.Circuit(
        qb.gates.FourierGate(3)(a), qb.gates.CSumGate(3)(a, b), qb.gates.CubeGate(3)(a)
    )
    assert_allclose(
        qb.state(circuit).inequality.coefficients, qb.cube(3).inequality.coefficients, atol=1e-12
    )


def test_it_says_what_a_state_cannot_witness():
    strange = np.array([0, 1, -1]) / ROOT_2
    assert "witnesses contextuality but not nonlocality" in str(
        qb.bound(qb.state(np.kron(strange, [1, 0, 0])))
    )
    assert "witnesses neither" in str(qb.bound(qb.state(reference.bell_state(3))))
    assert "witness" not in str(qb.bound(qb.cube(3)))


def test_stabilizer_generators_give_the_ghz_test():
    generators = [[(1, 0)] * 3, [(0, 1), (0, -1), (0, 0)], [(0, 0), (0, 1), (0, -1)]]
    test = qb.stabilizer(generators, 3)
    assert_allclose(test.inequality.coefficients, qb.ghz(3).inequality.coefficients, atol=1e-12)


def test_stabilizer_eigenvalues_choose_the_state():
    state = qb.stabilizer(
        [[(1, 0), (1, 0)], [(0, 1), (0, -1)]], 3, eigenvalues=[0, 1], phases=[0] * 3
    ).state
    zz = np.kron(reference.clock(3), reference.clock(3).conj())
    assert_allclose(zz @ state, reference.omega(3) * state, atol=1e-12)


@pytest.mark.parametrize(
    ("make", "cause"),
    [
        (lambda: qb.graph(edges=[(1, 2)]), "first qudit is not entangled"),
        (lambda: qb.graph(edges=[(0, 1)] * 3), "first qudit is not entangled"),
        (lambda: qb.graph(edges=[(0, 0)]), "two different parties"),
        (lambda: qb.stabilizer([[(1, 0), (0, 0)], [(0, 0), (0, 1)]], 3), "not entangled"),
        (lambda: qb.stabilizer([[(1, 0), (0, 0)], [(0, 1), (0, 0)]], 3), "do not commute"),
        (lambda: qb.stabilizer([[(1, 0), (1, 0)], [(2, 0), (2, 0)]], 3), "not independent"),
        (lambda: qb.ghz(7, parties=6), "limit"),
        (lambda: qb.ghz(parties=1), "2 to 6 parties"),
        (lambda: qb.diagonal(5, phases=[0, 1, 2]), "needs 5 phases"),
        (lambda: qb.diagonal(5), "phases or a polynomial"),
        (lambda: qb.cube(rotate="stat"), "did you mean 'state'"),
        (lambda: qb.state([1, 0, 0]), "at least two qudits"),
        (lambda: qb.state(reference.bell_state(3), d=5), "wrong size"),
        (lambda: qb.state(np.eye(9) / 9), "maximally mixed"),
        (lambda: qb.cglmp(10**5), "limit"),
    ],
)
def test_refusals(make, cause):
    with pytest.raises(qb.InputError, match=cause):
        make()
