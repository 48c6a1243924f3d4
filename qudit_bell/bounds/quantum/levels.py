"""Levels of the NPA hierarchy: which products of measurements index the moment matrix."""

import itertools
import math
import re
from collections.abc import Collection, Iterator, Sequence
from dataclasses import dataclass
from string import ascii_uppercase
from typing import Self

from qudit_bell.core.errors import InputError
from qudit_bell.core.spelling import option

Pattern = tuple[int, ...]
"""How many measurements each party has in a product: AAB is (2, 1)."""

_LONGEST = 10


@dataclass(frozen=True)
class Level:
    """A set of patterns, written as in "2+AAB+ABB": all of up to two letters, and two more."""

    patterns: frozenset[Pattern]

    @classmethod
    def parse(cls, text: int | str, parties: int) -> Self:
        letters, patterns = ascii_uppercase[:parties], _up_to(0, parties)
        for part in re.sub(r"\s", "", str(text)).upper().split("+"):
            if not re.fullmatch(f"[0-9]{{1,9}}|[{letters}]+", part):
                raise InputError(
                    f"{option('level')} needs a number, and products of the parties "
                    f"{', '.join(letters)}, as in 2 or 1+AB; got {text!r}"
                )
            if (int(part) if part.isdecimal() else len(part)) > _LONGEST:
                raise InputError(f"{option('level')} is limited to products of {_LONGEST}")
            if part.isdecimal():
                patterns |= _up_to(int(part), parties)
            else:
                patterns.add(tuple(map(part.count, letters)))
        return cls(frozenset(patterns))

    def __str__(self) -> str:
        parties = len(min(self.patterns))
        depth = max(n for n in range(_LONGEST + 1) if _up_to(n, parties) <= self.patterns)
        extras = [
            "".join(letter * count for letter, count in zip(ascii_uppercase, pattern, strict=False))
            for pattern in self.patterns - _up_to(depth, parties)
        ]
        return "+".join([str(depth), *sorted(extras, key=lambda word: (len(word), word))])

    def words(self, shape: Sequence[int]) -> int:
        """Counts the rows of the moment matrix, for coefficients of this shape."""
        settings, counts = shape[: len(shape) // 2], shape[len(shape) // 2 :]
        return sum(
            math.prod(
                m * (m - 1) ** (length - 1) * (k - 1) ** length if length else 1
                for length, m, k in zip(pattern, settings, counts, strict=True)
            )
            for pattern in self.patterns
        )

    def expresses(self, terms: Collection[Pattern]) -> bool:
        """Whether each kind of term is the product of two of the level's patterns."""
        halves = [pattern for pattern in self.patterns if max(pattern) <= 1]
        products = {tuple(map(sum, zip(u, v, strict=True))) for u in halves for v in halves}
        return set(terms) <= products


def ladder(parties: int, terms: Collection[Pattern]) -> Iterator[Level]:
    """Yields ever higher levels that express these terms. Mixed products come first."""
    once_each = set(itertools.product((0, 1), repeat=parties))
    halves = {p for p in once_each if not any(p[: parties // 2]) or not any(p[parties // 2 :])}
    steps = [_up_to(1, parties), halves]
    steps += [{p for p in once_each if sum(p) <= size} for size in range(2, parties + 1)]
    for length in range(2, _LONGEST + 1):
        whole = _up_to(length, parties)
        steps += [{pattern for pattern in whole if max(pattern) < length}, whole]
    patterns: set[Pattern] = set()
    for step in steps:
        if not step <= patterns:
            patterns |= step
            level = Level(frozenset(patterns))
            if level.expresses(terms):
                yield level


def _up_to(length: int, parties: int) -> set[Pattern]:
    choices = itertools.combinations_with_replacement(range(parties + 1), length)
    return {tuple(map(choice.count, range(parties))) for choice in choices}
