"""The size of a search, estimated by sampling its tree level by level."""

import bisect
import functools
import math

import numpy as np

from qudit_bell.bounds.local import kernel
from qudit_bell.bounds.local.search import Search
from qudit_bell.bounds.local.tables import Tables

_OUTER_SAMPLES = 3


def estimate_nodes(search: Search, threshold: float, offsets: np.ndarray) -> float:
    """Returns how many nodes a search at this threshold scores, to a factor of about 2."""
    rng = np.random.default_rng(0)  # The same draws at each threshold keep the estimates in order.
    samples = []
    for _ in range(_OUTER_SAMPLES if search.outer_radices else 1):
        tables = search.filled_tables([int(rng.integers(k)) for k in search.outer_radices])
        samples.append(_sample_tree(tables, search.rotations, threshold, offsets, rng))
    outer_strategies = min(math.prod(search.outer_radices), 10**100)
    nodes = (float(np.mean(samples)) + search.nodes_per_fill) * outer_strategies
    return min(nodes / len(search.relabellings), 1e200)


def lowest_affordable(
    search: Search, goal: float, upper: float, offsets: np.ndarray, budget: float
) -> tuple[float, float] | None:
    """Returns the lowest threshold that costs at most `budget` nodes, and its cost.

    Returns None if that would hardly improve on the proved bound `upper`.
    """
    thresholds = np.linspace(goal, upper, 129)[:-2].tolist()
    nodes_at = functools.cache(lambda threshold: estimate_nodes(search, threshold, offsets))
    index = bisect.bisect_left(thresholds, -budget, key=lambda threshold: -nodes_at(threshold))
    return (thresholds[index], nodes_at(thresholds[index])) if index < len(thresholds) else None


def _sample_tree(
    tables: Tables, rotations: int, threshold: float, offsets: np.ndarray, rng: np.random.Generator
) -> float:
    """Follows a population of nodes down the tree, and multiplies the shares that survive."""
    m, k = tables.exact.shape[:2]
    entries = np.moveaxis(tables.exact, 3, 1).reshape(m, tables.exact.shape[3], k, -1)
    entries = np.ascontiguousarray(entries[..., : tables.bob_settings])  # [x, b, a, y]
    population = int(np.clip(10**6 // entries[0].size, 4, 256))
    floors = []
    for rotation in range(rotations):
        kernel.set_floors(tables, rotation, offsets, threshold)
        floors.append(tables.exact_floors.copy())

    starts = rng.permutation(rotations)[:population]
    sums = np.zeros((len(starts), entries.shape[1], 1, entries.shape[3]))
    width, nodes = float(rotations), 0.0
    for depth in range(m):
        nodes += width * k
        children = entries[(starts + depth) % m]
        children += sums
        values = children.max(axis=1).sum(axis=-1)
        parents, outcomes = np.nonzero(values >= np.array(floors)[starts, depth + 1, None])
        if not parents.size:
            break
        width = min(width * len(parents) / len(starts), 1e100)
        kept = rng.permutation(len(parents))[:population]
        starts, sums = starts[parents[kept]], children[parents[kept], :, outcomes[kept], None]
    return nodes
