"""Removes the effects of rounding noise, so that every machine compiles the same circuit."""

from typing import TypeVar

import numpy as np
from numpy.typing import ArrayLike

NEGLIGIBLE = 1e-12
_SAME_VALUE = 1e-11
_CUT_OFFSET = 1e-9

Numbers = TypeVar("Numbers", float, np.ndarray)


def is_negligible(values: ArrayLike) -> bool:
    return bool(np.all(np.abs(values) < NEGLIGIBLE))


def wrapped(angles: Numbers) -> Numbers:
    """Returns angles in (−π, π]. Noise on either side of ±π gives +π."""
    in_range: Numbers = angles - 2 * np.pi * np.ceil((angles - np.pi - _CUT_OFFSET) / (2 * np.pi))
    return in_range


def phase_of(amplitudes: Numbers) -> Numbers:
    """Returns the wrapped phase, or 0 where an amplitude is only noise."""
    phases: Numbers = wrapped(np.angle(amplitudes)) * (np.abs(amplitudes) >= NEGLIGIBLE)
    return phases


def rounded(number: float) -> float:
    """Keeps 12 decimals, and never gives −0.0."""
    return round(float(number), 12) + 0.0


def decimal(number: float) -> str:
    """Writes a number without an exponent.

    >>> decimal(2e-7), decimal(-1e-17)
    ('0.000000200000', '0.000000000000')
    """
    return f"{rounded(number):.12f}"


def snapped(values: np.ndarray) -> np.ndarray:
    """Makes neighbours in a sorted array equal where only noise tells them apart."""
    starts = np.abs(np.diff(values, prepend=np.inf)) > _SAME_VALUE
    return np.asarray(values[starts][np.cumsum(starts) - 1])


def canonical_gauge(basis: np.ndarray, values: np.ndarray) -> np.ndarray:
    """Returns the unitary Q for which `basis @ Q` depends only on the span of each value's columns.

    LAPACK lets noise pick the phase of a singular vector, and the basis of a degenerate space.
    """
    gauge = np.zeros((len(values),) * 2, dtype=complex)
    for value in np.unique(values):
        (group,) = np.nonzero(values == value)
        gauge[np.ix_(group, group)] = _orthonormalised(basis[:, group].conj()).T
    return gauge


def _orthonormalised(rows: np.ndarray) -> np.ndarray:
    """Runs Gram–Schmidt over the rows, and skips those that add next to nothing."""
    basis = np.zeros((0, rows.shape[1]), dtype=complex)
    for row in rows:
        for _ in range(2):  # One pass loses orthogonality where most of the row cancels.
            row = row - (basis.conj() @ row) @ basis
        norm = np.linalg.norm(row)
        if norm > 1e-3:
            basis = np.vstack([basis, row / norm])
    return basis
