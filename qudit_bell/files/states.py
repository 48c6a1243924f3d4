"""A state vector or a density matrix, as tomography software saves it."""

import csv
import re
import unicodedata
from pathlib import Path

import numpy as np

from qudit_bell.core import limits
from qudit_bell.core.errors import InputError
from qudit_bell.files import arrays, state_labels, text
from qudit_bell.phase_space.states import nearest_state

_IMAGINARY = {"re": "im", "Re": "Im", "real": "imag", "Real": "Imag"}
_LARGEST_TEXT = 10**8
_SIZE = r"(?:\d+[.,]?\d*|\.\d+)(?:[eE][+-]?\d+)?"
_SPACED_SIGN = re.compile(rf"(?<=[\d.]) {{,9}}([-+−]) +(?=[ij]\*?[\d.]|{_SIZE}\*?[iIjJ])")


def read_state(path: Path) -> np.ndarray:
    """Reads `.npy`, `.mat` or delimited text. The result may still be slightly unphysical."""
    with text.naming(path):
        if path.suffix.lower() == ".npy":
            return arrays.read_array(path)
        return _from_matlab(path) if path.suffix.lower() == ".mat" else _from_text(path)


def _from_matlab(path: Path) -> np.ndarray:
    """Takes the one array that is a state. A name would not tell a measured one from its target."""
    variables = arrays.read_matlab(path)
    numeric = {name: array for name, array in variables.items() if array.dtype.kind in "biufc"}
    for name in list(numeric):
        partner = re.sub("(?<![a-z])re(al)?|Re(al)?", lambda part: _IMAGINARY[part[0]], name)
        is_pair = name != partner and name in numeric and partner in numeric
        if is_pair and numeric[partner].shape == numeric[name].shape:
            numeric[name] = numeric[name] + 1j * numeric.pop(partner)
    states = [name for name in numeric if len(numeric) == 1 or _is_state(numeric[name])]
    if len(states) != 1:
        raise InputError(
            f"expected one full array that is a state, but found {', '.join(states) or 'none'}; "
            "save yours alone"
        )
    state = numeric[states[0]]
    words = [list(map(str, array.flat)) for array in variables.values() if array.dtype.kind in "OU"]
    return state_labels.in_order(state, [], words) if state.ndim == 2 else state


def _is_state(array: np.ndarray) -> bool:
    try:
        nearest_state(array)
    except InputError:
        return False
    return True


def _split_lines(path: Path) -> tuple[dict[int, list[str]], list[list[str]]]:
    """Returns the cells of the lines that hold numbers, by line number, and those of the others."""
    limits.check_input_file(path)
    if path.stat().st_size > _LARGEST_TEXT:
        raise InputError("a state in a text file may have at most 100 MB; save it as .npy")
    lines = [line.strip(" ") for line in text.read_text(path).splitlines()]
    body = [line for line in lines if re.search(r"\d", line) and not line.startswith(("#", "%"))]
    delimiter = next((mark for mark in ";\t," if mark in "".join(body[-1:])), " ")
    rows, texts = {}, []
    for number, line in enumerate(lines, start=1):
        joined = _SPACED_SIGN.sub(r"\1", line)
        cells = next(csv.reader([joined], delimiter=delimiter, skipinitialspace=True), [])
        while cells and not cells[-1].strip():
            cells.pop()
        # Titles, headers and comments end in words. A header of numerals has an empty corner.
        if cells and line[0] not in "#%" and any(_number(cell) is not None for cell in cells[-2:]):
            rows[number] = cells
        else:
            texts.append(cells if len(cells) > 2 else re.split(r"[\s,;]+", line.strip()))
    return rows, texts


def _from_text(path: Path) -> np.ndarray:
    """Returns the block of numbers, in the order that the labels around it give."""
    rows, texts = _split_lines(path)
    if not rows:
        raise InputError("there are no numbers")
    last = rows[max(rows)]
    # A title such as "rho 1" ends in a number too, but is not as wide as the rows.
    while _is_word(rows[min(rows)][0]) and len(rows[min(rows)]) != len(last) and len(rows) > 2:
        texts.append(rows.pop(min(rows)))
    corner = rows[min(rows)][0]
    has_labels = _number(corner) is None
    if (has_labels and _number(last[0]) is not None) or not corner.strip():
        texts.append(rows.pop(min(rows)))
        has_labels = not any("." in cells[0] and _number(cells[0]) for cells in rows.values())
    if len({len(cells) for cells in rows.values()}) != 1:
        raise InputError("the rows differ in their numbers of cells")
    columns = list(zip(*rows.values(), strict=True))
    has_labels = has_labels and len(columns) > 1  # A single column stood under a title.
    used = [i for i in range(1 if has_labels else 0, len(columns)) if "".join(columns[i]).strip()]
    table = np.array([_numbers([cells[i] for i in used], line) for line, cells in rows.items()])
    beside = [cells[0] for cells in rows.values()] if has_labels else []
    if above := _numerals(table[0]):
        table, beside = table[1:], beside[1:]
    if numerals := _numerals(table[:, 0]):
        table = table[:, 1:]
        beside = beside if "".join(beside) else numerals
    if not table.size:
        raise InputError("there are no numbers but labels")
    labels = [[cell.lstrip("#% ") for cell in cells if cell.strip()] for cells in [*texts, above]]
    return _joined(state_labels.in_order(table, beside if "".join(beside) else [], labels))


def _is_word(cell: str) -> bool:
    return _number(cell) is None and any(map(str.isalpha, cell))


def _numerals(line: np.ndarray) -> list[str]:
    """Returns labels such as 0, 1, 2, 3 or 00, 01, 11, 10, which are too large for a state."""
    are_whole = np.isfinite(line).all() and np.array_equal(line, line.real.round())
    return [f"{number:.0f}" for number in line.real] if are_whole and len(set(line)) > 2 else []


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
    plain = re.sub(rf"(^|[+-])[ij]\*?({_SIZE})$", r"\1\2j", plain)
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
        real, imaginary = table.T
    elif columns == 2 * rows:
        real, imaginary = np.hsplit(table, 2)
    elif rows == 2 * columns:
        real, imaginary = np.vsplit(table, 2)
    else:
        return table
    return np.asarray(real + 1j * imaginary)
