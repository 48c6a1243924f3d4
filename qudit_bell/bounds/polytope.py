"""Column generation over local strategies, reduced by the symmetries of the data."""

import itertools
from collections.abc import Iterable, Sequence

import numpy as np
import scipy

from qudit_bell.bounds.local import enumeration
from qudit_bell.core import clock
from qudit_bell.model import tensors
from qudit_bell.model.inequality import Inequality
from qudit_bell.model.symmetry import Symmetry
from qudit_bell.model.terms import Terms

_MOST_SUMS = 2 * 10**6  # Enumerating takes no longer than a round of climbs.
_BEST_FEW = 20


class StrategyPool:
    """A growing set of local strategies, each averaged over a group of relabellings.

    If the data are invariant under a relabelling, so is the closest local model. Then one number
    per orbit of cells describes a behaviour, and a few strategies stand for thousands.

    Attributes:
        orbits: For each cell of the flattened tensor, the number of its orbit.
        sizes: The number of cells in each orbit.
    """

    def __init__(self, symmetries: Sequence[Symmetry], *invariants: np.ndarray) -> None:
        """Uses those of the symmetries that leave all the given tensors unchanged."""
        self.shape = invariants[0].shape
        self.symmetries = [s for s in symmetries if all(map(s.leaves_unchanged, invariants))]
        cells = np.arange(invariants[0].size)
        links = scipy.sparse.eye_array(len(cells))
        for symmetry in self.symmetries:
            images = symmetry.cell_images(self.shape).ravel()
            links = links + scipy.sparse.coo_array((np.ones(len(cells)), (cells, images)))
        _, self.orbits = scipy.sparse.csgraph.connected_components(links, directed=False)
        self.sizes = np.bincount(self.orbits)
        self._visited: dict[bytes, np.ndarray] = {}
        self._rng = np.random.default_rng(0)

    def __len__(self) -> int:
        return len(self._visited)

    def sums(self, tensor: np.ndarray) -> np.ndarray:
        """Returns the sum of a tensor over each orbit."""
        return np.bincount(self.orbits, weights=tensor.ravel())

    def inequality(self, per_orbit: np.ndarray) -> Inequality:
        """Returns the inequality whose coefficient is `per_orbit[i]` throughout orbit i."""
        return Inequality(per_orbit[self.orbits].reshape(self.shape), symmetries=self.symmetries)

    def matrix(self) -> "scipy.sparse.csc_array":
        """Returns how many cells of each orbit (row) each strategy (column) picks."""
        visits = np.array(list(self._visited.values()))
        strategies = np.repeat(np.arange(len(visits)), visits.shape[1])
        entries = np.ones(visits.size), (visits.ravel(), strategies)
        return scipy.sparse.csc_array(entries, shape=(len(self.sizes), len(visits)))

    def add(self, strategy: tensors.Strategy) -> None:
        cells = tensors.strategy_cells(strategy)
        visits = np.sort(self.orbits.reshape(self.shape)[cells], axis=None)
        self._visited.setdefault(visits.tobytes(), visits)

    def keep(self, kept: np.ndarray) -> None:
        """Forgets the strategies whose entry in the mask is false."""
        self._visited = dict(itertools.compress(self._visited.items(), kept))

    def add_constant_strategies(self) -> None:
        """Adds the strategies that ignore the setting. Together they reach every cell."""
        parties = len(self.shape) // 2
        for answers in np.ndindex(self.shape[parties:]):
            self.add(tuple((a,) * m for a, m in zip(answers, self.shape, strict=False)))

    def add_climbers(self, inequality: Inequality, *, above: float, tries: int) -> float:
        """Adds good strategies that score above a level, and returns the best score that it saw.

        They are the very best if all strategies can be listed, and else the ends of `tries` climbs.
        """
        problem = enumeration.small_problem(inequality, _MOST_SUMS)
        strategies: Iterable[tensors.Strategy]
        if problem is not None:
            strategies = itertools.islice(enumeration.best_strategies(problem), _BEST_FEW)
        else:
            strategies = self._local_optima(inequality, tries)
        best = -np.inf
        for strategy in strategies:
            score = inequality.coefficients[tensors.strategy_cells(strategy)].sum()
            best = max(best, score)
            if score > above:
                self.add(strategy)
        return float(best)

    def _local_optima(self, inequality: Inequality, tries: int) -> list[tensors.Strategy]:
        with clock.paused():  # Loading Numba is part of starting up.
            from qudit_bell.bounds.local import jit
            from qudit_bell.bounds.local.heuristic import Climber
        climber = Climber(Terms.of(inequality.coefficients))
        with jit.compiling_off_the_clock():  # Or a first plan would be worse than the next.
            answers = np.unique(climber.local_optima(self._rng, tries), axis=0)
        ends = list(itertools.pairwise(np.cumsum([0, *inequality.settings])))
        return [tuple(tuple(flat[i:j]) for i, j in ends) for flat in answers.tolist()]
