"""Signs in the counts of communication between the parties."""

import itertools
import math

import numpy as np

from qudit_bell.analysis import chi_square

_FEWEST_OF_AN_OUTCOME = 5


def signalling_p(table: np.ndarray) -> tuple[float, tuple[int, ...]]:
    """Tests that no group's joint outcomes depend on the other parties' settings.

    Returns:
        The p-value, corrected for the number of groups, and the group with the smallest one.
    """
    parties = range(table.ndim // 2)
    groups = [g for size in parties[1:] for g in itertools.combinations(parties, size)]
    smallest, group = min((_independence_p(table, group), group) for group in groups)
    return min(1.0, len(groups) * smallest), group


def _independence_p(table: np.ndarray, group: tuple[int, ...]) -> float:
    """Pearson's test for each setting of the group, pooled, without the rarest outcomes."""
    parties = table.ndim // 2
    marginal = table.sum(axis=tuple(parties + i for i in range(parties) if i not in group))
    marginal = np.moveaxis(marginal, group, range(len(group)))
    settings = math.prod(marginal.shape[: len(group)])
    tables = marginal.reshape(settings, -1, math.prod(marginal.shape[parties:])).astype(float)
    tables *= tables.sum(axis=1, keepdims=True) >= _FEWEST_OF_AN_OUTCOME
    rows, columns = tables.sum(axis=2, keepdims=True), tables.sum(axis=1, keepdims=True)
    expected = rows * columns / np.maximum(rows.sum(axis=1, keepdims=True), 1)
    possible = expected > 0
    statistic = ((tables - expected)[possible] ** 2 / expected[possible]).sum()
    sizes = [np.maximum(np.count_nonzero(sums, axis=(1, 2)) - 1, 0) for sums in (rows, columns)]
    return chi_square.tail(statistic, sizes[0] @ sizes[1])
