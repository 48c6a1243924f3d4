"""One source's counts, before the meaning of its labels is settled."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from decimal import Decimal
from typing import Any

import numpy as np

from qudit_bell.core import limits
from qudit_bell.core.errors import InputError
from qudit_bell.files.counts.folding import Range
from qudit_bell.files.counts.labels import Axis, Convention


@dataclass
class Tally:
    """Counts under the codes of their labels.

    Attributes:
        source: The file's name, for messages.
        axes: The labels behind the codes.
        blocks: Pairs of flat indices into a table of codes, which may repeat, and their counts.
        is_timed: Whether the blocks are consecutive trials, oldest first.
        notes: What was ignored, or taken to mean something.
        warnings: What puts a verdict in doubt.
        facts: What the source shows of how the counts were taken, as keywords of `Counts`.
        record: What a file of our own says of that.
        folding: The range of the shots that came in a form which Cirq folds.
        if_empty: What to add to the error if there are no counts.
    """

    source: str
    axes: list[Axis]
    blocks: list[tuple[np.ndarray, np.ndarray]] = field(default_factory=list)
    is_timed: bool = False
    notes: list[str] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)
    facts: dict[str, Any] = field(default_factory=dict)
    record: dict[str, Any] | None = None
    folding: Range | None = None
    if_empty: str = ""

    @property
    def shape(self) -> tuple[int, ...]:
        return tuple(axis.size for axis in self.axes)

    def add_to(self, table: np.ndarray, conventions: Sequence[Convention]) -> None:
        for cells, amounts in self.decoded(conventions):
            np.add.at(table, cells, amounts.astype(table.dtype))

    def decoded(
        self, conventions: Sequence[Convention]
    ) -> Iterator[tuple[tuple[np.ndarray, ...], np.ndarray]]:
        """Yields each block as an index into the true table, and the counts there."""
        meanings = list(map(Axis.meanings, self.axes, conventions))
        for indices, amounts in self.blocks:
            yield tuple(map(np.take, meanings, np.unravel_index(indices, self.shape))), amounts


Settled = Sequence[tuple[Tally, Sequence[Convention]]]
"""Sources, each with the conventions of its axes."""


def amounts_of(values: Sequence[Decimal]) -> np.ndarray:
    """Returns exact integers if all values are whole, and floats otherwise."""
    if any(abs(value) > limits.MAX_SHOTS for value in values):
        raise InputError("a count is above the limit of 10^18")
    if all(value == value.to_integral_value() for value in values):
        return np.array([int(value) for value in values], dtype=np.int64)
    return np.array(values, dtype=np.float64)


def is_mitigated(amounts: np.ndarray) -> bool:
    return bool((amounts < 0).any() or (amounts % 1).any())


def check_not_shares(totals: np.ndarray) -> None:
    """Refuses fractional counts whose totals, one for each combination, show them to be shares."""
    measured = totals[totals != 0]
    for whole, name in ((1, "probabilities"), (100, "percentages")):
        if measured.size and any(
            np.allclose(sums, whole, rtol=0.03) for sums in (measured, measured.sum())
        ):
            raise InputError(
                f"the numbers sum to {whole}, so they are {name}; the statistics need the "
                "number of trials with each outcome"
            )


def totals_of(tally: Tally) -> np.ndarray:
    """Returns the total of each setting combination, under its codes."""
    half = len(tally.axes) // 2
    totals = np.zeros(np.prod(tally.shape[:half]))
    for indices, amounts in tally.blocks:
        np.add.at(totals, indices // np.prod(tally.shape[half:]), amounts)
    return totals
