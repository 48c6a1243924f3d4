"""Which column holds the counts, or whether there is none and each row is one trial.

A table that is taken for a log gives every outcome the same weight. If it also omits its zero
rows, it can then show a perfect violation. So any doubt is an error.
"""

import itertools
import math

import numpy as np

from qudit_bell.core.errors import FileError
from qudit_bell.core.remarks import Remark
from qudit_bell.core.spelling import option
from qudit_bell.files.counts.labels import column_names, numerals
from qudit_bell.files.counts.labels.axis import Label, label_of, listed
from qudit_bell.files.counts.sources.sheets import Row
from qudit_bell.files.counts.tables.header import Columns, Header, column_called

_ROWS_THAT_SHOW_A_TREND = 100
_MOST_VALUES_OF_A_SCORE = 5


def count_column(header: Header, columns: Columns) -> int | None:
    """Returns the column of counts, or None for a log."""
    if "count" in columns:
        return named_count_column(header, columns["count"])
    rows = header.first_rows()
    cells = [[row[column] for column in header.labels] for row in rows]
    has_repeats = len(set(map(tuple, cells))) < len(cells)
    is_loglike = has_repeats or len(rows) > _ROWS_THAT_SHOW_A_TREND
    values = {
        column: [label_of(row[column].rstrip("% ")) for row in rows] for column in header.others
    }
    certain = [column for column in header.others if column_names.is_count(header.names[column])]
    doubtful = certain or [
        column
        for column in header.others
        if _may_hold_counts(header.names[column], values[column], is_loglike)
    ]
    if not doubtful:
        is_bare = all(len(row) == len(header.labels) for row in rows)
        if is_bare and not has_repeats and len(cells) >= 8 and _is_enumeration(cells):
            raise FileError(
                f"{header.place}: the rows list each outcome once, as a table does, but have no "
                "counts; add them"
            )
        return None
    column, name = doubtful[0], header.names[doubtful[0]]
    # A log may number its trials under "n" or "count", or repeat their total under "shots".
    is_suspect = is_loglike and _never_falls(values[column]) and set(values[column]) != {1}
    if len(doubtful) == 1 and column_names.may_be_count(name) and not is_suspect:
        return column
    for share in doubtful:
        if column_names.is_share(header.names[share]):
            raise FileError(
                f"{header.place}: the column {header.title(share)} holds shares, but the number "
                "of trials with each outcome is needed; if a column has that, name it with "
                + _count_is("NAME")
            )
    cure = _cure(header, {column: values[column] for column in doubtful}, cells, is_loglike)
    raise FileError(
        f"{header.place}: cannot tell whether the column {' or '.join(map(header.title, doubtful))}"
        f" holds the counts; {cure}"
    )


def _cure(
    header: Header, values: dict[int, list[Label]], cells: list[Row], is_loglike: bool
) -> str:
    """Suggests no reading that could fake a violation, as a score or a trial's number would."""
    settings = [tuple(labels[: len(labels) // 2]) for labels in cells]
    plausible = []
    for column, numbers in values.items():
        varies_within_setting = len(set(zip(settings, numbers, strict=True))) > len(set(settings))
        is_named = column_names.may_be_count(header.names[column])
        may_be_score = not is_named and len(set(numbers)) <= _MOST_VALUES_OF_A_SCORE
        if varies_within_setting and not may_be_score and not _never_falls(numbers):
            plausible.append(column)
    plausible = [c for c in plausible if column_names.may_be_count(header.names[c])] or plausible
    cure = f"if a column has the number of trials, name it with {_count_is('NAME')}"
    if len(plausible) == 1:
        (column,) = plausible
        cure = f"if {header.title(column)} is the number of trials, give {_count_is(column + 1)}"
    # A table that omits its zero rows, read as a log, can show a perfect violation.
    if len(set(map(tuple, cells))) < len(cells) or (is_loglike and not plausible):
        return f"{cure}; if each row is one trial, give {_count_is(None)}"
    return cure


def ignored_columns(header: Header, amount: int | None = None) -> list[Remark]:
    ignored = [column for column in header.others if column != amount]
    if not ignored:
        return []
    noun = "columns" if len(ignored) > 1 else "column"
    finding = f"ignored the {noun} {listed(map(header.title, ignored))}."
    has_background = any(column_names.is_background(header.names[column]) for column in ignored)
    consequence = "Nothing was subtracted from the counts." if has_background else ""
    return [Remark(finding, consequence, code="ignored-columns")]


def check_not_rates(header: Header, column: int) -> None:
    if column < len(header.units) and column_names.is_rate(header.units[column]):
        raise FileError(
            f"{header.place}: the column {header.title(column)} is in {header.units[column]}, but "
            "the statistics need the number of trials with each outcome"
        )


def _count_is(column: str | int | None) -> str:
    return option("columns", {"count": column})


def named_count_column(header: Header, name: str | int | None) -> int | None:
    if name is None:
        return None
    column = column_called(name, header.names)
    if column is None or column in header.labels:
        raise FileError(f"{header.place}: there is no column {name!r} to hold the counts")
    return column


def _may_hold_counts(name: str, values: list[Label], is_loglike: bool) -> bool:
    if column_names.may_be_count(name) or column_names.is_share(name):
        return True
    if column_names.is_bookkeeping(name) and (is_loglike or _never_falls(values)):
        return False
    if is_loglike and _is_serial(values):
        return False
    return any(numerals.is_number(str(value).partition(" ")[0]) for value in values)


def _is_enumeration(rows: list[Row]) -> bool:
    """Whether distinct rows are grouped by setting, or hold every combination of their labels."""
    columns = [list(dict.fromkeys(column)) for column in zip(*rows, strict=True)]
    settings = [row[: len(columns) // 2] for row in rows]
    is_grouped = sum(1 for _ in itertools.groupby(settings)) == len(set(map(tuple, settings)))
    return is_grouped or len(rows) == math.prod(map(len, columns))


def _is_serial(values: list[Label]) -> bool:
    return _never_falls(values) and all(step == 1 for step in np.diff(values))


def _never_falls(values: list[Label]) -> bool:
    are_numbers = not any(isinstance(value, str) for value in values)
    return len(values) > 3 and are_numbers and values == sorted(values)
