"""A column for each setting and outcome: a table with a count in each row, or a log of trials."""

import functools

from qudit_bell.files.counts.labels.axis import label_of
from qudit_bell.files.counts.layouts import Match
from qudit_bell.files.counts.sources.opening import Part
from qudit_bell.files.counts.sources.sheets import Sheet
from qudit_bell.files.counts.tables.header import Header, find_header
from qudit_bell.files.counts.tables.long_form import read_table
from qudit_bell.files.counts.tallying.request import Request


def recognise(part: Part, request: Request) -> Match | None:
    if not isinstance(part, Sheet):
        return None
    header = find_header(part, request.new_axes(), request.named_columns)
    if header is None:
        return None
    read = functools.partial(read_table, header, request.named_columns)
    is_stated = all(header.names[c] for c in header.labels) or _has_labels(header, request)
    return Match(read, ("select", "axes"), is_stated=is_stated)


def _has_labels(header: Header, request: Request) -> bool:
    """Whether columns that were given by position hold labels, and not a matrix of counts."""
    rows = header.first_rows()
    seen = [{label_of(row[column]) for row in rows} for column in header.labels]
    return all(
        axis.fitting(labels - axis.apart)
        for axis, labels in zip(request.new_axes(), seen, strict=True)
    )
