"""Warnings of swapped axes or labels. The counts themselves are never changed."""

from collections.abc import Iterator

import numpy as np

from qudit_bell.analysis import chi_square, draws, relabelling
from qudit_bell.analysis.signalling import signalling_p
from qudit_bell.core.remarks import Remark
from qudit_bell.core.spelling import option
from qudit_bell.model import tensors
from qudit_bell.model.counts import Counts
from qudit_bell.model.inequality import Inequality

_CHSH = np.multiply.outer([[1, 1], [1, -1]], [[1, -1], [-1, 1]])
_CHECK_FIRST = "Check the lab's records: choosing labels after seeing the data voids the p-value."


def other_axes(counts: Counts, inequality: Inequality) -> Remark | None:
    """Names the order of axes under which odd data look sound, if there is one."""
    table = counts.table
    is_signalling = _signals(table)
    is_incomplete = not counts.totals[inequality.needed].all()
    is_odd = is_signalling or is_incomplete or draws.are_lopsided(counts.totals)
    if counts.mitigated or not is_odd:
        return None
    for what, order, cure in _orders(table.ndim // 2):
        other = table.transpose(np.argsort(order))
        totals = tensors.sum_outcomes(other)
        if other.shape != table.shape or not totals[inequality.needed].all() or _signals(other):
            continue
        # Totals that an order only permutes say nothing for or against it.
        keeps_totals = max(order[: totals.ndim]) < totals.ndim
        is_sounder = is_signalling if keeps_totals else not draws.are_lopsided(totals)
        if is_sounder:
            value = inequality.value(Counts(other).frequencies)
            # Crosstalk in one direction looks just like outcomes in the wrong order.
            rival = "One-way crosstalk fits them equally well." if keeps_totals else ""
            return Remark(
                f"The data look as if {what}. Read that way, they show no signalling, and the "
                f"value is {value:.6g}.",
                rival,
                f"If it is a mix-up, {cure}. {_CHECK_FIRST}",
                code="other-axes",
            )
    return None


def other_labels(counts: Counts, inequality: Inequality, local_upper: float) -> list[Remark]:
    """Points out data that would clearly exceed the local bound under other labels."""
    relabelled = relabelling.violating_labels(counts, inequality, local_upper)
    if relabelled is None:
        return []
    if np.array_equal(inequality.coefficients, _CHSH):
        finding = _other_chsh(counts)
    else:
        slips, value = relabelled
        changes = " and then ".join(map(str, slips))
        finding = f"With {changes}, the value would be {value:.6g}, above the local bound."
    return [Remark(finding, advice=_CHECK_FIRST, code="other-labels")]


def _other_chsh(counts: Counts) -> str:
    """Names the best of the eight forms of CHSH, to which all labellings come down."""
    correlators = tensors.sum_outcomes(counts.frequencies * _CHSH[0, 0])
    values = correlators.sum() - 2 * correlators
    x, y = np.unravel_index(np.abs(values).argmax(), (2, 2))
    swaps = [f"party {party}'s settings" for party, kept in enumerate((x, y)) if not kept]
    if values[x, y] < 0:
        swaps.append("one party's outcomes")
    return f"With {' and '.join(swaps)} swapped, CHSH would be {abs(values[x, y]):.4f}."


def _signals(table: np.ndarray) -> bool:
    return signalling_p(table)[0] < chi_square.WARN_BELOW


def _orders(parties: int) -> Iterator[tuple[str, list[int], str]]:
    """Yields each slip, the true axis behind each axis as it was read, and the cure."""
    names = tensors.column_names(parties)
    for what, order in tensors.usual_orders(parties).items():
        axes = [names[axis] for axis in order]
        columns = {role: names[order.index(axis)] for axis, role in enumerate(names)}
        cure = f"read an array with {option('axes', axes)}"
        cure += f", or a table with {option('columns', columns)}"
        if max(order[:parties]) < parties:
            cure += f", or strings of digits with the other {option('digit_order')}"
        yield f"{what}, so that the order of the axes is {', '.join(axes)}", order, cure
