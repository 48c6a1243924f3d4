"""The ordinary slips that make good data look wrong. They are named, and never acted on."""

from collections.abc import Iterator

import numpy as np

from qudit_bell.analysis import chi_square, draws
from qudit_bell.analysis.signalling import signalling_p
from qudit_bell.core import layout
from qudit_bell.core.counts import Counts
from qudit_bell.core.inequality import Inequality
from qudit_bell.core.spelling import option

_CHECK_FIRST = "Check the lab's records: choosing labels after seeing the data voids the p-value."


def other_axes(counts: Counts, inequality: Inequality) -> str | None:
    """Names the order of axes under which odd data look sound, if there is one."""
    table = counts.table
    is_signalling = _signals(table)
    is_incomplete = not counts.totals[inequality.needed].all()
    if counts.mitigated or not (
        is_signalling or is_incomplete or draws.are_lopsided(counts.totals)
    ):
        return None
    for what, order, cure in _orders(table.ndim // 2):
        other = table.transpose(np.argsort(order))
        totals = layout.sum_outcomes(other)
        if other.shape != table.shape or not totals[inequality.needed].all() or _signals(other):
            continue
        # Totals that an order only permutes say nothing for or against it.
        keeps_totals = max(order[: totals.ndim]) < totals.ndim
        if is_signalling if keeps_totals else not draws.are_lopsided(totals):
            value = inequality.value(Counts(other).frequencies)
            # Crosstalk in one direction looks just like outcomes in the wrong order.
            rival = " One-way crosstalk fits them equally well." * keeps_totals
            return (
                f"The data look as if {what}. Read that way, they show no signalling, and the "
                f"value is {value:.6g}.{rival} If it is a mix-up, {cure}. {_CHECK_FIRST}"
            )
    return None


def other_labels(counts: Counts) -> list[str]:
    """Points out CHSH data that exceed 2 under some labelling."""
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
    value = abs(values[x, y])
    return [f"With {' and '.join(swaps)} swapped, CHSH would be {value:.4f}. {_CHECK_FIRST}"]


def _signals(table: np.ndarray) -> bool:
    return signalling_p(table)[0] < chi_square.WARN_BELOW


def _orders(parties: int) -> Iterator[tuple[str, list[int], str]]:
    """Yields each slip, the true axis behind each axis as it was read, and the cure."""
    names = layout.column_names(parties)
    for what, order in layout.usual_orders(parties).items():
        axes = [names[axis] for axis in order]
        columns = {role: names[order.index(axis)] for axis, role in enumerate(names)}
        cure = f"read an array with {option('axes', axes)}"
        cure += f", or a table with {option('columns', columns)}"
        if max(order[:parties]) < parties:
            cure += f", or strings of digits with the other {option('digit_order')}"
        yield f"{what}, so that the order of the axes is {', '.join(axes)}", order, cure
