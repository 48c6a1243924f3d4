"""Each point on which `docs/conventions.md` differs from the printed paper, in the page's order."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

import qudit_bell as qb
from qudit_bell import phase_space as ps
from tests import reference
from tests.reference import bell_state, displacement, omega, power, rotated_shift

STRATEGIES = {
    11: ("10 10 7 10 8 3 10 3 9 9 0 0", "4 4 6 4 7 1 4 5 8 5 9 0"),
    23: (
        "14 6 12 18 12 20 13 21 16 1 19 13 18 19 16 19 12 3 16 22 6 20 5 0",
        "3 9 15 22 15 3 16 3 19 22 13 1 9 22 5 21 16 22 2 11 18 0 8 0",
    ),
}


def expectation(operator, state):
    return state.conj() @ operator @ state


@pytest.mark.parametrize(
    ("d", "score", "printed"), [(11, 0.774219884, 0.769), (23, 0.680169831, 0.674)]
)
def test_explicit_strategies_beat_the_printed_local_bounds(d, score, printed):
    strategy = [list(map(int, own.split())) for own in STRATEGIES[d]]
    operators = [
        sum(reference.projector(d, r, a) for r, a in enumerate(own)) - np.eye(d) for own in strategy
    ]
    assert expectation(np.kron(*operators), reference.cube_state(d)) == pytest.approx(
        score, abs=1e-9
    )
    assert qb.cube(d).inequality.score(strategy) == pytest.approx(score, abs=1e-9)
    assert score > printed + 0.005


@pytest.mark.parametrize(
    ("d", "gamma", "z", "epsilon"), [(5, 1, 0, 0), (7, 3, 2, 5), (11, 4, 9, 1)]
)
def test_the_conjugation_identity_needs_2k_minus_3(d, gamma, z, epsilon):
    k, half, x = np.arange(d), pow(2, -1, d), reference.shift(d)
    clifford = omega(d) ** epsilon * x @ np.diag(omega(d) ** ((z * k + half * gamma * k**2) % d))
    ours = qb.gates.CubeGate(d, gamma, z, epsilon)._unitary_()
    assert_allclose(ours @ x @ ours.conj(), omega(d) ** (half * z) * clifford, atol=1e-12)
    f = pow(12, -1, d) * k * (gamma + k * (6 * z + (2 * k + 3) * gamma)) + epsilon * k
    printed = np.diag(omega(d) ** (f % d))
    assert abs(np.vdot(printed @ x @ printed.conj(), clifford)) < d - 1


def test_the_closed_form_has_minus_z1_minus_z2():
    numeric = ps.wigner_function(reference.cube_state(5))
    mirrored = -np.arange(5)
    assert_allclose(ps.cube_wigner_function(5), numeric, atol=1e-14)
    assert not np.allclose(ps.cube_wigner_function(5)[:, mirrored][..., mirrored], numeric)


def test_the_rotated_measurement_is_u_dagger_t_u():
    u = np.kron(reference.cube_unitary(5), np.eye(5))
    sigma = qb.cube(5).bell_operator()
    assert expectation(u.conj() @ sigma @ u, bell_state(5)) == pytest.approx(1)
    assert expectation(u @ sigma @ u.conj(), bell_state(5)) == pytest.approx(0.52, abs=0.005)


def test_the_bell_value_is_then_the_singlet_fraction():
    rho = reference.random_density_matrix(25, seed=0)
    value = np.trace(qb.cube(5, rotate="measurement").bell_operator() @ rho).real
    assert value == pytest.approx(ps.singlet_fraction(rho))
    assert value == pytest.approx(expectation(rho, bell_state(5)).real)


def test_an_outcome_gives_the_power_s_of_its_phase_along_the_line():
    d = 5
    strategy = reference.random_strategy([6, 6], [5, 5], np.random.default_rng(0))
    chi = ps.characteristic_function(reference.cube_state(d))

    def score(phase):
        tables = np.ones((2, d, d), dtype=complex)
        for table, answers in zip(tables, strategy, strict=True):
            for s in range(1, d):
                table[0, s] = phase(s, answers[d])
                for r in range(d):
                    table[s, s * r % d] = phase(s, answers[r])
        return np.einsum("ijkl,ij,kl", chi, *tables) / d**2

    ours = qb.cube(d).inequality.score(strategy)
    assert score(lambda s, a: omega(d) ** (s * a)) == pytest.approx(ours)
    assert score(lambda s, a: omega(d) ** a) != pytest.approx(ours)


def test_the_wigner_prefactor_and_the_projectors_sign():
    d, psi = 5, reference.random_vector(5, seed=0)
    chi, (x, z) = ps.characteristic_function(psi), np.indices((d, d))
    transform = [
        [(omega(d) ** (ux * z - uz * x) * chi).sum() for uz in range(d)] for ux in range(d)
    ]
    assert_allclose(np.array(transform) / d**2, ps.wigner_function(psi), atol=1e-14)
    t = displacement(d, 1, 2)
    printed = sum(omega(d) ** k * power(t, k) for k in range(d)) / d
    assert_allclose(t @ printed, printed / omega(d), atol=1e-12)


def test_the_stabilizer_operator_needs_a_prefactor_and_the_shifted_label():
    d, test = 3, qb.ghz(3)
    chi = ps.characteristic_function(test.state)
    labels = [(x, z1, x, z2, x, -(z1 + z2) % d) for x, z1, z2 in np.ndindex(d, d, d)]
    shifted = {(x, (z + t) % d, *rest) for x, z, *rest in labels for t in range(d)}
    terms = (
        chi[u] * reference.kron(displacement(d, *u[i : i + 2]) for i in (0, 2, 4)) for u in shifted
    )
    assert_allclose(sum(terms) / d**3, test.bell_operator(), atol=1e-12)


@pytest.mark.parametrize(("d", "quantum", "local"), [(3, 0, 0), (5, 1.13, 2.43)])
def test_the_printed_cglmp_operator_is_not_violated(d, quantum, local):
    ramp = {k: 1 - 2 * min(k, d - k) / (d - 1) for k in range(1, d)}
    x, y, a, b = np.indices((2, 2, d, d))
    c = sum(w * (-1) ** (x * y) * (omega(d) ** (k * (a + b))).real for k, w in ramp.items())
    value = sum(
        w * (-1) ** (i * j) * ps.rational_phase_correlator(d, k, q, p)
        for k, w in ramp.items()
        for i, q in enumerate((0, 0.5))
        for j, p in enumerate((0.25, -0.25))
    )
    assert (value.real, reference.enumerated_bound(c)) == pytest.approx((quantum, local), abs=0.005)


def test_the_correlator_is_not_a_pure_phase_of_the_difference():
    actual = expectation(np.kron(rotated_shift(3, 0.5), rotated_shift(3, 0.25)), bell_state(3))
    assert actual == pytest.approx(ps.rational_phase_correlator(3, 1, 0.5, 0.25))
    assert abs(actual) < 0.9


def test_the_printed_offset_lemma_is_empty_and_its_mended_form_holds():
    def correlator(q, p, sign):
        return expectation(
            np.kron(rotated_shift(5, q), power(rotated_shift(5, p), sign)), bell_state(5)
        )

    assert (correlator(0.2, 0.7, -1), correlator(0, 0.5, -1)) == pytest.approx((0, 0), abs=1e-12)
    assert correlator(-0.2, 0.7, 1) == pytest.approx(correlator(0, 0.5, 1))


def test_b3_has_no_factor_three():
    value = 2 * (1 + 2 * omega(3) ** (1 / 3) + omega(3) ** (-2 / 3)).real
    assert qb.qutrit_b3().quantum_value == pytest.approx(value)
    assert value == pytest.approx(5.411474128)


def test_the_qubit_row_prints_max_w():
    wigner = ps.qubit_wigner_function()
    assert wigner.max() == pytest.approx(0.213, abs=5e-4)
    assert qb.local_bound(qb.qubit_t()).upper == pytest.approx(4 * wigner.max())
