import itertools

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose

from qudit_bell import phase_space as ps
from qudit_bell.phase_space import cubic
from tests import reference

seeds = st.integers(0, 10**6)


@given(st.sampled_from([3, 5, 7, 11]), st.integers(1, 10), st.integers(-5, 12), st.integers(-5, 12))
def test_the_closed_form_wigner_function(d, gamma, z, epsilon):
    gamma += gamma % d == 0
    numeric = ps.wigner_function(reference.cube_state(d, gamma, z, epsilon))
    assert_allclose(ps.cube_wigner_function(d, gamma, z, epsilon), numeric, atol=1e-13)


@pytest.mark.parametrize("d", [3, 5, 7, 11, 13])
def test_weil_and_c_min_enclose_every_class(d):
    for gamma, *_ in cubic.gamma_classes(d):
        state = reference.cube_state(d, gamma)
        assert ps.noncontextual_bound(state, tight=False) <= ps.weil_bound(d)
        assert d**3 * ps.wigner_function(state).min() >= ps.minimal_character_sum(d) - 1e-9


@pytest.mark.parametrize(("d", "gamma"), [(3, 1), (5, 1), (7, 2)])
def test_c_min_is_reached_up_to_d_7(d, gamma):
    lowest = d**3 * ps.wigner_function(reference.cube_state(d, gamma)).min()
    assert lowest == pytest.approx(ps.minimal_character_sum(d))


@pytest.mark.parametrize(("d", "degree"), [(5, 2), (7, 2), (7, 3), (11, 3), (7, 4)])
def test_the_value_set_bound_against_all_polynomials(d, degree):
    lower_terms = itertools.product(range(d), repeat=degree - 1)
    fewest = min(len(set(np.polyval([1, *terms, 0], np.arange(d)) % d)) for terms in lower_terms)
    assert fewest >= ps.value_set_bound(d, degree)
    assert fewest == ps.value_set_bound(d, degree) or (d - 1) % degree


@given(seeds)
def test_the_negativity_volume_bounds(seed):
    psi, rho = reference.random_vector(9, seed), reference.random_density_matrix(9, seed + 1)
    assert (psi.conj() @ rho @ psi).real <= ps.negativity_volume_bound(psi, rho)
    assert ps.negativity_volume_bound(psi) >= 1
    least, most = ps.negativity_range(psi)
    assert least <= ps.negativity(psi) <= most


def test_a_stabilizer_state_saturates_the_volume_bound():
    assert ps.negativity_volume_bound(reference.bell_state(3)) == pytest.approx(1)


@given(
    st.integers(2, 7),
    st.integers(0, 6),
    st.fractions(-2, 2, max_denominator=8),
    st.fractions(-2, 2, max_denominator=8),
)
def test_the_rational_phase_correlator(d, k, q, p):
    operator = np.kron(
        *(reference.power(reference.rotated_shift(d, offset), k) for offset in (q, p))
    )
    phi = reference.bell_state(d)
    assert ps.rational_phase_correlator(d, k, q, p) == pytest.approx(
        phi @ operator @ phi, abs=1e-12
    )


def test_the_qubit_wigner_function_is_the_transform_of_the_pauli_correlators():
    paulis = {
        (0, 0): np.eye(2),
        (1, 0): [[0, 1], [1, 0]],
        (1, 1): [[0, -1j], [1j, 0]],
        (0, 1): np.diag([1, -1]),
    }
    psi = np.array([1, 0, 0, np.exp(1j * np.pi / 4)]) / np.sqrt(2)

    def point(x, z):
        return sum((-1) ** (z * vx + x * vz) * np.array(m) for (vx, vz), m in paulis.items()) / 4

    for x1, z1, x2, z2 in np.ndindex(2, 2, 2, 2):
        expected = psi.conj() @ np.kron(point(x1, z1), point(x2, z2)) @ psi
        assert ps.qubit_wigner_function()[x1, z1, x2, z2] == pytest.approx(expected.real)


def test_primes_one_modulo_three_have_three_classes():
    firsts = {d: [members[0] for members in cubic.gamma_classes(d)] for d in (3, 5, 7, 11, 13, 19)}
    assert firsts == {3: [1], 5: [1], 7: [1, 2, 3], 11: [1], 13: [1, 2, 4], 19: [1, 2, 4]}
