"""How often each outcome occurred under each setting combination."""

from collections.abc import Sequence
from dataclasses import KW_ONLY, dataclass

import numpy as np

from qudit_bell.core import checks, layout, limits
from qudit_bell.core.errors import InputError


@dataclass(frozen=True, eq=False, repr=False)
class Counts:
    """Simulated or measured counts. They add, and are equal when their tables are.

    Attributes:
        table: The integers `n[x1…xn, a1…an]`, settings first.
        history: The tables of consecutive blocks of trials, oldest first, which sum to `table`.
            Empty when the order of the trials is unknown.
        settings_drawn: The distribution from which each trial's settings were drawn at random, if
            that is known for certain, as it is in a simulation.
        postselected: Whether trials were discarded after their outcomes were known, so that any
            verdict assumes fair sampling.
        mitigated: Whether error mitigation made the table fractional or negative. Such a table
            gives an estimate, never a p-value.
        notes: What a reader took a file to mean. Reports repeat these.
        warnings: What a reader found that puts a verdict in doubt. Reports repeat these too.
    """

    table: np.ndarray
    _: KW_ONLY
    history: Sequence[np.ndarray] = ()
    settings_drawn: np.ndarray | None = None
    postselected: bool = False
    mitigated: bool = False
    notes: Sequence[str] = ()
    warnings: Sequence[str] = ()

    def __post_init__(self) -> None:
        table = checks.numeric_array("the counts", self.table)
        layout.check_layout("the counts", table)
        limits.check_total(table.sum(dtype=float))
        if not self.mitigated and ((table < 0).any() or (table % 1).any()):
            raise InputError(
                "counts must be whole numbers and not negative, unless marked as mitigated"
            )
        table = checks.read_only(table, np.float64 if self.mitigated else np.int64)
        history = tuple(checks.read_only(block, np.int64) for block in self.history)
        if history and (
            any(block.shape != table.shape or block.min() < 0 for block in history)
            or not np.array_equal(sum(history), table)
        ):
            raise InputError("the blocks of a history must be counts that sum to the table")
        object.__setattr__(self, "table", table)
        object.__setattr__(self, "history", history)
        object.__setattr__(self, "notes", tuple(dict.fromkeys(self.notes)))
        object.__setattr__(self, "warnings", tuple(dict.fromkeys(self.warnings)))

    @property
    def totals(self) -> np.ndarray:
        """The number of trials in each setting combination."""
        return layout.sum_outcomes(self.table)

    @property
    def shots(self) -> int:
        """The number of trials in all."""
        return round(self.table.sum())

    @property
    def frequencies(self) -> np.ndarray:
        """The table with each combination normalised by its own total; zero where that is zero."""
        totals = layout.over_outcomes(self.totals)
        return np.divide(self.table, totals, out=np.zeros(self.table.shape), where=totals > 0)

    def __add__(self, later: "Counts") -> "Counts":
        if not isinstance(later, Counts):
            return NotImplemented
        if later.table.shape != self.table.shape:
            raise InputError(
                f"cannot add counts with {layout.describe_shape(later.table.shape)} "
                f"to counts with {layout.describe_shape(self.table.shape)}"
            )
        drawn_alike = np.array_equal(
            np.asarray(self.settings_drawn), np.asarray(later.settings_drawn)
        )
        return Counts(
            self.table + later.table,
            history=(*self.history, *later.history) if self.history and later.history else (),
            settings_drawn=self.settings_drawn if drawn_alike else None,
            postselected=self.postselected or later.postselected,
            mitigated=self.mitigated or later.mitigated,
            notes=(*self.notes, *later.notes),
            warnings=(*self.warnings, *later.warnings),
        )

    def __radd__(self, other: int) -> "Counts":
        return self if other == 0 else NotImplemented  # The start value of sum().

    def __eq__(self, other: object) -> bool:
        if not isinstance(other, Counts):
            return NotImplemented
        return np.array_equal(self.table, other.table)

    def __repr__(self) -> str:
        return f"<Counts of {self.shots:,} shots with {layout.describe_shape(self.table.shape)}>"


def checked_counts(counts: object) -> Counts:
    if not isinstance(counts, Counts):
        raise InputError(f"expected Counts, not {type(counts).__name__}; read_counts makes them")
    return counts
