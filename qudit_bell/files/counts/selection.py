"""Columns that say which rows are trials, such as a herald's flag."""

import dataclasses
import itertools

from qudit_bell.core.errors import InputError
from qudit_bell.core.spelling import option
from qudit_bell.files.counts.header import Header, column_called, passed_over
from qudit_bell.files.counts.labels import flag_of, label_of, listed
from qudit_bell.files.counts.tally import Tally

_MOST_VALUES_OF_A_FLAG = 3


def opened(header: Header, tally: Tally) -> Header:
    """Returns the header with the rows to keep, and has the tally say what is passed over."""
    tally.notes += passed_over(header)
    wanted = {}
    for name, value in tally.request.select.items():
        column = column_called(name, header.names)
        if column is None:
            raise InputError(f"{header.place}: there is no column {name!r} to select rows by")
        if column in (*header.labels, *header.taken):
            raise InputError(
                f"{header.place}: {name!r} is a setting or an outcome, and selecting trials by one "
                "can fake a violation"
            )
        wanted[column] = flag_of(value)
        seen = listed(dict.fromkeys(repr(row[column]) for row in header.first_rows()))
        tally.if_empty = f" in the selected rows; the column {name!r} starts with the values {seen}"
        tally.assume(
            f"a selection of rows ({name} = {value}) that depended on neither settings nor outcomes"
        )
    return dataclasses.replace(header, wanted=wanted, taken=(*header.taken, *wanted))


def overlooked_flags(header: Header, amount: int | None) -> list[str]:
    """Warns of an ignored column that keeps switching among a few values, as no time does."""
    warnings, rows = [], header.first_rows()
    for column in (column for column in header.others if column != amount):
        cells = [label_of(row[column]) for row in rows]
        values = sorted(set(cells), key=cells.count, reverse=True)
        switches = sum(before != after for before, after in itertools.pairwise(cells))
        is_flaglike = not any(isinstance(value, float) for value in values)
        if is_flaglike and 1 < len(values) <= min(_MOST_VALUES_OF_A_FLAG, switches, len(rows) / 4):
            name = header.names[column] or str(column + 1)
            warnings.append(
                f"the column {header.title(column)} looks like a flag, with the values "
                f"{listed(map(repr, values))}, but all rows were used. If only some are trials, "
                f"keep those with {option('select', {name: 'VALUE'})}."
            )
    return warnings
