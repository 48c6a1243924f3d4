"""Which setting or outcome a label stands for."""

from collections.abc import Collection, Iterable, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from qudit_bell.core.errors import InputError
from qudit_bell.core.spelling import option
from qudit_bell.files.counts import numerals

Label = int | float | str
Convention = tuple[Label, ...]
"""The labels of settings or outcomes 0, 1, 2, …"""


def label_of(cell: object) -> Label:
    """Returns one value for all spellings of a label.

    >>> [label_of(cell) for cell in ("+1", "1.0", " 01", "22,5", "H")]
    [1, 1, 1, 22.5, 'H']
    """
    text = numerals.tidy(cell)
    values = numerals.readings(text)
    if not values:
        return text
    value = min(values.values(), key=abs)  # No label runs into the thousands.
    return int(value) if value == value.to_integral_value() else float(value)


def flag_of(cell: object) -> Label:
    """Like `label_of`, but in any case, and with true and false as 1 and 0."""
    label = label_of(str(cell).casefold())
    return {"true": 1, "false": 0}.get(str(label), label)


def declared_labels(kind: str, given: Any, sizes: Sequence[int]) -> list[Convention | None]:
    """Checks one list of labels for all parties, or one list for each."""
    if given is None:
        return [None] * len(sizes)
    if not _is_list(given):
        raise InputError(f"the {kind} labels must be a list, such as [1, 2], not {given!r}")
    lists = list(given) if all(map(_is_list, given)) else [given]
    lists = lists * len(sizes) if len(lists) == 1 else lists
    declared = [tuple(map(label_of, labels)) for labels in lists]
    if [len(labels) for labels in declared] != list(sizes):
        raise InputError(
            f"the parties have {listed(sizes)} {kind}s, so {option(f'{kind}_labels')} needs as "
            "many labels; give a list for each party if they differ (as a flag, separated by ';')"
        )
    if any(len(set(labels) - {""}) < len(labels) for labels in declared):
        raise InputError(f"a party's {kind} labels must differ from each other, and not be empty")
    return list(declared)


@dataclass
class Axis:
    """The labels that one source uses for one party's settings, or for its outcomes.

    Their meaning is known only when all have been seen. Until then each has a code, which is its
    rank in order of appearance, so that a stream can be counted in one pass.
    """

    name: str
    kind: str
    size: int
    declared: Convention | None
    codes: dict[Label, int] = field(default_factory=dict)
    places: list[str] = field(default_factory=list)

    def code(self, label: Label, place: str) -> int:
        if label not in self.codes:
            self.codes[label] = len(self.codes)
            self.places.append(place)
            if len(self.codes) > self.size or (self.declared and label not in self.declared):
                raise self.misfit()
        return self.codes[label]

    @property
    def zero_based(self) -> Convention:
        return tuple(range(self.size))

    @property
    def conventions(self) -> list[Convention]:
        if self.declared:
            return [self.declared]
        signs: list[Convention] = [(1, -1), ("+", "-")]
        has_signs = self.kind == "outcome" and self.size == 2
        return [self.zero_based, tuple(range(1, self.size + 1)), *(signs if has_signs else [])]

    def fitting(self, labels: Collection[Label]) -> list[Convention]:
        return [known for known in self.conventions if set(labels) <= set(known)]

    def meanings(self, convention: Convention) -> np.ndarray:
        """Returns the permutation that takes each code to its setting or outcome."""
        unseen = [label for label in convention if label not in self.codes]
        return np.array([convention.index(label) for label in (*self.codes, *unseen)])

    def misfit(self) -> InputError:
        """Blames the first label outside the convention that comes nearest."""
        nearest = max(self.conventions, key=lambda known: len(self.codes.keys() & set(known)))
        stray = next(label for label in self.codes if label not in nearest)
        cure = "check the test"
        if len(self.codes) <= self.size and not self.declared:
            cure += f", or list the labels in order with {option(f'{self.kind}_labels')}"
        elif self.kind == "setting":
            cure += f", and whether settings and outcomes are swapped ({option('columns')} helps)"
        return InputError(
            f"{self.places[self.codes[stray]]}: {self.name} is {stray!r}, but this party has "
            f"{self.size} {self.kind}s ({listed(nearest)}); {cure}"
        )


def listed(items: Iterable[object]) -> str:
    """Joins a list, without the middle of a long one.

    >>> listed(range(1, 24))
    '1, 2, 3, ..., 23'
    """
    words = [str(item) for item in items]
    return ", ".join(words if len(words) <= 6 else [*words[:3], "...", words[-1]])


def _is_list(value: Any) -> bool:
    return isinstance(value, Sequence | np.ndarray) and not isinstance(value, str)
