"""One detector a party: a row for each combination of the polarisers' angles, with its count."""

import functools
from collections.abc import Iterator

from qudit_bell.core.errors import FileError, InputError
from qudit_bell.core.spelling import option
from qudit_bell.files.counts.labels import column_names
from qudit_bell.files.counts.labels.axis import label_of
from qudit_bell.files.counts.layouts import Match
from qudit_bell.files.counts.sources.opening import Part
from qudit_bell.files.counts.sources.sheets import Sheet
from qudit_bell.files.counts.tables import polarisers, selection
from qudit_bell.files.counts.tables.count_column import (
    check_not_rates,
    ignored_columns,
    named_count_column,
)
from qudit_bell.files.counts.tables.durations import check_equal_times
from qudit_bell.files.counts.tables.header import Columns, Header, find_header
from qudit_bell.files.counts.tables.rows import RowReader
from qudit_bell.files.counts.tallying.request import Request
from qudit_bell.files.counts.tallying.tally import Entry, Tally


def recognise(part: Part, request: Request) -> Match | None:
    if not isinstance(part, Sheet):
        return None
    try:
        header = find_header(part, request.new_axes()[: request.parties], request.columns)
    except InputError:  # Columns that compete for a role are the long table's to report.
        return None
    if header is None:
        return None
    rows = header.first_rows()
    if all(polarisers.are_angles((row[c] for row in rows), request) for c in header.labels):
        return Match(functools.partial(_entries, header), ("select",))
    return None


def _entries(header: Header, tally: Tally) -> Iterator[Entry]:
    header = selection.applied(header, tally)
    amount = _count_column(header, tally.request.columns)
    check_not_rates(header, amount)
    reader = RowReader(header, amount=amount)
    rows = {header.sheet.place(number): row for number, row in reader.rows_of_one_run()}
    check_equal_times(header, list(rows.values()), amount)
    tally.notes += [*ignored_columns(header, amount), *reader.notes()]
    entries = [
        Entry(place, [label_of(row[column]) for column in header.labels], row[amount])
        for place, row in rows.items()
    ]
    return polarisers.from_angles(entries, tally) if entries else iter(())


def _count_column(header: Header, columns: Columns) -> int:
    if (named := named_count_column(header, columns.get("count"))) is not None:
        return named
    for is_fit in (column_names.is_count, column_names.may_be_count):
        fitting = [column for column in header.others if is_fit(header.names[column])]
        if len(fitting) == 1:
            return fitting[0]
    raise FileError(
        f"{header.place}: cannot tell which column holds the numbers of coincidences; name it with "
        + option("columns", {"count": "NAME"})
    )
