"""The kernel's view of a two-party problem, in three precisions.

Alice's outcomes are enumerated, and Bob responds. Each table has Bob's outcomes as rows and his
settings as vector lanes. Coarser tables are rounded up, so a branch that fails in one of them
fails in exact arithmetic too.
"""

import math
from typing import NamedTuple

import numpy as np

from qudit_bell.bounds.local import simd
from qudit_bell.bounds.local.jit import compiled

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
        short: The same in units of `scalars[UNIT]`, rounded up, less `centre`, in int16.
        byte: `[x, a // 8, y // 8, b, a % 8, y % 8]`: `short + centre` over 2^shift, rounded up.
        weights: Each setting's part of the threshold; they sum to 1.
        transfers: `[x, Bob's index]`, as `penalties.transfers` gives them, or empty.
        lifts: What the shifts added to each setting's share of any strategy's score.
        scalars: `UNIT` and `CONSTANT`.
        exact_sums: For each depth, the sum of the rows of `exact` along the current path.
        short_sums: The same for `short`.
        short_best: For each depth, the maximum of `short_sums` over Bob's outcomes.
        deficits: `[lane block, b, lane]`: how far one node's rows lie below their maximum.
        exact_floors: For each depth, the least value of a node that survives.
        short_floors: The same in the units of `short`, rounded down.
        survivors: For each depth, the bits of the outcomes that passed the screening.
        doubtful: For each depth, whether the node on the path passed only within the rounding.
    """

    exact: np.ndarray
    short: np.ndarray
    byte: np.ndarray
    weights: np.ndarray
    transfers: np.ndarray
    lifts: np.ndarray
    scalars: np.ndarray
    exact_sums: np.ndarray
    short_sums: np.ndarray
    short_best: np.ndarray
    deficits: np.ndarray
    exact_floors: np.ndarray
    short_floors: np.ndarray
    survivors: np.ndarray
    doubtful: np.ndarray
    bob_settings: int
    shift: int
    centre: int


UNIT, CONSTANT = 0, 1


def allocate(
    settings: tuple[int, ...], outcomes: tuple[int, ...], transfers: np.ndarray | None
) -> Tables:
    """Returns empty tables for the last two parties of a scenario."""
    (m, n), (k, rows) = settings[-2:], outcomes[-2:]
    floats = (math.ceil(n / FLOAT_LANES), rows, FLOAT_LANES)
    shorts = (math.ceil(n / SHORT_LANES), rows, SHORT_LANES)
    child_tiles = math.ceil(min(k, SCREENED_OUTCOMES) / TILE) if n <= _SCREENED_SETTINGS else 0
    widest = 2 * (np.iinfo(np.int16).max // m)  # So that the sum over all m settings fits.
    shift = max((widest // BYTE_TOP).bit_length() - 1, 0)
    return Tables(
        exact=_aligned((m, k, *floats), np.float64),
        short=_aligned((m, k, *shorts), np.int16),
        byte=_aligned((m, child_tiles, math.ceil(n / TILE), rows, TILE, TILE), np.int8),
        weights=np.full(m, 1 / m),
        transfers=np.zeros((0, 0)) if transfers is None else np.ascontiguousarray(transfers),
        lifts=np.zeros(m),
        scalars=np.zeros(2),
        exact_sums=_aligned((m + 1, *floats), np.float64),
        short_sums=_aligned((m + 1, *shorts), np.int16),
        short_best=_aligned((shorts[0], SHORT_LANES), np.int16),
        deficits=_aligned(shorts, np.int8),
        exact_floors=np.zeros(m + 1),
        short_floors=np.zeros(m + 1, dtype=np.int64),
        survivors=np.zeros(m + 1, dtype=np.int64),
        doubtful=np.zeros(m + 1, dtype=np.bool_),
        bob_settings=n,
        shift=shift,
        centre=min(BYTE_TOP << shift, widest) // 2,
    )


def _aligned(shape: tuple[int, ...], dtype: type) -> np.ndarray:
    """Returns zeros that start on a cache line, so that no vector straddles two."""
    size = math.prod(shape) * np.dtype(dtype).itemsize
    raw = np.zeros(size + simd.BYTES, dtype=np.uint8)
    start = -raw.ctypes.data % simd.BYTES
    return raw[start : start + size].view(dtype).reshape(shape)


@compiled
def fill(tables: Tables, terms: np.ndarray) -> None:
    """Fills the tables from the `Terms` tensor of two parties."""
    tables.scalars[CONSTANT] = terms[0, 0]
    if not tables.transfers.size:  # Penalties would distort the weights too.
        _fill_weights(tables, terms)
    span = _fill_exact(tables, terms)
    tables.scalars[UNIT] = max(span / (2 * tables.centre), 1e-300)
    _fill_rounded(tables)


@compiled
def _fill_weights(tables: Tables, terms: np.ndarray) -> None:
    """Weighs each setting by the most that it could score if Bob served it alone."""
    m, k, _, rows, _ = tables.exact.shape
    whole = 0.0
    for x in range(m):
        weight = 1e-300
        for row in range(1 + x * k, 1 + (x + 1) * k):
            alone = terms[row, 0]
            for y in range(tables.bob_settings):
                best = 0.0
                for b in range(rows):
                    best = max(best, terms[row, 1 + y * rows + b])
                alone += best
            weight = max(weight, alone)
        tables.weights[x] = weight
        whole += weight
    for x in range(m):
        tables.weights[x] /= whole


@compiled
def _fill_exact(tables: Tables, terms: np.ndarray) -> float:
    """Shares the marginal terms out over the (x, y), and returns the largest entry."""
    m, k, _, rows, _ = tables.exact.shape
    n, exact = tables.bob_settings, tables.exact
    span = 0.0
    for x in range(m):
        tables.lifts[x] = 0.0
        for y in range(n):
            block, lane = y // FLOAT_LANES, y % FLOAT_LANES
            lowest = np.inf
            for a in range(k):
                for b in range(rows):
                    i, j = 1 + x * k + a, 1 + y * rows + b
                    entry = terms[i, j] + terms[i, 0] / n + tables.weights[x] * terms[0, j]
                    if tables.transfers.size:
                        entry += tables.transfers[x, j - 1]
                    exact[x, a, block, b, lane] = entry
                    lowest = min(lowest, entry)
            tables.lifts[x] -= lowest
            for a in range(k):
                for b in range(rows):
                    exact[x, a, block, b, lane] -= lowest
                    span = max(span, exact[x, a, block, b, lane])
    return span


@compiled
def _fill_rounded(tables: Tables) -> None:
    m, k, _, rows, _ = tables.exact.shape
    unit, top = tables.scalars[UNIT], 2 * tables.centre
    for x in range(m):
        for a in range(k):
            for y in range(tables.bob_settings):
                for b in range(rows):
                    entry = tables.exact[x, a, y // FLOAT_LANES, b, y % FLOAT_LANES]
                    units = min(math.ceil(entry / unit), top)
                    tables.short[x, a, y // SHORT_LANES, b, y % SHORT_LANES] = units - tables.centre
                    if a // TILE < tables.byte.shape[1]:
                        coarse = -(-units >> tables.shift)
                        tables.byte[x, a // TILE, y // TILE, b, a % TILE, y % TILE] = coarse
