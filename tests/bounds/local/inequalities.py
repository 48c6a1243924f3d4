"""Hypothesis strategies for inequalities that are small enough to enumerate."""

import itertools

import numpy as np
from hypothesis import strategies as st

from qudit_bell import Inequality, Symmetry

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
    st.lists(party(4, 3), min_size=3, max_size=3),
    st.lists(party(3, 3), min_size=3, max_size=4),
    st.lists(party(2, 2), min_size=5, max_size=6),
    st.sampled_from(
        [
            [(5, 3), (33, 2)],
            [(3, 9), (70, 3)],
            [(2, 70), (3, 67)],
            [(2, 2), (1030, 2)],
            [(3, 2), (2, 9), (35, 2)],
        ]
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
    return _averaged(rng.normal(size=shape), symmetries, order=m * k)


@st.composite
def partly_symmetric_inequalities(draw):
    """One party's settings are cycled in two orbits, and only one orbit's outcomes are shifted.

    Bob's outcomes shift with them. Any party before is left alone.
    """
    rng = np.random.default_rng(draw(seeds))
    outer, k = draw(st.sampled_from([(0, 2), (0, 3), (1, 2), (1, 3)]))
    settings = (2,) * outer + (4, 6)
    shape = settings + (k,) * len(settings)
    scrambled = [rng.permutation(m) for m in settings[-2:]]
    cycles = [own[(np.argsort(own) + 2) % len(own)] for own in scrambled]
    shifts = [[np.roll(range(k), place % 2) for place in np.argsort(own)] for own in scrambled]
    still = [[range(k)] * m for m in settings]
    symmetries = [
        Symmetry([range(2)] * outer + cycles, still),
        Symmetry([range(m) for m in settings], still[:outer] + shifts),
    ]
    return _averaged(rng.normal(size=shape), symmetries, order=6 * k)


def _averaged(coefficients, symmetries, order):
    for symmetry in symmetries:
        images, moves = [coefficients], symmetry.cell_images(coefficients.shape)
        for _ in range(order - 1):
            images.append(images[-1].flat[moves])
        coefficients = np.mean(images, axis=0)
    return Inequality(coefficients, symmetries=symmetries)


@st.composite
def games_of_sums(draw):
    """Like the GHZ test, these depend on the sums of the settings and of the outcomes.

    Some parties are left out of a sum, or have a spare outcome that no shift moves. Each symmetry
    moves two parties, so an inner party's group is found only by combining them.
    """
    rng = np.random.default_rng(draw(seeds))
    scenarios = [(3, 3, 3), (3, 4, 2), (3, 4, 3), (3, 2, 4), (4, 2, 3), (4, 3, 2), (4, 4, 2)]
    parties, m, k = draw(st.sampled_from(scenarios))
    spare = draw(st.booleans()) and k**m < 20 and (parties, m) != (4, 4)  # Else too large.
    members = st.lists(st.integers(0, parties - 1), unique=True, min_size=2)
    cycled, shifted = draw(members), draw(members)
    axes = np.indices((m,) * parties + (k + spare,) * parties)
    xs, answers = axes[:parties], axes[parties:]
    clicks = answers[shifted] < k
    keys = [
        xs[cycled].sum(axis=0) % m,
        answers[shifted].sum(axis=0) % k * clicks.all(axis=0),
        *clicks,
        *np.delete(xs, cycled, axis=0),
        *np.delete(answers, shifted, axis=0),
    ]
    _, orbits = np.unique(np.reshape(keys, (len(keys), -1)), axis=1, return_inverse=True)

    def opposite(pair):
        return [(party == pair[0]) - (party == pair[1]) for party in range(parties)]

    def relabelling(cycles, shifts):
        outcomes = [[[*np.roll(range(k), by), *[k] * spare]] * m for by in shifts]
        return Symmetry([np.roll(range(m), by) for by in cycles], outcomes)

    still = [0] * parties
    symmetries = [relabelling(opposite(pair), still) for pair in itertools.pairwise(cycled)]
    symmetries += [relabelling(still, opposite(pair)) for pair in itertools.pairwise(shifted)]
    coefficients = rng.normal(size=orbits.size)[orbits].reshape(axes.shape[1:])
    return Inequality(coefficients, symmetries=symmetries)
