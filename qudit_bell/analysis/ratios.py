"""Likelihood ratios for a prediction, and the draw of settings at which they grow fastest."""

import numpy as np

from qudit_bell.analysis import product_draws
from qudit_bell.analysis.scores import ROUNDING_GUARD
from qudit_bell.bounds.closest_model import likelihood_ratios
from qudit_bell.bounds.local.bracket import DEFAULT_TIME_LIMIT, local_bound
from qudit_bell.bounds.polytope import StrategyPool
from qudit_bell.core import clock
from qudit_bell.model import tensors
from qudit_bell.model.inequality import Inequality

# Cells up to which a fit that uses no symmetry ends in moments, and is worth trying at all.
_QUICK_TO_FIT = 200
_POSSIBLE_TO_FIT = 5000

_DRAW_ROUNDS = 12
_SECONDS_PER_IMAGE = 5e-7

_proved: dict[str, float] = {}


@clock.backstop(DEFAULT_TIME_LIMIT)
@clock.share(0.6)  # Another candidate may be waiting for its proof.
def fair_ratios(ratios: np.ndarray, settings: np.ndarray, inequality: Inequality) -> np.ndarray:
    """Divides ratios by their own proved local bound, so that no local model gains on average."""
    inequality.check_shape("the likelihood ratios", ratios.shape)
    # Without the constant 1, the gains can be symmetric even where the settings are not.
    gains = tensors.over_outcomes(settings) * (ratios - 1)
    symmetries = [s for s in inequality.symmetries if s.leaves_unchanged(gains)]
    highest = 1 + _upper_end(Inequality(gains, symmetries=symmetries))
    return np.asarray(ratios / (highest + ROUNDING_GUARD * max(highest, 1)))


def _upper_end(gains: Inequality) -> float:
    # A plan asks once to choose its ratios, and again to score by them.
    if gains.fingerprint in _proved:
        return _proved[gains.fingerprint]
    bracket = local_bound(gains, cache=False)
    if bracket.exact:
        _proved[gains.fingerprint] = bracket.upper
    return bracket.upper


class SymmetryAverage:
    """Averages over an inequality's symmetries, which noise and chance may have broken.

    Ratios that are constant on each orbit of cells grow as fast under a prediction as under its
    average, and the closest local model of the average is found quickly at any size.
    """

    def __init__(self, inequality: Inequality) -> None:
        # They need not hold on the coefficients, which a miss that is counted apart breaks.
        self._pool = StrategyPool(inequality.symmetries, np.ones(inequality.coefficients.shape))
        self.orbit_count = len(self._pool.sizes)
        self.has_symmetries = bool(self._pool.symmetries)

    @property
    def orbit_sizes(self) -> np.ndarray:
        return self._by_cell(self._pool.sizes)

    def tensor(self, cells: np.ndarray) -> np.ndarray:
        return self._by_cell(self._pool.sums(cells) / self._pool.sizes)

    def _by_cell(self, by_orbit: np.ndarray) -> np.ndarray:
        return np.reshape(by_orbit[self._pool.orbits], self._pool.shape)

    def settings(self, shares: np.ndarray) -> np.ndarray:
        spread = np.broadcast_to(tensors.over_outcomes(shares), self._pool.shape)
        return self.tensor(spread).reshape(*shares.shape, -1)[..., 0]

    def keeps(self, prediction: np.ndarray, settings: np.ndarray) -> bool:
        """Whether averaging changes neither."""
        is_even = np.allclose(self.settings(settings), settings, rtol=1e-13, atol=0)
        return is_even and np.allclose(self.tensor(prediction), prediction, rtol=0, atol=1e-14)

    def ratios(
        self, prediction: np.ndarray, settings: np.ndarray, negligible: float = 1e-13
    ) -> np.ndarray:
        """Returns the ratios of the averaged prediction, rescaled to the actual settings."""
        even = self.settings(settings) * (self.settings(settings == 0) == 0)
        if not even.any():
            return np.ones(prediction.shape)
        fitted, _ = likelihood_ratios(
            self.tensor(prediction), even / even.sum(), self._pool.symmetries, negligible=negligible
        )
        weights = np.divide(even, settings, out=np.zeros(even.shape), where=settings > 0)
        gains = tensors.over_outcomes(weights) * (fitted - 1)
        return np.asarray(1 + gains / max(1, -gains.min() * (1 + 1e-9)))


def has_time_to_fit(inequality: Inequality) -> bool:
    """Whether the time left covers finding the orbits of the cells, which cannot be cut short."""
    seconds = inequality.coefficients.size * (1 + len(inequality.symmetries)) * _SECONDS_PER_IMAGE
    return clock.has_time_for(seconds - clock.GRACE_SECONDS)


def is_worth_fitting(prediction: np.ndarray, settings: np.ndarray, inequality: Inequality) -> bool:
    """Whether a fit to the prediction itself, with the symmetries that it keeps, can succeed."""
    if prediction.size <= _POSSIBLE_TO_FIT or not inequality.symmetries:
        return True
    shares = np.broadcast_to(tensors.over_outcomes(settings), prediction.shape)
    orbits = len(StrategyPool(inequality.symmetries, prediction, shares).sizes)
    return orbits <= max(_QUICK_TO_FIT, SymmetryAverage(inequality).orbit_count)


@clock.share(0.7)  # The rest is for fitting the ratios to the draw.
def strongest_draw(prediction: np.ndarray, inequality: Inequality) -> np.ndarray:
    """Returns independent distributions for the parties under which the ratios grow fastest.

    The strength is concave in each party's distribution, and its slope along a setting is that
    setting's mean divergence. So each round moves weight to the settings that diverge most.
    """
    prediction, averaged = np.maximum(prediction, 1e-13), SymmetryAverage(inequality)
    if prediction.size > _QUICK_TO_FIT:
        prediction = averaged.tensor(prediction)
    effort = 1 / (2 if averaged.has_symmetries else _DRAW_ROUNDS)

    def divergences(draws: list[np.ndarray]) -> np.ndarray:
        drawn = product_draws.joint(draws)
        ratios, _ = likelihood_ratios(
            prediction, drawn, inequality.symmetries, effort=effort, is_rough=True
        )
        return np.asarray(np.maximum(tensors.sum_outcomes(prediction * np.log(ratios)), 0))

    draws = product_draws.uniform(inequality.settings)
    slopes, pace = divergences(draws), 1.0
    for _ in range(_DRAW_ROUNDS):
        strength = np.vdot(slopes, product_draws.joint(draws))
        if not strength:
            break
        moved = []
        for party, chances in enumerate(draws):
            relative_slopes = product_draws.mean_given(slopes, draws, party) / strength
            moved.append(product_draws.tidied(chances * relative_slopes**pace))
        if all(np.allclose(old, new, rtol=0.01) for old, new in zip(draws, moved, strict=True)):
            break
        new_slopes = divergences(moved)
        if np.vdot(new_slopes, product_draws.joint(moved)) > strength:
            draws, slopes, pace = moved, new_slopes, pace * 1.5
        else:
            pace /= 3
    return product_draws.joint(draws)
