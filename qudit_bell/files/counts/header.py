"""Finding a table's header, and the columns that hold the labels."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field

from qudit_bell.core.errors import InputError
from qudit_bell.core.spelling import option
from qudit_bell.files.counts import names, numerals
from qudit_bell.files.counts.labels import Axis, Label, label_of, listed
from qudit_bell.files.counts.sheets import Row, Sheet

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
    """

    sheet: Sheet
    number: int
    names: list[str]
    labels: list[int]
    taken: Sequence[int] = ()
    wanted: Mapping[int, Label] = field(default_factory=dict)

    @property
    def place(self) -> str:
        return self.sheet.place(max(self.number, 1))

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


def is_comment(row: Row) -> bool:
    """Whether a row starts with "#", other than as a spreadsheet's "#N/A" or "#REF!" does."""
    first = row[0] if row else ""
    is_error = first == "#N/A" or (first.isupper() and first.endswith(("!", "?")))
    return first.startswith("#") and not is_error


def find_header(
    sheets: Sequence[Sheet], axes: Sequence[Axis], columns: Columns, title: str | None
) -> tuple[Header, list[str]]:
    """Returns the header of the one sheet that has the table, and notes on what it passed over."""
    titles = [sheet.title for sheet in sheets if sheet.title is not None]
    if title is not None and titles:
        sheets = [sheet for sheet in sheets if str(sheet.title).casefold() == title.casefold()]
        if not sheets:
            raise InputError(f"there is no sheet {title!r}, only {listed(titles)}")
    found = filter(None, (_header_of(sheet, axes, columns) for sheet in sheets))
    header = next(found, None)
    if header is None:
        raise _no_header(sheets, axes, columns)
    notes = _passed_over(header)
    if title is None and len(titles) > 1:
        if rivals := [other.sheet.title for other in found]:
            raise InputError(
                f"the sheets {listed([header.sheet.title, *rivals])} each hold a table; "
                f"choose one with {option('sheet')}"
            )
        notes.append(f"read only the sheet {header.sheet.title!r} of {listed(titles)}.")
    return header, notes


def column_called(wanted: str | int, row: Row) -> int | None:
    """Finds a column by its name or, failing that, by its position from 1."""
    name = numerals.tidy(wanted)
    for spelling in (str, str.casefold):
        found = [i for i, cell in enumerate(row) if spelling(cell) == spelling(name)]
        if len(found) == 1 and not name.isdecimal():
            return found[0]
    return int(name) - 1 if name.isdecimal() and 0 < int(name) <= len(row) else None


def _header_of(sheet: Sheet, axes: Sequence[Axis], columns: Columns) -> Header | None:
    rows = [(number, tidied(row)) for number, row in sheet.head]
    by_position = all(str(columns.get(axis.name)).isdecimal() for axis in axes)
    # NumPy writes its header as a comment, but a comment may also just mention the columns.
    for number, row in sorted(rows, key=lambda numbered: is_comment(numbered[1])):
        if is_comment(row) and not by_position:
            uncommented = [row[0].lstrip("# "), *row[1:]]
            below = [len(later) for n, later in rows if n > number and later]
            is_extra_cell = row[0] == "#" and below[:1] == [len(row) - 1]
            row = row[1:] if is_extra_cell else uncommented
        found = _candidates(row, axes, columns)
        if not all(found):
            continue
        labels = _one_each(found, row, axes, sheet.place(number))
        if by_position and any(map(_is_label, (row[column] for column in labels), axes)):
            return Header(sheet, number - 1, [""] * len(row), labels)
        return Header(sheet, number, row, labels)
    return None


def _is_label(cell: str, axis: Axis) -> bool:
    return numerals.is_number(cell) or bool(axis.fitting([label_of(cell)]))


def _named_columns(row: Row, taken: Sequence[int | None]) -> dict[tuple[str, int], list[int]]:
    """Returns the columns that are named as each kind of label of each party."""
    roles = {i: role for i, cell in enumerate(row) if (role := names.label_role(cell))}
    found: dict[tuple[str, int], list[int]] = {}
    for column, (kind, party) in roles.items():
        first = 0 if (kind, "0") in roles.values() else 1
        if column not in taken:
            number = int(party) - first if isinstance(party, str) else party
            found.setdefault((kind, number), []).append(column)
    return found


def _candidates(row: Row, axes: Sequence[Axis], columns: Columns) -> list[list[int]]:
    """Returns the columns that may hold each axis."""
    chosen = {role: column_called(name, row) for role, name in columns.items() if name is not None}
    named = _named_columns(row, list(chosen.values()))
    found = []
    for index, axis in enumerate(axes):
        party = sum(earlier.kind == axis.kind for earlier in axes[:index])
        if axis.name in chosen:
            found.append([] if (column := chosen[axis.name]) is None else [column])
        else:
            found.append(named.get((axis.kind, party), []))
    return found


def _one_each(found: list[list[int]], row: Row, axes: Sequence[Axis], place: str) -> list[int]:
    for axis, candidates in zip(axes, found, strict=True):
        if len(candidates) > 1:
            raise InputError(
                f"{place}: the columns {listed(repr(row[c]) for c in candidates)} could each be "
                f"{axis.name}; choose one, as in "
                + option("columns", {axis.name: candidates[0] + 1})
            )
    labels = [column for (column,) in found]
    if len(set(labels)) < len(labels):
        raise InputError(f"{place}: {option('columns')} gives a column two roles")
    parties = sum(axis.kind == "setting" for axis in axes)
    if {("setting", parties), ("outcome", parties)} <= _named_columns(row, labels).keys():
        raise InputError(f"{place}: the table has more parties than the test's {parties}")
    return labels


def _passed_over(header: Header) -> list[str]:
    """Notes a title above the header, and refuses data there."""
    end = header.number + (not any(header.names))
    above = [(number, tidied(row)) for number, row in header.sheet.head if number < end]
    above = [(number, row) for number, row in above if row]
    for number, row in above:
        is_data = len(row) > max(header.labels) and not is_comment(row)
        if is_data and all(numerals.is_number(row[column]) for column in header.labels):
            raise InputError(f"{header.sheet.place(number)}: there are data above the header")
    return [f"ignored the text above the table ({' '.join(above[0][1]):.40})."] if above else []


def _no_header(sheets: Sequence[Sheet], axes: Sequence[Axis], columns: Columns) -> InputError:
    """Describes the row that comes nearest to being a header."""
    rows = [
        (sheet, n, cells) for sheet in sheets for n, row in sheet.head if (cells := tidied(row))
    ]
    if not rows:
        return InputError("the file is empty")
    sheet, number, row = max(rows, key=lambda r: sum(map(bool, _candidates(r[2], axes, columns))))
    found = _candidates(row, axes, columns)
    missing = [axis for axis, candidates in zip(axes, found, strict=True) if not candidates]
    for axis in missing:
        if axis.name in columns:
            return InputError(f"{sheet.place(number)}: there is no column {columns[axis.name]!r}")
    return InputError(
        f"{sheet.place(number)}: no header names the column {listed(a.name for a in missing)}; "
        "add one, or give names or positions with "
        + option("columns", {axis.name: "..." for axis in missing})
    )
