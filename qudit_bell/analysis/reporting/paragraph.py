"""A methods paragraph for a manuscript. Each sentence follows from what the analysis did."""

import math
from typing import Any

import numpy as np

from qudit_bell.analysis import references
from qudit_bell.analysis.methods import named
from qudit_bell.analysis.protocol import Protocol
from qudit_bell.analysis.references import Reference
from qudit_bell.core import display
from qudit_bell.core.remarks import as_remark
from qudit_bell.model import tensors

Report = Any  # The class imports this module.

_SUPERSCRIPTS = str.maketrans("-0123456789", "⁻⁰¹²³⁴⁵⁶⁷⁸⁹")


def methods(report: Report, protocol: Protocol, test: Any) -> tuple[str, list[Reference]]:
    """Returns the paragraph, and the works that it cites as [1], [2], …"""
    cited: list[Reference] = []

    def cite(work: Reference) -> str:
        cited.extend({work} - {*cited})
        return f"[{cited.index(work) + 1}]"

    recipe = getattr(test, "recipe", None)
    is_papers = test and (test.measures_singlet_fraction or (recipe and test.pauli_settings))
    sentences = [
        _data(report, f" of Ref. {cite(references.PAPER)}" if is_papers else ""),
        *_misses(report, test),
        *_bound(report),
        *_estimate(report),
    ]
    if report.log10_p is None:
        sentences.append("The counts were error-mitigated, so they allow no test of local models.")
    else:
        source = f" {cite(protocol.reference)}" if protocol.reference else ""
        sentences.append(
            f"The p-value of local models is {protocol.in_words(report.counts)}{source}."
        )
        sentences += [*_regime(report, protocol), *_outcome(report)]
        sentences.append(f"This assumes: {'; '.join(report.assumptions)}.")
    statements = (as_remark(warning).statement for warning in report.warnings)
    sentences += [f"Caveat: {statement.removesuffix('.')}." for statement in statements]
    sentences.append(
        f"The analysis used qudit-bell {report.provenance['qudit_bell']}, a toolkit that "
        f"implements Ref. {cite(references.PAPER)}."
    )
    return " ".join(sentences), cited


def p_value(log10_p: float) -> str:
    """Rounds a p-value up to two digits, however small it is.

    >>> p_value(-1.408), p_value(-7000.5), p_value(0)
    ('0.040', '3.2 × 10⁻⁷⁰⁰¹', '1')
    """
    mantissa, exponent = rounded_up(log10_p, digits=2)
    if exponent < -3:
        return f"{mantissa:.1f} × 10{str(exponent).translate(_SUPERSCRIPTS)}"
    return "1" if exponent >= 0 else f"{mantissa * 10.0**exponent:.{1 - exponent}f}"


def rounded_up(log10_p: float, *, digits: int) -> tuple[float, int]:
    """Returns a mantissa of so many digits, and the power of ten."""
    exponent, unit = math.floor(log10_p), 10 ** (digits - 1)
    mantissa = math.ceil(10 ** (log10_p - exponent) * unit - 1e-9) / unit
    return (1.0, exponent + 1) if mantissa == 10 else (mantissa, exponent)


def decimals(report: Report) -> int:
    """Returns as many as show two digits of the error."""
    return min(max(1 - math.floor(math.log10(report.stderr or 1e-3)), 0), 15)


def local_bound(report: Report) -> str:
    """Rounds the proved bound up, finely enough to compare the value with it."""
    digits, local = max(decimals(report), 6), report.bounds.local
    text = display.rounded_up(local.upper, digits)
    return text.rstrip("0").removesuffix(".") if local.exact else text


def _data(report: Report, source: str) -> str:
    inequality = report.inequality
    kind = "simulated trials" if report.counts.simulated else "trials"

    judged_by = "of the Bell test" if _rests_on_ratios(report) else "with the Bell inequality"

    def each(counts: tuple[int, ...], what: str) -> str:
        if len(set(counts)) == 1:
            return f"{counts[0]} {what} each"
        return f"{', '.join(map(str, counts[:-1]))} and {counts[-1]} {what}"

    return (
        f"We analysed {report.shots:,} {kind} {judged_by} “{report.bounds.name}”"
        f"{source}, in which {inequality.parties} parties have "
        f"{each(inequality.settings, 'settings')} and {each(inequality.outcomes, 'outcomes')}."
    )


def _misses(report: Report, test: Any) -> list[str]:
    missed = -1 if report.counts.misses_apart else getattr(test, "missed_outcome", None)
    if missed == -1:
        return ["Each party's last outcome is a missed detection."]
    if read := [note for note in report.notes if as_remark(note).code == "misses-counted"]:
        return [f"Missed detections were kept ({' '.join(read).removesuffix('.')})."]
    counted_as = report.counts.misses_counted_as
    if not counted_as and missed is not None and not report.counts.postselected:
        counted_as = (missed,)
    outcomes = " or ".join(map(str, counted_as))
    return [f"A missed detection counts as outcome {outcomes}."] if counted_as else []


def _rests_on_ratios(report: Report) -> bool:
    """Whether there is a violation that the test's own inequality does not show."""
    if not report.violation or not named(report.method).uses_prediction:
        return False
    return report.value is None or report.value <= report.bounds.local.upper


def _bound(report: Report) -> list[str]:
    bound = f"Local hidden-variable models obey S ≤ {local_bound(report)}"
    if report.bounds.local.exact:
        return [f"{bound}, which was proved to be the maximum over all deterministic strategies."]
    reached = display.rounded_down(report.bounds.local.lower, max(decimals(report), 6))
    return [
        f"{bound}. This bound is proved but may not be tight: the best local strategy that was "
        f"found reaches {reached}."
    ]


def _estimate(report: Report) -> list[str]:
    if report.value is None:
        return ["S was not estimated, because some setting combinations have no trials."]
    lacks_some = (report.inequality.needed & (report.counts.totals <= 0)).any()
    how = (
        "Averaging the trials' scores, weighted by the declared setting probabilities,"
        if lacks_some
        else "Normalising the counts of each setting combination by their own total"
    )
    if not report.stderr:
        return [f"{how} gives S = {report.value:.6g}, with no spread among the trials."]
    return [
        f"{how} gives S = {display.with_error(report.value, report.stderr)} (one standard error)."
    ]


def _regime(report: Report, protocol: Protocol) -> list[str]:
    drawn, found = protocol.settings_drawn, []
    if drawn is None:
        return [
            "The settings were not declared to be random, so the p-value holds only for devices "
            "that behave alike and independently in all trials; the memory loophole stays open."
        ]
    chances = "fixed unequal" if tensors.is_uneven(np.asarray(drawn)) else "equal"
    bias = f", each within {report.setting_bias:g} of its nominal value" * bool(report.setting_bias)
    verb = "drawn" if report.counts.simulated else "declared to be drawn"
    found.append(
        f"The settings were {verb} at random in each trial, with {chances} probabilities{bias}, "
        "so the p-value holds even for devices that drift or have memory."
    )
    if protocol.sequential or report.counts.sequential:
        found.append(
            "The run was to stop once the evidence sufficed. That leaves the p-value and the "
            "confidence bound valid, but biases the estimate of S upwards."
        )
    return found


def _outcome(report: Report) -> list[str]:
    p = "p = 1" if (shown := p_value(report.log10_p)) == "1" else f"p ≤ {shown}"
    mantissa, _, exponent = f"{report.alpha:g}".partition("e")
    power = exponent and f" × 10{str(int(exponent)).translate(_SUPERSCRIPTS)}"
    level = f"at the significance level {(mantissa + power).removeprefix('1 × ')}"
    if not report.violation:
        is_small = report.log10_p <= math.log10(report.alpha)
        why = f"We find {p}" + ", but S does not exceed the local bound" * is_small
        return [f"{why}, so the data do not reject local models {level}."]
    found = [f"We find {p}, and reject local models {level}."]
    if _rests_on_ratios(report):
        fate = "was not measured" if report.value is None else "does not exceed its bound"
        found.append(f"This rests on the likelihood ratios; S itself {fate}.")
    elif report.value_at_least is not None and report.value_at_least > report.bounds.local.upper:
        at_least = display.rounded_down(report.value_at_least, decimals(report))
        found.append(f"At the same level, the mean of S over the run is at least {at_least}.")
    return found
