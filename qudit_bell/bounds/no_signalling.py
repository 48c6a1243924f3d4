"""The no-signalling bound, as a linear program."""

import logging
import math
from multiprocessing.pool import ThreadPool

import numpy as np
import scipy.optimize
import scipy.sparse

from qudit_bell.core import layout
from qudit_bell.core.errors import InputError
from qudit_bell.core.inequality import HasInequality, Inequality, inequality_of

_log = logging.getLogger(__name__)

CHEAP_ENTRIES = 4000
"""Up to this many coefficients, the program takes a fraction of a second."""

_MAX_ENTRIES = 10**6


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
    if coefficients.size > 10 * CHEAP_ENTRIES:
        _log.info("Solving the no-signalling program; at this size it can take minutes.")
    axes = layout.outcome_axes(coefficients)
    # The solver's tolerances are absolute, so constants and outliers must not set the scale.
    tops = coefficients.max(axis=axes, keepdims=True)
    losses = tops - coefficients
    scale = np.median(losses[losses > 0]) if losses.any() else 1.0
    constraints = _constraints(coefficients.shape)
    multipliers = _dual_solution(np.minimum(losses.ravel() / scale, 1e12), constraints)
    # This is an upper bound for any multipliers, so a poor solution cannot make it too low.
    reduced = losses - scale * (constraints.T @ multipliers).reshape(losses.shape)
    return math.fsum([*tops.flat, -scale * multipliers[0], *-reduced.min(axis=axes).ravel()])


def check_size(entries: int) -> None:
    if entries > _MAX_ENTRIES:
        raise InputError(
            f"the no-signalling bound is limited to {_MAX_ENTRIES:,} coefficients, not {entries:,}"
        )


def _constraints(shape: tuple[int, ...]) -> scipy.sparse.csr_array:
    """Row 0 sums one combination. Each other row is a marginal that a setting must not change."""
    parties = len(shape) // 2
    cells: np.ndarray = np.arange(math.prod(shape)).reshape(shape)
    rows = [_sums(cells[(0,) * parties].reshape(1, -1), cells.size)]
    for party in range(parties):
        own_last = np.moveaxis(cells, (party, parties + party), (0, -1))
        groups = own_last.reshape(len(own_last), -1, own_last.shape[-1])
        rows += [_sums(group, cells.size) - _sums(groups[0], cells.size) for group in groups[1:]]
    return scipy.sparse.vstack(rows)


def _sums(groups: np.ndarray, cells: int) -> scipy.sparse.csr_array:
    """Returns the matrix whose row i sums the cells `groups[i]`."""
    starts = np.arange(0, groups.size + 1, groups.shape[1])
    return scipy.sparse.csr_array(
        (np.ones(groups.size), groups.ravel(), starts), (len(groups), cells)
    )


def _dual_solution(costs: np.ndarray, constraints: scipy.sparse.csr_array) -> np.ndarray:
    totals = np.eye(1, constraints.shape[0])[0]
    options = {"A_eq": constraints, "b_eq": totals, "method": "highs-ipm"}
    pool = ThreadPool(1)  # Waiting for a thread, unlike HiGHS itself, answers Ctrl-C.
    try:
        result = pool.apply(scipy.optimize.linprog, [costs], options)
    finally:
        pool.close()
    if not result.success:
        raise RuntimeError(f"the no-signalling program failed: {result.message}")
    return result.eqlin.marginals
