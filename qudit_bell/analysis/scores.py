"""What a single trial scores under each method, and the p-value of a tally of those scores."""

import functools
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from qudit_bell.analysis import tails
from qudit_bell.analysis.protocol import Protocol
from qudit_bell.bounds.local.api import DEFAULT_TIME_LIMIT, local_bound
from qudit_bell.bounds.local.problem import scale_of
from qudit_bell.core import layout
from qudit_bell.core.errors import InputError
from qudit_bell.core.inequality import Inequality

# A local model that sits exactly on the bound must not profit from rounding, even in 10^18 trials.
_ROUNDING_GUARD = 1e-13


@dataclass(frozen=True, eq=False)
class Scoring:
    """The scores of the cells of some combinations. Trials in the others are set aside.

    Setting trials aside by their settings alone is valid in both regimes: among the rest, the
    settings still follow their (conditional) distribution.

    Attributes:
        used: The mask of the combinations that count.
        scores: The score of each cell of those, flattened.
        log_p: Maps tallies and their scores to the natural logarithm of the p-value.
    """

    used: np.ndarray
    scores: np.ndarray
    log_p: Callable[[np.ndarray, np.ndarray], np.ndarray]

    def tally(self, table: np.ndarray) -> np.ndarray:
        return table[self.used].ravel()

    def log_p_of(self, table: np.ndarray) -> float:
        return float(self.log_p(self.tally(table), self.scores))


def scoring(
    inequality: Inequality, bound: float, protocol: Protocol, settings: np.ndarray
) -> Scoring:
    """Scores trials for a test of "the value is at most `bound`", given the settings' shares."""
    bet = functools.partial(tails.betting, stakes=protocol.stakes)
    if protocol.ratios is not None and protocol.method == "pbr":
        used = settings > 0
        return Scoring(
            used, fair_ratios(protocol.ratios, settings, inequality)[used].ravel() - 1, bet
        )

    used = inequality.needed
    shares = settings[used, None] / settings[used].sum()
    coefficients = inequality.coefficients[used].reshape(len(shares), -1)
    limit = bound - inequality.offset + _ROUNDING_GUARD * scale_of(inequality)
    if protocol.method == "binomial":
        return _game(used, coefficients, shares, limit)
    if protocol.shifts is not None:
        shifts = protocol.shifts[used]
        coefficients = coefficients + shifts[:, None]
        limit += shifts.sum() + _ROUNDING_GUARD * np.abs(shifts).sum()

    scores = (coefficients / shares).ravel()
    lowest, span = scores.min(), np.ptp(scores)
    if protocol.method == "bentkus":
        mean = (limit - lowest) / span
        return Scoring(used, (scores - lowest) / span, _on_totals(tails.bentkus, mean))
    return Scoring(used, (scores - limit) / (limit - lowest), bet)


def fair_ratios(ratios: np.ndarray, settings: np.ndarray, inequality: Inequality) -> np.ndarray:
    """Divides ratios by their own proved local bound, so that no local model gains on average."""
    inequality.check_shape("the likelihood ratios", ratios.shape)
    coefficients = layout.over_outcomes(settings) * ratios
    symmetries = [s for s in inequality.symmetries if s.leaves_unchanged(coefficients)]
    expected_gain = Inequality(coefficients, symmetries=symmetries)
    highest = local_bound(expected_gain, time_limit=DEFAULT_TIME_LIMIT, cache=False).upper
    return ratios / (highest * (1 + _ROUNDING_GUARD))


def _game(used: np.ndarray, coefficients: np.ndarray, shares: np.ndarray, limit: float) -> Scoring:
    losses = coefficients.min(axis=1, keepdims=True)
    prizes = (coefficients - losses) / shares
    wins = prizes > prizes.max() / 2
    if np.abs(prizes - wins * prizes.max()).max() > 1e-9 * prizes.max():
        raise InputError(
            "the method binomial needs a game that is either won or lost, and with these settings "
            "the inequality has more than two scores; use bentkus, betting or pbr"
        )
    chance = (limit - losses.sum()) / prizes[wins].min()
    return Scoring(used, wins.ravel().astype(float), _on_totals(tails.binomial, chance))


def _on_totals(
    tail: Callable[[np.ndarray, np.ndarray, float], np.ndarray], mean: float
) -> Callable[[np.ndarray, np.ndarray], np.ndarray]:
    return lambda tallies, scores: tail(tallies @ scores, tallies.sum(axis=-1), mean)
