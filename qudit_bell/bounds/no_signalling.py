"""The no-signalling bound, as a linear program."""

import math
import threading
from multiprocessing.pool import ThreadPool
from typing import NamedTuple

import numpy as np
import scipy

from qudit_bell.core import clock, layout
from qudit_bell.core.errors import InputError
from qudit_bell.core.inequality import HasInequality, Inequality, inequality_of
from qudit_bell.core.spelling import option

CHEAP_ENTRIES = 4000
"""Up to this many coefficients, the program takes a fraction of a second."""

_MAX_ENTRIES = 10**6
_EPSILON = float(np.finfo(float).eps)
_OUT_OF_TIME = 1  # A status of `linprog`.


def no_signalling_bound(inequality: Inequality | HasInequality) -> float:
    """Solves the linear program over behaviours in which no party's setting affects the others.

    Args:
        inequality: An inequality, or a test that has one.

    Returns:
        Their highest value.

    Raises:
        InputError: If the inequality has more than a million coefficients.

    >>> chsh = Inequality.from_notation([[0, 0, 0], [0, 1, 1], [0, 1, -1]], "correlator")
    >>> round(no_signalling_bound(chsh), 9)
    4.0
    """
    coefficients = inequality_of(inequality).coefficients
    check_size(coefficients.size)
    if (solution := solve(coefficients)) is None:
        raise InputError(f"the no-signalling program needs a longer {option('time_limit')}")
    return solution.value


class Solution(NamedTuple):
    """No no-signalling behaviour scores more than `value + error`, where `error` is rounding."""

    value: float
    error: float


def seconds_for(entries: int) -> float:
    """Estimates how long the program takes, to a factor of about 5."""
    return 3e-7 * entries**1.5 if entries <= _MAX_ENTRIES else math.inf


@clock.step("Solving the no-signalling program")
def solve(coefficients: np.ndarray) -> Solution | None:
    """Returns None if the clock runs out first."""
    axes = layout.outcome_axes(coefficients)
    # The solver's tolerances are absolute, so constants and outliers must not set the scale.
    tops = coefficients.max(axis=axes, keepdims=True)
    losses = tops - coefficients
    scale = np.median(losses[losses > 0]) if losses.any() else 1.0
    constraints = _constraints(coefficients.shape)
    multipliers = _dual_solution(np.minimum(losses.ravel() / scale, 1e12), constraints)
    if multipliers is None:
        return None
    # This is an upper bound for any multipliers, so a poor solution cannot make it too low.
    reduced = losses - scale * (constraints.T @ multipliers).reshape(losses.shape)
    value = math.fsum([*tops.flat, -scale * multipliers[0], *-reduced.min(axis=axes).ravel()])
    sizes = losses + scale * (abs(constraints.T) @ abs(multipliers)).reshape(losses.shape)
    operations = sum(coefficients.shape) + 4
    error = _EPSILON * (operations * sizes.max(axis=axes).sum() + abs(value)) + 1e-300
    return Solution(value, float(error))


def check_size(entries: int) -> None:
    if entries > _MAX_ENTRIES:
        raise InputError(
            f"the no-signalling bound is limited to {_MAX_ENTRIES:,} coefficients, not {entries:,}"
        )


def _constraints(shape: tuple[int, ...]) -> "scipy.sparse.csr_array":
    """Row 0 sums one combination. Each other row is a marginal that a setting must not change."""
    parties = len(shape) // 2
    cells: np.ndarray = np.arange(math.prod(shape)).reshape(shape)
    rows = [_sums(cells[(0,) * parties].reshape(1, -1), cells.size)]
    for party in range(parties):
        own_last = np.moveaxis(cells, (party, parties + party), (0, -1))
        groups = own_last.reshape(len(own_last), -1, own_last.shape[-1])
        rows += [_sums(group, cells.size) - _sums(groups[0], cells.size) for group in groups[1:]]
    return scipy.sparse.vstack(rows)


def _sums(groups: np.ndarray, cells: int) -> "scipy.sparse.csr_array":
    """Returns the matrix whose row i sums the cells `groups[i]`."""
    starts = np.arange(0, groups.size + 1, groups.shape[1])
    return scipy.sparse.csr_array(
        (np.ones(groups.size), groups.ravel(), starts), (len(groups), cells)
    )


def _dual_solution(costs: np.ndarray, constraints: "scipy.sparse.csr_array") -> np.ndarray | None:
    totals = np.eye(1, constraints.shape[0])[0]
    # A cheap program ends within the grace anyway.
    seconds = max(clock.seconds_left(), clock.GRACE_SECONDS * (len(costs) <= CHEAP_ENTRIES))
    program = {"A_eq": constraints, "b_eq": totals, "method": "highs-ipm"}
    pool = ThreadPool(1)  # Waiting for a thread, unlike HiGHS itself, answers Ctrl-C at once.
    try:
        running = pool.apply_async(
            scipy.optimize.linprog, [costs], program | {"options": {"time_limit": seconds}}
        )
        running.wait(min(seconds, threading.TIMEOUT_MAX))
    finally:
        pool.close()
    if not running.ready() or (result := running.get()).status == _OUT_OF_TIME:
        return None
    if not result.success:
        raise RuntimeError(f"the no-signalling program failed: {result.message}")
    return result.eqlin.marginals
