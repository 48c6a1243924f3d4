"""The solver against plain enumeration.

On small inequalities the heuristic finds the optimum, which would hide a search that prunes too
much. So these tests ask the search itself to find the optimum, with no room to spare.
"""

import math

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from qudit_bell import Inequality, Symmetry, local_bound
from qudit_bell.bounds.local import solver
from qudit_bell.bounds.local.explorer import Explorer
from qudit_bell.bounds.local.heuristic import Climber
from qudit_bell.bounds.local.search import Batch, Search
from tests import reference

seeds = st.integers(0, 2**32)
KINDS = {
    "normal": lambda rng, shape: rng.normal(size=shape),
    "negative": lambda rng, shape: -100 - rng.random(shape),
    "integer": lambda rng, shape: rng.integers(-9, 10, size=shape),
    "tied": lambda rng, shape: (rng.random(shape) < 0.3) / 7,
    "nearly tied": lambda rng, shape: rng.integers(2, size=shape) + 1e-6 * rng.normal(size=shape),
    "sparse": lambda rng, shape: (
        rng.normal(size=shape) * per_combination(rng.random, shape).round()
    ),
    "badly scaled": lambda rng, shape: rng.normal(size=shape) * 10 ** rng.uniform(-6, 6, shape),
    "uneven": lambda rng, shape: rng.normal(size=shape) * 1e8 ** per_combination(rng.random, shape),
    "penalties": lambda rng, shape: rng.normal(size=shape) - 1e6 * (rng.random(shape) < 0.05),
    "tiny": lambda rng, shape: 1e-200 * rng.normal(size=shape),
}


def per_combination(draw, shape):
    parties = len(shape) // 2
    return draw(shape[:parties] + (1,) * parties)


def party(most_settings, most_outcomes):
    return st.tuples(st.integers(1, most_settings), st.integers(1, most_outcomes))


scenarios = st.one_of(
    st.lists(party(6, 4), min_size=2, max_size=2),
    st.lists(party(3, 3), min_size=3, max_size=4),
    st.lists(party(2, 2), min_size=5, max_size=6),
    st.sampled_from(
        [[(5, 3), (33, 2)], [(3, 9), (70, 3)], [(2, 70), (3, 67)], [(2, 2), (1030, 2)]]
    ),
)


@st.composite
def inequalities(draw):
    counts, outcomes = zip(*draw(scenarios), strict=True)
    make = KINDS[draw(st.sampled_from(sorted(KINDS)))]
    return Inequality(make(np.random.default_rng(draw(seeds)), counts + outcomes))


@st.composite
def symmetric_inequalities(draw):
    """Inequalities that are averaged over the powers of one or two random relabellings."""
    rng = np.random.default_rng(draw(seeds))
    parties, m, k = draw(st.sampled_from([(2, 4, 3), (2, 6, 2), (2, 5, 4), (2, 6, 3), (3, 3, 3)]))
    shape, kind = (m,) * parties + (k,) * parties, draw(st.sampled_from(["shift", "cycle", "both"]))
    scrambled = [rng.permutation(m) for _ in range(parties)]
    step = draw(st.integers(1, m - 1))
    cycles = [own[(np.argsort(own) + step) % m].tolist() for own in scrambled]
    shifts = [[np.roll(range(k), by).tolist()] * m for by in rng.integers(k, size=parties)]
    symmetries = [Symmetry([range(m)] * parties, shifts)] * (kind != "cycle")
    symmetries += [Symmetry(cycles, [[range(k)] * m] * parties)] * (kind != "shift")
    coefficients = rng.normal(size=shape)
    for symmetry in symmetries:
        images = [coefficients]
        for _ in range(m * k - 1):
            images.append(images[-1].flat[symmetry.cell_images(shape)])
        coefficients = np.mean(images, axis=0)
    return Inequality(coefficients, symmetries=symmetries)


def found_score(inequality, threshold, *, shards=1, offsets=None):
    """Runs the bare search, and returns the score of the strategy that it stops at, if any."""
    search = Search(inequality)
    if offsets is None:
        offsets = np.zeros(search.terms.settings[-2])
    outcome = search.run(Batch(search.shards(shards), threshold, offsets, math.inf))
    if outcome.answers is None:
        assert not outcome.unfinished
        return None
    return inequality.score(search.problem.strategy(Climber(search.terms).polish(outcome.answers)))


def assert_search_is_sharp(inequality, **options):
    best = reference.enumerated_bound(inequality.coefficients)
    tolerance = 1e-9 * np.abs(inequality.coefficients).max() + 1e-290
    assert found_score(inequality, best, **options) == pytest.approx(best, rel=0, abs=tolerance)
    assert found_score(inequality, best + 10 * tolerance, **options) is None


@settings(max_examples=500)
@given(inequalities(), st.sampled_from([1, 30]))
def test_the_search_finds_the_optimum_and_nothing_above(inequality, shards):
    assert_search_is_sharp(inequality, shards=shards)


@settings(max_examples=200)
@given(symmetric_inequalities(), st.sampled_from([1, 30]))
def test_true_symmetries_lose_nothing(inequality, shards):
    assert_search_is_sharp(inequality, shards=shards)


@settings(max_examples=100)
@given(symmetric_inequalities(), seeds, st.sampled_from([1, 1e-3, 1e-7]))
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


@settings(max_examples=200)
@given(inequalities() | symmetric_inequalities(), st.booleans())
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


def test_pausing_at_every_node_visits_the_same_tree(monkeypatch):
    inequality = Inequality(np.random.default_rng(0).normal(size=(2, 4, 4, 2, 3, 3)))
    monkeypatch.setattr("qudit_bell.bounds.local.search._WORK_PER_CALL", 1)
    assert_search_is_sharp(inequality)
