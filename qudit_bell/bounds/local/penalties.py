"""Inequalities in which a few huge negative coefficients forbid outcomes, as in Hardy's argument.

`Terms` centres each block on its mean, which spreads such a penalty over outcomes that it does not
concern, and then no branch looks bad until that setting is reached. Centring on the maximum does
not. Terms that depend on Bob alone may move freely between Alice's settings, so that is allowed.
"""

import numpy as np

from qudit_bell.bounds.local.problem import Problem
from qudit_bell.model.inequality import Inequality

_LOPSIDED = 20


def transfers(inequality: Inequality, problem: Problem) -> np.ndarray | None:
    """Returns what to add to `[x, Bob's index]`, summing to 0 over x; None without penalties."""
    if inequality.parties > 2 or not all(problem.settings):
        return None
    alice, bob = problem.parties
    c = inequality.coefficients.transpose(alice, bob, 2 + alice, 2 + bob)[np.ix_(*problem.settings)]
    lowest, typical, highest = np.quantile(c, [0, 0.5, 1], axis=(2, 3))
    if (typical - lowest).max() <= _LOPSIDED * (highest - typical).max():
        return None
    excess = (c.max(axis=2) - c.mean(axis=2)).reshape(len(c), -1)
    return np.asarray(excess.mean(axis=0) - excess)
