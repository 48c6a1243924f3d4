"""What the titles of blocks, such as A1B2, say about the order of a matrix's axes."""

import collections
import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from qudit_bell.files.counts.labels import column_names
from qudit_bell.files.counts.labels.axis import Axis, Label, label_of
from qudit_bell.files.counts.tallying.request import Request

Title = tuple[int, str]
"""The number of the matrix's rows above a title, and its text."""


@dataclass(frozen=True)
class _Field:
    """A part that changes from title to title, and the axes for which it may stand."""

    rows: Sequence[int]
    labels: Sequence[Label]
    axes: Sequence[Axis]


def titles_fit(titles: Sequence[Title], order: Sequence[str], width: int, request: Request) -> bool:
    """Whether, with this order of axes, each block has the labels that its title names."""
    sizes = request.sizes(order)
    indices = dict(zip(order, np.indices(sizes).reshape(len(order), -1, width), strict=True))
    height = len(indices[order[0]])
    for field in _fields(titles, order, request):
        starts = np.sort(field.rows)
        rows = np.add.outer(field.rows, np.arange(np.diff(starts).min()))
        if starts[-1] == height:  # The titles stand below their blocks.
            rows -= rows.shape[1]
        blocks = rows.clip(0, height - 1)
        if not any(_agrees(field.labels, axis, indices[axis.name][blocks]) for axis in field.axes):
            return False
    return True


def _agrees(labels: Sequence[Label], axis: Axis, indices: np.ndarray) -> bool:
    """Labels in no known convention, such as angles, need only change in step with the index."""
    blocks = zip(labels, indices, strict=True)
    pairs = {(label, index) for label, block in blocks for index in np.unique(block).tolist()}
    conventions = axis.fitting(labels)
    if not conventions and len({str(label).rstrip("'") for label in labels}) == 1:
        conventions = [tuple(sorted(set(labels), key=str))]  # a comes before a'.
    if conventions:
        return any(pairs <= {(label, i) for i, label in enumerate(known)} for known in conventions)
    return len(pairs) == axis.size


def _fields(titles: Sequence[Title], order: Sequence[str], request: Request) -> Iterator[_Field]:
    axes, n = request.new_axes(), request.parties
    slowest_first = list(dict.fromkeys(request.roles.index(role) % n for role in order))
    alike: dict[tuple[str, ...], dict[int, list[Label]]] = collections.defaultdict(dict)
    for row, text in titles:
        parts = _parts(text, n)
        alike[tuple(name for name, _ in parts)][row] = [label for _, label in parts]
    for form, by_row in alike.items():
        columns = zip(form, zip(*by_row.values(), strict=True), strict=True)
        varying = [(name, labels) for name, labels in columns if len(set(labels)) > 1]
        for position, (name, labels) in enumerate(varying):
            parties = _parties_named(name, n)
            if not parties and len(varying) == n:
                parties = [position, slowest_first[position]]
            # A and B name the parties as often as their outcomes, but x and y are settings.
            kind, _ = column_names.label_role(name) or ("", 0)
            meant = [axes[party] for party in parties]
            if kind != "setting":
                meant += [axes[n + party] for party in parties]
            if meant := [axis for axis in meant if axis.size == len(set(labels))]:
                yield _Field(list(by_row), labels, meant)


def _parties_named(name: str, parties: int) -> list[int]:
    """Returns the last party that a name mentions, if the test has it."""
    mentioned = map(column_names.bare_party, column_names.words(name))
    named = [party for party in mentioned if party is not None]
    return [party for party in named[-1:] if party < parties]


def _parts(title: str, parties: int) -> list[tuple[str, Label]]:
    """Splits a title into labels, each after the name that it has there.

    >>> _parts("A1 B2", 2), _parts("01", 2), _parts("a'b", 2)
    ([('a', 1), ('b', 2)], [('', 0), ('', 1)], [('a', "a'"), ('b', 'b')])
    """
    numbered = re.findall(r"(\D*?)(-?\d+(?:\.\d+)?)", title[:200])
    digits = numbered[0][1] if len(numbered) == 1 else ""
    if len(digits) == parties and digits.isdecimal():
        return [("", int(digit)) for digit in digits]
    if numbered:
        return [(" ".join(column_names.words(name)), label_of(number)) for name, number in numbered]
    letters = re.findall(r"[^\W_]'*", title)
    return [(letter[0] if letter[0] in "abcABC" else "", letter) for letter in letters]
