"""One detector a party: a matrix with Alice's angles down the side and Bob's along the top."""

import functools
from collections.abc import Iterator
from dataclasses import replace

from qudit_bell.core.errors import FileError, InputError
from qudit_bell.files.counts.labels import column_names
from qudit_bell.files.counts.labels.axis import label_of
from qudit_bell.files.counts.layouts import Match
from qudit_bell.files.counts.sources.opening import Part
from qudit_bell.files.counts.sources.sheets import Sheet
from qudit_bell.files.counts.tables import polarisers, selection
from qudit_bell.files.counts.tables.count_column import check_not_rates, ignored_columns
from qudit_bell.files.counts.tables.durations import check_equal_times
from qudit_bell.files.counts.tables.header import Header, possible_headers
from qudit_bell.files.counts.tables.rows import RowReader
from qudit_bell.files.counts.tallying.request import Request
from qudit_bell.files.counts.tallying.tally import Entry, Tally

_MOST_ROWS_ABOVE = 30


def recognise(part: Part, request: Request) -> Match | None:
    if not isinstance(part, Sheet) or request.levels != (2, 2):
        return None
    for header in possible_headers(replace(part, head=part.head[:_MOST_ROWS_ABOVE])):
        top = [i for i, name in enumerate(header.names) if not isinstance(label_of(name), str)]
        if not polarisers.are_angles((header.names[i] for i in top), request):
            continue
        for side in range(top[0]):
            header = replace(header, sheet=part, labels=[side], taken=range(side + 1, top[-1] + 1))
            if polarisers.are_angles((row[side] for row in header.first_rows()), request):
                return Match(functools.partial(_entries, header), ("select",))
    return None


def _entries(header: Header, tally: Tally) -> Iterator[Entry]:
    header = selection.applied(header, tally)
    angles = [column for column in header.taken if column not in header.wanted]
    (side,), reader = header.labels, RowReader(header)
    for column in angles:
        if isinstance(label_of(header.names[column]), str):
            raise FileError(f"{header.place}: {header.names[column]!r} is not an angle")
        check_not_rates(header, column)
    corner = header.names[side]
    if column_names.names_a_rate(corner):
        raise FileError(
            f"{header.place}: {corner!r} says that these are rates, but the statistics need the "
            "numbers of coincidences"
        )
    rows = list(reader.rows_of_one_run())
    check_equal_times(header, [row for _, row in rows])
    row_party = 1 if column_names.rows_are_bobs(corner) else 0
    entries = []
    for number, row in rows:
        for column in angles:
            pair = [label_of(row[side]), label_of(header.names[column])]
            labels = pair if row_party == 0 else pair[::-1]
            entries.append(Entry(header.sheet.place(number), labels, row[column]))
    if not entries:
        raise InputError("there are no counts")
    tally.notes += [*ignored_columns(header), *reader.notes()]
    tally.note(f"took the rows for the angles of party {row_party}.", code="party-order")
    return polarisers.from_angles(entries, tally)
