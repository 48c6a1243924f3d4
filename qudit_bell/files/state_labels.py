"""The labels around a state's numbers, such as HH, HV, VV, VH, and the order that they set."""

import itertools
import math
import re
import warnings
from collections.abc import Sequence

import numpy as np

from qudit_bell.core.errors import InputError
from qudit_bell.files.counts.labels.axis import listed
from qudit_bell.files.counts.labels.numerals import tidy

Labels = Sequence[str]
Symbols = list[tuple[str, ...]]
"""For each label, a symbol for each party. A prefix that all labels share counts as a party."""

_PUNCTUATION = re.compile(r"""[\s|<>⟨⟩〈〉()\[\]{},;:_⊗"]+""")
_CURE = "label them with each party's level, as in 00, 01, 10, 11, or with H and V"


def in_order(table: np.ndarray, beside: Labels, others: Sequence[Labels]) -> np.ndarray:
    """Sorts a table by its labels, so that party 0 is the most significant digit.

    Args:
        table: A vector or a matrix, whose real and imaginary parts may still stand apart.
        beside: The label of each row, or nothing.
        others: Other lines of text. Those with a label for each level describe the columns.
    """
    height, width = table.shape
    is_vector = min(height, width) <= 2 < max(height, width)
    size = max(height, width) if is_vector else min(height, width)
    if size <= 2:
        return table
    above = [labels for line in others for labels in _lists_in(line, size, max(width, size))]
    rows, columns = _common_order(_parts(beside, size)), _common_order(above)
    # Labels on one side hold for the other too.
    rows, columns = rows or columns, columns or rows
    if is_vector and rows != columns:
        raise InputError("the state has several lists of labels, in different orders")
    return table[np.ix_(_repeated(rows, height), _repeated(columns, width))]


def _lists_in(line: Labels, size: int, cells: int) -> list[Labels]:
    """Returns the labels that end a header, or that stand among the words of a comment."""
    ending = _parts(line[-cells:], size)
    if ending and all(map(_product, ending)):
        return ending
    words = re.split(r"[\s,;=]+", " ".join(line))
    runs = [list(run) for is_label, run in itertools.groupby(words, _is_joint_label) if is_label]
    complete: list[Labels] = [run for run in runs if len(run) == size and _product(run)]
    # Faulty labels are kept, to be refused. The numbers of a date or a size are not labels.
    digits = [int(digit) for digit in re.findall(r"\d", "".join(line[-cells:]))]
    if complete or max(digits, default=0) > math.isqrt(size):
        return complete
    return [labels for labels in ending if _are_levels(labels)]


def _is_joint_label(word: str) -> bool:
    return bool(re.fullmatch(r"[HVhv]{2,}|\d{2,}", "".join(_words(word))))


def _parts(labels: Labels, size: int) -> list[Labels]:
    """Separates the labels of the real parts from those of the imaginary parts."""
    return [labels[start : start + size] for start in range(0, len(labels) - size + 1, size)]


def _repeated(order: list[int], length: int) -> list[int]:
    if not order or length % len(order):
        return list(range(length))
    return [start + index for start in range(0, length, len(order)) for index in order]


def _common_order(lists: Sequence[Labels]) -> list[int]:
    """Returns the order that all the lists give, or nothing if they only count the rows."""
    orders = [_order(labels) for labels in lists if not _is_numbering(labels)]
    if any(order != orders[0] for order in orders):
        raise InputError("the state has several lists of labels, in different orders")
    return orders[0] if orders else []


def _is_numbering(labels: Labels) -> bool:
    numbers = [int(label) for label in labels if label.isdecimal() and len(label) < 10]
    return len(numbers) == len(labels) and bool((np.diff(numbers) == 1).all())


def _are_levels(cells: Labels) -> bool:
    """Whether these are meant for the labels of a basis, and are not the words of a title."""
    plain = [cell for cell in cells if re.fullmatch(r"[HVhv\d]+", "".join(_words(cell)))]
    return len(plain) > len(cells) / 2 or _product(cells) is not None


def _order(labels: Labels) -> list[int]:
    symbols, as_written = _product(labels), list(range(len(labels)))
    if symbols is None:
        if _are_levels(labels) or len(set(labels)) < len(labels):
            raise InputError(f"the labels {listed(labels)} do not name each level once; {_CURE}")
    else:
        alphabets = _alphabets(symbols)
        if all(map(_levels, alphabets)):
            return list(map(symbols.index, itertools.product(*map(_levels, alphabets))))
        ascending = [_levels(alphabet) or alphabet for alphabet in alphabets]
        if symbols != list(itertools.product(*ascending)):
            raise InputError(f"cannot tell which levels the labels {listed(labels)} mean; {_CURE}")
    warnings.warn(
        f"Took the state's labels {listed(labels)} for the levels of the computational basis, in "
        "ascending order. If they mean another basis or order, the state is wrong.",
        stacklevel=2,
    )
    return as_written


def _product(labels: Labels) -> Symbols | None:
    """Splits the labels, if they are then all combinations of the parties' symbols, once each."""
    words = [_words(label) for label in labels]
    joined = ["".join(parts) for parts in words]
    if all(map(str.isdecimal, joined)):  # A spreadsheet drops the zeros in front.
        joined = [digits.zfill(max(map(len, joined))) for digits in joined]
    by_character = [tuple(re.findall(r"[-+]\d|.'*", text)) for text in joined]
    by_word = [tuple(re.findall(r"[-+]?\d+|[^\s\d]+", " ".join(parts))) for parts in words]
    for symbols in (by_character, by_word):
        if len(set(map(len, symbols))) == 1 and len(set(symbols)) == len(symbols):
            varying = [alphabet for alphabet in _alphabets(symbols) if len(alphabet) > 1]
            is_complete = math.prod(map(len, varying)) == len(symbols)
            if is_complete and (len(varying) > 1 or _levels(varying[0])):
                return symbols
    return None


def _words(label: str) -> list[str]:
    return _PUNCTUATION.sub(" ", tidy(label)).split()


def _alphabets(symbols: Symbols) -> list[list[str]]:
    """Returns each party's symbols, in order of appearance."""
    return [list(dict.fromkeys(column)) for column in zip(*symbols, strict=True)]


def _levels(alphabet: list[str]) -> list[str]:
    """Returns a party's symbols from level 0 up, or nothing if no convention says how."""
    if len(alphabet) == 1 or set(alphabet) in ({"H", "V"}, {"h", "v"}):
        return sorted(alphabet)
    ascending = sorted(alphabet, key=lambda digits: (len(digits), digits))
    return ascending if _is_numbering(ascending) else []
