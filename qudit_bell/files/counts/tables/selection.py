"""Columns that say which rows are trials, such as a herald's flag."""

import dataclasses
import itertools
import operator
from collections.abc import Iterator

from qudit_bell.core.errors import FileError
from qudit_bell.core.remarks import Remark
from qudit_bell.core.spelling import option
from qudit_bell.files.counts.labels.axis import Label, flag_of, label_of, listed
from qudit_bell.files.counts.tables.header import Header, column_called, passed_over
from qudit_bell.files.counts.tallying.tally import Tally

_MOST_VALUES_OF_A_FLAG = 3


def applied(header: Header, tally: Tally) -> Header:
    """Returns the header with the user's selection of rows, and notes what is left out."""
    tally.notes += passed_over(header)
    wanted = {}
    for name, value in tally.request.select.items():
        column = column_called(name, header.names)
        if column is None:
            raise FileError(f"{header.place}: there is no column {name!r} to select rows by")
        if column in (*header.labels, *header.taken):
            raise FileError(
                f"{header.place}: {name!r} is a setting or an outcome, and selecting trials by one "
                "can fake a violation"
            )
        wanted[column] = flag_of(value)
        seen = listed(dict.fromkeys(repr(row[column]) for row in header.first_rows()))
        tally.if_empty = f" in the selected rows; the column {name!r} starts with the values {seen}"
        assumption = (
            f"a selection of rows ({name} = {value}) that depended on neither settings nor outcomes"
        )
        tally.assume(Remark(assumption, code="selection"))
    for column, value in wanted.items():
        others = {other: flag for other, flag in wanted.items() if other != column}
        subsets = [{}, others] if others else [{}]  # All rows, and those that the others select.
        for among in subsets:
            if selects_by_outcome(dataclasses.replace(header, wanted=among), column, value, tally):
                raise FileError(
                    f"{header.place}: the settings and outcomes determine the column "
                    f"{header.title(column)}, and selecting trials by it can fake a violation; use "
                    f"all rows, and name any label for no click with {option('missed_labels')}"
                )
    return dataclasses.replace(header, wanted=wanted, taken=(*header.taken, *wanted))


def selects_by_outcome(header: Header, column: int, value: Label, tally: Tally) -> bool:
    """Whether the rows with this value have some outcomes of a setting, and the rest the others."""
    n = tally.request.parties
    if len(header.labels) < 2 * n:  # Each row then has all the outcomes.
        return False
    kept: set[tuple[Label, ...]] = set()
    dropped: set[tuple[Label, ...]] = set()
    for *labels, flag in _distinct_rows(header, column):
        cell = tuple(map(label_of, labels))
        (kept if flag_of(flag) == value else dropped).add(cell)
        if cell in kept and cell in dropped:
            return False
    settings = {cell[:n] for cell in kept}
    seen = [
        {cell[i] for cell in kept if not axis.is_miss(cell[i])}
        for i, axis in enumerate(tally.axes[n:], start=n)
    ]
    # A row in which no party has an outcome, as after a failed herald, was not a trial.
    return any(
        axis.is_miss(label) or axis.fitting({*known, label})
        for cell in dropped
        if cell[:n] in settings
        for axis, known, label in zip(tally.axes[n:], seen, cell[n:], strict=True)
    )


def _distinct_rows(header: Header, column: int) -> Iterator[tuple[str, ...]]:
    """Streams the labels and the column's cell of the wanted rows, without repeats."""
    used = [*header.wanted, *header.labels, column]
    sheet = header.sheet.ignoring([other for other in header.others if other not in used])
    cells_of, last, flags = operator.itemgetter(*used), max(used), len(header.wanted)
    seen: set[tuple[str, ...]] = set()
    for _, rows in sheet.rows_after(header.number):
        new = {cells_of(row) for row in rows if len(row) > last} - seen
        seen |= new
        for cells in new:
            if list(map(flag_of, cells[:flags])) == list(header.wanted.values()):
                yield cells[flags:]


def overlooked_flags(header: Header, amount: int | None, tally: Tally) -> list[Remark]:
    """Warns of an ignored column that keeps switching among a few values, as no time does."""
    warnings, rows = [], header.first_rows()
    for column in (column for column in header.others if column != amount):
        cells = [label_of(row[column]) for row in rows]
        values = sorted(set(cells), key=cells.count, reverse=True)
        switches = sum(before != after for before, after in itertools.pairwise(cells))
        is_flaglike = not any(isinstance(value, float) for value in values)
        if is_flaglike and 1 < len(values) <= min(_MOST_VALUES_OF_A_FLAG, switches, len(rows) / 4):
            if any(selects_by_outcome(header, column, flag_of(flag), tally) for flag in values):
                continue
            select = option("select", {header.names[column] or str(column + 1): "VALUE"})
            finding = (
                f"the column {header.title(column)} looks like a flag, with the values "
                f"{listed(map(repr, values))}, but all rows were used."
            )
            advice = f"If only some are trials, keep those with {select}."
            warnings.append(Remark(finding, advice=advice, code="overlooked-flag"))
    return warnings
