"""A lower confidence bound on the Bell value. `docs/statistics.md` has the proof."""

import math

import numpy as np
import scipy.optimize

from qudit_bell.analysis import tails
from qudit_bell.analysis.protocol import Protocol
from qudit_bell.analysis.scores import scored, top_levelling_shifts, trial_scores
from qudit_bell.core.counts import Counts
from qudit_bell.core.inequality import Inequality

# How far below the lowest score each bet is anchored, in ranges of the scores.
_DEPTHS = 2.0 ** np.arange(-4, 18)
_MOST_SCORES = 2**14


def value_at_least(
    counts: Counts, inequality: Inequality, protocol: Protocol, local: float
) -> float:
    """Returns the lowest value that bets on the trials do not rule out at the protocol's level."""
    settings = protocol.shares(counts.totals)
    used, forms = scored(inequality, settings), [protocol.shifts]
    if protocol.shifts is None:
        forms.append(top_levelling_shifts(inequality, settings))
    tally = counts.table[used].ravel()
    threshold = math.log(len(forms) / protocol.alpha)
    bounds = []
    for shifts in forms:
        scores, limit = trial_scores(inequality, local, settings, shifts)
        scores = protocol.allowing_bias(scores, limit, used)
        bounds.append(_mean_at_least(scores, tally, threshold) - limit + local)
    return max(bounds)


def _mean_at_least(scores: np.ndarray, tally: np.ndarray, threshold: float) -> float:
    """Finds the m at which Π (s − a)/(m − a), averaged over the anchors a, is e^threshold."""
    lowest, span = scores.min(), np.ptp(scores)
    shares, tally = (scores[tally > 0] - lowest) / span, tally[tally > 0]
    if len(shares) > _MOST_SCORES:  # Rounding down is safe, and leaves few distinct scores.
        shares = np.floor(shares * _MOST_SCORES) / _MOST_SCORES
    shares, classes = np.unique(shares, return_inverse=True)
    tally = np.bincount(classes, tally, minlength=len(shares))

    def excess(mean: float) -> float:
        gains = np.log1p(np.divide.outer(shares - mean, mean + _DEPTHS))
        return float(tails.log_mean(tally @ gains)) - threshold

    if excess(0) <= 0:
        return float(lowest)
    return float(lowest + span * (scipy.optimize.brentq(excess, 0, 1, xtol=1e-15) - 1e-14))
