"""The bracket around the quantum bound: see-saw and NPA take turns until their ends meet."""

import contextlib
import itertools
import logging
import math
from collections.abc import Iterator, Sequence

import numpy as np

from qudit_bell.bounds.quantum import fourier_blocks, levels, realization
from qudit_bell.bounds.quantum.levels import Level
from qudit_bell.bounds.quantum.npa import Relaxation
from qudit_bell.bounds.quantum.objective import Objective
from qudit_bell.bounds.quantum.seesaw import SeeSaw
from qudit_bell.core import clock, threads
from qudit_bell.core.display import duration
from qudit_bell.core.errors import InputError
from qudit_bell.core.spelling import option
from qudit_bell.model.inequality import HasInequality, Inequality, inequality_of, scale_of
from qudit_bell.model.subject import subject_of
from qudit_bell.model.terms import Terms

_log = logging.getLogger(__name__)

_CLOSED = 1e-7  # Of the sum of the terms' sizes.
_FIRST_SECONDS = 0.05
_MOST_STARTS = 200
_QUICK_STARTS = 2  # After each level of `tighten`.
_QUICK_SWEEPS = 50
_SEESAW_SECONDS = 1.0  # For each turn, if the time is not limited.
_MOST_SEESAW_ENTRIES = 5 * 10**6
_WORTH_ANNOUNCING_SECONDS = 5


class QuantumSearch:
    """Narrows the bracket, which is sound at every moment.

    Attributes:
        lower: A value that some state and measurements reach.
        upper: A proved bound on the value of any state and measurements, in any dimension.
        level: The NPA level whose certificate gives `upper`, if one does.

    Raises:
        InputError: If a level is given that is malformed, too low, or too large.
    """

    def __init__(
        self, test: Inequality | HasInequality, level: int | str | None = None, seed: int = 0
    ) -> None:
        inequality = inequality_of(test)
        self._test, self._coefficients = subject_of(test).test, inequality.coefficients
        terms = Terms.of(self._coefficients)
        self.lower = -math.inf
        self.level: str | None = None
        self.upper = fourier_blocks.upper_bound(terms, terms.rounding(scale_of(inequality)))
        self._objective = Objective.of(self._coefficients)
        self._named = None if level is None else self._checked(level)
        self._searched_seconds = 0.0
        self._starts = self._climbs(np.random.default_rng(seed), sweeps=1000)

    @property
    def tolerance(self) -> float:
        """The gap that the solvers cannot resolve, which grows with the inequality's terms."""
        return _CLOSED * self._objective.unit + 4 * self._objective.error

    def is_closed(self) -> bool:
        return self.upper - self.lower <= self.tolerance or not self._objective.unit

    def run(self, reached: float, ceiling: float) -> None:
        """Works until the ends meet, the named level is solved, or the time is up.

        Args:
            reached: A value that is known to be reached, such as that of a local strategy.
            ceiling: An upper bound that is known, such as the no-signalling one.
        """
        self.lower, self.upper = max(self.lower, reached), min(self.upper, ceiling)
        with threads.single():
            if self._named is not None:
                if not self._solve_named(*self._named):
                    self.tighten(_SEESAW_SECONDS)
                self._search(share=1)
                return
            for level, relaxation in self._ladder():
                # The see-saw gets about as much time as the levels do.
                self._search(share=0.25, until=max(relaxation.seconds, _FIRST_SECONDS))
                if self.is_closed() or relaxation.seconds > clock.seconds_left():
                    break
                with clock.share(0.9):
                    self._solve(level, relaxation)
                if self.is_closed():
                    break
            self._search(share=1)

    def tighten(self, seconds: float) -> None:
        """Lowers the upper end by the levels that are estimated to take so little time.

        The estimates count steps, so the result does not depend on the machine's speed.
        """
        starts = self._climbs(np.random.default_rng(0), _QUICK_SWEEPS)
        with threads.single():
            for rung, (level, relaxation) in enumerate(self._ladder()):
                if self.is_closed() or relaxation.seconds > seconds or clock.is_up():
                    return
                # Without a lower end, it would go on past a bound that is tight. The see-saw is
                # quick only where a further level is, so it waits until then.
                if rung:
                    self.lower = max([self.lower, *itertools.islice(starts, _QUICK_STARTS)])
                if not self.is_closed():
                    self._solve(level, relaxation, work=2 * seconds)
                seconds -= relaxation.seconds

    def _checked(self, text: int | str) -> tuple[Level, Relaxation] | None:
        parties, terms = self._coefficients.ndim // 2, self._objective.patterns
        level = Level.parse(text, parties)
        if not level.expresses(terms):
            lowest = next(levels.ladder(parties, terms))
            raise InputError(
                f"level {level} lacks the products that this inequality's terms need; try "
                f"{option('level', str(lowest))}"
            )
        return (level, Relaxation(self._objective, level)) if terms else None

    def _ladder(self) -> Iterator[tuple[Level, Relaxation]]:
        if terms := self._objective.patterns:
            with contextlib.suppress(InputError):  # The ladder ends at a level that cannot fit.
                for level in levels.ladder(self._coefficients.ndim // 2, terms):
                    yield level, Relaxation(self._objective, level)

    def _solve_named(self, level: Level, relaxation: Relaxation) -> bool:
        known = self.upper
        if relaxation.seconds > _WORTH_ANNOUNCING_SECONDS:
            _log.info("Level %s takes %s or more.", level, duration(round(relaxation.seconds)))
        if relaxation.seconds_to_begin <= clock.seconds_left() + clock.GRACE_SECONDS:
            self.upper = math.inf  # The user asks for this level's own bound.
            try:
                with clock.share(0.9):
                    self._solve(level, relaxation)
            finally:
                if known < self.upper and not relaxation.is_solved:
                    self.upper, self.level = known, None
        if not (relaxation.is_solved or self.is_closed()):
            hint = f"; raise {option('time_limit')}" if clock.seconds_left() < math.inf else ""
            _log.warning("Level %s was not solved to the end%s.", level, hint)
        return relaxation.is_solved

    def _solve(self, level: Level, relaxation: Relaxation, work: float = math.inf) -> None:
        with clock.step(f"Solving NPA level {level}") as step:
            for upper in relaxation.upper_bounds(work):
                if upper < self.upper:
                    self.upper, self.level = upper, str(level)
                step.remark = f"{self.lower:.7g} to {self.upper:.7g}"
                if self.upper - self.lower <= _CLOSED / 10 * self._objective.unit:
                    return

    def _search(self, *, share: float, until: float = math.inf) -> None:
        """Takes new starts until all its turns together have lasted so many seconds."""
        left = clock.seconds_left()
        seconds = share * left if left < math.inf else _SEESAW_SECONDS
        with clock.at_most(seconds), clock.step("Searching for states and measurements") as step:
            while not self.is_closed() and clock.seconds_left() and self._searched_seconds < until:
                began = clock.now()
                reached = next(self._starts, None)
                if reached is None:
                    return
                self._searched_seconds += clock.now() - began
                self.lower = max(self.lower, reached)
                step.remark = f"{self.lower:.7g} to {self.upper:.7g}"

    def _climbs(self, rng: np.random.Generator, sweeps: int) -> Iterator[float]:
        """Yields the value of the test's own circuits improved, and then those of guesses."""
        shape, seesaw = self._coefficients.shape, SeeSaw(self._coefficients)
        parties = len(shape) // 2
        effects, most_outcomes = np.multiply(shape[:parties], shape[parties:]), max(shape[parties:])

        def fits(dimensions: int | Sequence[int]) -> bool:
            largest = math.prod(np.maximum(effects, np.square(dimensions)).tolist())
            return largest <= _MOST_SEESAW_ENTRIES

        starts = []
        if self._test is not None and fits(self._test.dimensions):
            starts.append(realization.of_test(self._test))
        dimensions = itertools.islice(realization.guessed_dimensions(most_outcomes), _MOST_STARTS)
        guesses = (realization.guess(shape, d, rng) for d in dimensions if fits(d))
        for start in itertools.chain(starts, guesses):
            _, rough = seesaw.climb(start, sweeps=sweeps, tolerance=1e-8)
            yield seesaw.climb(rough, sweeps=sweeps, free_ranks=True)[0]
