"""Finding a table's header, and the columns that hold the labels."""

import functools
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace

from qudit_bell.core.errors import FileError, InputError
from qudit_bell.core.remarks import Remark
from qudit_bell.core.spelling import option
from qudit_bell.files.counts.labels import column_names, numerals
from qudit_bell.files.counts.labels.axis import Axis, Label, label_of, listed
from qudit_bell.files.counts.sources.sheets import Row, Sheet

Columns = Mapping[str, str | int | None]


@dataclass(frozen=True)
class Header:
    """The start of a table.

    Attributes:
        sheet: Where it stands.
        number: The number of the last row before the data.
        names: The name of each column, which may be empty.
        labels: The column of each axis.
        taken: Further columns that have a use, and so cannot hold the counts.
        wanted: The value that these columns must have for a row to be kept.
        units: The row of units below the names, if there is one.
    """

    sheet: Sheet
    number: int
    names: list[str]
    labels: list[int]
    taken: Sequence[int] = ()
    wanted: Mapping[int, Label] = field(default_factory=dict)
    units: Sequence[str] = ()

    @property
    def place(self) -> str:
        return self.sheet.place(max(self.names_row, 1))

    @property
    def names_row(self) -> int:
        """The number of the row of names, which stands above any row of units."""
        return self.number - 1 if self.units else self.number

    @property
    def others(self) -> list[int]:
        return [c for c in range(len(self.names)) if c not in (*self.labels, *self.taken)]

    def title(self, column: int) -> str:
        return repr(self.names[column]) if self.names[column] else str(column + 1)

    def first_rows(self) -> list[Row]:
        """Returns the first rows of data, tidied and of the header's length."""
        rows = [tidied(row) for number, row in self.sheet.head if number > self.number]
        filled = [row + [""] * (len(self.names) - len(row)) for row in rows if not is_comment(row)]
        return [row for row in filled if row != self.names and all(row[c] for c in self.labels)]


def tidied(row: Row) -> Row:
    cells = list(map(numerals.tidy, row))
    while cells and not cells[-1]:
        cells.pop()
    return cells


def content_of(row: Row) -> Row:
    """Returns a row's tidied cells, or none if it is a comment."""
    cells = tidied(row)
    return [] if is_comment(cells) else cells


def is_comment(row: Row) -> bool:
    """Whether a row starts with "#", other than as a spreadsheet's "#N/A" or "#REF!" does.

    The fence that comes with a table from a chat or a wiki counts too.
    """
    first = row[0] if row else ""
    is_error = first == "#N/A" or (first.isupper() and first.endswith(("!", "?")))
    return first.startswith(("#", "```")) and not is_error


def possible_headers(sheet: Sheet) -> Iterator[Header]:
    """Yields each of the first rows as a header, as yet without columns of labels."""
    rows = [(number, tidied(row)) for number, row in sheet.head]
    # NumPy writes its header as a comment, but a comment may also just mention the columns.
    for index in sorted(range(len(rows)), key=lambda index: is_comment(rows[index][1])):
        number, row = rows[index]
        if is_comment(row):
            below = next((later for _, later in rows[index + 1 :] if later), [])
            is_extra_cell = row[0] == "#" and len(below) == len(row) - 1
            row = row[1:] if is_extra_cell else [row[0].lstrip("# "), *row[1:]]
        units = rows[index + 1][1] if index + 1 < len(rows) else []
        # A row of dashes alone may be a trial whose labels are all minus.
        if len(units) > 1 and set(units) - {"-", ""} and all(map(column_names.is_unit, units)):
            yield Header(sheet, rows[index + 1][0], row, [], units=units)
        elif row:
            yield Header(sheet, number, row, [])


def find_header(sheet: Sheet, axes: Sequence[Axis], columns: Columns) -> Header | None:
    """Returns the first header with a column for each axis. Positions need no row of names."""
    by_position = all(str(columns.get(axis.name)).isdecimal() for axis in axes)
    for header in possible_headers(sheet):
        candidates = _candidates(header.names, axes, columns)
        if all(candidates):
            labels = _one_each(candidates, header.names, axes, header.place)
            if by_position and any(map(_is_label, (header.names[c] for c in labels), axes)):
                return Header(sheet, header.names_row - 1, [""] * len(header.names), labels)
            return replace(header, labels=labels)
    return None


def with_settings(header: Header, axes: Sequence[Axis], columns: Columns) -> Header:
    """Finds a column for each party's setting, or one for all, in a table without outcomes."""
    candidates = _candidates(header.names, axes, columns)
    if not all(candidates):
        joint = [c for c in header.others if column_names.is_joint_setting(header.names[c])]
    elif all(party == candidates[0] for party in candidates):
        joint = candidates[0]
    else:
        return replace(header, labels=_one_each(candidates, header.names, axes, header.place))
    return replace(header, labels=joint) if len(joint) == 1 else header


def no_settings(header: Header, roles: Sequence[str]) -> InputError:
    if not header.others:
        return FileError(f"{header.place}: add a column for each party's setting, {listed(roles)}")
    return FileError(
        f"{header.place}: no header names the settings; give their columns, or the same column if "
        f"one holds them all, with {option('columns', dict.fromkeys(roles, '...'))}"
    )


def column_called(wanted: str | int, row: Row) -> int | None:
    """Finds a column by its name or, failing that, by its position from 1."""
    name = numerals.tidy(wanted)
    for spelling in (str, str.casefold):
        matches = [i for i, cell in enumerate(row) if spelling(cell) == spelling(name)]
        if len(matches) == 1 and not name.isdecimal():
            return matches[0]
    return int(name) - 1 if name.isdecimal() and 0 < int(name) <= len(row) else None


def _is_label(cell: str, axis: Axis) -> bool:
    return numerals.is_number(cell) or bool(axis.fitting([label_of(cell)]))


def _named_columns(row: Row, taken: Sequence[int | None]) -> dict[tuple[str, int], list[int]]:
    """Returns the columns that are named as each kind of label of each party."""
    roles = {i: role for i, cell in enumerate(row) if (role := _role(cell))}
    named: dict[tuple[str, int], list[int]] = {}
    for column, (kind, party) in roles.items():
        first = 0 if (kind, "0") in roles.values() else 1
        if column not in taken:
            number = int(party) - first if isinstance(party, str) else party
            named.setdefault((kind, number), []).append(column)
    return named


@functools.lru_cache(1000)
def _role(name: str) -> tuple[str, int | str] | None:
    if not any(map(str.isalpha, name)):
        return None
    angle = column_names.angle_party(name)
    return column_names.label_role(name) or (None if angle is None else ("angle", angle))


def _candidates(row: Row, axes: Sequence[Axis], columns: Columns) -> list[list[int]]:
    """Returns the columns that may hold each axis."""
    stated = {role: column_called(name, row) for role, name in columns.items() if name is not None}
    named = _named_columns(row, list(stated.values()))
    by_axis = []
    for index, axis in enumerate(axes):
        party = sum(earlier.kind == axis.kind for earlier in axes[:index])
        fitting = named.get((axis.kind, party), [])
        if axis.name in stated:
            column = stated[axis.name]
            fitting = [] if column is None else [column]
        elif not fitting and axis.kind == "setting":
            fitting = named.get(("angle", party), [])
            if not fitting and axes[-1].kind == "setting":  # "Bob" cannot be the outcome here.
                fitting = [c for c in range(len(row)) if column_names.bare_party(row[c]) == party]
        by_axis.append(fitting)
    return by_axis


def _one_each(by_axis: list[list[int]], row: Row, axes: Sequence[Axis], place: str) -> list[int]:
    for axis, candidates in zip(axes, by_axis, strict=True):
        if len(candidates) > 1:
            raise FileError(
                f"{place}: the columns {listed(repr(row[c]) for c in candidates)} could each be "
                f"{axis.name}",
                cure=f"choose one, as in {option('columns', {axis.name: candidates[0] + 1})}",
            )
    labels = [column for (column,) in by_axis]
    if len(set(labels)) < len(labels):
        raise FileError(f"{place}: {option('columns')} gives a column two roles")
    parties = sum(axis.kind == "setting" for axis in axes)
    if {("setting", parties), ("outcome", parties)} <= _named_columns(row, labels).keys():
        raise FileError(f"{place}: the table has more parties than the test's {parties}")
    return labels


def passed_over(header: Header) -> list[Remark]:
    """Notes a title above the header and units below it, and refuses data above."""
    end = header.names_row if any(header.names) else header.names_row + 1
    above = [(number, tidied(row)) for number, row in header.sheet.head if number < end]
    above = [(number, row) for number, row in above if row]
    telling = [*header.labels, *header.taken]
    for number, row in above:
        is_data = len(row) > max(telling, default=len(row)) and not is_comment(row)
        if is_data and all(numerals.is_number(row[column]) for column in telling):
            raise FileError(f"{header.sheet.place(number)}: there are data above the header")
    notes = []
    if above:
        finding = f"ignored the text above the table ({' '.join(above[0][1]):.40})."
        notes.append(Remark(finding, code="ignored-text"))
    if header.units:
        units = listed(filter(None, header.units))
        notes.append(Remark(f"ignored the row of units ({units}).", code="ignored-rows"))
    return notes


def no_header(sheets: Sequence[Sheet], axes: Sequence[Axis], columns: Columns) -> InputError:
    """Describes the row that comes nearest to being a header."""
    rows = [(sheet, n, tidied(row)) for sheet in sheets for n, row in sheet.head]
    rows = [(sheet, n, row) for sheet, n, row in rows if row]
    if not rows:
        return InputError("the file is empty")
    sheet, number, row = max(rows, key=lambda entry: _likeness_to_header(entry[2], axes, columns))
    by_axis, place = _candidates(row, axes, columns), sheet.place(number)
    missing = [axis for axis, candidates in zip(axes, by_axis, strict=True) if not candidates]
    for axis in missing:
        if axis.name in columns:
            return FileError(f"{place}: there is no column {columns[axis.name]!r}")
    problem = f"{place}: no header names the column {listed(axis.name for axis in missing)}"
    if len(row) < len(axes):
        return FileError(f"{problem}, and the rows fit no other layout of this test's counts")
    if all(map(numerals.is_number, row)):
        roles = [*(axis.name for axis in axes), "count"][: len(row)]
        positions = {role: position for position, role in enumerate(roles, start=1)}
        return FileError(
            f"{problem}; say in which order the columns are, as in {option('axes', roles)} or "
            + option("columns", positions)
        )
    return FileError(
        f"{problem}; add one, or give names or positions with "
        + option("columns", {axis.name: "..." for axis in missing})
    )


def _likeness_to_header(row: Row, axes: Sequence[Axis], columns: Columns) -> tuple[int, bool]:
    named_axes = sum(map(bool, _candidates(row, axes, columns)))
    return named_axes, len(row) >= len(axes) and not is_comment(row)
