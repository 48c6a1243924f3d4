"""The prediction-based ratio of Zhang, Glancy and Knill, "Asymptotically optimal data analysis for
rejecting local realism". A prediction never comes from the trials that it scores.
"""

import dataclasses
import functools
import itertools
from collections.abc import Sequence
from typing import Self

import numpy as np

from qudit_bell.analysis import tails
from qudit_bell.analysis.methods.betting import Betting
from qudit_bell.analysis.scores import ROUNDING_GUARD, Scoring
from qudit_bell.bounds.closest_model import likelihood_ratios
from qudit_bell.bounds.local.bracket import DEFAULT_TIME_LIMIT, local_bound
from qudit_bell.core import checks, layout
from qudit_bell.core.counts import Counts
from qudit_bell.core.errors import InputError
from qudit_bell.core.inequality import Inequality

# Never all of the wealth, so that one outcome which the model rules out does not end the test.
_MODEL_STAKES = (0.999,)
_LEARNT_STAKES = (0.999, 0.5, 0.2)  # Smaller stakes hedge against an overfitted prediction.
_BLOCK_ENDS = 2.0 ** np.arange(-5, 1)


class PredictionBasedRatio(Betting):
    allows_bias = True
    uses_prediction = True

    def scoring(self, inequality: Inequality, bound: float, settings: np.ndarray) -> Scoring:
        if self.ratios is None:
            return super().scoring(inequality, bound, settings)
        return self._bet_on(self.ratios, inequality, settings)

    def tuned(
        self, inequality: Inequality, bound: float, model: np.ndarray, settings: np.ndarray
    ) -> Self:
        ratios, _ = ratios_for_model(model, settings, inequality, bound)
        return dataclasses.replace(self, ratios=ratios, stakes=_MODEL_STAKES)

    def evidence(
        self, counts: Counts, inequality: Inequality, scoring: Scoring
    ) -> tuple[float, Inequality | None]:
        if self.ratios is not None:
            return super().evidence(counts, inequality, scoring)
        # Learning can fail on a large test, so half the wealth bets on the inequality itself.
        learnt, own_inequality = self._learnt_log_wealth(counts, inequality)
        plain = tails.log_wealth(scoring.tally(counts.table), scoring.scores, self.stakes)
        return float(tails.from_wealths(np.array([learnt, tails.log_mean(plain)]))), own_inequality

    def needs_order(self) -> bool:
        return self.ratios is None and self.settings_drawn is not None

    def assumptions(self, counts: Counts) -> list[str]:
        found = super().assumptions(counts)
        if self.ratios is not None:
            found.append("a prediction that was fixed before the data were seen")
        elif counts.history:
            found.append("trials that are listed in the order in which they were taken")
        else:
            found.append(
                "a shuffle whose fixed seed is unrelated to the data (the p-value holds on average "
                "over seeds)"
            )
        return found

    def _bet_on(self, ratios: np.ndarray, inequality: Inequality, settings: np.ndarray) -> Scoring:
        used, fair = settings > 0, fair_ratios(ratios, settings, inequality)
        returns = self.allowing_bias(fair[used].ravel(), 1, used) - 1
        returns /= max(1, -returns.min())  # With a bias, a loss could exceed the stake.
        bet = functools.partial(tails.betting, stakes=self.stakes)
        return Scoring(used, returns, bet, Inequality(layout.over_outcomes(settings) * fair))

    def _learnt_log_wealth(
        self, counts: Counts, inequality: Inequality
    ) -> tuple[float, Inequality | None]:
        """Scores each block of trials by ratios that were learnt from the blocks before it."""
        if counts.history:
            blocks = _doubling_blocks(counts.history)
        elif self.settings_drawn is None:
            blocks = _shuffled_blocks(counts.table, self.seed)
        else:
            raise InputError(
                "with settings drawn at random, pbr needs a prediction that precedes the data: "
                "give a log in time order, a noise model or a plan, or use betting"
            )
        gains, latest = np.zeros((len(_BLOCK_ENDS) - 1, len(_LEARNT_STAKES))), None
        for index, (past, block) in enumerate(
            zip(itertools.accumulate(blocks), blocks[1:], strict=False)
        ):
            trials = layout.sum_outcomes(block)
            if not past.any() or not block.any():
                continue
            # For stable devices, the block's own frequencies are the ones that make its bet fair.
            settings = self.shares(trials)
            prediction = no_signalling_estimate(past)
            ratios, _ = likelihood_ratios(prediction, settings, negligible=0.05 / trials.sum())
            bet = self._bet_on(ratios, inequality, settings)
            gains[index] = tails.log_wealth(bet.tally(block), bet.scores, _LEARNT_STAKES)
            latest = bet.own_inequality
        # One bet for each stake and for each block at which to start.
        return float(tails.log_mean(np.cumsum(gains[::-1], axis=0).ravel())), latest


METHOD = PredictionBasedRatio


def ratios_for_model(
    prediction: np.ndarray, settings: np.ndarray, inequality: Inequality, bound: float
) -> tuple[np.ndarray, bool]:
    """Returns the ratios for a prediction that precedes the data, and whether they are optimal.

    If the closest local model is out of reach, a bet on the inequality's own `bound` stands in
    where the prediction says that it grows faster.
    """
    model = checks.numeric_array("prediction", prediction)
    inequality.check_shape("the predicted probabilities", model.shape)
    if model.min() < -1e-9 or not np.allclose(layout.sum_outcomes(model), 1):
        raise InputError("the prediction must hold probabilities that sum to 1 in each combination")
    fitted, converged = likelihood_ratios(np.maximum(model, 1e-13), settings, inequality.symmetries)
    if converged:
        return fitted, True

    chances = layout.over_outcomes(settings) * model
    bet = Betting().scoring(inequality, bound, settings)
    own = np.ones(model.shape)
    stake = tails.best_stake(bet.tally(chances), bet.scores)
    own[bet.used] += stake * bet.scores.reshape(own[bet.used].shape)
    candidates = own, fair_ratios(fitted, settings, inequality)
    return max(candidates, key=lambda ratios: np.vdot(chances, np.log(ratios))), False


def fair_ratios(ratios: np.ndarray, settings: np.ndarray, inequality: Inequality) -> np.ndarray:
    """Divides ratios by their own proved local bound, so that no local model gains on average."""
    inequality.check_shape("the likelihood ratios", ratios.shape)
    coefficients = layout.over_outcomes(settings) * ratios
    symmetries = [s for s in inequality.symmetries if s.leaves_unchanged(coefficients)]
    expected_gain = Inequality(coefficients, symmetries=symmetries)
    highest = local_bound(expected_gain, time_limit=DEFAULT_TIME_LIMIT, cache=False).upper
    return ratios / (highest * (1 + ROUNDING_GUARD))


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
