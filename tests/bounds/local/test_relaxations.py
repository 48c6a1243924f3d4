"""The upper ends that need no search, against enumeration and closed forms."""

import itertools
import math

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import qudit_bell as qb
from qudit_bell.bounds import no_signalling
from qudit_bell.bounds.local import relaxations, solver
from qudit_bell.bounds.local.search import Search
from qudit_bell.bounds.quantum import fourier_blocks
from tests import reference
from tests.bounds.local.inequalities import games_of_sums, inequalities, seeds
from tests.effort import size

pytestmark = pytest.mark.usefixtures("no_enumeration")


def by_no_signalling(inequality):
    return sum(no_signalling.solve(inequality.coefficients))


def by_slices(inequality):
    return relaxations.by_slices(Search(inequality))


def by_fourier_blocks(inequality):
    return relaxations.by_fourier_blocks(Search(inequality))


@settings(max_examples=size(40, 100))
@given(inequalities() | games_of_sums())
def test_no_strategy_beats_a_relaxation(inequality):
    best = reference.enumerated_bound(inequality.coefficients)
    assert by_slices(inequality) >= best
    assert by_fourier_blocks(inequality) >= best
    if inequality.coefficients.size < 400:
        assert by_no_signalling(inequality) >= best


@settings(max_examples=size(40, 100))
@given(st.lists(st.tuples(st.integers(1, 4), st.integers(2, 5)), min_size=2, max_size=4), seeds)
def test_every_relaxation_is_tight_where_one_strategy_wins_all_terms(scenario, seed):
    """Rounding alone decides whether these are upper bounds, which tests their margins."""
    rng, (counts, outcomes) = np.random.default_rng(seed), zip(*scenario, strict=True)
    strategy = reference.random_strategy(counts, outcomes, rng)
    wins = reference.deterministic_behaviour(strategy, outcomes)
    inequality = qb.Inequality(wins * rng.random() + rng.normal())
    best = inequality.score(strategy)
    cheap = [by_no_signalling] * (wins.size < 400)
    for relaxation in (by_slices, by_fourier_blocks, *cheap):
        assert best <= relaxation(inequality) < best + 1e-9


@given(st.integers(2, 4), st.integers(2, 6), seeds)
def test_singular_values_are_exact_on_a_game_that_can_always_be_won(parties, k, seed):
    rng, m = np.random.default_rng(seed), 6 - parties
    axes = np.indices((m,) * parties + (k,) * parties)
    wanted = sum(rng.integers(k, size=m)[x] for x in axes[:parties])
    wins = (axes[parties:].sum(axis=0) - wanted) % k == 0
    for decomposed in (10**8, 0):  # Blocks of rank 1 lose nothing by their Frobenius norms.
        with pytest.MonkeyPatch.context() as patch:
            patch.setattr(fourier_blocks, "_DECOMPOSED_WORK", decomposed)
            assert (
                0 <= fourier_blocks._by_singular_values(1e-200 * wins) / 1e-200 - m**parties < 1e-9
            )


@pytest.mark.parametrize(
    ("make", "expected"),
    [
        (qb.chsh, 2 * math.sqrt(2)),
        (lambda: qb.chsh_d(7), 1 / 7 + 6 / 7**1.5),
        (lambda: qb.cube(11, gamma=3), 1),
        (lambda: qb.ghz(5), 1),
    ],
)
def test_the_fourier_blocks_give_the_known_bounds_on_quantum_values(make, expected):
    assert by_fourier_blocks(make().inequality) == pytest.approx(expected, abs=1e-9)


def test_slices_let_bob_know_alices_setting():
    assert by_slices(qb.chsh().inequality) == pytest.approx(4)


@settings(max_examples=size(40, 100))
@given(inequalities() | games_of_sums())
def test_the_solver_without_any_search_has_a_sound_upper_end(inequality):
    def relax_fully(self, pool):
        self._try_no_signalling(1e-3)

    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(solver.Explorer, "start", lambda self: None)
        patch.setattr(solver.Solver, "try_quickly", lambda self: None)
        patch.setattr(solver.Solver, "descend", relax_fully)
        bound = qb.local_bound(inequality, cache=False)
    scale = np.abs(inequality.coefficients).max() * math.prod(inequality.settings)
    assert bound.upper >= reference.enumerated_bound(inequality.coefficients) - 1e-15 * scale


def test_a_proof_that_is_out_of_reach_falls_back_on_the_programs(monkeypatch):
    """I_nn22 in Collins and Gisin's notation: 0 locally, and (n − 1)/2 without signalling."""
    n = 9
    table = np.zeros((n + 1, n + 1))
    for x, y in itertools.product(range(n), repeat=2):
        table[1 + x, 1 + y] = (x + y < n) - (x + y == n)
    table[1, 0], table[0, 1:] = -1, np.arange(1 - n, 1)
    monkeypatch.setattr(solver, "QUICK_SECONDS", 0)
    monkeypatch.setattr(solver.Solver, "_plan_stage", lambda *_: None)
    inequality = qb.Inequality.from_notation(table, "collins-gisin", outcomes=(2, 2))
    with_quantum = qb.local_bound(inequality, cache=False, time_limit=5)
    assert 0.3 < with_quantum.upper < 0.6
    monkeypatch.setattr(solver, "_MOST_NPA_ENTRIES", 0)
    bound = qb.local_bound(inequality, cache=False, time_limit=5)
    assert (bound.lower, bound.upper) == pytest.approx((0, (n - 1) / 2), abs=1e-9)
