"""The size of a pass, estimated by sampling its tree level by level."""

import bisect
import functools
import math
from typing import NamedTuple

import numpy as np

from qudit_bell.bounds.local import kernel
from qudit_bell.bounds.local.search import Search
from qudit_bell.bounds.local.tables import Tables
from qudit_bell.core import clock

_MOST_NODES = 1e200
_OUTER_SAMPLES = 48
_SAMPLED_SHARE = 1 / 300  # Of a pass's budget, for each depth of an outer party.
_SHARDS_FOR_BALANCE = 8


class Estimate(NamedTuple):
    """How many nodes a pass at `threshold` scores, to a factor of about 2, if it is run so."""

    nodes: float
    threshold: float
    offsets: np.ndarray
    first_test: int = 1


def estimate(search: Search, threshold: float, offsets: np.ndarray, budget: float) -> Estimate:
    """Estimates a pass's nodes. With outer parties, it overestimates far above `budget`."""
    rng = np.random.default_rng(0)  # The same draws at each threshold keep the estimates in order.
    if search.is_nested:
        nodes, first_test = _sample_outer_tree(search, threshold, budget * _SAMPLED_SHARE, rng)
        return Estimate(nodes, threshold, offsets, first_test)
    group = search.groups[0]
    with search.scratch() as (_, pair):
        nodes = _sample_tree(pair, group.rotations, search.in_slices(threshold), offsets, rng)
    return Estimate(nodes / len(group.relabellings), threshold, offsets)


def lowest_affordable(
    search: Search, goal: float, upper: float, offsets: np.ndarray, budget: float
) -> Estimate | None:
    """Returns the pass with the lowest threshold that costs at most `budget` nodes.

    Returns None if that would hardly improve on the proved bound `upper`, or if time runs out.
    """
    thresholds = np.linspace(goal, upper, 129)[:-2].tolist()
    estimate_at = functools.cache(lambda threshold: estimate(search, threshold, offsets, budget))

    def is_affordable(threshold: float) -> bool:
        return clock.seconds_left() > 0 and estimate_at(threshold).nodes <= budget

    index = bisect.bisect_left(thresholds, True, key=is_affordable)
    return estimate_at(thresholds[index]) if index < len(thresholds) else None


def _sample_tree(
    tables: Tables, rotations: int, threshold: float, offsets: np.ndarray, rng: np.random.Generator
) -> float:
    """Follows a population of nodes down the tree, and multiplies the shares that survive."""
    m, k = tables.exact.shape[:2]
    population = int(np.clip(2 * 10**6 // tables.exact[0].size, 4, 256))
    orders = (rng.permutation(rotations)[:population, None] + np.arange(m)) % m
    floors = np.empty(orders.shape)
    for order, floors_of_order in zip(orders, floors, strict=True):
        tables.order[:] = order
        kernel.set_floors(tables, offsets, threshold)
        floors_of_order[:] = tables.exact_floors[1:]

    origins, answers = np.arange(len(orders)), np.zeros(orders.shape, dtype=np.int64)
    width, nodes = float(rotations), 0.0
    for depth in range(m):
        nodes += width * k
        values = kernel.values_of_children(tables, orders[origins], answers, depth)
        parents, outcomes = np.nonzero(values >= floors[origins, depth, None])
        if not parents.size:
            break
        width = min(width * len(parents) / len(origins), _MOST_NODES)
        kept = rng.permutation(len(parents))[:population]
        origins, answers = origins[parents[kept]], answers[parents[kept]]
        answers[:, depth] = outcomes[kept]
    return nodes


def _sample_outer_tree(
    search: Search, threshold: float, allowance: float, rng: np.random.Generator
) -> tuple[float, int]:
    """Tests a few of the first party's nodes at each depth; returns the cost and the first test.

    A shallow node is costly to rule out, and often survives, so it can pay to start lower down.
    """
    m, k = search.terms.settings[0], search.terms.outcomes[0]
    roots = [shard.path for shard in search.roots]
    top = max(2, *map(len, roots)) - 1
    # A root that is too short is filled up at random; the empty one stands for all rotations.
    radices = [search.groups[0].rotations, *[k] * m]
    shares = np.array([math.prod(radices[len(root) : 1 + top], start=1.0) for root in roots])
    parents = [roots[i] for i in rng.choice(len(roots), _OUTER_SAMPLES, p=shares / shares.sum())]

    levels: list[tuple[float, float]] = []  # The mean cost of a test, and the share that survives.
    for depth in range(top, m + 1):
        spent, tested, survivors = 0.0, 0, []
        while tested < _OUTER_SAMPLES and (not tested or spent < allowance):
            parent = parents[tested % len(parents)]
            node = (*parent, *(int(rng.integers(n)) for n in radices[len(parent) : 1 + depth]))
            status, nodes = search.test_node(node, threshold, int(allowance) + 1)
            spent, tested = spent + nodes, tested + 1
            if status != kernel.EXHAUSTED:
                survivors.append(node)
            if status == kernel.PAUSED:
                spent = _MOST_NODES  # The cost of this test is unknown, so start below it.
        levels.append((spent / tested, len(survivors) / tested))
        if not survivors:
            break
        parents = survivors

    options, below = [], 0.0
    for depth, (test_cost, surviving) in reversed(list(enumerate(levels, top))):
        below = min(test_cost + surviving * k * below, _MOST_NODES)
        width = math.exp(min(math.log(shares.sum()) + (depth - top) * math.log(k), 200))
        options.append((width * below * (1 + _SHARDS_FOR_BALANCE / width), width * below, depth))
    _, nodes_in_all, first_test = min(options)
    return min(nodes_in_all, _MOST_NODES), first_test
