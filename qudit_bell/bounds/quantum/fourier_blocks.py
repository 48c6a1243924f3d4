"""A quantum bound that needs no program, only singular values. `docs/solver.md` proves it."""

import itertools
import math

import numpy as np
import scipy

from qudit_bell.core import clock
from qudit_bell.model import tensors
from qudit_bell.model.terms import Terms

_EPSILON = float(np.finfo(float).eps)
_DECOMPOSED_WORK = 2 * 10**9  # Rows² × columns of all decomposed blocks.
_WORK_PER_SECOND = 2 * 10**8
_ALWAYS_SPENT_SECONDS = 0.5
_NEGLIGIBLE = 1e-13


def upper_bound(terms: Terms, slack: float) -> float:
    """Bounds the terms of each set of parties separately, in the better of two ways.

    `slack` is what rounding may have changed a score by.
    """
    bounds = [slack, float(terms.tensor.flat[0])]
    for size in range(1, terms.parties + 1):
        for present in itertools.combinations(range(terms.parties), size):
            index = tuple(slice(1, None) if i in present else 0 for i in range(terms.parties))
            pairs = [count for i in present for count in (terms.settings[i], terms.outcomes[i])]
            part = tensors.unzipped(terms.tensor[index].reshape(pairs))
            largest = float(part.max(axis=tensors.outcome_axes(part)).sum())
            is_worth_more = size > 1 and largest > slack
            bounds.append(min(largest, _by_singular_values(part)) if is_worth_more else largest)
    return math.fsum(bounds)


def _by_singular_values(part: np.ndarray) -> float:
    """Bounds the score on `[x…, a…]` by one singular value for each frequency of the outcomes."""
    parties = part.ndim // 2
    settings, outcomes = part.shape[:parties], part.shape[parties:]
    unit = max(part.max(), -part.min())  # Squares must neither overflow nor vanish.
    half = outcomes[-1] // 2 + 1
    rows, columns = settings[0], math.prod(settings[1:])
    blocks = np.empty((rows, columns, math.prod(outcomes[:-1]) * half), dtype=complex)
    of_rows, of_columns = np.zeros((rows, blocks.shape[-1])), np.zeros(blocks.shape[1:])
    for row, of_row, of_setting in zip(blocks, of_rows, part, strict=True):
        spectrum = scipy.fft.rfftn(of_setting / unit, axes=range(-parties, 0), norm="forward")
        row[...] = spectrum.reshape(row.shape)
        sizes = row.real**2 + row.imag**2
        of_columns += sizes
        of_row += sizes.sum(axis=0)
    squares = of_rows.sum(axis=0)
    # Most frequencies stand for their negatives too, whose blocks are the complex conjugates.
    copies = np.resize(np.where(2 * np.arange(half) % outcomes[-1], 2, 1), len(squares))

    # The Frobenius norm stands in for the singular value of a block that is not decomposed.
    norms = np.sqrt(squares)
    work = rows * columns * min(rows, columns) + 1000
    count = min(_DECOMPOSED_WORK // work, int(np.sum(norms > _NEGLIGIBLE * norms.max())))
    seconds = count * work / _WORK_PER_SECOND
    if seconds > _ALWAYS_SPENT_SECONDS and not clock.has_time_for(seconds):
        count = int(count * max(clock.seconds_left(), _ALWAYS_SPENT_SECONDS) / seconds)
    largest = np.argsort(-norms)[:count]
    norms[largest] = np.linalg.svd(np.moveaxis(blocks[..., largest], -1, 0), compute_uv=False)[:, 0]

    by_transform = 8 * sum(outcomes) * _EPSILON * math.sqrt(copies.sum() * (copies @ squares))
    by_norms = 2 * (rows * columns + len(norms) + 8) * _EPSILON * (copies @ norms)
    # Rows and columns that hold only rounding do not lengthen the vectors, and are bounded apart.
    lines = [(totals, totals > _NEGLIGIBLE**2 * squares.max()) for totals in (of_rows, of_columns)]
    lengths = np.sqrt(np.prod([used.sum(axis=0) for _, used in lines], axis=0))
    unused = sum(copies @ np.sqrt((totals * ~used).sum(axis=0)) for totals, used in lines)
    rest = math.sqrt(rows * columns) * (2 * unused + by_transform + by_norms)
    return float(unit * (copies @ (lengths * norms) + rest))
