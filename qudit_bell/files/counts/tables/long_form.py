"""Tables with a count in each row, and logs with a trial in each row."""

import dataclasses
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from qudit_bell.core.errors import FileError
from qudit_bell.core.spelling import option
from qudit_bell.files.counts.labels import column_names
from qudit_bell.files.counts.labels.axis import label_of
from qudit_bell.files.counts.sources import saved_counts
from qudit_bell.files.counts.tables import selection
from qudit_bell.files.counts.tables.count_column import (
    check_not_rates,
    count_column,
    ignored_columns,
)
from qudit_bell.files.counts.tables.header import Columns, Header, column_called
from qudit_bell.files.counts.tables.rows import RowReader
from qudit_bell.files.counts.tallying.tally import Tally, amounts_of
from qudit_bell.files.counts.tallying.timeline import Timeline


def read_table(header: Header, columns: Columns, tally: Tally) -> None:
    """Fills a tally from the rows below a header that has a column for each axis."""
    header = selection.applied(header, tally)
    blocks: list[int] = []
    if saved := saved_counts.find_record(header.names):
        column, tally.record = saved
        _expect_saved_counts(tally, tally.record)
        blocks = _block_columns(header, tally.record)
        header = dataclasses.replace(header, taken=(*header.taken, column, *blocks))
    amount = count_column(header, columns)
    tally.notes += ignored_columns(header, amount)
    tally.warnings += selection.overlooked_flags(header, amount, tally)
    if amount is None:
        _read_log(tally, header)
        return
    check_not_rates(header, amount)
    _check_not_a_score(tally, header, amount)
    read_amounts(tally, header, amount)
    if blocks:
        _split_into_blocks(tally, header, blocks)
    elif tally.blocks and (tally.blocks[0][1] == 1).all():
        _order_single_trials(tally)
    if "count" not in columns and not column_names.is_count(header.names[amount]):
        _check_not_whole_percentages(tally, header, amount)
        tally.note(f"took the column {header.title(amount)} for the counts.", code="count-column")


def read_amounts(
    tally: Tally, header: Header, column: int, numeral_of: Callable[[str], str] = str
) -> None:
    """Fills a tally from rows that each carry a number."""
    reader = RowReader(header, tally.axes, column)
    ranks: dict[str, int] = {}
    places: dict[str, str] = {}
    codes, row_ranks, numbers = [], [], []
    for batch in reader.batches():
        cells = [numeral_of(row[column]) for row in batch.rows]
        for number, cell in zip(batch.numbers, cells, strict=True):
            if cell not in ranks:
                ranks[cell], places[cell] = len(ranks), header.sheet.place(number)
        numbers.append(batch.numbers)
        codes.append(batch.codes.astype(np.min_scalar_type(-max(tally.shape))))
        row_ranks.append(np.array([ranks[cell] for cell in cells], dtype=np.int32))
    tally.notes += reader.notes()
    amounts = amounts_of(list(tally.numbers(places).values()))
    if codes:
        tally.add_block(np.hstack(codes), amounts[np.concatenate(row_ranks)])
        if (amounts != 1).any():  # In a log with a column of ones, cells are bound to recur.
            tally.warnings += reader.second_blocks(numbers, np.hstack(codes))


def _expect_saved_counts(tally: Tally, record: dict[str, Any]) -> None:
    """Saved counts are outcomes, whatever the other sources' levels and labels for a miss are."""
    is_apart = record["facts"].get("misses_apart") and not tally.request.misses_apart
    if is_apart and tally.request.missed is None:
        raise saved_counts.MissesApartError
    tally.expect(levels=False)
    if is_apart and not tally.request.last_is_miss:  # Its last outcome then follows the given rule.
        for axis in tally.axes[tally.request.parties :]:
            axis.apart = {axis.size}


def _block_columns(header: Header, record: dict[str, Any]) -> list[int]:
    names = saved_counts.block_names(min(record["blocks"], len(header.names)))
    lookups = (column_called(name, header.names) for name in names)
    columns = [column for column in lookups if column is not None]
    return columns if len(columns) == len(names) else []


def _split_into_blocks(tally: Tally, header: Header, columns: Sequence[int]) -> None:
    """Puts a saved history in place of the table, provided that it still adds up to that."""
    timed = Tally(tally.source, tally.request, tally.axes)
    for column in columns:
        read_amounts(timed, header, column)
    parts = [amounts for _, amounts in timed.blocks]
    if tally.blocks and np.min(parts) >= 0 and np.array_equal(sum(parts), tally.blocks[0][1]):
        tally.blocks, tally.is_timed = [block for block in timed.blocks if block[1].any()], True


def _order_single_trials(tally: Tally) -> None:
    """Takes rows that repeat, each with the count 1, for the log that they are."""
    ((indices, _),) = tally.blocks
    if len(indices) > 2 * len(np.unique(indices)):
        tally.blocks = []
        timeline = Timeline(tally)
        timeline.extend(np.array(np.unravel_index(indices, tally.shape)))
        timeline.finish()


def _read_log(tally: Tally, header: Header) -> None:
    header = dataclasses.replace(header, sheet=header.sheet.ignoring(header.others))
    reader, timeline = RowReader(header, tally.axes), Timeline(tally)
    for batch in reader.batches():
        timeline.extend(batch.codes[:, tally.kept(batch.codes)])
    timeline.finish()
    tally.notes += reader.notes()
    if header.others:
        tally.note("took each row for one trial.", code="row-per-trial")


def _check_not_a_score(tally: Tally, header: Header, column: int) -> None:
    """To count by a column of zeros and ones, such as "win", is to select the rows with a one."""
    name = header.names[column]
    is_flag = {label_of(row[column]) for row in header.first_rows()} == {0, 1}
    is_suspect = is_flag and name != "" and not column_names.may_be_count(name)
    if is_suspect and selection.selects_by_outcome(header, column, 1, tally):
        raise FileError(
            f"{header.place}: the column {header.title(column)} is 0 or 1 as the settings and "
            "outcomes determine, and taking it for the counts can fake a violation"
        )


def _check_not_whole_percentages(tally: Tally, header: Header, column: int) -> None:
    totals = tally.totals()
    is_100 = any(np.allclose(sums, 100, atol=3) for sums in (totals[totals != 0], totals.sum()))
    if is_100 and "freq" in header.names[column].casefold():
        raise FileError(
            f"{header.place}: the column {header.title(column)} sums to 100, as percentages do; "
            f"if it does count trials, say so with {option('columns', {'count': column + 1})}"
        )
