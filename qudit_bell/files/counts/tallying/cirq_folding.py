"""Results that Cirq has folded as if qudits were bits, which loses outcomes beyond repair.

`Result.histogram` and `Result.data` add up a joint measurement's digits in base 2, and
`multi_measurement_histogram` turns every outcome above 0 into 1. Both leave a range unused.
"""

import math
from collections.abc import Iterable, Sequence
from dataclasses import dataclass

from qudit_bell.core.errors import InputError

CURE = "give the Cirq result itself, or key the true counts by strings of digits, as in {'02': 31}"

_BEYOND_CHANCE = math.log(1e-4)


@dataclass
class Range:
    """The shots that came in a form which Cirq folds, and whether any lay beyond a folded range.

    Attributes:
        source: The first file that had them.
        circuits: The circuits that they came from.
        log_chance: How likely uniformly random outcomes are to stay within that range throughout.
        is_exceeded: Whether some did not.
    """

    source: str
    circuits: int = 0
    log_chance: float = 0.0
    is_exceeded: bool = False

    def add_integers(self, numbers: Iterable[int], shots: float, outcomes: Sequence[int]) -> None:
        highest = sum((d - 1) << place for place, d in enumerate(reversed(outcomes)))
        self._add(max(numbers) > highest, shots, (highest + 1) / math.prod(outcomes))

    def add_tuples(self, digits: Iterable[object], shots: float, outcomes: Sequence[int]) -> None:
        share = math.prod(min(2 / d, 1) for d in outcomes)
        self._add(not set(digits) <= {0, 1}, shots, share)

    def _add(self, is_exceeded: bool, shots: float, share: float) -> None:
        self.circuits += 1
        self.is_exceeded |= is_exceeded
        self.log_chance += shots * math.log(share)


def check_not_folded(ranges: Sequence[Range]) -> None:
    """Judges each source alone, but files of one circuit together: one may just be correlated."""
    singles = [source for source in ranges if source.circuits == 1]
    batches = [[source] for source in ranges if source.circuits > 1]
    for group in [singles, *batches]:
        is_unlikely = sum(source.log_chance for source in group) < _BEYOND_CHANCE
        is_enough = sum(source.circuits for source in group) > 1
        if is_unlikely and is_enough and not any(source.is_exceeded for source in group):
            raise InputError(
                f"{group[0].source}: the higher outcomes never occur, as when Cirq's histograms "
                f"or Result.data have folded qudits in base 2; {CURE}"
            )
