import numpy as np
import pytest
import scipy.optimize
from hypothesis import given
from hypothesis import strategies as st

import qudit_bell as qb
from qudit_bell.bounds.local.fft_heuristic import BestResponses, adaptive_scan
from qudit_bell.core import clock
from qudit_bell.phase_space.functional import bell_functional, rotated_ghz_coefficients
from qudit_bell.phase_space.symmetric import rotated_ghz_state
from tests import reference
from tests.bounds.local.inequalities import seeds


@pytest.mark.parametrize(
    ("make", "expected"), [(qb.chsh, 4), (qb.eberhard, 0.5), (qb.cglmp, 4), (qb.chsh_d, 1)]
)
def test_known_no_signalling_bounds(make, expected):
    assert qb.no_signalling_bound(make()) == pytest.approx(expected)


def test_no_signalling_forbids_guessing_the_neighbours_setting():
    x, y, a, b = np.indices((2, 2, 2, 2))
    assert qb.no_signalling_bound(qb.Inequality((a == y) & (b == x))) == pytest.approx(2)


def test_three_parties_can_guess_better_than_local_models():
    """Almeida et al.'s game "guess your neighbour's input": 1 locally, 4/3 without signalling."""
    x, y, z, a, b, c = np.indices((2,) * 6)
    bounds = qb.bound(qb.Inequality((a == y) & (b == z) & (c == x) & ((x + y + z) % 2 == 0)))
    assert (bounds.local.upper, bounds.no_signalling) == pytest.approx((1, 4 / 3))


def test_the_no_signalling_bound_is_skipped_where_it_is_dear():
    assert qb.bound(qb.cube(11)).no_signalling is None


@pytest.mark.parametrize(
    ("d", "gamma", "bound"), [(3, 1, 0.959795081), (7, 2, 0.915116172), (11, 1, 0.774219884)]
)
def test_algorithm_a1_reaches_the_bound_with_a_real_strategy(d, gamma, bound):
    search = BestResponses(
        np.diag(reference.cube_unitary(d, gamma, 1, 2)), np.random.default_rng(0)
    )
    search.run(3000)
    assert search.value == pytest.approx(bound)
    assert qb.cube(d, gamma=gamma, z=1, epsilon=2).inequality.score(
        search.strategy
    ) == pytest.approx(bound)


def test_algorithm_a2_refines_only_the_candidates(monkeypatch):
    budgets, run = [], BestResponses.run
    monkeypatch.setattr(BestResponses, "run", lambda self, n: (budgets.append(n), run(self, n)))
    diagonals = {gamma: np.diag(reference.cube_unitary(7, gamma)) for gamma in (1, 2, 3)}
    results = adaptive_scan(diagonals, probe=100, full=1000)
    assert min(results, key=lambda gamma: results[gamma].value) == 3
    assert budgets == [100, 900, 100, 100, 900]


@pytest.mark.parametrize("penalty", [1e7, 1e10])
def test_a_huge_penalty_neither_skips_the_search_nor_passes_for_a_proof(penalty):
    coefficients = qb.cube(5).inequality.coefficients.copy()
    coefficients[0, 0, 1, 1] = -penalty
    bounds = qb.bound(qb.Inequality(coefficients))
    assert bounds.local.lower == pytest.approx(0.877770876)
    assert "upper end proved" in bounds.local.describe(9)
    assert bounds.no_signalling == pytest.approx(qb.no_signalling_bound(qb.cube(5)))


def test_a_huge_constant_leaves_the_no_signalling_bound_alone():
    shifted = qb.Inequality(qb.chsh().inequality.coefficients + 1e9)
    assert qb.no_signalling_bound(shifted) - 4e9 == pytest.approx(4)


def test_coefficients_that_differ_only_by_rounding_get_both_bounds(cases):
    bounds = cases("bound nearly_flat.json --json").json()
    assert bounds["local"]["upper"] == pytest.approx(0.712386, abs=1e-6)
    assert bounds["no_signalling"] == pytest.approx(bounds["local"]["upper"], abs=1e-9)


@given(seeds, st.sampled_from([1e-17, 1e-15, 1e-13]), st.sampled_from([0, 1e6, 1e12, 1e100]))
def test_neither_specks_nor_penalties_disturb_the_no_signalling_bound(seed, speck, penalty):
    """Guessing the neighbour's setting scores 2, and never needs the outcome 2."""
    x, y, a, b = np.indices((4, 4, 3, 3))
    specks = speck * np.random.default_rng(seed).normal(size=x.shape)
    game = (a == y) & (b == x) & (x < 2) & (y < 2)
    inequality = qb.Inequality(game + specks - penalty * ((a == 2) & (b == 2) & (x == y)))
    with clock.time_limit(30):  # A stalled program must not stall the tests.
        assert qb.no_signalling_bound(inequality) == pytest.approx(2, abs=1e-9)


@pytest.mark.parametrize(
    ("failing", "expected"), [(["highs-ipm"], 2), (["highs-ipm", "highs-ds"], 4)]
)
def test_a_failure_of_highs_leaves_a_sound_bound(monkeypatch, caplog, failing, expected):
    linprog = scipy.optimize.linprog

    def unreliable(costs, *, method, **program):
        if method in failing:
            return scipy.optimize.OptimizeResult(success=False, status=4, message="it gave up")
        return linprog(costs, method=method, **program)

    monkeypatch.setattr(scipy.optimize, "linprog", unreliable)
    x, y, a, b = np.indices((2, 2, 2, 2))
    assert qb.no_signalling_bound(qb.Inequality((a == y) & (b == x))) == pytest.approx(expected)
    assert ("may be too high: it gave up" in caplog.text) == (expected == 4)


def test_a_plan_has_the_bounds_of_its_test():
    assert qb.bound(qb.plan(qb.cube(3), sigma=5)) == qb.bound(qb.cube(3))


@given(st.sampled_from([(3, 2), (3, 4), (5, 2), (5, 3), (7, 2)]), st.integers(0, 99), st.booleans())
def test_the_closed_form_of_large_tests_is_the_general_functional(scenario, seed, is_clifford):
    (d, parties), rng = scenario, np.random.default_rng(seed)
    phases = seed * np.arange(d) ** 2 / d if is_clifford else rng.random(d)
    diagonal = np.exp(2j * np.pi * phases)
    general = bell_functional(rotated_ghz_state(diagonal, parties), d)
    closed = qb.Inequality(rotated_ghz_coefficients(diagonal, parties))
    np.testing.assert_allclose(closed.coefficients, general.coefficients, rtol=0, atol=1e-14)
    assert closed.needed_settings == general.needed_settings


def test_the_no_signalling_program_keeps_to_the_time_limit(caplog):
    bounds = qb.bound(qb.cube(19), no_signalling=True, time_limit=0.3, cache=False)
    assert bounds.no_signalling is None
    assert "no-signalling bound is left out" in caplog.text
