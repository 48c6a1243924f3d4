"""The prediction-based ratio of Zhang, Glancy and Knill, "Asymptotically optimal data analysis for
rejecting local realism". A prediction never comes from the trials that it scores.
"""

import itertools
from collections.abc import Sequence

import numpy as np

from qudit_bell.analysis import tails
from qudit_bell.analysis.protocol import Protocol
from qudit_bell.analysis.scores import fair_ratios, scoring
from qudit_bell.bounds.closest_model import likelihood_ratios
from qudit_bell.core import checks, layout
from qudit_bell.core.counts import Counts
from qudit_bell.core.errors import InputError
from qudit_bell.core.inequality import Inequality

MODEL_STAKES = (0.999,)
"""Never all of the wealth, so that one outcome which the model rules out does not end the test."""

_LEARNT_STAKES = (0.999, 0.5, 0.2)  # Smaller stakes hedge against an overfitted prediction.
_BLOCK_ENDS = 2.0 ** np.arange(-5, 1)


def ratios_for_model(
    prediction: np.ndarray, settings: np.ndarray, inequality: Inequality, bound: float
) -> tuple[np.ndarray, bool]:
    """Returns the ratios for a prediction that precedes the data, and whether they are optimal.

    If the closest local model is out of reach, a bet on the inequality's own `bound` stands in
    where the prediction says that it grows faster.
    """
    model = checks.numeric_array("the prediction", prediction)
    inequality.check_shape("the predicted probabilities", model.shape)
    if model.min() < -1e-9 or not np.allclose(layout.sum_outcomes(model), 1):
        raise InputError("the prediction must hold probabilities that sum to 1 in each combination")
    fitted, converged = likelihood_ratios(np.maximum(model, 1e-13), settings, inequality.symmetries)
    if converged:
        return fitted, True

    chances = layout.over_outcomes(settings) * model
    bet = scoring(inequality, bound, Protocol(), settings)
    own = np.ones(model.shape)
    stake = tails.best_stake(bet.tally(chances), bet.scores)
    own[bet.used] += stake * bet.scores.reshape(own[bet.used].shape)
    candidates = own, fair_ratios(fitted, settings, inequality)
    return max(candidates, key=lambda ratios: np.vdot(chances, np.log(ratios))), False


def learnt_log_wealth(counts: Counts, inequality: Inequality, protocol: Protocol) -> float:
    """Scores each block of trials by ratios that were learnt from the blocks before it."""
    if counts.history:
        blocks = _doubling_blocks(counts.history)
    elif protocol.settings_drawn is None:
        blocks = _shuffled_blocks(counts.table, protocol.seed)
    else:
        raise InputError(
            "with settings drawn at random, pbr needs a prediction that precedes the data: give "
            "a log in time order, a noise model or a plan, or use betting"
        )
    gains = np.zeros((len(_BLOCK_ENDS) - 1, len(_LEARNT_STAKES)))
    for index, (past, block) in enumerate(
        zip(itertools.accumulate(blocks), blocks[1:], strict=False)
    ):
        trials = layout.sum_outcomes(block)
        if not past.any() or not block.any():
            continue
        # For stable devices, the block's own frequencies are the ones that make its bet fair.
        settings = protocol.shares(trials)
        prediction = no_signalling_estimate(past)
        ratios, _ = likelihood_ratios(prediction, settings, negligible=0.05 / trials.sum())
        returns = fair_ratios(ratios, settings, inequality).ravel() - 1
        gains[index] = tails.log_wealth(block.ravel(), returns, _LEARNT_STAKES)
    # One bet for each stake and for each block at which to start.
    return float(tails.log_mean(np.cumsum(gains[::-1], axis=0).ravel()))


def no_signalling_estimate(table: np.ndarray) -> np.ndarray:
    """Projects smoothed frequencies onto the no-signalling set, by iterative scaling.

    Scaling, unlike a linear projection, keeps rare outcomes positive and in proportion.
    """
    parties = table.ndim // 2
    smoothed = table + 0.5
    totals = layout.over_outcomes(layout.sum_outcomes(smoothed))
    estimate = smoothed / totals
    for _ in range(200):
        largest_step = 0.0
        for party in range(parties):
            others = np.log(estimate.sum(axis=parties + party, keepdims=True))
            weights = totals / totals.sum(axis=party, keepdims=True)
            steps = (weights * others).sum(axis=party, keepdims=True) - others
            estimate = estimate * np.exp(steps)
            estimate /= layout.over_outcomes(layout.sum_outcomes(estimate))
            largest_step = max(largest_step, np.abs(steps).max())
        if largest_step < 1e-10:
            break
    return estimate


def _shuffled_blocks(table: np.ndarray, seed: int) -> list[np.ndarray]:
    """Sends each trial to a block at random, whatever its outcome."""
    split = np.random.default_rng(seed).multinomial(table, np.diff(_BLOCK_ENDS, prepend=0))
    return list(np.moveaxis(split, -1, 0))


def _doubling_blocks(history: Sequence[np.ndarray]) -> list[np.ndarray]:
    """Merges consecutive blocks so that each is about as long as all before it."""
    ends = np.cumsum([block.sum() for block in history])
    cuts = [0, *np.searchsorted(ends, _BLOCK_ENDS[:-1] * ends[-1], side="right"), len(history)]
    empty = np.zeros_like(history[0])
    return [sum(history[start:end], empty) for start, end in itertools.pairwise(cuts)]
