"""The kernel's view of a two-party problem, in three precisions.

Alice's outcomes are enumerated, and Bob responds. Each table has Bob's outcomes as rows and his
settings as vector lanes. Coarser tables are rounded up, so a branch that fails in one of them
fails in exact arithmetic too.
"""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import DTypeLike

from qudit_bell.bounds.local import simd
from qudit_bell.bounds.local.jit import compiled, inlined

FLOAT_LANES = simd.BYTES // 8
SHORT_LANES = simd.BYTES // 2
TILE = 8  # A vector of bytes holds 8 of Alice's outcomes by 8 of Bob's settings.
BYTE_TOP = 127
SCREENED_OUTCOMES = 64  # The survivors of a screening are the bits of one integer.
_SCREENED_SETTINGS = 1024  # Beyond this, the screen's int16 sums could overflow.


class Tables(NamedTuple):
    """Coefficients, and the scratch space of one thread.

    Attributes:
        exact: `[x, a, lane block, b, lane]` in float64. Each (x, y) is shifted to start at 0.
        short: The same in units of `unit`, rounded up, less `centre`, in int16.
        byte: `[x, a // 8, y // 8, b, a % 8, y % 8]`: `short + centre` over 2^shift, rounded up.
        weights: Each setting's part of the threshold; they sum to 1.
        lifts: What the shifts added to each setting's share of any strategy's score.
        unit: One number: what a step of `short` is worth.
        centres: For each lane, `centre`, or 0 if the lane is only padding.
        spans: For each lane of a block, the largest entry of `exact`.
        exact_sums: For each depth, the sum of the rows of `exact` along the current path.
        short_sums: The same for `short`.
        short_best: For each depth, the maximum of `short_sums` over Bob's outcomes.
        deficits: `[lane block, b, lane]`: how far one node's rows lie below their maximum.
        order: For each depth, the setting that is assigned there.
        exact_floors: For each depth, the least value of a node that survives.
        short_floors: The same in the units of `short`, rounded down.
        roundings: For each depth, the most that rounding up adds to a value in `short`.
        survivors: For each depth, the bits of the outcomes that passed the screening.
        doubtful: For each depth, whether the node on the path passed only within the rounding.
    """

    exact: np.ndarray
    short: np.ndarray
    byte: np.ndarray
    weights: np.ndarray
    lifts: np.ndarray
    unit: np.ndarray
    centres: np.ndarray
    spans: np.ndarray
    exact_sums: np.ndarray
    short_sums: np.ndarray
    short_best: np.ndarray
    deficits: np.ndarray
    order: np.ndarray
    exact_floors: np.ndarray
    short_floors: np.ndarray
    roundings: np.ndarray
    survivors: np.ndarray
    doubtful: np.ndarray
    bob_settings: int
    shift: int
    centre: int


def allocate(exact: np.ndarray, weights: np.ndarray, bob_settings: int) -> Tables:
    """Returns tables around the array `exact`, which are yet to be filled."""
    (m, k, blocks, rows, _), n = exact.shape, bob_settings
    shorts = (math.ceil(n / SHORT_LANES), rows, SHORT_LANES)
    child_tiles = math.ceil(min(k, SCREENED_OUTCOMES) / TILE) if n <= _SCREENED_SETTINGS else 0
    widest = 2 * (np.iinfo(np.int16).max // m)  # So that the sum over all m settings fits.
    shift = max((widest // BYTE_TOP).bit_length() - 1, 0)
    centre = min(BYTE_TOP << shift, widest) // 2
    return Tables(
        exact=exact,
        short=aligned((m, k, *shorts), np.int16),
        byte=aligned((m, child_tiles, blocks, rows, TILE, TILE), np.int8),
        weights=weights,
        lifts=np.zeros(m),
        unit=np.zeros(1),
        centres=np.where(np.arange(blocks * FLOAT_LANES) < n, float(centre), 0.0),
        spans=np.zeros(FLOAT_LANES),
        exact_sums=aligned((m + 1, *exact.shape[2:]), np.float64),
        short_sums=aligned((m + 1, *shorts), np.int16),
        short_best=aligned((shorts[0], SHORT_LANES), np.int16),
        deficits=aligned(shorts, np.int8),
        order=aligned((m,), np.int64),
        exact_floors=aligned((m + 1,), np.float64),
        short_floors=aligned((m + 1,), np.int64),
        roundings=aligned((m + 1,), np.int64),
        survivors=aligned((m + 1,), np.int64),
        doubtful=aligned((m + 1,), np.bool_),
        bob_settings=n,
        shift=shift,
        centre=centre,
    )


def for_another_thread(tables: Tables) -> Tables:
    """Shares the coefficients, but not the scratch space."""
    return allocate(tables.exact, tables.weights, tables.bob_settings)._replace(
        short=tables.short, byte=tables.byte, lifts=tables.lifts, unit=tables.unit
    )


def aligned(shape: tuple[int, ...], dtype: DTypeLike) -> np.ndarray:
    """Returns zeros on cache lines of their own, which no vector straddles and no threads share."""
    size = math.prod(shape) * np.dtype(dtype).itemsize
    raw = np.zeros(size + 2 * simd.BYTES, dtype=np.uint8)
    start = -raw.ctypes.data % simd.BYTES
    return raw[start : start + size].view(dtype).reshape(shape)


@compiled
def fill(tables: Tables, source: np.ndarray) -> None:
    """Fills the tables from a flat array in the layout of `exact`, which may be `exact` itself."""
    tables.unit[0] = max(_fill_exact(tables, source) / (2 * tables.centre), 1e-300)
    _fill_rounded(tables)


@inlined
def _fill_exact(tables: Tables, source: np.ndarray) -> float:
    """Shifts each (x, y) to start at 0, and returns the largest entry."""
    m, k, blocks, rows, _ = tables.exact.shape
    spans = simd.zeros(np.float64)
    for x in range(m):
        lifts = simd.zeros(np.float64)
        for block in range(blocks):
            first, stride = (x * k * blocks + block) * rows, blocks * rows
            lowest = highest = simd.load(source, first * FLOAT_LANES)
            for a in range(k):
                for b in range(rows):
                    entries = simd.load(source, (first + a * stride + b) * FLOAT_LANES)
                    lowest, highest = simd.minimum(lowest, entries), simd.maximum(highest, entries)
            for a in range(k):
                for b in range(rows):
                    at = (first + a * stride + b) * FLOAT_LANES
                    simd.store(tables.exact, at, simd.subtract(simd.load(source, at), lowest))
            lifts = simd.subtract(lifts, lowest)
            spans = simd.maximum(spans, simd.subtract(highest, lowest))
        tables.lifts[x] = simd.total(lifts)
    simd.store(tables.spans, 0, spans)
    span = 0.0
    for lane in range(FLOAT_LANES):
        span = max(span, tables.spans[lane])
    return span


@inlined
def _fill_rounded(tables: Tables) -> None:
    m, k, blocks, rows, _ = tables.exact.shape
    short_blocks, child_tiles = tables.short.shape[2], tables.byte.shape[1]
    per_unit, per_byte = 1 / tables.unit[0], 1 / (1 << tables.shift)
    for x in range(m):
        for a in range(k):
            for block in range(blocks):
                y = block * FLOAT_LANES
                centres = simd.load(tables.centres, y)
                tops = simd.add(centres, centres)
                exact_row = ((x * k + a) * blocks + block) * rows
                short_row = ((x * k + a) * short_blocks + y // SHORT_LANES) * rows
                byte_row = ((x * child_tiles + a // TILE) * blocks + block) * rows
                for b in range(rows):
                    entries = simd.load(tables.exact, (exact_row + b) * FLOAT_LANES)
                    units = simd.minimum(simd.rounded_up(simd.scaled(entries, per_unit)), tops)
                    at = (short_row + b) * SHORT_LANES + y % SHORT_LANES
                    simd.store_whole(tables.short, at, simd.subtract(units, centres))
                    if a // TILE < child_tiles:
                        coarse = simd.rounded_up(simd.scaled(units, per_byte))
                        at = (byte_row + b) * simd.BYTES + a % TILE * TILE
                        simd.store_whole(tables.byte, at, coarse)
