"""The methods that find good strategies, each on its own."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import qudit_bell as qb
from qudit_bell.bounds.local import beam, heuristic
from qudit_bell.bounds.local.coarse_climber import CoarseClimber
from qudit_bell.bounds.local.heuristic import Climber
from qudit_bell.bounds.local.search import Search
from tests import reference
from tests.bounds.local.inequalities import inequalities, seeds

pytestmark = pytest.mark.usefixtures("no_enumeration")

shapes = st.sampled_from([(5, 6, 3, 4), (4, 40, 3, 2), (1, 3, 2, 2), (2, 3, 70, 67)])


def scores(inequality, search, found):
    """Lets Bob respond to each of Alice's answers, with no further climbing."""
    alice, bob = search.problem.parties
    c = inequality.coefficients.transpose(alice, bob, 2 + alice, 2 + bob)
    answers = (search.problem.strategy(flat)[alice] for flat in found)
    return [c[range(len(c)), :, own].sum(axis=0).max(axis=1).sum() for own in answers]


@given(shapes, seeds)
def test_a_beam_as_wide_as_the_tree_ends_on_the_optimum(shape, seed):
    rng = np.random.default_rng(seed)
    inequality = qb.Inequality(rng.normal(size=shape))
    search = Search(inequality)
    found = scores(inequality, search, beam.leaves(search, rng, 10**6, lambda: False))
    assert found == sorted(found)
    assert found[-1] == pytest.approx(reference.enumerated_bound(inequality.coefficients))


def test_narrow_beams_find_the_optimum_that_restarts_miss():
    inequality, rng = qb.cube(19, gamma=4).inequality, np.random.default_rng(0)
    search = Search(inequality)
    found = [leaf for _ in range(12) for leaf in beam.leaves(search, rng, 10_000, lambda: False)]
    assert max(scores(inequality, search, found)) == pytest.approx(0.732741629)


@given(shapes, seeds)
def test_restarts_in_int16_reach_the_optimum_of_a_small_inequality(shape, seed):
    rng = np.random.default_rng(seed)
    inequality = qb.Inequality(rng.normal(size=shape) + 1000)
    search = Search(inequality)
    climber = CoarseClimber(search.terms)
    found = scores(inequality, search, [climber.chain(rng, 1000) for _ in range(5)])
    assert max(found) == pytest.approx(
        reference.enumerated_bound(inequality.coefficients), abs=0.01
    )


@given(inequalities(), seeds)
def test_a_tensor_that_is_too_large_to_copy_gives_the_same_climb(inequality, seed):
    terms = Search(inequality).terms
    with pytest.MonkeyPatch.context() as patch:
        copied = Climber(terms)
        patch.setattr(heuristic, "_MAX_COPIED_BYTES", 0)
        climbers = copied, Climber(terms)
    first, second = (climber.chain(np.random.default_rng(seed), 5) for climber in climbers)
    assert first.tolist() == second.tolist()


@given(inequalities(), seeds)
def test_the_heuristic_returns_a_strategy_with_its_true_score(inequality, seed):
    bound = qb.local_bound(inequality, heuristic=True, time_limit=0.02, seed=seed)
    assert bound.lower == inequality.score(bound.strategy)
    assert not bound.exact


@pytest.mark.very_slow
@pytest.mark.parametrize(("d", "best"), [(23, 0.680169), (29, 0.642340), (31, 0.647549)])
def test_the_best_known_strategies_beyond_the_proofs(d, best):
    assert qb.local_bound(qb.cube(d), heuristic=True, time_limit=40).lower >= best
