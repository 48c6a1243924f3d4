"""A state vector or a density matrix, as tomography software saves it."""

import csv
import re
import unicodedata
from pathlib import Path

import numpy as np

from qudit_bell.core import limits
from qudit_bell.core.errors import InputError
from qudit_bell.files import arrays, text
from qudit_bell.phase_space.states import nearest_state

_IMAGINARY = {"re": "im", "Re": "Im", "real": "imag", "Real": "Imag"}
_LARGEST_TEXT = 10**8


def read_state(path: Path) -> np.ndarray:
    """Reads `.npy`, `.mat` or delimited text. The result may still be slightly unphysical."""
    with text.naming(path):
        if path.suffix.lower() == ".npy":
            return arrays.read_array(path)
        return _from_matlab(path) if path.suffix.lower() == ".mat" else _joined(_from_text(path))


def _from_matlab(path: Path) -> np.ndarray:
    """Takes the one array that is a state. A name would not tell a measured one from its target."""
    found = {k: own for k, own in arrays.read_matlab(path).items() if own.dtype.kind in "biufc"}
    for name in list(found):
        partner = re.sub("(?<![a-z])re(al)?|Re(al)?", lambda part: _IMAGINARY[part[0]], name)
        if len({name, partner} & set(found)) == 2 and found[partner].shape == found[name].shape:
            found[name] = found[name] + 1j * found.pop(partner)
    states = list(found) if len(found) == 1 else [name for name in found if _is_state(found[name])]
    if len(states) != 1:
        raise InputError(
            f"expected one full array that is a state, but found {', '.join(states) or 'none'}; "
            "save yours alone"
        )
    return found[states[0]]


def _is_state(array: np.ndarray) -> bool:
    try:
        nearest_state(array)
    except InputError:
        return False
    return True


def _from_text(path: Path) -> np.ndarray:
    """Returns the block of numbers, without titles, comments and the labels around it."""
    limits.check_input_file(path)
    if path.stat().st_size > _LARGEST_TEXT:
        raise InputError("a state in a text file may have at most 100 MB; save it as .npy")
    lines = [line.strip(" ") for line in text.read_text(path).splitlines()]
    body = [line for line in lines if re.search(r"\d", line) and not line.startswith(("#", "%"))]
    delimiter = next((mark for mark in ";\t," if mark in "".join(body[-1:])), " ")
    rows = {}
    for number, line in enumerate(lines, start=1):
        cells = next(csv.reader([line], delimiter=delimiter, skipinitialspace=True), [])
        while cells and not cells[-1].strip():
            cells.pop()
        # Titles, headers and comments end in words. A header of numerals has an empty corner.
        if cells and line[0] not in "#%" and any(_number(cell) is not None for cell in cells[-2:]):
            rows[number] = cells
    if not rows:
        raise InputError("there are no numbers")
    first, last = min(rows), max(rows)
    has_labels = _number(rows[first][0]) is None
    if (has_labels and _number(rows[last][0]) is not None) or not rows[first][0].strip():
        del rows[first]
    if len({len(cells) for cells in rows.values()}) != 1:
        raise InputError("the rows differ in their numbers of cells")
    columns = zip(*rows.values(), strict=True)
    used = [i for i, cells in enumerate(columns) if i >= has_labels and "".join(cells).strip()]
    table = np.array([_numbers([cells[i] for i in used], line) for line, cells in rows.items()])
    return _unnumbered(_unnumbered(table).T).T


def _unnumbered(table: np.ndarray) -> np.ndarray:
    """Drops a first row of labels such as 0, 1, 2, 3 or 00, 01, 10, 11, which no state can have."""
    first = table[0]
    is_labels = (
        len(first) > 2
        and np.array_equal(first, first.real.round())
        and (np.diff(first.real) > 0).all()
    )
    return table[int(is_labels) :]


def _numbers(cells: list[str], line: int) -> list[complex | None]:
    numbers = list(map(_number, cells))
    if None in numbers:
        stray = cells[numbers.index(None)]
        raise InputError(f"line {line}: {stray[:40]!r} is not a number such as 0.25-0.1i")
    return numbers


def _number(cell: str) -> complex | None:
    """Reads a real or complex number as Python, MATLAB, Mathematica or Julia writes it."""
    plain = re.sub(r"\s", "", unicodedata.normalize("NFKC", cell))
    if plain.startswith("(") and not plain.endswith("j)"):
        return None  # A spreadsheet may mean a minus by brackets.
    plain = plain.strip("()").replace("−", "-").replace("*^", "e").replace("+-", "-")
    plain = re.sub(r"\*?(im|[iIjJ])$", "j", plain.replace(",", "."))
    try:
        return complex(plain) if re.search(r"\d", plain) else None  # "im" is a label.
    except ValueError:
        return None


def _joined(table: np.ndarray) -> np.ndarray:
    """Puts together real and imaginary parts that stand side by side, or one above the other."""
    rows, columns = table.shape
    if table.imag.any() or rows < 2:
        return table
    if columns == 2 and rows > 2:
        return table[:, 0] + 1j * table[:, 1]
    if columns == 2 * rows:
        return table[:, :rows] + 1j * table[:, rows:]
    return table[:columns] + 1j * table[columns:] if rows == 2 * columns else table
