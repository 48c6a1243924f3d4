"""The local model that is closest to a prediction in Kullback-Leibler divergence."""

from collections.abc import Sequence

import numpy as np
import scipy

from qudit_bell.bounds.local.bracket import DEFAULT_TIME_LIMIT, local_bound
from qudit_bell.bounds.polytope import StrategyPool
from qudit_bell.core import clock
from qudit_bell.model import tensors
from qudit_bell.model.symmetry import Symmetry

_FLOOR = 1e-10  # Keeps the ratio small, instead of erratic, where the prediction is all but 0.
_RELATIVE_GAP = 0.005
_STEPS_PER_ROUND = 200
_CLIMBS_PER_ROUND = 100
_MEMORY = 0.7

# Work is counted in products: a limit on time that gives the same result in every run.
_MAX_WORK = 1.5e9
_WORK_PER_STEP = 2e4
_WORK_PER_CLIMB = 2e4


@clock.step("Fitting the closest local model")
@clock.share(0.8)  # The rest is for proving the ratios' local bound.
def likelihood_ratios(
    prediction: np.ndarray,
    settings: np.ndarray,
    symmetries: Sequence[Symmetry] = (),
    *,
    negligible: float = 1e-13,
    effort: float = 1.0,
    is_rough: bool = False,
) -> tuple[np.ndarray, bool]:
    """Returns R = prediction / closest local model, cell by cell, and whether the fit converged.

    The result is approximate, the more so if the clock runs out.
    Divide it by its proved local bound before betting on it.

    Args:
        prediction: Positive probabilities `p[x…, a…]`.
        settings: The distribution of the settings.
        symmetries: Relabellings to use if they leave both unchanged.
        negligible: A divergence, in nats a trial, that is not worth resolving.
        effort: The share of the usual work after which the best ratios so far are returned.
        is_rough: Whether to trust the climbers that it has converged, without asking the solver.
    """
    shares = np.broadcast_to(tensors.over_outcomes(settings), prediction.shape)
    pool = StrategyPool(symmetries, prediction, shares)
    pool.add_constant_strategies()
    masses, predicted = pool.sums(shares * prediction), pool.sums(prediction)
    constant_strategies = len(pool)
    weights = np.full(len(pool), 1 / len(pool))
    best, best_growth, average, converged = predicted, -np.inf, None, False
    work = effort * _MAX_WORK
    while work >= 0 and (average is None or not clock.is_up()):
        matrix = pool.matrix()
        weights = _fit_mixture(matrix, masses, weights, negligible / 4)
        model = np.maximum(matrix @ weights, _FLOOR * pool.sizes)
        divergence = masses @ np.log(predicted / model)
        if divergence < negligible:
            return np.ones(prediction.shape), True
        work -= (matrix.nnz + _WORK_PER_STEP) * _STEPS_PER_ROUND
        work -= 2 * _CLIMBS_PER_ROUND * (_WORK_PER_CLIMB + prediction.size)

        useful = weights > 1e-7 * divergence
        useful[:constant_strategies] = True
        pool.keep(useful)
        weights = weights[useful]
        # A mixture of few strategies overshoots in turn, so the recent models' mean is closer.
        average = model if average is None else _MEMORY * average + (1 - _MEMORY) * model
        for candidate in (model, average):
            # A strategy that scores above 1 on the gradient would bring the model closer.
            gradient = pool.inequality(masses / candidate)
            top = pool.add_climbers(gradient, above=1, tries=_CLIMBS_PER_ROUND)
            growth = masses @ np.log(predicted / candidate / top)
            if growth > best_growth:
                best, best_growth = candidate, growth

        gap = max(_RELATIVE_GAP * divergence, negligible)
        if divergence - best_growth <= gap:  # Unless the climbers have missed a strategy.
            if is_rough:
                break
            gradient = pool.inequality(masses / best)
            with clock.backstop(DEFAULT_TIME_LIMIT), clock.share(0.5):
                top_bracket = local_bound(gradient, cache=False)
            best_growth = masses @ np.log(predicted / best / top_bracket.upper)
            converged = divergence - best_growth <= 2 * gap
            if converged or not top_bracket.exact:
                break
            pool.add(top_bracket.strategy)
        if newcomers := len(pool) - len(weights):
            weights = np.append(weights, np.full(newcomers, min(divergence, 0.3) / 10 / newcomers))
    return (predicted / best)[pool.orbits].reshape(prediction.shape), converged


def _fit_mixture(
    matrix: "scipy.sparse.csc_array", masses: np.ndarray, weights: np.ndarray, tolerance: float
) -> np.ndarray:
    """Maximises Σ masses · log(matrix @ weights) by expectation-maximisation with momentum.

    Its steps are multiplicative, so they suit weights that span many orders of magnitude, as
    those of photon experiments do.
    """
    transposed = matrix.T
    velocity, streak = np.zeros(len(weights)), 0
    for _ in range(_STEPS_PER_ROUND):
        weights = np.maximum(weights / weights.sum(), 1e-100)
        gradient = transposed @ (masses / np.maximum(matrix @ weights, _FLOOR))
        ascent = np.log(np.maximum(gradient, 1e-100))
        if ascent.max() < tolerance or clock.is_up():
            break
        streak = streak + 1 if (weights * ascent) @ velocity > 0 else 0
        velocity = np.clip(streak / (streak + 3) * velocity + ascent, -5, 5)
        weights = weights * np.exp(velocity)
    return np.asarray(weights / weights.sum())
