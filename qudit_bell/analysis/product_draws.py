"""Distributions of settings in which each party draws on its own."""

import functools
import itertools
from collections.abc import Sequence

import numpy as np

from qudit_bell.analysis.estimate import deviations
from qudit_bell.model import tensors
from qudit_bell.model.inequality import Inequality

_RAREST = 0.02  # A setting that is drawn less than this, beside the likeliest, is dropped.
_ROUNDS = 20


def uniform(settings: Sequence[int]) -> list[np.ndarray]:
    return [np.full(count, 1 / count) for count in settings]


def joint(draws: Sequence[np.ndarray]) -> np.ndarray:
    return functools.reduce(np.multiply.outer, draws)


def mean_given(values: np.ndarray, draws: Sequence[np.ndarray], party: int) -> np.ndarray:
    """Returns the mean over the other parties' draws, for each of one party's settings."""
    others = joint([np.ones(1) if i == party else chances for i, chances in enumerate(draws)])
    return np.asarray((values * others).sum(axis=tuple(i for i in range(len(draws)) if i != party)))


def tidied(weights: np.ndarray, rarest: float = _RAREST) -> np.ndarray:
    """Rounds a party's weights, so that equivalent settings get exactly the same chance."""
    relative = np.round(weights / weights.max(), 4)
    relative[relative < rarest] = 0
    return np.asarray(relative / relative.sum())


def quietest(inequality: Inequality, model: np.ndarray, caution: float) -> np.ndarray:
    """Returns the draw under which a trial's score varies least: Neyman's rule, party by party.

    `caution` is the weight of each combination's range beside its spread. A bet must survive the
    worst outcome, which costs more the rarer its combination is drawn.
    """
    coefficients = inequality.coefficients / np.abs(inequality.coefficients).max()
    ranges = np.ptp(coefficients, axis=tensors.outcome_axes(coefficients))
    variances = (deviations(coefficients, model) ** 2 + (caution * ranges) ** 2) * inequality.needed
    draws = uniform(inequality.settings)
    for _, party in itertools.product(range(_ROUNDS), range(inequality.parties)):
        inverses = [np.divide(1, p, out=np.zeros(len(p)), where=p > 0) for p in draws]
        draws[party] = np.sqrt(mean_given(variances, inverses, party))
        draws[party] /= draws[party].sum()
    floored = [np.where(p > 0, np.maximum(p, p.max() * 1e-3), 0) for p in draws]
    return joint([tidied(weights, rarest=0) for weights in floored])


def of_each_party(drawn: np.ndarray) -> list[np.ndarray] | None:
    """Returns each party's own distribution, or None if their draws are correlated."""
    ones = [np.ones(count) for count in drawn.shape]
    draws = [mean_given(drawn, ones, party) for party in range(drawn.ndim)]
    return draws if np.allclose(joint(draws), drawn, rtol=1e-6, atol=0) else None
