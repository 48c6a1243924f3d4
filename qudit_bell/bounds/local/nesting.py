"""The cycle lemma for every party, each inside the one before.

The parties before Alice are *outer*. A node of an outer party is an assignment to the first few
settings of a rotation. Their slices sum to an inequality with one party fewer, and the node
survives if the next party's search finds any strategy that reaches the node's target there.
Alice's search is the kernel's.

A path has a stretch of digits for each party but Bob: a rotation, and then the answers in that
order, as far as they are assigned. So it records where each of the nested searches stands.
"""

from typing import NamedTuple

import numpy as np

from qudit_bell.bounds.local import kernel, simd, tables
from qudit_bell.bounds.local.jit import compiled, inlined
from qudit_bell.bounds.local.kernel import EXHAUSTED, FOUND, PAUSED
from qudit_bell.bounds.local.tables import FLOAT_LANES, Tables

UNASSIGNED = -1


class Nest(NamedTuple):
    """All parties but Bob, and the scratch space of one thread. Arrays are indexed by party.

    Attributes:
        slices: The flat array of `slices.sliced`, or an empty one if there is no outer party.
        starts: Where a party's stretch of the path begins, and lastly where the path ends.
        outcomes: The number of its outcomes.
        rotations: How many of its rotations are not equivalent.
        pinned: `[party, rotation]`: how many of the first answers are 0 by symmetry. The first
            party has none, since the shards apply its symmetries.
        weights: `[party, setting]`: the setting's part of the threshold.
        sizes: The entries in one slice of an outer party.
        bases: Where its part of `sums` begins.
        sums: For each outer party and depth, the sum of the slices along the path.
        summed: The depth down to which those sums are up to date.
        thresholds: What the party's search has to reach.
        nodes_per_entry: How many of the kernel's nodes take as long as filling in one entry.
    """

    slices: np.ndarray
    starts: np.ndarray
    outcomes: np.ndarray
    rotations: np.ndarray
    pinned: np.ndarray
    weights: np.ndarray
    sizes: np.ndarray
    bases: np.ndarray
    sums: np.ndarray
    summed: np.ndarray
    thresholds: np.ndarray
    nodes_per_entry: float


class Scope(NamedTuple):
    """Which of the first party's nodes a walk visits.

    Attributes:
        fixed: How many digits of the path never change.
        shallowest: Nodes above this depth survive untested, which is always sound.
        deepest: A node that survives at this depth ends the walk.
    """

    fixed: int
    shallowest: int
    deepest: int


@compiled
def walk(
    nest: Nest,
    pair: Tables,
    path: np.ndarray,
    scope: Scope,
    offsets: np.ndarray,
    threshold: float,
    budget: int,
) -> tuple[int, int]:
    """Searches from `path` onwards, and returns the kernel's status and the nodes scored.

    There must be an outer party. With `FOUND`, `path` reaches the threshold. With `PAUSED`, it is
    the place at which to resume.
    """
    alice = len(nest.outcomes) - 1
    party = nodes = 0
    nest.summed[0], nest.thresholds[0] = 0, threshold
    while True:
        while party < alice:
            nodes += _enter_node(nest, party, path, scope)
            party += 1
        tables.fill(pair, nest.sums[_current_sum(nest, alice - 1) :])
        nodes += int(nest.sizes[alice - 1] * nest.nodes_per_entry)
        target = nest.thresholds[alice]
        status, spent = walk_pair(nest, pair, path, scope, offsets, target, budget - nodes)
        nodes += spent
        if status == PAUSED:
            return status, nodes

        # A party whose search has ended has decided the current node of the party before it.
        party -= 1
        while party >= 0 and not _move_on(nest, party, path, scope, status == FOUND):
            party -= 1
        if party < 0:
            return status, nodes
        _unassign(path, nest.starts[party + 1])
        if nodes >= budget:
            return PAUSED, nodes


@inlined
def _enter_node(nest: Nest, party: int, path: np.ndarray, scope: Scope) -> int:
    """Sets up the problem that the next party has to decide, and returns the cost in nodes."""
    stretch = path[nest.starts[party] : nest.starts[party + 1]]
    m, size = len(stretch) - 1, nest.sizes[party]
    stretch[0] = max(stretch[0], 0)
    least_depth = nest.pinned[party, stretch[0]] if party else scope.shallowest
    depth = _assign_zeros(stretch, max(least_depth, 1))
    source = nest.sums[_current_sum(nest, party - 1) :] if party else nest.slices
    share, added = 0.0, 0
    for step in range(depth):
        setting = (stretch[0] + step) % m
        share += nest.weights[party, setting]
        if step >= nest.summed[party]:
            parent = nest.bases[party] + step * size
            first = (setting * nest.outcomes[party] + stretch[1 + step]) * size
            for i in range(0, size, FLOAT_LANES):
                total = simd.add(simd.load(nest.sums, parent + i), simd.load(source, first + i))
                simd.store(nest.sums, parent + size + i, total)
            added += size
    nest.summed[party], nest.summed[party + 1] = depth, 0
    nest.thresholds[party + 1] = share * nest.thresholds[party]
    return 1 + int(added * nest.nodes_per_entry / 4)


@inlined
def _current_sum(nest: Nest, party: int) -> int:
    """Returns where in `sums` the inequality of an outer party's current node begins."""
    return nest.bases[party] + nest.summed[party] * nest.sizes[party]


@inlined
def _move_on(nest: Nest, party: int, path: np.ndarray, scope: Scope, survived: bool) -> bool:
    """Steps to an outer party's next node, and returns whether there is one."""
    stretch = path[nest.starts[party] : nest.starts[party + 1]]
    depth = nest.summed[party]
    if survived:
        if depth == (len(stretch) - 1 if party else scope.deepest):
            return False
        stretch[1 + depth] = 0
        return True
    while depth > _frozen_answers(nest, party, stretch[0], scope):
        nest.summed[party] = depth - 1
        if stretch[depth] + 1 < nest.outcomes[party]:
            stretch[depth] += 1
            return True
        stretch[depth] = UNASSIGNED
        depth -= 1
    nest.summed[party] = 0
    return _next_rotation(nest, party, stretch, scope)


@compiled
def walk_pair(
    nest: Nest,
    pair: Tables,
    path: np.ndarray,
    scope: Scope,
    offsets: np.ndarray,
    threshold: float,
    budget: int,
) -> tuple[int, int]:
    """Hands Alice's rotations to the kernel. Without outer parties, it stands in for `walk`."""
    alice = len(nest.outcomes) - 1
    stretch = path[nest.starts[alice] :]
    stretch[0] = max(stretch[0], 0)
    nodes = 0
    while True:
        frozen = _frozen_answers(nest, alice, stretch[0], scope)
        known = _assign_zeros(stretch, frozen)
        m = len(pair.order)
        for depth in range(m):
            # This is modulo m, without a division or a branch, for speed.
            pair.order[depth] = stretch[0] + depth - m * (stretch[0] + depth >= m)
        kernel.set_floors(pair, offsets, threshold)
        status, depth, spent = kernel.descend(pair, stretch[1:], known, frozen, budget - nodes)
        nodes += spent
        _unassign(stretch, 1 + depth)
        if status != EXHAUSTED or not _next_rotation(nest, alice, stretch, scope):
            return status, nodes


@inlined
def _frozen_answers(nest: Nest, party: int, rotation: int, scope: Scope) -> int:
    return nest.pinned[party, rotation] if party else max(scope.fixed - 1, 0)


@inlined
def _next_rotation(nest: Nest, party: int, stretch: np.ndarray, scope: Scope) -> bool:
    if stretch[0] + 1 == nest.rotations[party] or (party == 0 and scope.fixed > 0):
        return False
    stretch[0] += 1
    _unassign(stretch, 1)
    return True


@inlined
def _assign_zeros(stretch: np.ndarray, least_depth: int) -> int:
    """Extends a party's stretch to at least this depth, and returns its depth."""
    depth = 0
    while depth + 1 < len(stretch) and (depth < least_depth or stretch[depth + 1] != UNASSIGNED):
        depth += 1
        stretch[depth] = max(stretch[depth], 0)
    return depth


@inlined
def _unassign(digits: np.ndarray, first: int) -> None:
    for i in range(first, len(digits)):
        digits[i] = UNASSIGNED
