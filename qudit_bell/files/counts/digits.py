"""One shot as a stack writes it: a string of digits or bits, or an integer."""

import itertools
import math
import numbers
import re
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from qudit_bell.core import layout
from qudit_bell.core.errors import InputError
from qudit_bell.core.spelling import option
from qudit_bell.files.counts import folding, numerals
from qudit_bell.files.counts.labels import Label, label_of
from qudit_bell.files.counts.request import BIT_0_RIGHT, FIRST_QUDIT_LEFT, Request


def _ask_for_order() -> str:
    right, left = (option("digit_order", order) for order in (BIT_0_RIGHT, FIRST_QUDIT_LEFT))
    return f"give the export's manifest as the test, or {right} (Qiskit) or {left}"


def split_key(key: Any) -> list[str]:
    """Splits a key that has separators, and leaves any other in one piece.

    >>> split_key("(0, 12)"), split_key((0, 12)), split_key("|01>")
    (['0', '12'], ['0', '12'], ['01'])
    """
    if isinstance(key, tuple):
        return [str(part) for part in key]
    text = numerals.tidy(key).strip("()[]|>⟩ ")
    return [part.strip("'\"") for part in re.split(r"\s*[,;:_|]\s*|\s+", text)]


@dataclass
class ShotReader:
    """Turns shots into one label a party, and keeps notes on what that took."""

    request: Request
    notes: list[str] = field(default_factory=list)
    has_guessed: bool = False

    @property
    def _outcomes(self) -> tuple[int, ...]:
        return self.request.inequality.outcomes

    @property
    def _widths(self) -> list[int]:
        return [(d - 1).bit_length() for d in self._outcomes]

    def read(self, shot: Any) -> tuple[tuple[Label, ...], bool]:
        """Returns the labels, and whether a party leaked out of its qudit's levels."""
        if isinstance(shot, bool) or not isinstance(shot, str | tuple | numbers.Integral):
            raise InputError(f"{shot!r:.40} is neither a string of digits nor a whole number")
        if self.request.digit_order == BIT_0_RIGHT:
            levels = self._from_bits(shot)
            kept = tuple(a if a < d else 0 for a, d in zip(levels, self._outcomes, strict=True))
            return kept, kept != levels
        if isinstance(shot, str | tuple):
            return self._from_digits(shot), False
        return self._from_integer(int(shot)), False

    def _from_bits(self, shot: Any) -> tuple[int, ...]:
        length, number = sum(self._widths), -1
        if isinstance(shot, numbers.Integral):
            number = int(shot)
        elif isinstance(shot, str):
            bits = numerals.tidy(shot).replace(" ", "")  # Qiskit puts spaces between registers.
            if re.fullmatch(f"[01]{{{length}}}|0x[0-9a-fA-F]+", bits):
                number = int(bits, 16 if "x" in bits else 2)
        if not 0 <= number < 2**length:
            raise InputError(f"{shot!r} is not a string of {length} bits, as {BIT_0_RIGHT} needs")
        starts = itertools.accumulate(self._widths, initial=0)
        return tuple(
            (number >> start) % 2**width for start, width in zip(starts, self._widths, strict=False)
        )

    def _from_integer(self, number: int) -> tuple[int, ...]:
        size = math.prod(self._outcomes)
        if not 0 <= number < size:
            raise InputError(
                f"a shot is {number}, but this test's outcomes, as one integer, run from 0 to "
                f"{size - 1}; a list holds one entry for each shot, not counts"
            )
        self._check_order_of_bits(number)
        if self.request.digit_order is None and max(self._outcomes) > 2:
            self.notes.append("took each integer for one shot, with party 0 as its first digit.")
        return tuple(map(int, np.unravel_index(number, self._outcomes)))

    def _from_digits(self, shot: str | tuple[Any, ...]) -> tuple[Label, ...]:
        parts, parties = split_key(shot), self.request.parties
        if isinstance(shot, str) and re.fullmatch("[01 ]+", text := numerals.tidy(shot)):
            self._check_order_of_bits(shot)
            fills_qubits = len(text.replace(" ", "")) == sum(self._widths) > parties
            if fills_qubits and self.request.digit_order is None:
                raise InputError(f"{shot!r} looks like a string of bits; {_ask_for_order()}")
        if len(parts) == 1 and len(parts[0]) < parties and parts[0].isdecimal():
            raise InputError(
                f"{shot!r} is not one outcome for each of {parties} parties, but may be from a "
                f"Cirq histogram, which folds them in base 2; {folding.CURE}"
            )
        if len(parts) == 1:
            if max(self._outcomes) > 10:
                raise InputError(
                    f"the digits of {shot!r} are ambiguous with more than 10 outcomes; "
                    "separate the parties by commas, as in '10,3'"
                )
            parts = list(parts[0])
        if len(parts) != parties:
            raise InputError(f"{shot!r} is not one outcome for each of {parties} parties")
        return tuple(map(label_of, parts))

    def _check_order_of_bits(self, shot: object) -> None:
        """For qubits, both orders look alike. The wrong one swaps the parties' outcomes."""
        if self.request.digit_order is not None or max(self._outcomes) > 2:
            return
        coefficients = self.request.inequality.coefficients
        if not np.array_equal(coefficients, layout.outcomes_reversed(coefficients)):
            raise InputError(f"party 0 may be at either end of {shot!r}; {_ask_for_order()}")
        self.has_guessed = True
        self.notes.append(
            "took the leftmost bit for party 0. The Bell value is the same either way, but "
            f"Qiskit's results need {option('digit_order', BIT_0_RIGHT)}."
        )
