"""Checks of the counts against what the analysis assumes."""

import numpy as np
import scipy.special

from qudit_bell.core import layout
from qudit_bell.core.counts import Counts
from qudit_bell.core.errors import InputError
from qudit_bell.core.inequality import Inequality

_WARN_BELOW = 1e-3
_REFUSE_BELOW = 1e-6
_THIN = 10


def check_declared_settings(counts: Counts, declared: np.ndarray) -> None:
    """Refuses a distribution that the counts contradict: a bias would pass for a violation."""
    if (impossible := (declared == 0) & (counts.totals > 0)).any():
        where = layout.describe_settings(impossible)
        raise InputError(
            f"there are counts for {where}, which the declared distribution never draws"
        )
    if (p := _goodness_of_fit(counts.totals, declared)) < _REFUSE_BELOW:
        shares = counts.totals / counts.shots
        worst = np.unravel_index(np.abs(shares - declared).argmax(), shares.shape)
        raise InputError(
            f"the settings were not drawn as declared (chi-square {_describe(p)}): combination "
            f"{tuple(map(int, worst))} has {shares[worst]:.3%} of the trials, not "
            f"{declared[worst]:.3%}, and such a bias can pass for a violation; give the true "
            "distribution, or leave out --settings-drawn"
        )


def signalling_p(counts: Counts) -> float:
    """Returns the p-value of "no party's outcomes depend on the other parties' settings"."""
    table, parties = counts.table, counts.table.ndim // 2
    smallest = 1.0
    for party in range(parties):
        others = tuple(parties + i for i in range(parties) if i != party)
        own_first = np.moveaxis(table.sum(axis=others), party, 0)
        tests = [_independence(rows.reshape(-1, rows.shape[-1])) for rows in own_first]
        smallest = min(smallest, _chi_square_tail(*np.sum(tests, axis=0)))
    return min(1.0, parties * smallest)


def warnings(
    counts: Counts, inequality: Inequality, declared: np.ndarray | None, split: np.ndarray | None
) -> list[str]:
    if counts.mitigated:
        return [
            "The counts are mitigated (fractional or negative), so they give an estimate with a "
            "rough error, and no p-value. Analyse the raw counts for a verdict."
        ]
    found = []
    if (p := signalling_p(counts)) < _WARN_BELOW:
        found.append(
            f"The data show signalling ({_describe(p)}): one party's outcomes depend on another's "
            "setting. Crosstalk, drift or lost events do this, and can mimic a violation."
        )
    totals = counts.totals
    found += _settings_warnings(totals, declared, split)
    if (thin := inequality.needed & (totals < _THIN)).any():
        found.append(
            f"Fewer than {_THIN} trials in {layout.describe_settings(thin)}: the error and sigma "
            "are unreliable. The p-value is still valid."
        )
    if counts.postselected:
        found.append("Missed detections were discarded, so the verdict assumes fair sampling.")
    return found


def relabelling_hint(counts: Counts) -> list[str]:
    """Points out CHSH data that exceed 2 under some labelling, without acting on it."""
    if counts.table.shape != (2, 2, 2, 2) or counts.totals.min() <= 0:
        return []
    correlators = layout.sum_outcomes(counts.frequencies * [[1, -1], [-1, 1]])
    values = correlators.sum() - 2 * correlators
    x, y = np.unravel_index(np.abs(values).argmax(), (2, 2))
    stderr = np.sqrt((np.maximum(1 - correlators**2, 0) / counts.totals).sum())
    if abs(values[x, y]) <= 2 + stderr or (x == y == 1 and values[x, y] > 0):
        return []
    swaps = [f"party {party}'s settings" for party, kept in enumerate((x, y)) if not kept]
    swaps += ["one party's outcomes"] if values[x, y] < 0 else []
    return [
        f"With {' and '.join(swaps)} swapped, CHSH would be {abs(values[x, y]):.4f}. Check the "
        "labels against the lab's records: choosing them after seeing the data voids the p-value."
    ]


def _settings_warnings(
    totals: np.ndarray, declared: np.ndarray | None, split: np.ndarray | None
) -> list[str]:
    if declared is None:
        expected = (totals > 0) if split is None else split
        if _goodness_of_fit(totals, expected / expected.sum()) >= _WARN_BELOW:
            return []
        return [
            f"The settings are biased: the totals range from {totals[totals > 0].min():,} to "
            f"{totals.max():,}. The analysis allows for this, provided that the devices are stable."
        ]
    if (p := _goodness_of_fit(totals, declared)) < _WARN_BELOW:
        return [f"The settings' frequencies fit the declared distribution poorly ({_describe(p)})."]
    # Totals are whole numbers, so a perfect fit stands for any within half a trial.
    statistic, freedom = _pearson(totals, declared, allowance=0.5)
    if freedom and scipy.special.chdtr(freedom, statistic) < _WARN_BELOW / 10:
        return [
            "The totals are too even for settings that were drawn at random. If they were measured "
            "in blocks, this p-value does not hold against drift or memory: analyse them against "
            "the test, without a plan or --settings-drawn."
        ]
    return []


def _goodness_of_fit(totals: np.ndarray, distribution: np.ndarray) -> float:
    return _chi_square_tail(*_pearson(totals, distribution))


def _pearson(
    totals: np.ndarray, distribution: np.ndarray, allowance: float = 0
) -> tuple[float, int]:
    possible = distribution > 0
    expected = totals.sum() * distribution[possible]
    deviations = np.abs(totals[possible] - expected) + allowance
    return (deviations**2 / expected).sum(), len(expected) - 1


def _independence(table: np.ndarray) -> tuple[float, int]:
    """Returns Pearson's statistic and its degrees of freedom, without the rarest outcomes."""
    table = table[:, table.sum(axis=0) >= 5].astype(float)
    table = table[table.sum(axis=1) > 0]
    if not table.size:
        return 0.0, 0
    expected = np.outer(table.sum(axis=1), table.sum(axis=0)) / table.sum()
    return ((table - expected) ** 2 / expected).sum(), (len(table) - 1) * (table.shape[1] - 1)


def _chi_square_tail(statistic: float, freedom: float) -> float:
    return float(scipy.special.chdtrc(freedom, statistic)) if freedom else 1.0


def _describe(p: float) -> str:
    return f"p = {p:.1e}" if p > 1e-300 else "p < 1e-300"
