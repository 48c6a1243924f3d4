"""The closest local model in a scenario so small that all its strategies can be listed.

`closest_model` reaches far larger ones, to half a percent. A search over experiments needs many
fits that take milliseconds, also where the divergence is as small as 10⁻¹⁰.
"""

import itertools
import math
from collections.abc import Sequence

import numpy as np
import scipy

from qudit_bell.core import clock
from qudit_bell.model import tensors

MOST_STRATEGIES = 1_100_000
MOST_CELLS = 2000

_NEGLIGIBLE = 1e-13
_MOST_STEPS = 60


def count(shape: Sequence[int]) -> int:
    parties = len(shape) // 2
    return math.prod(k**m for m, k in zip(shape[:parties], shape[parties:], strict=True))


class EveryStrategy:
    """The matrix A from strategies to cells, held as one factor for each party."""

    def __init__(self, shape: Sequence[int]) -> None:
        parties = len(shape) // 2
        scenario = list(zip(shape[:parties], shape[parties:], strict=True))
        self._paired_shape = [length for pair in scenario for length in pair]
        self._picks, self._scores, self._pairs = {}, {}, {}
        for party, (m, k) in enumerate(scenario):
            cells = np.array(list(itertools.product(range(k), repeat=m))) + k * np.arange(m)
            self._picks[party] = _indicator(cells, m * k).toarray()
            self._scores[party] = self._picks[party].T
            pairs = cells[:, :, None] * m * k + cells[:, None, :]
            self._pairs[party] = _indicator(pairs.reshape(len(cells), -1), (m * k) ** 2)

    def local_bound(self, coefficients: np.ndarray) -> float:
        return float(tensors.along_axes(tensors.zipped(coefficients), self._scores).max())

    def ratios(self, masses: np.ndarray, accuracy: float) -> np.ndarray | None:
        """Returns the inequality π·p/q for the closest local model q, with the local bound 1.

        A primal-dual interior-point method maximises Σ masses·log(A w) − Σ w over weights w ≥ 0.

        Args:
            masses: The chance π·p of each `[x…, a…]` in a trial.
            accuracy: The share of the divergence by which the result may fall short.

        Returns:
            The coefficients; or None if the behaviour is local, or time ran out before it was
            shown not to be.
        """
        of_settings = tensors.over_outcomes(tensors.sum_outcomes(masses))
        shares = tensors.zipped(np.broadcast_to(of_settings, masses.shape))
        mass = np.maximum(tensors.zipped(masses), _NEGLIGIBLE / masses.size)
        weights = np.ones([len(scores) for scores in self._scores.values()])
        weights /= weights.size
        point = weights, np.full(weights.shape, 0.5), shares / 2
        best, best_growth = None, _NEGLIGIBLE
        for _ in range(_MOST_STEPS):
            weights, _, ratios = point
            model = tensors.along_axes(weights, self._picks)
            normalised = ratios / tensors.along_axes(ratios, self._scores).max()
            growth = np.vdot(mass, np.log(normalised / shares))
            if growth > best_growth:
                best, best_growth = normalised, growth
            divergence = np.vdot(mass, np.log(mass * weights.sum() / (shares * model)))
            if (1 - accuracy) * divergence <= best_growth or clock.is_up():
                break
            try:
                point = self._step(mass, model, *point)
            except np.linalg.LinAlgError:  # Rounding has ended the progress.
                break
        return None if best is None else tensors.unzipped(best.reshape(self._paired_shape))

    def _step(
        self,
        mass: np.ndarray,
        model: np.ndarray,
        weights: np.ndarray,
        slacks: np.ndarray,
        ratios: np.ndarray,
    ) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """Mehrotra's step towards model·ratios = mass and weights·slacks = 0."""
        scales = weights / slacks
        paired = tensors.along_axes(scales, self._pairs).reshape(np.repeat(mass.shape, 2))
        normal = tensors.unzipped(paired).reshape(mass.size, mass.size)
        normal.flat[:: mass.size + 1] += (model / ratios).ravel()
        factor = scipy.linalg.cho_factor(normal.T, lower=True, overwrite_a=True, check_finite=False)

        def direction(products: np.ndarray | float, masses: np.ndarray) -> tuple[np.ndarray, ...]:
            centred = products / slacks
            right = masses / ratios - tensors.along_axes(centred, self._picks)
            change = scipy.linalg.cho_solve(factor, right.ravel(), check_finite=False)
            change = change.reshape(mass.shape)
            falls = tensors.along_axes(change, self._scores)
            return centred - weights + scales * falls, -falls, change

        def longest_step(changes: tuple[np.ndarray, ...]) -> float:
            pairs = zip(changes, (weights, slacks, ratios), strict=True)
            return -1 / min(-1e-9, *((change / value).min() for change, value in pairs))

        predictor = direction(0.0, mass)
        reach, gap = min(longest_step(predictor), 1), np.vdot(weights, slacks)
        predicted = np.vdot(weights + reach * predictor[0], slacks + reach * predictor[1])
        centre = (predicted / gap) ** 2 * gap / weights.size
        # Cells that never occur are kept off the boundary as the strategies are.
        model_change = tensors.along_axes(predictor[0], self._picks)
        masses = np.maximum(mass, centre) - reach * predictor[2] * model_change
        change = direction(centre - reach * predictor[0] * predictor[1], masses)
        reach = min(0.97 * longest_step(change), 1)
        return weights + reach * change[0], slacks + reach * change[1], ratios + reach * change[2]


def _indicator(rows: np.ndarray, height: int) -> "scipy.sparse.csr_array":
    """Returns the matrix whose column i has ones in `rows[i]`."""
    columns = np.repeat(np.arange(len(rows)), rows.shape[1])
    entries = np.ones(rows.size), (rows.ravel(), columns)
    return scipy.sparse.csr_array(entries, shape=(height, len(rows)))
