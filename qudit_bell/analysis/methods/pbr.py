"""The prediction-based ratio of Zhang, Glancy and Knill, "Asymptotically optimal data analysis for
rejecting local realism". A prediction never comes from the trials that it scores.
"""

import dataclasses
import functools
from collections.abc import Iterator
from typing import Self

import numpy as np

from qudit_bell.analysis import learning, references, tails
from qudit_bell.analysis.methods.betting import Betting
from qudit_bell.analysis.ratios import (
    SymmetryAverage,
    fair_ratios,
    has_time_to_fit,
    is_worth_fitting,
    strongest_draw,
)
from qudit_bell.analysis.scores import Scoring, quietest_shifts
from qudit_bell.bounds.closest_model import likelihood_ratios
from qudit_bell.core import checks, clock
from qudit_bell.core.errors import InputError
from qudit_bell.core.remarks import Remark
from qudit_bell.model import tensors
from qudit_bell.model.counts import Counts
from qudit_bell.model.inequality import Inequality

# Never all of the wealth, so that one outcome which the model rules out does not end the test.
_MODEL_STAKES = (0.999,)
_LEARNT_STAKES = (0.999, 0.5, 0.2)  # Smaller stakes hedge against an overfitted prediction.
_CELLS_THAT_ARE_SOON_LEARNT = 64


class PredictionBasedRatio(Betting):
    allows_bias = True
    uses_prediction = True
    reference = references.RATIOS

    def scoring(self, inequality: Inequality, bound: float, settings: np.ndarray) -> Scoring:
        if self.ratios is None:
            return super().scoring(inequality, bound, settings)
        return self._bet_on(self.ratios, inequality, settings)

    def tuned(
        self, inequality: Inequality, bound: float, model: np.ndarray, settings: np.ndarray
    ) -> Self:
        ratios, _ = ratios_for_model(model, settings, inequality, bound)
        shifts = quietest_shifts(inequality, np.asarray(model), settings)  # For the value alone.
        return dataclasses.replace(self, ratios=ratios, shifts=shifts, stakes=_MODEL_STAKES)

    @classmethod
    def promising_draws(cls, inequality: Inequality, model: np.ndarray) -> list[np.ndarray]:
        return [strongest_draw(model, inequality)] if has_time_to_fit(inequality) else []

    def evidence(
        self, counts: Counts, inequality: Inequality, scoring: Scoring
    ) -> tuple[np.ndarray, Inequality | None]:
        if self.ratios is not None:
            return super().evidence(counts, inequality, scoring)
        # Learning can fail on a large test, so half the wealth bets on the inequality itself.
        learnt, own_inequality = self._learnt_log_wealths(counts, inequality)
        plain = tails.log_wealth(scoring.running_tallies(counts), scoring.scores, self.stakes)
        both = np.stack([learnt[-len(plain) :], tails.log_mean(plain)], axis=-1)
        return tails.from_wealths(both), own_inequality

    def needs_order(self) -> bool:
        return self.ratios is None and self.settings_drawn is not None

    def in_words(self, counts: Counts) -> str:
        if self.ratios is not None:
            source = "a model of the experiment that was fixed beforehand"
        else:
            order = "earlier trials" if counts.history else "earlier trials of a random shuffle"
            source = f"{order} and an equal share for a test on the inequality itself"
        return f"that of the prediction-based ratio test, with a prediction from {source}"

    def assumptions(self, counts: Counts) -> list[Remark]:
        if self.ratios is not None:
            text, code = "a prediction that was fixed before the data were seen", "fixed-prediction"
        elif counts.history:
            text, code = "trials that are listed in the order in which they were taken", "in-order"
        else:
            text = (
                "a shuffle whose fixed seed is unrelated to the data (the p-value holds on average "
                "over seeds)"
            )
            code = "fair-shuffle"
        return [*super().assumptions(counts), Remark(text, code=code)]

    def _bet_on(self, ratios: np.ndarray, inequality: Inequality, settings: np.ndarray) -> Scoring:
        used, fair = settings > 0, fair_ratios(ratios, settings, inequality)
        returns = self.allowing_bias(fair[used].ravel(), 1, used) - 1
        returns /= max(1, -returns.min())  # With a bias, a loss could exceed the stake.
        bet = functools.partial(tails.betting, stakes=self.stakes)
        return Scoring(used, returns, bet, Inequality(tensors.over_outcomes(settings) * fair))

    def _learnt_log_wealths(
        self, counts: Counts, inequality: Inequality
    ) -> tuple[np.ndarray, Inequality | None]:
        """Returns the wealth after each block. Each stage's ratios come from the earlier ones."""
        if self.needs_order() and not counts.history:
            raise InputError(
                "with settings drawn at random, pbr needs a prediction that precedes the data: "
                "give a log in time order, a noise model or a plan, or use betting"
            )
        if not has_time_to_fit(inequality):
            return np.zeros(max(len(counts.history), 1)), None
        averaged = SymmetryAverage(inequality)
        pools = averaged.has_symmetries and counts.table.size > _CELLS_THAT_ARE_SOON_LEARNT
        # One bet for each stage at which to start, each way to learn, and each stake.
        wealths = np.zeros((learning.STAGES - 1, 2 if pools else 1, len(_LEARNT_STAKES)))
        past, trace, latest = np.zeros_like(counts.table), [], {}
        for stage, blocks in enumerate(learning.stages(counts, self.seed)):
            present = sum(blocks, np.zeros_like(past))
            bets = []
            if past.any() and present.any():
                # For stable devices, the stage's own frequencies make its bet fair.
                settings = self.shares(tensors.sum_outcomes(present))
                negligible = 0.05 / present.sum()
                pooling = averaged if pools else None
                learnt = _learnt_ratios(past, settings, inequality, pooling, negligible)
                with clock.share(1 / (learning.STAGES - stage)):
                    bets = [self._bet_on(ratios, inequality, settings) for ratios in learnt]
            for block in blocks:
                for learner, bet in enumerate(bets):
                    gain = tails.log_wealth(bet.tally(block), bet.scores, _LEARNT_STAKES)
                    wealths[:stage, learner] += gain
                    latest[learner] = bet.own_inequality
                trace.append(tails.log_mean(wealths.ravel()))
            past = past + present
        return np.array(trace), latest.get(int(wealths.max(axis=(0, 2)).argmax()))


METHOD = PredictionBasedRatio


def ratios_for_model(
    prediction: np.ndarray, settings: np.ndarray, inequality: Inequality, bound: float
) -> tuple[np.ndarray, bool]:
    """Returns the ratios for a prediction that precedes the data, and whether they are optimal.

    If the closest local model is out of reach, the ratios that the prediction says grow fastest
    are taken: the fit so far, those of the averaged prediction, or a bet on the inequality.
    All of them are 1 only if a local model was found that makes the same prediction.
    """
    model = checks.numeric_array("prediction", prediction)
    inequality.check_shape("the predicted probabilities", model.shape)
    if model.min() < -1e-9 or not np.allclose(tensors.sum_outcomes(model), 1):
        raise InputError("the prediction must hold probabilities that sum to 1 in each combination")
    fits = []
    if has_time_to_fit(inequality):
        positive = np.maximum(model, 1e-13)
        if is_worth_fitting(positive, settings, inequality):
            fitted, converged = likelihood_ratios(positive, settings, inequality.symmetries)
            if converged:
                return fitted, True
            fits.append(fitted)
        averaged = SymmetryAverage(inequality)
        if averaged.has_symmetries and not (fits and averaged.keeps(positive, settings)):
            fits.append(averaged.ratios(positive, settings))
        fits = [fitted for fitted in fits if fitted.min() < 1]

    chances = tensors.over_outcomes(settings) * model
    bet = Betting().scoring(inequality, bound, settings)
    of_bet = np.ones(model.shape)
    stake = tails.best_stake(bet.tally(chances), bet.scores)
    of_bet[bet.used] += stake * bet.scores.reshape(of_bet[bet.used].shape)
    fair = [of_bet, *(fair_ratios(fitted, settings, inequality) for fitted in fits)]
    growths = [np.vdot(chances, np.log(ratios)) for ratios in fair]
    return [of_bet, *fits][np.argmax(growths)], False


def _learnt_ratios(
    past: np.ndarray,
    settings: np.ndarray,
    inequality: Inequality,
    averaged: SymmetryAverage | None,
    negligible: float,
) -> Iterator[np.ndarray]:
    """Yields the ratios of earlier trials: pooled over the symmetries, and then cell by cell."""
    if averaged is not None:
        pooled = learning.no_signalling_estimate(averaged.tensor(past), 0.5 / averaged.orbit_sizes)
        yield averaged.ratios(pooled, settings, negligible)
        if past.sum() < past.size or not is_worth_fitting(past, settings, inequality):
            return
    prediction = learning.no_signalling_estimate(past)
    effort = 1 / learning.STAGES
    ratios, _ = likelihood_ratios(prediction, settings, negligible=negligible, effort=effort)
    yield ratios
