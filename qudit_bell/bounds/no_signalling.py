"""The no-signalling bound, as a linear program."""

import logging
import math
import threading
from multiprocessing.pool import ThreadPool
from typing import NamedTuple

import numpy as np
import scipy

from qudit_bell.core import clock
from qudit_bell.core.errors import InputError
from qudit_bell.core.spelling import option
from qudit_bell.model import tensors
from qudit_bell.model.inequality import HasInequality, Inequality, inequality_of

_log = logging.getLogger(__name__)

CHEAP_ENTRIES = 4000
"""Up to this many coefficients, the program takes a fraction of a second."""

_MAX_ENTRIES = 10**6
_MAX_COST = 1e6  # In units of a known behaviour's loss. Lowering a cost only raises the bound.
_EPSILON = float(np.finfo(float).eps)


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
    solution = solve(coefficients)
    if solution is None:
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
    """Returns the bound and its rounding error, or None if the clock runs out first."""
    tops = coefficients.max(axis=tensors.outcome_axes(coefficients), keepdims=True)
    losses = tops - coefficients
    constraints = _constraints(coefficients.shape)
    best = _proved_by(np.zeros(constraints.shape[0]), constraints, tops, np.zeros_like(losses))
    # HiGHS's tolerances are absolute, so the unit should be near the least loss of a behaviour.
    # The largest loss is a safe first guess, but far too high if it is a huge penalty.
    unit = losses.max()
    while unit > 100 * _EPSILON * np.abs(tops).sum():
        capped = np.minimum(losses, _MAX_COST * unit)
        costs = capped.ravel() / unit
        result = _minimum(costs, constraints)
        if result is None:
            return None
        if not result.success:
            _log.warning("The no-signalling bound may be too high: %s", result.message)
            break
        proved = _proved_by(unit * result.eqlin.marginals, constraints, tops, capped)
        best = min(best, proved, key=sum)
        least_cost = costs @ np.abs(result.x)  # `result.fun` can cancel to 0.
        if least_cost > 0.01:
            break
        unit *= least_cost
    return best


def _proved_by(
    multipliers: np.ndarray,
    constraints: "scipy.sparse.csr_array",
    tops: np.ndarray,
    losses: np.ndarray,
) -> Solution:
    """Gives an upper bound for any multipliers, so a poor solution cannot make it too low."""
    axes = tensors.outcome_axes(losses)
    reduced = losses - (constraints.T @ multipliers).reshape(losses.shape)
    value = math.fsum([*tops.flat, -multipliers[0], *-reduced.min(axis=axes).ravel()])
    sizes = losses + (abs(constraints.T) @ abs(multipliers)).reshape(losses.shape)
    operations = sum(losses.shape) + 4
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
        moved = np.moveaxis(cells, (party, parties + party), (0, -1))
        groups = moved.reshape(len(moved), -1, moved.shape[-1])
        rows += [_sums(group, cells.size) - _sums(groups[0], cells.size) for group in groups[1:]]
    return scipy.sparse.vstack(rows)


def _sums(groups: np.ndarray, cells: int) -> "scipy.sparse.csr_array":
    """Returns the matrix whose row i sums the cells `groups[i]`."""
    starts = np.arange(0, groups.size + 1, groups.shape[1])
    entries = np.ones(groups.size), groups.ravel(), starts
    return scipy.sparse.csr_array(entries, shape=(len(groups), cells))


def _minimum(
    costs: np.ndarray, constraints: "scipy.sparse.csr_array"
) -> "scipy.optimize.OptimizeResult | None":
    """Returns what HiGHS finds, which may be a failure; or None if the clock runs out first."""
    result = _run_highs("highs-ipm", costs, constraints)
    if result is not None and not result.success:
        return _run_highs("highs-ds", costs, constraints)
    return result


def _run_highs(
    method: str, costs: np.ndarray, constraints: "scipy.sparse.csr_array"
) -> "scipy.optimize.OptimizeResult | None":
    totals = np.eye(1, constraints.shape[0])[0]
    grace = clock.GRACE_SECONDS if len(costs) <= CHEAP_ENTRIES else 0  # Enough for a cheap one.
    seconds = max(clock.seconds_left(), grace)
    options = {
        "time_limit": seconds,
        "maxiter": 1000 + 10 * len(costs),  # The interior-point method can stall for ever.
        "dual_feasibility_tolerance": 1e-10,
    }
    program = {"A_eq": constraints, "b_eq": totals, "method": method, "options": options}
    pool = ThreadPool(1)  # Waiting for a thread, unlike HiGHS itself, answers Ctrl-C at once.
    try:
        running = pool.apply_async(scipy.optimize.linprog, [costs], program)
        running.wait(min(seconds, threading.TIMEOUT_MAX))
    finally:
        pool.close()
    if not running.ready():
        return None
    result = running.get()
    return result if result.success or clock.seconds_left() else None
