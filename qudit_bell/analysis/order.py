"""Patterns in the order of trials, which settings that are drawn at random would not show."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
import scipy.special

from qudit_bell.core.remarks import Remark

_BEYOND_CHANCE = 1e-6
_PLAINLY_A_PATTERN = 0.25  # Less than this may be a slight bias, for which a verdict can allow.
_COMBINATION = -1  # The row after those of the axes.


class Findings(NamedTuple):
    """Whether the trials can be in time order, and the facts of `Counts` that follow from it."""

    is_timed: bool
    in_blocks: bool
    notes: list[Remark]
    warnings: list[Remark]


class TrialOrder:
    """Follows a stream of trials: how often each label and combination occurs and changes."""

    def __init__(self, shape: tuple[int, ...], names: Sequence[str]) -> None:
        self._settings, self._names = shape[: len(shape) // 2], names
        self._totals = [np.zeros(size) for size in (*shape, math.prod(self._settings))]
        self._changes = np.zeros(len(self._totals), dtype=np.int64)
        self._last: list[int] = []
        self._trials = 0

    def extend(self, codes: np.ndarray) -> None:
        """Adds at least one trial, given as `[axis, trial]`."""
        combinations = np.ravel_multi_index(tuple(codes[: len(self._settings)]), self._settings)
        rows = [*codes, combinations]
        for axis, row in enumerate(rows):
            self._totals[axis] += np.bincount(row, minlength=len(self._totals[axis]))
            self._changes[axis] += np.count_nonzero(row[1:] != row[:-1])
            if self._last and row[0] != self._last[axis]:
                self._changes[axis] += 1
        self._last = [row[-1] for row in rows]
        self._trials += codes.shape[1]

    def findings(self) -> Findings:
        if not self._trials:
            return Findings(True, False, [], [])
        parties = len(self._settings)
        grouped = [axis for axis in range(2 * parties) if self._is_sorted(axis)]
        is_one_run_each = self._is_one_run_each()
        departure = max(map(self._departure, (*range(parties), _COMBINATION)))
        is_timed = not grouped and not is_one_run_each
        in_blocks = is_one_run_each or departure > _PLAINLY_A_PATTERN
        in_blocks |= any(axis < parties for axis in grouped)
        notes, warnings = [], []
        if not is_timed:
            name = self._names[grouped[0]] if grouped else "setting"
            finding = f"the trials are grouped by {name},"
            notes.append(Remark(finding, "so their order is not used.", code="grouped"))
        elif in_blocks:
            finding = "the settings follow a fixed pattern,"
            notes.append(Remark(finding, "and so were not random.", code="fixed-pattern"))
        if departure and not in_blocks:
            finding = (
                f"a setting repeats the one before it {departure:.2%} more or less often than "
                "chance would have it."
            )
            advice = "If the settings are declared to be random, allow for a bias."
            warnings.append(Remark(finding, advice=advice, code="repeated-settings"))
        return Findings(is_timed, in_blocks, notes, warnings)

    def _repeat_chance(self, axis: int) -> float:
        shares = self._totals[axis] / self._trials
        return min(float(shares @ shares), 1)

    def _is_sorted(self, axis: int) -> bool:
        """Whether a label changes far too seldom for a time order, as it does in a sorted file.

        In a sorted file, earlier trials predict later ones, so pbr could reject local data.
        """
        expected = self._trials * (1 - self._repeat_chance(axis))
        return bool(expected >= 16 and self._changes[axis] < expected / 4)

    def _is_one_run_each(self) -> bool:
        """Whether no combination ever comes back, in a log that is too long for that to be luck."""
        totals, trials = self._totals[_COMBINATION], self._trials
        seen = int(np.count_nonzero(totals))
        if self._changes[_COMBINATION] != seen - 1:
            return False
        orders = math.perm(len(totals), seen) * math.comb(trials - 1, seen - 1)
        return math.log(orders) - trials * math.log(len(totals)) < math.log(10 * _BEYOND_CHANCE)

    def _departure(self, axis: int) -> float:
        """By what share changes or repeats are too rare, as in blocks or cycles; 0 if by chance."""
        steps, changes, repeat = self._trials - 1, self._changes[axis], self._repeat_chance(axis)
        for count, chance in ((changes, 1 - repeat), (steps - changes, repeat)):
            if 0 <= count < steps * chance:
                at_most_so_many = scipy.special.betaincc(count + 1, steps - count, chance)
                if at_most_so_many < _BEYOND_CHANCE:
                    return float(1 - count / (steps * chance))
        return 0.0
