"""The upper bound of one NPA level: its cost, the choice of solver, and its certificates."""

import math
from collections.abc import Iterator

import numpy as np

from qudit_bell.bounds.quantum import admm, interior_point
from qudit_bell.bounds.quantum.levels import Level
from qudit_bell.bounds.quantum.objective import Objective
from qudit_bell.bounds.quantum.program import Blueprint, Program
from qudit_bell.core import clock, limits
from qudit_bell.core.errors import InputError

MOST_WORDS = 50_000
_SOLVED = 1e-8
_NEARLY_SOLVED = 1e-6  # Rounding can stop the interior-point method before the above.
_BUILDING_BYTES_PER_ENTRY = 150
_BUILDING_SECONDS_PER_ENTRY = 1e-6
_USUAL_STEPS = 50  # After so many, ADMM's bound is of some use.
_MOST_STEPS = 10_000
_STEPS_PER_CHECK = 10


class Relaxation:
    """A level for an inequality. Making one estimates its size, and builds nothing large.

    Raises:
        InputError: If the level cannot fit in memory.
    """

    def __init__(self, objective: Objective, level: Level) -> None:
        words = level.words(objective.shape)
        if words > MOST_WORDS:
            raise InputError(
                f"level {level} needs a moment matrix of {words:,} rows, and the limit is "
                f"{MOST_WORDS:,}"
            )
        self._objective, self._blueprint = objective, Blueprint(objective, level)
        needed = self._blueprint.entries * (admm.BYTES_PER_ENTRY + _BUILDING_BYTES_PER_ENTRY)
        if not limits.fits_memory(needed):
            raise InputError(f"level {level} {limits.lack_of_memory(needed)}")
        self._step_seconds = admm.seconds_per_step(self._blueprint.stacks)
        self._building_seconds = _BUILDING_SECONDS_PER_ENTRY * self._blueprint.entries
        self.is_solved = False

    @property
    def seconds(self) -> float:
        """About how long it takes to get a useful bound."""
        return self._building_seconds + _USUAL_STEPS * self._step_seconds

    @property
    def seconds_to_begin(self) -> float:
        """About how long it takes to get any bound, which a time limit cannot cut short."""
        return self._building_seconds + 3 * self._step_seconds

    def upper_bounds(self, work: float = math.inf) -> Iterator[float]:
        """Yields proved bounds, mostly falling, until the level is solved or work or time is up.

        Work is counted in the seconds that the steps are estimated to take, on any machine.
        """
        program = self._blueprint.program()
        for dual, remaining in self._duals(program, work):
            self.is_solved = remaining <= _SOLVED
            yield self._objective.upper_bound(program.certified(dual))
            if self.is_solved or clock.is_up():
                return

    def _duals(self, program: Program, work: float) -> Iterator[tuple[np.ndarray, float]]:
        """Takes ADMM, until the interior-point method is estimated to finish sooner."""
        earlier: list[float] = []
        smaller = None
        for count, (dual, moments, remaining) in enumerate(admm.solve(program), start=1):
            earlier.append(remaining)
            work -= self._step_seconds
            if count % _STEPS_PER_CHECK and remaining > _SOLVED and clock.seconds_left():
                continue
            yield dual, remaining
            smaller = smaller or program.merged(moments)
            rival = _interior_point_seconds(smaller)
            rate = math.log(earlier[count // 2] / remaining) / (count / 2)
            ahead = math.log(remaining / _SOLVED) / max(rate, 1e-9) * self._step_seconds
            # ADMM often speeds up, so it first runs for an eighth of the other's time.
            is_tried = count * self._step_seconds > rival / 8
            is_overtaken = is_tried and rival < min(ahead / 2, work)
            if count >= _MOST_STEPS or work < 0 or (is_overtaken and clock.has_time_for(rival)):
                break
        for candidate in (smaller or program, program):  # In case a symmetry was only apparent.
            seconds = _interior_point_seconds(candidate)
            if seconds < work and clock.has_time_for(seconds):
                work -= seconds
                for dual, gap in interior_point.solve(candidate):
                    remaining = min(remaining, gap + program.infeasibility(dual))
                    yield dual, remaining
            if remaining < _NEARLY_SOLVED:
                self.is_solved = True
                return


def _interior_point_seconds(program: Program) -> float:
    if not limits.fits_memory(interior_point.memory(program)):
        return math.inf
    return interior_point.USUAL_STEPS * interior_point.seconds_per_step(program)
