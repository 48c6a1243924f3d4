"""From counts to a report."""

import dataclasses
import math
from typing import Any

import numpy as np

from qudit_bell.analysis import diagnostics, pbr, scores, tails
from qudit_bell.analysis.estimate import Estimate, check_usable, confidence_interval
from qudit_bell.analysis.protocol import Protocol, settings_distribution
from qudit_bell.analysis.report import Report
from qudit_bell.bounds.local.api import DEFAULT_TIME_LIMIT
from qudit_bell.bounds.overview import Bounds, bound
from qudit_bell.core.counts import Counts, checked_counts
from qudit_bell.core.errors import InputError
from qudit_bell.core.inequality import HasInequality, Inequality, inequality_of, innermost


def analyze(
    counts: Counts,
    test: Inequality | HasInequality,
    *,
    method: str = "betting",
    settings_drawn: Any = None,
    alpha: float = 0.05,
    prediction: np.ndarray | None = None,
    time_limit: float = DEFAULT_TIME_LIMIT,
) -> Report:
    """Estimates the Bell value, and tests it against the proved local bound.

    Choose the method before you see the data: the smallest of several p-values is not one.

    Args:
        counts: Simulated or measured counts.
        test: A test, or a bare inequality.
        method: "betting", "binomial", "bentkus" or "pbr".
        settings_drawn: "uniform", or a weight for each combination, if every trial's settings were
            drawn at random. The p-value then holds against drift and memory. Otherwise it
            assumes stable devices. Simulated counts know how they were drawn.
        alpha: The p-value at or below which a violation is claimed.
        prediction: For "pbr", probabilities from a model that was fixed before the data, such as
            `probabilities(test, noise)`. Without them, it learns from earlier trials.
        time_limit: The seconds that the solver may take before its proved upper end is used.

    Raises:
        InputError: If a needed combination has no counts, if the counts contradict
            `settings_drawn`, or if the method is not valid for these data.
    """
    inequality = inequality_of(test)
    if hasattr(test, "analyze"):
        raise InputError(f"a {type(test).__name__} has its own analysis: call its method analyze")
    check_usable(checked_counts(counts), inequality)  # Before the solver starts.
    declared = counts.settings_drawn if settings_drawn is None else settings_drawn
    declared = None if declared is None else settings_distribution(declared, inequality)
    protocol = Protocol(method, alpha, declared)
    if prediction is not None and method != "pbr":
        raise InputError(f"only the method pbr uses a prediction or a noise model, not {method}")
    bounds = bound(test, no_signalling=False, time_limit=time_limit)
    if prediction is not None:
        settings = protocol.shares(counts.totals)
        ratios, _ = pbr.ratios_for_model(prediction, settings, inequality, bounds.local.upper)
        protocol = dataclasses.replace(protocol, ratios=ratios, stakes=pbr.MODEL_STAKES)
    return Judge(test, protocol, bounds).report(counts)


class Judge:
    """Applies one protocol to any number of experiments."""

    def __init__(
        self, test: Inequality | HasInequality, protocol: Protocol, bounds: Bounds
    ) -> None:
        self.inequality = inequality_of(test)
        self.protocol = protocol
        self.bounds = bounds
        self._measures_singlet_fraction = getattr(
            innermost(test), "measures_singlet_fraction", False
        )
        self._scorings: dict[bytes, scores.Scoring] = {}

    def scoring(self, settings: np.ndarray) -> scores.Scoring:
        key = settings.tobytes()
        if key not in self._scorings:
            upper = self.bounds.local.upper
            self._scorings = {key: scores.scoring(self.inequality, upper, self.protocol, settings)}
        return self._scorings[key]

    def log_p(self, counts: Counts) -> float:
        scoring = self.scoring(self.protocol.shares(counts.totals))
        if self.protocol.method == "pbr" and self.protocol.ratios is None:
            # Learning can fail on a large test, so half the wealth bets on the inequality itself.
            learnt = pbr.learnt_log_wealth(counts, self.inequality, self.protocol)
            own = tails.log_wealth(
                scoring.tally(counts.table), scoring.scores, self.protocol.stakes
            )
            return float(tails.from_wealths(np.array([learnt, tails.log_mean(own)])))
        return scoring.log_p_of(counts.table)

    def is_violation(self, estimate: Estimate, log_p: float) -> bool:
        # pbr tests its own, better inequality; the others must agree with the printed value.
        above = self.protocol.method == "pbr" or estimate.value > self.bounds.local.upper
        return above and log_p <= math.log(self.protocol.alpha)

    def report(self, counts: Counts, split: np.ndarray | None = None) -> Report:
        """Judges counts. With a planned `split` of the shots, unequal totals are no surprise."""
        inequality, protocol = self.inequality, self.protocol
        declared = protocol.settings_drawn
        estimate = Estimate.of(counts, inequality)
        log_p = noncontextual_log_p = None
        if not counts.mitigated:
            if declared is not None:
                diagnostics.check_declared_settings(counts, declared)
            log_p, noncontextual_log_p = self.log_p(counts), self._noncontextual_log_p(counts)
        violation = log_p is not None and self.is_violation(estimate, log_p)
        hints = [] if violation else diagnostics.relabelling_hint(counts)
        low, high = interval = confidence_interval(counts, inequality, estimate)
        fraction = (min(max(low, 0.0), 1.0), min(max(high, 0.0), 1.0))
        return Report(
            value=estimate.value,
            stderr=estimate.stderr,
            interval=interval,
            sigma=estimate.sigma(self.bounds.local.upper),
            shots=counts.shots,
            bounds=self.bounds,
            method=protocol.method,
            regime="stable devices" if declared is None else "settings drawn at random",
            alpha=protocol.alpha,
            log10_p=_decimal(log_p),
            violation=violation,
            noncontextual_log10_p=_decimal(noncontextual_log_p),
            singlet_fraction=fraction if self._measures_singlet_fraction else None,
            warnings=(
                *counts.warnings,
                *diagnostics.warnings(counts, inequality, declared, split),
                *hints,
                *self.bounds.caveats(),
            ),
            assumptions=self._assumptions(counts),
            notes=tuple(counts.notes),
        )

    def _noncontextual_log_p(self, counts: Counts) -> float | None:
        if self.bounds.noncontextual is None:
            return None
        settings = self.protocol.shares(counts.totals)
        scoring = scores.scoring(self.inequality, self.bounds.noncontextual, Protocol(), settings)
        return scoring.log_p_of(counts.table)

    def _assumptions(self, counts: Counts) -> tuple[str, ...]:
        protocol = self.protocol
        stable = protocol.settings_drawn is None
        may_stop = not stable and (protocol.method == "betting" or protocol.ratios is not None)
        return (
            "devices without drift or memory" if stable else "fresh random settings in each trial",
            *([] if may_stop else ["a number of trials that did not depend on the outcomes"]),
            "fair sampling" if counts.postselected else "no trial was discarded (or fair sampling)",
            "parties that could not communicate, which counts cannot check",
        )


def _decimal(log_p: float | None) -> float | None:
    return None if log_p is None else log_p / math.log(10) + 0.0
