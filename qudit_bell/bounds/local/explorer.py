"""The search for good strategies: restarts and beams, which take turns on all cores."""

import collections
import functools
import threading
from collections.abc import Callable, Iterable
from concurrent.futures import ThreadPoolExecutor

import numpy as np

from qudit_bell.bounds.local import beam, workers
from qudit_bell.bounds.local.coarse_climber import CoarseClimber
from qudit_bell.bounds.local.heuristic import Climber
from qudit_bell.bounds.local.search import Search
from qudit_bell.bounds.local.state import State
from qudit_bell.core import clock

_ROUNDS = 300
_FIRST_WIDTH, _WIDEST = 200, 10**9
# Exploring ends early once this many tries have ended on the best score.
_CONFIRMATIONS, _THOROUGH_CONFIRMATIONS, _BEAM_CONFIRMATIONS = 12, 60, 8

_Method = Callable[[np.random.Generator], Iterable[np.ndarray]]


class Explorer:
    """Raises the lower end of a `State`."""

    def __init__(self, search: Search, state: State, seed: int) -> None:
        self._search, self._state = search, state
        self._climber = Climber(search.terms)
        self._rng = np.random.default_rng(seed)
        # No method wins everywhere, so each has its share of the time.
        self._shares: dict[_Method, float] = {self._restarts: 0.1}
        if not search.is_nested:
            self._shares[self._beam] = 0.4
            if max(search.terms.outcomes) <= np.iinfo(np.int16).max:
                self._shares[self._coarse_restarts] = 0.5
        self._seconds = dict.fromkeys(self._shares, 0.0)
        self._confirmations: collections.Counter[_Method] = collections.Counter()
        self._width = _FIRST_WIDTH
        self._deadline = 0.0
        self._lock = threading.Lock()

    def start(self) -> None:
        """Finds a first strategy within moments."""
        self.offer(self._climber.chain(self._rng, rounds=30))

    def offer(self, answers: np.ndarray) -> None:
        """Polishes flat answers, and keeps them if they are the best so far."""
        self._record(self._climber.polish(answers), None)

    def run(self, seconds: float, *, thoroughly: bool) -> None:
        """Explores for this long, unless it keeps finding the same score."""
        seconds = min(seconds, clock.seconds_left())
        if seconds <= 0 or self._is_confirmed(thoroughly):
            return
        self._deadline = clock.now() + seconds
        for method in self._shares:  # Compiling is off the clock in this thread only.
            if not self._seconds[method] and not self._is_late():
                self._try(method, self._rng)
        with ThreadPoolExecutor(workers.cores()) as pool:
            try:
                work = functools.partial(self._keep_trying, thoroughly=thoroughly)
                list(pool.map(work, self._rng.spawn(workers.cores())))
            finally:
                self._deadline = 0.0  # On Ctrl-C too.

    def _keep_trying(self, rng: np.random.Generator, *, thoroughly: bool) -> None:
        while not (self._is_late() or self._is_confirmed(thoroughly)):
            self._try(min(self._shares, key=lambda m: self._seconds[m] / self._shares[m]), rng)
        self._deadline = 0.0  # Cuts the other threads' beams short.

    def _try(self, method: _Method, rng: np.random.Generator) -> None:
        # Booking the time in advance keeps the other threads from all starting a wide beam.
        booked = self._seconds[method] if method == self._beam else 0.0
        self._seconds[method] += booked
        started = clock.now()
        polished = [self._climber.polish(answers) for answers in method(rng)]
        if polished:
            self._record(max(polished, key=self._score), method)
        self._seconds[method] += clock.now() - started - booked

    def _restarts(self, rng: np.random.Generator) -> Iterable[np.ndarray]:
        return [self._climber.chain(rng, _ROUNDS)]

    def _coarse_restarts(self, rng: np.random.Generator) -> Iterable[np.ndarray]:
        return [self._coarse_climber.chain(rng, _ROUNDS)]

    def _beam(self, rng: np.random.Generator) -> Iterable[np.ndarray]:
        width, self._width = self._width, min(2 * self._width, _WIDEST)
        return beam.leaves(self._search, rng, width, self._is_late)

    @functools.cached_property
    def _coarse_climber(self) -> CoarseClimber:
        return CoarseClimber(self._search.terms)

    def _is_late(self) -> bool:
        return clock.now() >= self._deadline

    def _is_confirmed(self, thoroughly: bool) -> bool:
        with self._lock:
            total, by_beams = self._confirmations.total(), self._confirmations[self._beam]
        if not thoroughly:
            return total >= _CONFIRMATIONS
        beams_agree = self._search.is_nested or by_beams >= _BEAM_CONFIRMATIONS
        return total >= _THOROUGH_CONFIRMATIONS and beams_agree

    def _score(self, answers: np.ndarray) -> float:
        terms = self._search.terms
        return terms.score(np.split(answers, np.cumsum(terms.settings[:-1])))

    def _record(self, answers: np.ndarray, method: _Method | None) -> None:
        state, score = self._state, self._score(answers)
        with self._lock:
            if score > state.lower + state.tolerance:
                self._confirmations.clear()
            if method and score >= state.lower - state.tolerance:
                self._confirmations[method] += 1
            if not method or score > state.lower + self._search.problem.slack:
                state.offer(self._search.problem.strategy(answers))
