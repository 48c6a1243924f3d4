"""p-values, as natural logarithms, from the tallies of trials by their score.

A tally's last axis runs over the scores. Any axes before it are separate experiments.
"""

import math
from collections.abc import Sequence

import numpy as np
import scipy  # Its submodules load on first use.

_MOST_TRIALS = 1e15
_SCORES_AT_ONCE = 10**5  # Each takes memory for every stake.


def log_gains(returns: np.ndarray, stakes: Sequence[float]) -> np.ndarray:
    """Returns log (1 + stake · return) for each stake, along a new last axis."""
    return np.asarray(np.log1p(np.multiply.outer(returns, stakes)))


def log_wealth(tallies: np.ndarray, returns: np.ndarray, stakes: Sequence[float]) -> np.ndarray:
    """Returns log Π (1 + stake · return) for each stake, along a new last axis."""
    if len(returns) <= _SCORES_AT_ONCE:
        return np.asarray(tallies @ log_gains(returns, stakes))
    seen = np.flatnonzero(tallies.reshape(-1, len(returns)).any(axis=0))
    parts = np.array_split(seen, len(seen) // _SCORES_AT_ONCE + 1)
    wealths = [log_wealth(tallies[..., part], returns[part], stakes) for part in parts]
    return np.asarray(np.sum(wealths, axis=0))


def betting(tallies: np.ndarray, returns: np.ndarray, stakes: Sequence[float]) -> np.ndarray:
    """One over the mean wealth, for returns of at least −1 whose local mean is at most 0."""
    return from_wealths(log_wealth(tallies, returns, stakes))


def best_stake(chances: np.ndarray, returns: np.ndarray) -> float:
    """Returns the stake at which the wealth grows fastest, if the returns have these chances."""

    def loss(log_stake: float) -> float:
        return -float(log_wealth(chances, returns, [math.exp(log_stake)])[0])

    return math.exp(scipy.optimize.fminbound(loss, -25, math.log(0.99), xtol=1e-3))


def from_wealths(log_wealths: np.ndarray) -> np.ndarray:
    """Markov's inequality for the mean of the bets along the last axis."""
    return np.asarray(np.minimum(-log_mean(log_wealths), 0.0))


def log_mean(logs: np.ndarray) -> np.ndarray:
    # SciPy's logsumexp takes ten times as long on the short rows of a sequential run.
    top = logs.max(axis=-1)
    return np.asarray(top + np.log(np.exp(logs - top[..., None]).mean(axis=-1)))


def binomial(wins: np.ndarray, trials: np.ndarray, chance: float) -> np.ndarray:
    """The chance of at least so many wins, when each trial is won with at most `chance`."""
    # Floats count exactly only so far. The same share of fewer trials is weaker evidence.
    kept = _MOST_TRIALS / np.maximum(trials, _MOST_TRIALS)
    wins, trials = np.floor(wins * kept), np.ceil(trials * kept)
    if chance >= 1:
        return np.zeros(wins.shape)
    tail = scipy.stats.binom.sf(wins - 1, trials, chance)
    with np.errstate(divide="ignore", invalid="ignore"):
        # Where the tail underflows, its terms fall faster than this geometric series.
        ratio = (trials - wins) / (wins + 1) * chance / (1 - chance)
        far_tail = scipy.stats.binom.logpmf(wins, trials, chance) - np.log1p(-ratio)
        return np.asarray(np.fmin(np.where(tail > 1e-250, np.log(tail), far_tail), 0.0))


def bentkus(points: np.ndarray, trials: np.ndarray, mean: float) -> np.ndarray:
    """Bentkus's bound for a total of scores in [0, 1], as given by Elkouss and Wehner."""
    points = np.minimum(points, trials)
    below = binomial(np.floor(points), trials, mean)
    above = binomial(np.ceil(points), trials, mean)
    return np.asarray(np.minimum(1 + below + points % 1 * (above - below), 0.0))
