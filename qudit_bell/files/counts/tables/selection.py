"""Columns that say which rows are trials, such as a herald's flag."""

import collections
import dataclasses
import itertools
import math
import operator
from typing import NamedTuple

from qudit_bell.core.errors import FileError
from qudit_bell.core.remarks import Remark
from qudit_bell.core.spelling import option
from qudit_bell.files.counts.labels import column_names
from qudit_bell.files.counts.labels.axis import Label, flag_of, label_of, listed
from qudit_bell.files.counts.tables.header import Header, column_called, passed_over
from qudit_bell.files.counts.tallying.tally import Tally

_MOST_VALUES_OF_A_FLAG = 3
_ROWS_BEHIND_ADVICE = 100_000
_SMALLEST_RIVAL = 0.05  # Of the kept rows. A smaller group may miss their cells by chance.

Flags = tuple[Label, ...]
Cells = collections.Counter[tuple[Label, ...]]
"""The number of rows with each combination of settings and outcomes."""


class Split(NamedTuple):
    """The rows that a selection keeps, and those that it drops, in groups by their flags."""

    kept: Cells
    dropped: list[Cells]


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
        split = _split(_census(header, column), wanted[column])
        if _is_by_outcome(split, tally):
            raise FileError(
                f"{header.place}: the settings and outcomes determine the column "
                f"{header.title(column)}, and selecting trials by it can fake a violation; use "
                f"all rows, and name any label for no click with {option('missed_labels')}"
            )
        if _drops_settings(split, tally):
            rule, code = "depended on no outcome, but dropped some settings", "selected-by-settings"
        else:
            rule, code = "depended on neither settings nor outcomes", "selection"
        tally.assume(Remark(f"a selection of rows ({name} = {value}) that {rule}", code=code))
    return dataclasses.replace(header, wanted=wanted, taken=(*header.taken, *wanted))


def selects_by_outcome(header: Header, column: int, value: Label, tally: Tally) -> bool:
    """Whether the rows with this value have some outcomes of a setting, and others the rest."""
    return _is_by_outcome(_split(_census(header, column), value), tally)


def _is_by_outcome(split: Split, tally: Tally) -> bool:
    """Compares the kept rows with all the dropped ones, and with each large group of those.

    A group may stand out by itself: the lost trials do, beside those whose herald failed.
    """
    n = tally.request.parties
    if any(len(cell) < 2 * n for cell in split.kept):  # Each row then has all the outcomes.
        return False
    settings = {cell[:n] for cell in split.kept}
    seen = [
        {cell[i] for cell in split.kept if not axis.is_miss(cell[i])}
        for i, axis in enumerate(tally.axes[n:], start=n)
    ]

    def is_trial(cell: tuple[Label, ...]) -> bool:
        """A row in which no party has an outcome, as after a failed herald, is not one."""
        return cell[:n] in settings and any(
            axis.is_miss(label) or axis.fitting({*known, label})
            for axis, known, label in zip(tally.axes[n:], seen, cell[n:], strict=True)
        )

    groups = [
        rows for rows in split.dropped if rows.total() >= _SMALLEST_RIVAL * split.kept.total()
    ]
    rivals = [{cell for rows in split.dropped for cell in rows}, *map(set, groups)]
    return any(cells.isdisjoint(split.kept) and any(map(is_trial, cells)) for cells in rivals)


def _drops_settings(split: Split, tally: Tally) -> bool:
    """Whether some party has a setting only in dropped rows, which no label sets aside."""
    for party, axis in enumerate(tally.axes[: tally.request.parties]):
        kept = {cell[party] for cell in split.kept if party < len(cell)}
        dropped = {cell[party] for rows in split.dropped for cell in rows if party < len(cell)}
        if dropped - kept - axis.apart - {""}:
            return True
    return False


def _census(header: Header, column: int, most_rows: float = math.inf) -> dict[Flags, Cells]:
    """Counts the rows by the value of this column, then those of the other flags, and the cell."""
    flags = [column, *(other for other in _flags(header) if other != column)]
    used = [*flags, *header.labels]
    sheet = header.sheet.ignoring([other for other in header.others if other not in used])
    cells_of, last = operator.itemgetter(*used), max(used)
    texts: collections.Counter[tuple[str, ...]] = collections.Counter()
    for _, rows in sheet.rows_after(header.number):
        texts.update(cells_of(row) for row in rows if len(row) > last)
        most_rows -= len(rows)
        if most_rows <= 0:
            break
    census: dict[Flags, Cells] = collections.defaultdict(Cells)
    for row, count in texts.items():
        labels = tuple(map(label_of, row[len(flags) :]))
        census[tuple(map(flag_of, row[: len(flags)]))][labels] += count
    return census


def _split(census: dict[Flags, Cells], value: Label) -> Split:
    kept = sum((rows for flags, rows in census.items() if flags[0] == value), Cells())
    return Split(kept, [rows for flags, rows in census.items() if flags[0] != value])


def _flags(header: Header, *, is_table: bool = False) -> dict[int, list[Label]]:
    """Returns the values of each spare column that switches among a few, as no time does."""
    flags, rows = {}, header.first_rows()
    for column in header.others:
        cells = [label_of(row[column]) for row in rows]
        values = sorted(set(cells), key=cells.count, reverse=True)
        switches = sum(before != after for before, after in itertools.pairwise(cells))
        if is_table and not column_names.numbers_runs(header.names[column]):
            switches += 1  # Net counts may follow the raw ones in one block.
        is_flaglike = not any(isinstance(value, float) for value in values)
        if is_flaglike and 1 < len(values) <= min(_MOST_VALUES_OF_A_FLAG, switches, len(rows) / 4):
            flags[column] = values
    return flags


def _follows_from_labels(header: Header, column: int, tally: Tally) -> bool:
    """Whether a flag says nothing that the settings and the outcomes do not."""
    census, n = _census(header, column, _ROWS_BEHIND_ADVICE), tally.request.parties
    values = {flags[0] for flags in census}
    if any(_is_by_outcome(_split(census, value), tally) for value in values):
        return True
    pairs = {(cell[:n], flags[0]) for flags, rows in census.items() for cell in rows}
    settings = {setting for setting, _ in pairs}
    return len(pairs) == len(settings) and not any("" in setting for setting in settings)


def _repeats_trials(header: Header, column: int, values: list[Label]) -> bool:
    """Whether cells recur, and a flag's name or values speak of net counts or accidentals."""
    cells = list(map(operator.itemgetter(*header.labels), header.first_rows()))
    words = column_names.words(f"{header.names[column]} {values}")
    is_net = not {"raw", "net", "subtracted", "corrected"}.isdisjoint(words)
    return len(set(cells)) < len(cells) and (is_net or column_names.is_background(str(values)))


def overlooked_flags(header: Header, amount: int | None, tally: Tally) -> list[Remark]:
    """Warns of an ignored column that may say which rows are trials."""
    warnings = []
    for column, values in _flags(header, is_table=amount is not None).items():
        if column != amount and not _follows_from_labels(header, column, tally):
            select = option("select", {header.names[column] or str(column + 1): "VALUE"})
            if amount is not None and _repeats_trials(header, column, values):
                raise FileError(
                    f"{header.place}: the column {header.title(column)} may tell raw counts from "
                    f"others of the same trials; keep the raw ones with {select}"
                )
            finding = (
                f"the column {header.title(column)} looks like a flag, with the values "
                f"{listed(map(repr, values))}, but all rows were used."
            )
            advice = f"If only some are trials, keep those with {select}."
            warnings.append(Remark(finding, advice=advice, code="overlooked-flag"))
    return warnings
