"""The no-signalling bound, as a linear program."""

import math

import numpy as np
import scipy.optimize
import scipy.sparse

from qudit_bell.core.inequality import HasInequality, Inequality, inequality_of

CHEAP_ENTRIES = 1500
"""Up to this many coefficients, the program takes a fraction of a second."""


def no_signalling_bound(inequality: Inequality | HasInequality) -> float:
    """Returns the highest value of any behaviour in which no party's setting affects the others.

    >>> chsh = Inequality.from_notation([[0, 0, 0], [0, 1, 1], [0, 1, -1]], "correlator")
    >>> round(no_signalling_bound(chsh), 9)
    4.0
    """
    coefficients = inequality_of(inequality).coefficients
    parties = coefficients.ndim // 2
    cells: np.ndarray = np.arange(coefficients.size).reshape(coefficients.shape)
    rows = [_sums(cells[(0,) * parties].reshape(1, -1), cells.size)]
    for party in range(parties):
        own_last = np.moveaxis(cells, (party, parties + party), (0, -1))
        groups = own_last.reshape(len(own_last), -1, own_last.shape[-1])
        rows += [_sums(group, cells.size) - _sums(groups[0], cells.size) for group in groups[1:]]
    constraints = scipy.sparse.vstack(rows)
    totals = np.zeros(constraints.shape[0])
    totals[0] = 1
    scale = np.abs(coefficients).max() or 1.0  # The solver's tolerances are absolute.
    result = scipy.optimize.linprog(
        -coefficients.ravel() / scale, A_eq=constraints, b_eq=totals, method="highs-ipm"
    )
    if not result.success:
        raise RuntimeError(f"the no-signalling program failed: {result.message}")
    return math.fsum(coefficients.ravel() * result.x)


def _sums(groups: np.ndarray, cells: int) -> scipy.sparse.csr_array:
    """Returns the matrix whose row i sums the cells `groups[i]`."""
    starts = np.arange(0, groups.size + 1, groups.shape[1])
    return scipy.sparse.csr_array(
        (np.ones(groups.size), groups.ravel(), starts), (len(groups), cells)
    )
