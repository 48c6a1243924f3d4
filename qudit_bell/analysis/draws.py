"""Checks that the counts agree with the declared distribution of the settings."""

from typing import Any

import numpy as np
import scipy.special

from qudit_bell.analysis import bias, chi_square
from qudit_bell.core.errors import InputError
from qudit_bell.core.remarks import Remark, as_remark
from qudit_bell.core.spelling import option
from qudit_bell.model import tensors
from qudit_bell.model.counts import Counts
from qudit_bell.model.inequality import Inequality


def settings_distribution(declared: Any, inequality: Inequality) -> np.ndarray:
    """Checks "uniform", or one weight per setting combination, and returns probabilities."""
    chances = tensors.distribution(declared, inequality.settings)
    if inequality.needed.any() and not chances[inequality.needed].any():
        never = tensors.describe_settings(inequality.needed)
        raise InputError(f"the distribution never draws {never}")
    return chances


def check_declared(counts: Counts, declared: np.ndarray, setting_bias: float) -> None:
    """Refuses a draw that the counts contradict: a bias or a drift would pass for a violation."""
    without = f"analyse them without a plan or {option('settings_drawn')}"
    if counts.in_blocks:
        grouped = [note for note in map(as_remark, counts.notes) if note.code == "grouped"]
        where = f" ({grouped[0].finding} {grouped[0].consequence.rstrip('.')})" if grouped else ""
        raise InputError(
            f"the trials are grouped by setting, or follow another pattern{where}; so they were "
            "not drawn at random, and a drift can pass for a violation; if a log was only sorted, "
            f"give it in time order; otherwise {without}, which assumes stable devices"
        )
    impossible = (declared == 0) & (counts.totals > 0)
    if impossible.any():
        where = tensors.describe_settings(impossible)
        raise InputError(
            f"there are counts for {where}, which the declared distribution never draws"
        )
    p = _fit(counts.totals, declared, setting_bias)
    if p < chi_square.REFUSE_BELOW:
        shares = counts.totals / counts.shots
        worst = np.unravel_index(np.abs(shares - declared).argmax(), shares.shape)
        raise InputError(
            f"the settings were not drawn as declared (chi-square {chi_square.describe(p)}): "
            f"combination {tuple(map(int, worst))} has {shares[worst]:.3%} of the trials, not "
            f"{declared[worst]:.3%}, and such a bias can pass for a violation; give the true "
            f"distribution or allow for it with {option('setting_bias')}, or {without}"
        )
    parts = _large_parts(counts, declared)
    p_values = [_fit(part, declared, setting_bias) for part in parts]
    if parts and min(p_values) * len(parts) < chi_square.REFUSE_BELOW:
        raise InputError(
            "the settings were not drawn as declared throughout: parts of the run are grouped by "
            f"setting, and a drift can then pass for a violation; {without}"
        )
    if (recorded := counts.settings_drawn) is not None:
        least, greatest = bias.chance_range(declared, setting_bias)
        if not tensors.are_alike(recorded, recorded.clip(least, greatest)):
            raise InputError(
                "the settings were not drawn as declared: the counts record another distribution; "
                + without
            )


def warnings(
    counts: Counts, declared: np.ndarray | None, setting_bias: float, split: np.ndarray | None
) -> list[Remark]:
    """Warns of totals that fit neither the declared draw nor the planned `split` of the shots."""
    totals = counts.totals
    if declared is None:
        if not are_lopsided(totals, split):
            return []
        fewest, most = totals[totals > 0].min(), totals.max()
        finding = f"The settings are biased: the totals range from {fewest:,} to {most:,}."
        consequence = "The analysis allows for this, provided that the devices are stable."
        return [Remark(finding, consequence, code="unequal-totals")]
    p = _fit(totals, declared, setting_bias)
    if p < chi_square.WARN_BELOW:
        fit = chi_square.describe(p)
        finding = f"The settings' frequencies fit the declared distribution poorly ({fit})."
        return [Remark(finding, code="poor-fit-of-settings")]
    if _evenness(_large_parts(counts, declared) or [totals], declared) < chi_square.WARN_BELOW:
        finding = "The totals are too even for settings that were drawn at random."
        risk = (
            "If they were measured in blocks or by a schedule, this p-value does not hold against "
            "drift or memory"
        )
        cure = f"them against the test, without a plan or {option('settings_drawn')}."
        text = f"{finding} {risk}: analyse {cure}"
        return [Remark(finding, f"{risk}.", f"Analyse {cure}", code="too-even", text=text)]
    return []


def are_lopsided(totals: np.ndarray, split: np.ndarray | None = None) -> bool:
    """Whether totals differ from their planned shares or, by default, from each other."""
    expected = (totals > 0) if split is None else split
    return _fit(totals, expected / expected.sum(), 0) < chi_square.WARN_BELOW


def _large_parts(counts: Counts, declared: np.ndarray) -> list[np.ndarray]:
    """Returns the totals of those blocks of the history that are long enough for Pearson's test."""
    parts = map(tensors.sum_outcomes, counts.history)
    return [part for part in parts if part.sum() * declared[declared > 0].min() >= 5]


def _evenness(parts: list[np.ndarray], declared: np.ndarray) -> float:
    """Returns the chance that random draws fit this well, as a cycle or a fixed split does."""
    totals = np.array([part[declared > 0] for part in parts])
    expected = totals.sum(axis=1, keepdims=True) * declared[declared > 0]
    # Totals are whole numbers, so a perfect fit stands for any within half a trial.
    statistic = ((np.abs(totals - expected) + 0.5) ** 2 / expected).sum()
    return float(scipy.special.chdtr(totals.size - len(parts), statistic))


def _fit(totals: np.ndarray, distribution: np.ndarray, setting_bias: float) -> float:
    """Returns Pearson's p-value, counting only what lies outside the range of the bias."""
    possible = distribution > 0
    least, greatest = bias.chance_range(distribution, setting_bias)
    expected = totals.clip(totals.sum() * least, totals.sum() * greatest)[possible]
    # One trial where a tenth of one was expected is far likelier than Pearson's formula says.
    terms = (totals[possible] - expected) ** 2 / np.maximum(expected, 2)
    return chi_square.tail(terms.sum(), expected.size - 1)
