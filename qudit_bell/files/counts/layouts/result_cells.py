"""A row for each circuit, with a dictionary of its counts written out in one cell."""

import functools
import re
from collections.abc import Iterator
from dataclasses import replace

from qudit_bell.core.errors import FileError, InputError
from qudit_bell.core.spelling import option
from qudit_bell.files.counts.layouts import Match
from qudit_bell.files.counts.sources.circuit_results import ResultReader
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
    if request.circuits.keys and len(header.labels) == 1:
        _check_not_settings(header, request)
        header = replace(header, labels=[])  # One column may hold the circuits' names instead.
    header = selection.applied(header, tally)
    reader, shots = RowReader(header), ResultReader(tally)
    rows = {header.sheet.place(number): row for number, row in reader.rows()}
    tally.notes += [*ignored_columns(header), *reader.notes()]
    results = {place: _dictionary(row[column], place) for place, row in rows.items()}
    if not header.labels:
        yield from shots.in_order(results)
        return
    for place, row in rows.items():
        setting = settings_in([row[i] for i in header.labels], place, request)
        yield from shots.entries(setting, results[place], place)


def _check_not_settings(header: Header, request: Request) -> None:
    (column,) = header.labels
    try:
        settings = [
            settings_in([row[column]], header.place, request)
            for row in header.first_rows()
            if any(map(_DICTIONARY.fullmatch, row))
        ]
    except InputError:
        return
    seen = zip(request.new_axes(), zip(*settings, strict=True), strict=False)
    if settings and all(axis.fitting(set(labels) - axis.apart) for axis, labels in seen):
        raise FileError(
            f"{header.place}: the column {header.title(column)} gives the settings already; leave "
            f"out {option('circuits')}, or rename the column if it holds something else"
        )


def _dictionary(cell: str, place: str) -> dict[str, str]:
    items = re.findall(_ITEM, cell)
    if not _DICTIONARY.fullmatch(cell) or len(dict(items)) < len(items):
        raise FileError(f"{place}: {cell!r:.40} is not a dictionary such as {{'01': 12, '11': 3}}")
    return dict(items)
