"""From counts to a report."""

import dataclasses
import math
from collections.abc import Iterable
from typing import Any

import numpy as np

from qudit_bell.analysis import confidence, coverage, diagnostics, draws, methods, mix_ups
from qudit_bell.analysis.estimate import Estimate
from qudit_bell.analysis.evidence import Evidence
from qudit_bell.analysis.methods.betting import Betting
from qudit_bell.analysis.protocol import DEFAULT_ALPHA, Protocol
from qudit_bell.analysis.report import Report
from qudit_bell.analysis.scores import Scoring
from qudit_bell.analysis.signalling import communication_share
from qudit_bell.bounds.local.bracket import DEFAULT_TIME_LIMIT
from qudit_bell.bounds.overview import Bounds, bound
from qudit_bell.core import budget, clock, layout, outcomes, provenance
from qudit_bell.core.counts import Counts, checked_counts, with_note
from qudit_bell.core.errors import InputError
from qudit_bell.core.inequality import (
    HasInequality,
    Inequality,
    fingerprint,
    inequality_of,
)
from qudit_bell.core.spelling import option
from qudit_bell.core.subject import subject_of

_LITTLE_CROSSTALK = 0.02
_ERRORS_IN_95_PERCENT = 1.959963984540054


def analyze(
    counts: Counts,
    test: Inequality | HasInequality,
    *,
    method: methods.MethodName = methods.DEFAULT,
    settings_drawn: layout.Draw | None = None,
    setting_bias: float = 0.0,
    alpha: float = DEFAULT_ALPHA,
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
            assumes stable devices. Counts from `sample` know how they were drawn.
        setting_bias: With settings drawn at random, how far each of a party's probabilities may
            be from the declared one in any trial, even in a way that the source can exploit.
        alpha: The p-value at or below which a violation is claimed.
        prediction: For "pbr", probabilities from a model that was fixed before the data, such as
            `probabilities(test, noise)`. Without them, it learns from earlier trials.
        time_limit: Seconds for the local bound, whose proved upper end is then used, and for the
            fits of "pbr".

    Returns:
        The estimate, the p-value and the verdict, with their assumptions and any warnings.

    Raises:
        InputError: If so many combinations are missing that no outcomes could show a violation, if
            the counts contradict `settings_drawn`, or if the method is not valid for these data.
    """
    if isinstance(test, Counts) and not isinstance(counts, Counts):
        raise InputError("the arguments are swapped: analyze takes the counts, and then the test")
    inequality, kind = inequality_of(test), methods.named(method)
    if checked_counts(counts).misses_apart:
        inequality = outcomes.with_misses_apart(test)
    if hasattr(test, "analyze"):
        raise InputError(f"a {type(test).__name__} has its own analysis: call its method analyze")
    coverage.check_shape(counts, inequality)  # Before the solver starts.
    declared = counts.settings_drawn if settings_drawn is None else settings_drawn
    declared = None if declared is None else draws.settings_distribution(declared, inequality)
    protocol = kind(alpha=alpha, settings_drawn=declared, setting_bias=setting_bias)
    if prediction is not None and not kind.uses_prediction:
        raise InputError(f"only the method pbr uses a prediction or a noise model, not {method}")
    budget.JUDGING.check_memory("the analysis", inequality.coefficients.shape)
    with clock.time_limit(time_limit), clock.step("Judging the counts"):
        bounds = bounds_beside([kind], test)
        coverage.check(counts, inequality, protocol, bounds.local.upper)
        if prediction is not None:
            settings = protocol.shares(counts.totals)
            protocol = protocol.tuned(inequality, bounds.local.upper, prediction, settings)
        lacks_order = protocol.needs_order() and not counts.history
        if lacks_order and settings_drawn is None and not setting_bias:
            protocol = dataclasses.replace(protocol, settings_drawn=None)
            counts = with_note(
                counts,
                f"without a prediction or the order of the trials, {method} assumes stable "
                "devices.",
            )
        return Judge(test, protocol, bounds, inequality, prediction).report(counts)


def bounds_beside(kinds: Iterable[type[Protocol]], test: Inequality | HasInequality) -> Bounds:
    """Bounds a test within the running time limit, of which the methods' own fits get half."""
    with clock.share(0.5 if any(kind.uses_prediction for kind in kinds) else 1):
        return bound(test, no_signalling=False)


class Judge:
    """Applies one protocol to any number of experiments.

    If misses are counted apart, `inequality` is the test's with that outcome, and has its bounds.
    """

    def __init__(
        self,
        test: Inequality | HasInequality,
        protocol: Protocol,
        bounds: Bounds,
        inequality: Inequality | None = None,
        prediction: np.ndarray | None = None,
    ) -> None:
        self.test = test
        self.inequality = inequality or inequality_of(test)
        self.protocol = protocol
        self.bounds = bounds
        self.prediction = None if prediction is None else np.asarray(prediction, dtype=float)
        self._scorings: dict[bytes, Scoring] = {}

    def scoring(self, settings: np.ndarray) -> Scoring:
        key = settings.tobytes()
        if key not in self._scorings:
            upper = self.bounds.local.upper
            self._scorings = {key: self.protocol.scoring(self.inequality, upper, settings)}
        return self._scorings[key]

    def log_p(self, counts: Counts) -> float:
        return float(self._evidence(counts)[0][-1])

    def estimate(self, counts: Counts) -> Estimate | None:
        return coverage.estimate(counts, self.inequality, self.protocol, self.protocol.shifts)

    def is_violation(self, estimate: Estimate | None, log_p: float) -> bool:
        # A prediction makes its own, better inequality; the others must agree with the value.
        above = estimate is None or estimate.value > self.bounds.local.upper
        return (above or self.protocol.uses_prediction) and log_p <= math.log(self.protocol.alpha)

    def report(self, counts: Counts, split: np.ndarray | None = None) -> Report:
        """Judges counts. With a planned `split` of the shots, unequal totals are no surprise."""
        protocol, declared = self.protocol, self.protocol.settings_drawn
        coverage.check_shape(counts, self.inequality)
        coverage.check(counts, self.inequality, protocol, self.bounds.local.upper)
        if counts.sequential and protocol.needs_fixed_length():
            raise InputError(
                f"the run stopped when its evidence sufficed, but this use of {protocol.method} "
                "needs a number of trials that was fixed beforehand; judge it by its plan"
            )
        doubts = diagnostics.warnings(counts, self.inequality, protocol, split)
        if declared is None or counts.mitigated:
            return self.verdict(counts, doubts)
        if counts.in_blocks and counts.simulated and not protocol.is_exact_tail:
            # A simulator is stable, so nothing is lost by assuming that.
            stable = dataclasses.replace(
                protocol, settings_drawn=None, setting_bias=0.0, sequential=False
            )
            coverage.check(counts, self.inequality, stable, self.bounds.local.upper)
            note = "the settings were simulated in blocks, so the verdict is for stable devices."
            return Judge(self.test, stable, self.bounds, self.inequality, self.prediction).verdict(
                with_note(counts, note), doubts
            )
        try:
            draws.check_declared(counts, declared, protocol.setting_bias)
        except InputError as error:
            raise coverage.with_mix_up(error, counts, self.inequality) from None
        return self.verdict(counts, doubts)

    def verdict(self, counts: Counts, doubts: list[str]) -> Report:
        """Judges counts that are known to suit the protocol, with the warnings found so far."""
        inequality, protocol, bounds = self.inequality, self.protocol, self.bounds
        estimate, upper = self.estimate(counts), bounds.local.upper
        log_p = noncontextual_log_p = share = at_least = evidence = None
        if not counts.mitigated:
            log_ps, own_inequality = self._evidence(counts)
            log_p = self._in_either_bit_order(counts, estimate, float(log_ps[-1]))
            evidence = self._curve(counts, log_ps)
            at_least = confidence.value_at_least(counts, inequality, protocol, upper)
            if bounds.noncontextual is not None:
                noncontextual_log_p = self._plain_bet(counts, bounds.noncontextual)
            doubts = doubts + diagnostics.too_high(estimate, inequality, bounds)
        violation = log_p is not None and self.is_violation(estimate, log_p)
        if violation:
            share = communication_share(estimate.value if estimate else at_least, inequality, upper)
            if own_inequality is not None:
                own = coverage.estimate(
                    counts, own_inequality, protocol, np.zeros(inequality.settings)
                )
                share = max(
                    share, communication_share(own.value if own else None, own_inequality, 1)
                )
                if self._rests_on_prediction(counts, estimate, share):
                    doubts = [*doubts, diagnostics.by_prediction_alone(protocol.method, share)]
        else:
            doubts = doubts + mix_ups.other_labels(counts, inequality, upper)
            # Above the local bound it would be a second test, which the protocol did not choose.
            at_least = None if at_least is None else min(at_least, upper)
        interval = fraction = None
        if estimate is not None:
            reach = _ERRORS_IN_95_PERCENT * estimate.padded_error
            interval = estimate.value - reach, estimate.value + reach
            if (test := subject_of(self.test).test) and test.measures_singlet_fraction:
                fraction = min(max(interval[0], 0.0), 1.0), min(max(interval[1], 0.0), 1.0)
        is_stable = protocol.settings_drawn is None
        return Report(
            value=estimate.value if estimate else None,
            stderr=estimate.stderr if estimate else None,
            interval=interval,
            sigma=estimate.sigma(upper) if estimate else None,
            shots=counts.shots,
            bounds=bounds,
            method=protocol.method,
            regime="stable devices" if is_stable else "settings drawn at random",
            alpha=protocol.alpha,
            log10_p=_decimal(log_p),
            violation=violation,
            noncontextual_log10_p=_decimal(noncontextual_log_p),
            singlet_fraction=fraction,
            warnings=(*counts.warnings, *doubts, *bounds.caveats()),
            assumptions=self._assumptions(counts),
            notes=(*counts.notes, *diagnostics.about_estimate(counts, inequality, estimate)),
            setting_bias=protocol.setting_bias,
            communication_share=share,
            value_at_least=at_least,
            evidence=evidence,
            counts=counts,
            inequality=inequality,
            prediction=self.prediction,
            provenance=self._provenance(counts),
            _test=subject_of(self.test).test,
            _protocol=protocol,
        )

    def _provenance(self, counts: Counts) -> dict[str, Any]:
        own = self.protocol
        record = provenance.current(
            method=own.method,
            alpha=own.alpha,
            setting_bias=own.setting_bias,
            settings_drawn=layout.draw_to_json(own.settings_drawn),
        )
        return record | {
            "counts_sha256": fingerprint(counts.table),
            "inequality_sha256": self.inequality.fingerprint,
        }

    def _evidence(self, counts: Counts) -> tuple[np.ndarray, Inequality | None]:
        scoring = self.scoring(self.protocol.shares(counts.totals))
        return self.protocol.evidence(counts, self.inequality, scoring)

    def _curve(self, counts: Counts, log_ps: np.ndarray) -> Evidence | None:
        if len(counts.history) < 2 or counts.in_blocks:  # Part of a blocked run proves nothing.
            return None
        shots = np.cumsum([block.sum() for block in counts.history]).tolist()
        decimal = (log_ps / math.log(10) + 0.0).tolist()
        alpha, name = self.protocol.alpha, self.bounds.name
        return Evidence(tuple(shots), tuple(decimal), alpha, name, counts.simulated)

    def _rests_on_prediction(self, counts: Counts, estimate: Estimate | None, share: float) -> bool:
        if estimate is None:  # The inequality was not measured, so its silence says nothing.
            return share < _LITTLE_CROSSTALK
        upper, level = self.bounds.local.upper, max(self.protocol.alpha, DEFAULT_ALPHA)
        return estimate.value <= upper or self._plain_bet(counts, upper) > math.log(level)

    def _plain_bet(self, counts: Counts, bound: float) -> float:
        """Returns the logarithm of the p-value that `betting` gives for a bound on the value."""
        own = self.protocol
        bet = Betting(settings_drawn=own.settings_drawn, setting_bias=own.setting_bias)
        return bet.scoring(self.inequality, bound, bet.shares(counts.totals)).log_p_of(counts.table)

    def _in_either_bit_order(
        self, counts: Counts, estimate: Estimate | None, log_p: float
    ) -> float:
        """Returns the larger p-value of the two orders, and refuses a guess that matters."""
        if counts.bit_order == "known":
            return log_p
        coefficients = self.inequality.coefficients
        if np.array_equal(coefficients, layout.outcomes_reversed(coefficients)):
            if not self.protocol.uses_prediction:
                return log_p
            if counts.bit_order == "guessed":
                history = list(map(layout.outcomes_reversed, counts.history))
                other = self.log_p(Counts(layout.outcomes_reversed(counts.table), history=history))
                if self.is_violation(estimate, log_p) == self.is_violation(estimate, other):
                    return max(log_p, other)
        raise InputError(
            f"party 0 may be at either end of the bit strings, and the verdict of "
            f"{self.protocol.method} can depend on which; read the original results with the "
            f"export's manifest as the test, or with {option('digit_order', 'bit-0-right')} "
            f"(Qiskit) or {option('digit_order', 'first-qudit-left')}"
        )

    def _assumptions(self, counts: Counts) -> tuple[str, ...]:
        return (
            *self.protocol.assumptions(counts),
            "settings that were independent of the source",
            "an inequality and a method that were chosen before the data were seen",
            *counts.assumptions,
            "fair sampling" if counts.postselected else "no trial was discarded (or fair sampling)",
            "parties that could not communicate, which counts cannot check",
        )


def _decimal(log_p: float | None) -> float | None:
    return None if log_p is None else log_p / math.log(10) + 0.0
