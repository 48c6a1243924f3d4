"""The depth-first search over Alice's outcomes, pruned by the cycle lemma.

`docs/solver.md` proves the rule. A node is an assignment to the first few settings of an order,
and its value is Bob's best response to those alone. It must pass three tests of that value, each
slower and sharper than the last: in bytes with all its siblings at once, in int16, and, at the
leaves and where int16 is too coarse, in float64.
"""

import numpy as np

from qudit_bell.bounds.local import simd
from qudit_bell.bounds.local.jit import compiled, inlined
from qudit_bell.bounds.local.tables import FLOAT_LANES, SCREENED_OUTCOMES, SHORT_LANES, TILE, Tables

EXHAUSTED, PAUSED, FOUND = 0, 1, 2


@compiled
def set_floors(tables: Tables, offsets: np.ndarray, threshold: float) -> None:
    """Gives setting x the target offsets[x] + weights[x] · threshold, and sums them by depth."""
    m = len(offsets)
    floor = 0.0
    for depth in range(1, m + 1):
        x = tables.order[depth - 1]
        floor += tables.lifts[x] + offsets[x]
        floor += tables.weights[x] * threshold
        tables.exact_floors[depth] = floor
        units = int(min(max(floor / tables.unit[0], -1.0), 1e15))
        tables.short_floors[depth] = units - depth * tables.bob_settings * tables.centre
        tables.roundings[depth] = depth * tables.bob_settings


@compiled
def descend(
    tables: Tables, path: np.ndarray, known: int, fixed: int, budget: int
) -> tuple[int, int, int]:
    """Searches from the node `path[:known]` onwards, never changing `path[:fixed]`.

    Returns:
        The status, the depth of the node in `path` at which to resume, and the nodes scored.
        With `FOUND`, `path` is a leaf that reaches the threshold. `PAUSED` means that the budget
        of nodes is spent.
    """
    m, k = tables.short.shape[:2]
    depth = nodes = exact_depth = 0
    tables.survivors[0] = -1
    outcome = path[0] if known else 0
    while True:
        if outcome < k:
            path[depth] = outcome
            if nodes >= budget and depth >= known:
                return PAUSED, depth + 1, nodes
            exact_depth = min(exact_depth, depth)
            value = _extend_short(tables, depth, tables.order[depth], outcome)
            margin = value - tables.short_floors[depth + 1]
            passed = margin >= 0
            # Float64 is slow: it pays only where int16 cannot tell twice in a row.
            doubtful = margin <= tables.roundings[depth + 1]
            tables.doubtful[depth + 1] = doubtful
            if passed and (depth + 1 == m or doubtful & tables.doubtful[depth]):
                exact_value = 0.0
                while exact_depth <= depth:
                    setting = tables.order[exact_depth]
                    exact_value = _extend_exact(tables, exact_depth, setting, path[exact_depth])
                    exact_depth += 1
                passed = exact_value >= tables.exact_floors[depth + 1]
            if passed:
                depth += 1
                if depth == m:
                    return FOUND, m, nodes
                nodes += k
                survivors = _screen(tables, depth, tables.order[depth], value)
                tables.survivors[depth] = survivors
                outcome = path[depth] if depth < known else _next_outcome(survivors, 0)
                continue
        else:
            depth -= 1
        if depth < fixed:
            return EXHAUSTED, 0, nodes
        known = 0
        outcome = _next_outcome(tables.survivors[depth], path[depth] + 1)


def values_of_children(
    tables: Tables, settings: np.ndarray, answers: np.ndarray, depth: int
) -> np.ndarray:
    """Returns `[node, outcome]` in float64, for nodes of one depth that are given row by row."""
    values = np.empty((len(answers), tables.exact.shape[1]))
    _score_children(tables, settings, answers, depth, values)
    return values


@compiled
def _score_children(
    tables: Tables, settings: np.ndarray, answers: np.ndarray, depth: int, values: np.ndarray
) -> None:
    for node in range(len(values)):
        for step in range(depth):
            _extend_exact(tables, step, settings[node, step], answers[node, step])
        for outcome in range(values.shape[1]):
            values[node, outcome] = _extend_exact(tables, depth, settings[node, depth], outcome)


@inlined
def _next_outcome(survivors: int, start: int) -> int:
    if start >= SCREENED_OUTCOMES:
        return start
    return simd.trailing_zeros(survivors >> start << start)


@inlined
def _extend_short(tables: Tables, depth: int, setting: int, outcome: int) -> int:
    """Adds an outcome's rows to the running table, and returns Bob's best response."""
    _, k, blocks, rows, _ = tables.short.shape
    size = blocks * rows * SHORT_LANES
    parent, added = depth * size, (setting * k + outcome) * size
    value = 0
    for block in range(blocks):
        best = _add_rows(tables.short_sums, parent, size, tables.short, added, rows, SHORT_LANES)
        simd.store(tables.short_best, block * SHORT_LANES, best)
        value += simd.total(best)
        parent += rows * SHORT_LANES
        added += rows * SHORT_LANES
    return value


@inlined
def _extend_exact(tables: Tables, depth: int, setting: int, outcome: int) -> float:
    _, k, blocks, rows, _ = tables.exact.shape
    size = blocks * rows * FLOAT_LANES
    parent, added = depth * size, (setting * k + outcome) * size
    value = simd.zeros(np.float64)
    for _ in range(blocks):
        best = _add_rows(tables.exact_sums, parent, size, tables.exact, added, rows, FLOAT_LANES)
        value = simd.add(value, best)
        parent += rows * FLOAT_LANES
        added += rows * FLOAT_LANES
    return simd.total(value)


@inlined
def _add_rows(
    sums: np.ndarray, parent: int, size: int, table: np.ndarray, added: int, rows: int, lanes: int
) -> simd.Vector:
    """Writes one lane block of the child's table, and returns its maximum in each lane."""
    best = simd.add(simd.load(sums, parent), simd.load(table, added))
    simd.store(sums, parent + size, best)
    for b in range(1, rows):
        row = simd.add(simd.load(sums, parent + b * lanes), simd.load(table, added + b * lanes))
        simd.store(sums, parent + size + b * lanes, row)
        best = simd.maximum(best, row)
    return best


@inlined
def _screen(tables: Tables, depth: int, setting: int, value: int) -> int:
    """Returns the bits of the children that may reach the next floor.

    A child gains max_b (entry − deficit) in each lane. With entries rounded up and deficits
    rounded down, both fit a byte, so one vector scores 8 children on 8 lanes.
    """
    _, child_tiles, _, rows, _, _ = tables.byte.shape
    if child_tiles == 0:
        return -1
    blocks = tables.short_best.shape[0]
    for block in range(blocks):
        best = simd.load(tables.short_best, block * SHORT_LANES)
        for b in range(block * rows, (block + 1) * rows):
            row = simd.load(tables.short_sums, (depth * blocks * rows + b) * SHORT_LANES)
            simd.store_deficits(tables.deficits, b * SHORT_LANES, best, row, tables.shift)

    shortfall = tables.short_floors[depth + 1] + tables.bob_settings * tables.centre - value
    least_gain = shortfall >> tables.shift
    survivors = tile = 0
    while tile < child_tiles:
        # A constant count lets the compiler keep each tile's maxima in registers of its own.
        if child_tiles - tile >= 3:
            survivors |= _screen_tiles(tables, setting, tile, 3, least_gain)
        elif child_tiles - tile == 2:
            survivors |= _screen_tiles(tables, setting, tile, 2, least_gain)
        else:
            survivors |= _screen_tiles(tables, setting, tile, 1, least_gain)
        tile += 3
    return survivors


@inlined
def _screen_tiles(tables: Tables, setting: int, first: int, count: int, least_gain: int) -> int:
    """Screens up to three tiles of children in one sweep over the deficits."""
    _, child_tiles, lane_tiles, rows, _, _ = tables.byte.shape
    stride = lane_tiles * rows * simd.BYTES
    entry = (setting * child_tiles + first) * stride
    sums0 = sums1 = sums2 = simd.zeros(np.int16)
    for lane in range(0, lane_tiles * TILE, TILE):
        start = lane // SHORT_LANES * rows * SHORT_LANES + lane % SHORT_LANES
        gain0 = gain1 = gain2 = simd.zeros(np.int8)
        for b in range(rows):
            deficit = simd.load_repeated(tables.deficits, start + b * SHORT_LANES)
            gain0 = _gain(gain0, tables.byte, entry, deficit)
            if count > 1:
                gain1 = _gain(gain1, tables.byte, entry + stride, deficit)
            if count > 2:
                gain2 = _gain(gain2, tables.byte, entry + 2 * stride, deficit)
            entry += simd.BYTES
        sums0 = simd.add(sums0, simd.pair_sums(gain0))
        sums1 = simd.add(sums1, simd.pair_sums(gain1))
        sums2 = simd.add(sums2, simd.pair_sums(gain2))
    bits = simd.quads_reaching(sums0, least_gain)
    if count > 1:
        bits |= simd.quads_reaching(sums1, least_gain) << TILE
    if count > 2:
        bits |= simd.quads_reaching(sums2, least_gain) << 2 * TILE
    return bits << first * TILE


@inlined
def _gain(best: simd.Vector, entries: np.ndarray, offset: int, deficit: simd.Vector) -> simd.Vector:
    return simd.maximum(best, simd.subtract(simd.load(entries, offset), deficit))
