"""Upper bounds that need no search. `docs/solver.md` proves them."""

import numpy as np

from qudit_bell.bounds.local.search import Search
from qudit_bell.bounds.quantum import fourier_blocks


def by_slices(search: Search) -> float:
    """Returns the best score if each party knows the earlier parties' settings and answers."""
    best = np.array([part.max(axis=-2).sum(axis=(-2, -1)) for part in search.slices])
    while best.ndim:
        best = best.max(axis=-1).sum(axis=-1)
    shifted_by = 0.0 if search.is_nested else search.pair.lifts.sum()
    return float(best - shifted_by + search.terms.tensor.flat[0] + search.problem.slack)


def by_fourier_blocks(search: Search) -> float:
    """Lets the parties be quantum."""
    return fourier_blocks.upper_bound(search.terms, search.problem.slack)
