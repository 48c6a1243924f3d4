"""The solver against plain enumeration.

On small inequalities the heuristic finds the optimum, which would hide a search that prunes too
much. So these tests ask the search itself to find the optimum, with no room to spare.
"""

import math

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from qudit_bell import Inequality, Symmetry, ghz, local_bound
from qudit_bell.bounds.local import solver
from qudit_bell.bounds.local.batches import Batch
from qudit_bell.bounds.local.explorer import Explorer
from qudit_bell.bounds.local.heuristic import Climber
from qudit_bell.bounds.local.search import Search
from tests import reference
from tests.bounds.local.inequalities import (
    games_of_sums,
    inequalities,
    partly_symmetric_inequalities,
    seeds,
    symmetric_inequalities,
)
from tests.effort import size

pytestmark = pytest.mark.usefixtures("no_enumeration")


def found_score(inequality, threshold, *, shards=1, offsets=None, first_test=1):
    """Runs the bare search, and returns the score of the strategy that it stops at, if any."""
    search = Search(inequality)
    if offsets is None:
        offsets = np.zeros(search.terms.settings[-2])
    waiting = search.shards(shards, first_test)
    outcome = search.run(Batch(waiting, threshold, offsets, math.inf, first_test))
    if outcome.answers is None:
        assert not outcome.unfinished
        return None
    return inequality.score(search.problem.strategy(Climber(search.terms).polish(outcome.answers)))


def assert_search_is_sharp(inequality, **options):
    best = reference.enumerated_bound(inequality.coefficients)
    tolerance = 1e-9 * np.abs(inequality.coefficients).max() + 1e-290
    assert found_score(inequality, best, **options) == pytest.approx(best, rel=0, abs=tolerance)
    assert found_score(inequality, best + 10 * tolerance, **options) is None


@settings(max_examples=size(200, 500))
@given(inequalities(), st.sampled_from([1, 30]), st.integers(1, 3))
def test_the_search_finds_the_optimum_and_nothing_above(inequality, shards, first_test):
    assert_search_is_sharp(inequality, shards=shards, first_test=first_test)


@settings(max_examples=size(60, 200))
@given(symmetric_inequalities(), st.sampled_from([1, 30]))
def test_true_symmetries_lose_nothing(inequality, shards):
    assert_search_is_sharp(inequality, shards=shards)


@settings(max_examples=size(50, 120))
@given(games_of_sums(), st.sampled_from([1, 30]), st.integers(1, 3))
def test_the_symmetries_of_inner_parties_lose_nothing(inequality, shards, first_test):
    assert_search_is_sharp(inequality, shards=shards, first_test=first_test)


@settings(max_examples=size(40, 100))
@given(partly_symmetric_inequalities())
def test_symmetries_that_treat_settings_differently_lose_nothing(inequality):
    assert_search_is_sharp(inequality)


def test_each_party_keeps_the_symmetries_that_leave_the_earlier_ones_alone():
    groups = Search(ghz(3, parties=4).inequality).groups
    assert [(len(group.relabellings), group.rotations) for group in groups] == [
        (9, 1),
        (3, 1),
        (3, 1),
    ]


@settings(max_examples=size(40, 100))
@given(symmetric_inequalities() | games_of_sums(), seeds, st.sampled_from([1, 1e-3, 1e-7]))
def test_false_symmetries_are_not_used(symmetric, seed, size):
    noise = size * np.random.default_rng(seed).normal(size=symmetric.coefficients.shape)
    assert_search_is_sharp(
        Inequality(symmetric.coefficients + noise, symmetries=symmetric.symmetries)
    )


@given(symmetric_inequalities())
def test_only_declared_symmetries_shorten_the_search(symmetric):
    search = Search(Inequality(symmetric.coefficients))
    assert [(len(group.relabellings), group.rotations) for group in search.groups] == [
        (1, count) for count in search.terms.settings[:-1]
    ]


@given(seeds)
def test_any_targets_that_sum_to_the_threshold_are_sound(seed):
    rng = np.random.default_rng(seed)
    offsets = 3 * rng.normal(size=5)
    assert_search_is_sharp(
        Inequality(rng.normal(size=(5, 6, 3, 3))), offsets=offsets - offsets.mean()
    )


@settings(max_examples=size(60, 200))
@given(inequalities() | symmetric_inequalities() | games_of_sums(), st.booleans())
def test_the_whole_solver_is_exact_even_without_its_heuristic(inequality, threaded):
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(Explorer, "start", lambda self: None)
        patch.setattr(Explorer, "run", lambda self, seconds, thoroughly: None)
        patch.setattr(solver, "QUICK_SECONDS", 0 if threaded else math.inf)
        patch.setattr(solver, "_SHARDS_PER_CORE", 10)
        bound = local_bound(inequality, cache=False)
    best = reference.enumerated_bound(inequality.coefficients)
    scale = np.abs(inequality.coefficients).max() * math.prod(inequality.settings)
    assert bound.exact
    assert bound.lower == inequality.score(bound.strategy)
    assert best - 1e-9 * scale <= bound.lower <= bound.upper
    assert bound.upper >= best - 1e-15 * scale


@given(seeds)
def test_swapping_the_parties_keeps_the_bound(seed):
    c = np.random.default_rng(seed).normal(size=(7, 5, 4, 6))
    bounds = [local_bound(Inequality(t), cache=False).lower for t in (c, c.transpose(1, 0, 3, 2))]
    assert bounds[0] == pytest.approx(bounds[1])


def test_a_false_symmetry_is_reported(caplog):
    swap = Symmetry([[0, 1]] * 2, [[[1, 0], [0, 1]], [[0, 1]] * 2])
    c = np.random.default_rng(0).normal(size=(2, 2, 2, 2))
    local_bound(Inequality(c, symmetries=[swap]), cache=False)
    assert "Symmetry 0 does not hold" in caplog.text


@pytest.mark.parametrize("shape", [(4, 4, 3, 3), (2, 4, 4, 2, 3, 3), (3, 3, 3, 3, 2, 2, 2, 3)])
@given(seeds)
def test_pausing_at_every_node_visits_the_same_tree(shape, seed):
    inequality = Inequality(np.random.default_rng(seed).normal(size=shape))
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr("qudit_bell.bounds.local.search._WORK_PER_CALL", 1)
        assert_search_is_sharp(inequality)


@given(st.sampled_from([(3, 2), (3, 3), (4, 2)]), seeds)
def test_an_optimum_that_ties_at_every_depth_is_found(scenario, seed):
    """All settings are alike, so each prefix of the optimum meets its target with no room."""
    parties, settings = scenario
    block = np.random.default_rng(seed).normal(size=(3,) * parties)
    assert_search_is_sharp(Inequality(np.broadcast_to(block, (settings,) * parties + block.shape)))


@given(seeds)
def test_each_pass_of_the_whole_solver_ends_above_the_optimum(seed):
    """Without a heuristic, the passes start far below the optimum and raise their thresholds."""
    rng = np.random.default_rng(seed)
    inequality = Inequality(rng.normal(size=(4, 4, 5, 3, 3, 3)))
    best = reference.enumerated_bound(inequality.coefficients)
    target = best * rng.uniform(0.9, 1.3)
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(Explorer, "start", lambda self: None)
        patch.setattr(Explorer, "run", lambda self, seconds, thoroughly: None)
        patch.setattr(solver, "QUICK_SECONDS", 0)
        bound = local_bound(inequality, prove_below=target, cache=False)
    assert bound.lower - 1e-9 <= best <= bound.upper + 1e-12
    assert bound.upper <= target if target > best else bound.lower > target
