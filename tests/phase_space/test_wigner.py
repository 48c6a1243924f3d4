import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose

from qudit_bell import InputError
from qudit_bell import phase_space as ps
from tests import reference

registers = st.sampled_from([(3, 1), (5, 1), (7, 1), (3, 2), (5, 2), (3, 3)])
seeds = st.integers(0, 10**6)


def displacement_at(d, point):
    return reference.kron(
        reference.displacement(d, x, z) for x, z in np.reshape(point, (-1, 2)).tolist()
    )


@given(registers, seeds)
def test_both_functions_are_the_traces_that_define_them(register, seed):
    d, n = register
    rho = reference.random_density_matrix(d**n, seed)
    point = tuple(np.random.default_rng(seed).integers(d, size=2 * n))
    t = displacement_at(d, point)
    parity = reference.kron([np.eye(d)[-np.arange(d)]] * n)
    assert ps.characteristic_function(rho)[point] == pytest.approx(np.trace(rho @ t.conj().T))
    expected = np.trace(rho @ t @ parity @ t.conj().T).real / d**n
    assert ps.wigner_function(rho)[point] == pytest.approx(expected)


@given(registers, seeds)
def test_a_vector_and_its_projector_agree_and_are_normalised(register, seed):
    d, n = register
    psi = reference.random_vector(d**n, seed)
    wigner = ps.wigner_function(psi, d)
    assert_allclose(wigner, ps.wigner_function(np.outer(psi, psi.conj())), atol=1e-14)
    assert (wigner.sum(), d**n * (wigner**2).sum()) == pytest.approx((1, 1))
    assert ps.negativity(psi) == pytest.approx((np.abs(wigner).sum() - 1) / 2)


def test_a_stabilizer_state_has_no_negativity():
    assert ps.negativity(reference.bell_state(5)) == pytest.approx(0, abs=1e-12)


@given(st.sampled_from([(3, 2), (5, 2), (3, 3)]), seeds)
def test_the_functional_scores_strategies_as_its_definition_does(register, seed):
    d, n = register
    sigma = reference.random_density_matrix(d**n, seed)
    strategy = reference.random_strategy([d + 1] * n, [d] * n, np.random.default_rng(seed))
    operators = [
        sum(reference.projector(d, r, a) for r, a in enumerate(own)) - np.eye(d) for own in strategy
    ]
    expected = np.trace(sigma @ reference.kron(operators)).real
    assert ps.bell_functional(sigma).score(strategy) == pytest.approx(expected)


def test_the_tight_bound_is_below_the_papers_where_the_minimum_dominates():
    state = reference.cube_state(7, gamma=2)
    assert ps.noncontextual_bound(state) == pytest.approx(0.435560, abs=1e-6)
    assert ps.noncontextual_bound(state, tight=False) == pytest.approx(4.405813 / 7, abs=1e-6)


@pytest.mark.parametrize(
    ("state", "cause"),
    [
        ([1, 1, 0], "not normalised: its norm"),
        (np.eye(3), "not normalised: its trace"),
        (np.diag([1.5, -0.5, 0]), "not positive"),
        (np.triu(np.ones((3, 3))) / 3, "not Hermitian"),
        (np.ones((2, 3)), "wrong size"),
        (np.ones(15) / np.sqrt(15), "wrong size: 15"),
        ([1, 0], "odd prime"),
        ([np.nan, 0, 0], "finite"),
    ],
)
def test_a_bad_state_gets_the_reason(state, cause):
    with pytest.raises(InputError, match=cause):
        ps.wigner_function(state)
