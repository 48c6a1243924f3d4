"""A row for each circuit, with a dictionary of its counts written out in one cell."""

import functools
import itertools
import re
from collections.abc import Iterator
from dataclasses import replace

from qudit_bell.core.errors import FileError
from qudit_bell.core.spelling import option
from qudit_bell.files.counts.layouts import Match
from qudit_bell.files.counts.sources.digits import settings_in
from qudit_bell.files.counts.sources.opening import Part
from qudit_bell.files.counts.sources.sheets import Sheet
from qudit_bell.files.counts.tables import selection
from qudit_bell.files.counts.tables.count_column import ignored_columns, named_count_column
from qudit_bell.files.counts.tables.header import (
    Header,
    is_comment,
    possible_headers,
    tidied,
    with_settings,
)
from qudit_bell.files.counts.tables.joining import Result, joined
from qudit_bell.files.counts.tables.rows import RowReader
from qudit_bell.files.counts.tallying.request import Request
from qudit_bell.files.counts.tallying.tally import Entry, Tally

_ITEM = r"""\s*['"]([-+\dxa-f ,|>]+)['"]\s*:\s*(-?\d[\d.e+-]*)\s*"""
_DICTIONARY = re.compile(rf"(?:Counter\()?\{{{_ITEM}(?:,{_ITEM})*\}}\)?")


def recognise(part: Part, request: Request) -> Match | None:
    if not isinstance(part, Sheet):
        return None
    for number, row in part.head:
        columns = [i for i, cell in enumerate(row) if _DICTIONARY.fullmatch(cell.strip())]
        if columns and not is_comment(row):
            width = len(tidied(row))
            headers = [h for h in possible_headers(part) if len(h.names) >= width]
            above = [header for header in headers if header.number < number]
            unnamed = Header(part, number - 1, [""] * width, [])
            header = max(above, key=lambda header: header.number, default=unnamed)
            return Match(functools.partial(_entries, header, columns), ("select", "bits"))
    return None


def _entries(header: Header, columns: list[int], tally: Tally) -> Iterator[Entry]:
    request = tally.request
    column = named_count_column(header, request.columns.get("count"))
    if column is None and len(columns) > 1:
        raise FileError(
            f"{header.place}: the columns {' and '.join(map(header.title, columns))} each hold "
            f"results; choose one, as in {option('columns', {'count': columns[0] + 1})}"
        )
    column = columns[0] if column is None else column
    header = with_settings(
        replace(header, taken=(column,)), tally.axes[: request.parties], request.columns
    )
    header = selection.applied(header, tally)
    reader, turns = RowReader(header), itertools.cycle(range(len(request.circuits.keys)))
    # One column may hold the circuits' names, and not their settings.
    is_listed = not header.labels or (request.circuits.keys and len(header.labels) == 1)
    rows = (
        reader.rows_of_one_run(lambda number, _: next(turns, number))
        if is_listed
        else reader.rows()
    )
    results = []
    for number, row in rows:
        place, cells = header.sheet.place(number), [row[i] for i in header.labels]
        name = "".join(c.zfill(request.parties) if c.isdecimal() else c for c in cells)
        title = name if is_listed else settings_in(cells, place, request)
        results.append(Result(place, title, _dictionary(row[column], place)))
    tally.notes += [*ignored_columns(header), *reader.notes()]
    return joined(results, tally)


def _dictionary(cell: str, place: str) -> dict[str, str]:
    items = re.findall(_ITEM, cell)
    if not _DICTIONARY.fullmatch(cell) or len(dict(items)) < len(items):
        raise FileError(f"{place}: {cell!r:.40} is not a dictionary such as {{'01': 12, '11': 3}}")
    return dict(items)
