"""Improving one start: turn the noise on while a violation lasts, then raise the objective.

The evidence per trial is convex in the behaviour, and its gradient is an inequality. So see-saw
sweeps on that inequality, taking turns with fits of the closest local model, never lower it.
"""

import dataclasses
import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np

from qudit_bell.analysis.methods.betting import Betting
from qudit_bell.bounds.every_strategy import EveryStrategy
from qudit_bell.bounds.quantum import realization
from qudit_bell.bounds.quantum.realization import Realization
from qudit_bell.bounds.quantum.seesaw import SeeSaw
from qudit_bell.core import clock
from qudit_bell.designing import starts
from qudit_bell.designing.noise_map import Bench
from qudit_bell.designing.request import Brief
from qudit_bell.model import outcomes, tensors
from qudit_bell.model.inequality import Inequality
from qudit_bell.phase_space import states
from qudit_bell.simulation.noise import Noise, scaled

_SMALLEST_MARGIN = 1e-9  # Of the range of the inequality's values.


@dataclass(frozen=True)
class Effort:
    """How finely to work: on every start, or on the best few."""

    smallest_step: float
    smallest_gain: float
    rounds: int
    sweeps: int


ROUGH = Effort(smallest_step=4e-3, smallest_gain=2e-3, rounds=15, sweeps=60)
FINE = Effort(smallest_step=1e-4, smallest_gain=1e-7, rounds=150, sweeps=400)


@dataclass(frozen=True)
class Candidate:
    """An experiment with an inequality that it violates.

    Attributes:
        pure: The pure part of a given state that it set out from.
        noise_share: The share of the given noise under which it does so.
        score: With all of the noise, the objective: bits, the value, or 1 − the threshold.
        are_ratios: Whether the coefficients are fitted likelihood ratios, times their shares.
        holds_state: Whether a free state stays as it is for now.
        holds_inequality: The same for a free inequality.
    """

    found: Realization
    coefficients: np.ndarray
    bound: float
    missed: int | None
    pure: np.ndarray | None
    noise_share: float = 0.0
    score: float = -math.inf
    are_ratios: bool = False
    holds_state: bool = False
    holds_inequality: bool = False

    @property
    def rank(self) -> tuple[float, float]:
        return self.noise_share, self.score


class Search:
    def __init__(self, brief: Brief, bound: float | None) -> None:
        """`bound` is the local bound of the brief's inequality, if it has one."""
        self._brief, self._bound = brief, bound
        self._strategies = EveryStrategy(brief.shape) if bound is None else None
        self._settings = tensors.uniform_settings(brief.shape[: brief.parties])
        self._keeps_state = brief.state is not None
        # The test's `missed_outcome` says what a miss is, and a threshold's own noise comes last.
        noise = brief.noise if brief.noise.discard_missed else brief.noise.replace(missed=None)
        self._noise = noise.replace(**{brief.objective: 1}) if brief.is_threshold else noise

    def begin(self, start: starts.Start, missed: int | None) -> Candidate | None:
        """Looks for a violation without noise, on a pure part of any given state."""
        brief, found, coefficients = self._brief, start.found, start.coefficients
        if coefficients is None:
            ideal = found.probabilities(brief.shape[brief.parties :])
            if (coefficients := self._ratios(ideal, ROUGH)) is None:
                return None
        if start.scored_as is not None:
            coefficients = outcomes.on_levels(Inequality(coefficients), start.scored_as)
        if start.pure is not None:
            found = starts.moved_onto(found, start.pure)
        levels: tuple[Any, ...] = (..., *map(slice, brief.outcomes_of_levels))
        seesaw = SeeSaw(coefficients[levels], keeps_state=start.holds_state or self._keeps_state)
        _, found = seesaw.climb(found, sweeps=ROUGH.sweeps, tolerance=1e-7)
        if start.frees_ranks:
            _, found = seesaw.climb(found, sweeps=ROUGH.sweeps, tolerance=1e-7, free_ranks=True)
        bound = self._strategies.local_bound(coefficients) if self._strategies else self._bound
        free = Candidate(found, coefficients, bound or 0.0, missed, start.pure)
        held = dataclasses.replace(
            free, holds_state=start.holds_state, holds_inequality=start.holds_inequality
        )
        return self._under(held, 0.0, ROUGH) or self._under(free, 0.0, ROUGH)

    def improve(self, candidate: Candidate, effort: Effort) -> Candidate:
        if candidate.holds_state or candidate.holds_inequality:
            candidate = self._improve(candidate, effort)
        released = dataclasses.replace(candidate, holds_state=False, holds_inequality=False)
        return self._improve(released, effort)

    def _improve(self, candidate: Candidate, effort: Effort) -> Candidate:
        def at_share(own: Candidate, share: float) -> Candidate | None:
            return self._under(own, share, effort)

        is_perfect = self._noise == scaled(self._noise, 0) and not self._brief.is_mixed
        share = 1.0 if is_perfect else candidate.noise_share
        candidate, share = _walk(candidate, share, at_share, effort)
        candidate = dataclasses.replace(candidate, noise_share=share)
        if share < 1:
            return candidate
        if not self._brief.is_threshold:
            return self._raised(candidate, effort)

        def at_loss(own: Candidate, loss: float) -> Candidate | None:
            noise = self._noise.replace(**{self._brief.objective: 1 - loss})
            return self._violating(own, noise, effort)

        candidate, loss = _walk(candidate, max(candidate.score, 0), at_loss, effort)
        return dataclasses.replace(candidate, score=loss)

    def strength(self, inequality: Inequality, bound: float, model: np.ndarray) -> float:
        """Returns the bits a trial of a bet on the inequality or, if free, on the best one."""
        shares = tensors.over_outcomes(self._settings)
        bits = [np.zeros(model.shape), _bits_of_bet(inequality, bound, model)]
        if self._strategies is not None and inequality.coefficients.min() > 0:
            bits.append(np.log2(inequality.coefficients / shares / bound))
        if (ratios := self._ratios(model, FINE)) is not None:
            bits.append(np.log2(ratios / shares))
        return max(float(np.vdot(shares * own, model)) for own in bits)

    def _under(self, candidate: Candidate, share: float, effort: Effort) -> Candidate | None:
        """Counts the given state's impurity as noise too."""
        given = self._brief.state
        if candidate.pure is not None and given is not None and given.ndim == 2:
            state = share * given + (1 - share) * states.density_matrix(candidate.pure)
            candidate = dataclasses.replace(candidate, found=candidate.found._replace(state=state))
        return self._violating(candidate, scaled(self._noise, share), effort)

    def _violating(self, candidate: Candidate, noise: Noise, effort: Effort) -> Candidate | None:
        """Adapts the inequality and then the experiment to a noise, if a violation lasts."""
        bench = self._bench(candidate, noise)
        candidate = self._refitted(candidate, bench.probabilities(candidate.found), ROUGH)
        candidate = self._climbed(candidate, candidate.coefficients, bench, effort)
        margin = (
            np.vdot(candidate.coefficients, bench.probabilities(candidate.found)) - candidate.bound
        )
        spread = np.ptp(candidate.coefficients, axis=tensors.outcome_axes(candidate.coefficients))
        rounding = 1e-13 * abs(candidate.bound)
        return candidate if margin > _SMALLEST_MARGIN * spread.sum() + rounding else None

    def _raised(self, candidate: Candidate, effort: Effort) -> Candidate:
        """Raises the strength or the value under all of the noise."""
        bench, best, score = self._bench(candidate, self._noise), candidate, -math.inf
        if effort is FINE:  # Sweeps keep a symmetry between the parties, even at a saddle point.
            candidate = dataclasses.replace(candidate, found=_shaken(candidate.found))
        for _ in range(effort.rounds):
            model = bench.probabilities(candidate.found)
            candidate = self._refitted(candidate, model, effort)
            gains = self._gains(candidate, model)
            score, earlier = float(np.vdot(gains, model)), score
            if score > best.score:
                best = dataclasses.replace(candidate, score=score)
            size = abs(score - candidate.bound * (self._brief.objective == "value"))
            if score - earlier <= effort.smallest_gain * size or clock.is_up():
                break
            candidate = self._climbed(candidate, gains, bench, effort)
        return best

    def _gains(self, candidate: Candidate, model: np.ndarray) -> np.ndarray:
        """Returns the objective's gradient, whose value on the model is the objective itself."""
        shares = tensors.over_outcomes(self._settings)
        if self._brief.objective == "value":
            return candidate.coefficients
        if candidate.are_ratios:
            return shares * np.log2(candidate.coefficients / shares / candidate.bound)
        return shares * _bits_of_bet(Inequality(candidate.coefficients), candidate.bound, model)

    def _refitted(self, candidate: Candidate, model: np.ndarray, effort: Effort) -> Candidate:
        if candidate.holds_inequality or (ratios := self._ratios(model, effort)) is None:
            return candidate
        return dataclasses.replace(candidate, coefficients=ratios, bound=1.0, are_ratios=True)

    def _ratios(self, model: np.ndarray, effort: Effort) -> np.ndarray | None:
        masses = tensors.over_outcomes(self._settings) * model
        return (
            self._strategies.ratios(masses, effort.smallest_gain / 2) if self._strategies else None
        )

    def _climbed(
        self, candidate: Candidate, coefficients: np.ndarray, bench: Bench, effort: Effort
    ) -> Candidate:
        seesaw = bench.seesaw(coefficients, keeps_state=candidate.holds_state or self._keeps_state)
        tolerance = effort.smallest_gain * 1e-6
        _, found = seesaw.climb(candidate.found, sweeps=effort.sweeps, tolerance=tolerance)
        return dataclasses.replace(candidate, found=found)

    def _bench(self, candidate: Candidate, noise: Noise) -> Bench:
        inequality, found = Inequality(candidate.coefficients), candidate.found
        blank = self._brief.blank_test(found.maps, inequality, candidate.missed)
        return Bench(blank, noise, is_pure=found.state.ndim == 1)


def _bits_of_bet(inequality: Inequality, bound: float, model: np.ndarray) -> np.ndarray:
    """Returns what each `[x…, a…]` adds to log₂ of the wealth, under a plan's best bet."""
    settings = tensors.uniform_settings(inequality.settings)
    protocol = Betting().tuned(inequality, bound, model, settings)
    scoring, bits = protocol.scoring(inequality, bound, settings), np.zeros(model.shape)
    bits[scoring.used] = np.log2(1 + protocol.stakes[0] * scoring.scores).reshape(
        bits[scoring.used].shape
    )
    return bits


def _shaken(found: Realization) -> Realization:
    rng = np.random.default_rng(0)
    units = [1, 0 if found.is_real else 1j]
    moved = [own + 0.05 * rng.normal(size=(*own.shape, 2)) @ units @ own for own in found.changes]
    return found._replace(changes=list(map(realization.nearest_unitaries, moved)))


def _walk(
    candidate: Candidate,
    level: float,
    attempt: Callable[[Candidate, float], Candidate | None],
    effort: Effort,
) -> tuple[Candidate, float]:
    """Raises a level of noise towards 1, in steps that shrink where the violation is lost."""
    step = 0.08 if level == 0 else 2 * ROUGH.smallest_step
    while level < 1 and step >= effort.smallest_step and not clock.is_up():
        if (further := attempt(candidate, target := min(level + step, 1.0))) is None:
            step = (target - level) / 3
        else:
            candidate, level, step = further, target, 1.5 * step
    return candidate, level
