"""The order of work: the heuristic, then passes at falling thresholds."""

import functools
import itertools
import logging
import math
import random
import time
from collections import deque
from collections.abc import Callable
from concurrent import futures
from pathlib import Path

import numpy as np

from qudit_bell.bounds.local import cost, saved_state, workers
from qudit_bell.bounds.local.heuristic import Climber
from qudit_bell.bounds.local.lattice import Lattice
from qudit_bell.bounds.local.result import Progress
from qudit_bell.bounds.local.search import Batch, Outcome, Search
from qudit_bell.bounds.local.state import Stage, State
from qudit_bell.core.display import duration

_log = logging.getLogger(__name__)

QUICK_SECONDS = 0.05  # Most inequalities are done by then, before any thread or estimate.
_FIRST_PASS_SECONDS = 0.3
_GROWTH = 10  # Each pass may take this many times as long as the one before.
_LEAP = 20  # The last pass follows at once if it costs at most this many of the next.
_SHARDS_PER_CORE = 500
_CHECKPOINT_SECONDS = 2.0
_WORTH_ANNOUNCING_SECONDS = 5
_CHAIN_ROUNDS = 300
_CONFIRMATIONS = 12  # The heuristic stops when this many chains have ended on the best score.


class Solver:
    """Narrows a `State` until it is exact, below `prove_below`, or out of time."""

    def __init__(
        self,
        state: State,
        *,
        time_limit: float,
        prove_below: float | None,
        checkpoint: Path | None,
        progress: Callable[[Progress], None] | None,
    ) -> None:
        self.state = state
        self.search = Search(state.inequality)
        self._prove_below = prove_below
        self._checkpoint = checkpoint
        self._progress = progress
        problem = self.search.problem
        self._tree = self.search.signature()
        self._lattice = Lattice.of(state.inequality.coefficients, problem.slack)
        self._climber = Climber(problem.terms)
        self._seeds = itertools.count()
        self._confirmations = self._passes = 0
        self._no_offsets = np.zeros(problem.terms.settings[-2])
        self._nodes, self._busy_seconds = 1e5, 1e-3  # A first guess at one core's speed.

        # These two calls compile all that is needed, which is not charged to the time limit.
        self._offer(self._climber.chain(next(self._seeds), rounds=30))
        self.search.run(Batch(self.search.shards(1)[:1], math.inf, self._no_offsets, 0))
        self._deadline = time.monotonic() + time_limit
        self._last_saved = time.monotonic()

    def try_quickly(self) -> None:
        stage = self._new_stage(self._goal(), self._no_offsets, shards=1, expected_nodes=0)
        deadline = min(self._deadline, time.monotonic() + QUICK_SECONDS)
        while stage.waiting and not self.done() and (left := deadline - time.monotonic()) > 0:
            shards = [stage.waiting.popleft() for _ in range(len(stage.waiting))]
            self._absorb(
                stage, self.search.run(Batch(shards, stage.threshold, stage.offsets, left))
            )
        self._conclude(stage)

    def descend(self, pool: workers.Workers) -> None:
        """Runs passes of growing cost, so that there is a useful bracket whenever it stops."""
        pass_seconds = _FIRST_PASS_SECONDS
        while not self.done() and self._seconds_left() > 0:
            stage = self._resumable_stage() or self._plan_stage(pass_seconds, pool)
            if stage is None:
                self.climb(self._seconds_left())
                return
            self._run(stage, pool)
            self._passes += 1
            pass_seconds = _GROWTH * max(pass_seconds, stage.nodes / self._speed(pool) / 2)

    def climb(self, seconds: float) -> None:
        """Runs the heuristic on all cores, until it keeps finding the same score."""
        deadline = min(self._deadline, time.monotonic() + seconds)
        chain = functools.partial(self._climber.chain, rounds=_CHAIN_ROUNDS)
        with futures.ThreadPoolExecutor(workers.cores()) as pool:
            while self._confirmations < _CONFIRMATIONS and time.monotonic() < deadline:
                for answers in pool.map(chain, itertools.islice(self._seeds, 2 * workers.cores())):
                    self._offer(answers)

    def done(self) -> bool:
        state = self.state
        if self._prove_below is not None and not state.lower <= self._prove_below < state.upper:
            return True
        closest = self._lattice.highest_below(self._lattice.next_above(state.lower), state.lower)
        return state.upper <= closest + self.search.problem.slack

    def _goal(self) -> float:
        optimal = self._lattice.next_above(self.state.lower)
        return optimal if self._prove_below is None else max(optimal, self._prove_below)

    def _seconds_left(self) -> float:
        return self._deadline - time.monotonic()

    def _speed(self, pool: workers.Workers) -> float:
        return pool.count() * self._nodes / self._busy_seconds

    def _offer(self, answers: np.ndarray) -> None:
        before = self.state.lower
        gain = self.state.offer(self.search.problem.strategy(answers)) - before
        if gain >= -self.state.tolerance:
            self._confirmations = 1 if gain > self.state.tolerance else self._confirmations + 1

    def _resumable_stage(self) -> Stage | None:
        # A pass from a checkpoint that proves more than is asked now waits there for a later run.
        easiest = -math.inf if self._prove_below is None else self._prove_below
        usable = (s for s in self.state.stages if s.tree == self._tree and s.threshold >= easiest)
        return max(usable, key=lambda stage: stage.threshold, default=None)

    def _plan_stage(self, pass_seconds: float, pool: workers.Workers) -> Stage | None:
        """Chooses the next threshold: the goal if it is near, else the lowest affordable one."""
        self.climb(min(pass_seconds / 3, 20, self._seconds_left() / 5))
        speed, goal = self._speed(pool), self._goal()
        following = self.search.offsets_following(self.search.problem.answers(self.state.strategy))
        candidates = [self._no_offsets] if following is None else [self._no_offsets, following]
        estimates = [cost.estimate_nodes(self.search, goal, offsets) for offsets in candidates]
        nodes, offsets = min(estimates), candidates[int(np.argmin(estimates))]
        self._announce(nodes, pool)

        # With a checkpoint, a pass that runs out of time is not wasted.
        available = math.inf if self._checkpoint else self._seconds_left()
        # The estimate may be off, so the first pass never stakes most of the time on it.
        risked = available if self._passes else available / 4
        choice: tuple[float, float] | None = goal, nodes
        if nodes / speed > min(_LEAP * pass_seconds, risked):
            for seconds in (pass_seconds, _GROWTH * pass_seconds, _GROWTH**2 * pass_seconds):
                budget = speed * min(seconds, 0.6 * risked)
                choice = cost.lowest_affordable(
                    self.search, goal, self.state.upper, offsets, budget
                )
                if choice or nodes / speed <= min(_LEAP * seconds, risked):
                    break
        if choice is None and nodes / speed > 3 * available:
            return None
        threshold, nodes = choice or (goal, nodes)
        stage = self._new_stage(threshold, offsets, _SHARDS_PER_CORE * pool.count(), nodes)
        self.state.stages.append(stage)
        return stage

    def _announce(self, nodes: float, pool: workers.Workers) -> None:
        seconds = nodes / self._speed(pool)
        if seconds > _WORTH_ANNOUNCING_SECONDS and not self._passes:
            beyond = "; this run stops earlier, with a bracket" * (seconds > self._seconds_left())
            estimate = f"{nodes:.0e} nodes, about {duration(seconds)} on {pool.count()} core(s)"
            _log.info("Estimated cost of the proof: %s%s.", estimate, beyond)

    def _new_stage(
        self, threshold: float, offsets: np.ndarray, shards: int, expected_nodes: float
    ) -> Stage:
        waiting = self.search.shards(shards)
        random.Random(0).shuffle(waiting)  # So that the first shards predict the rest.
        return Stage(threshold, offsets, self._tree, deque(waiting), len(waiting), expected_nodes)

    def _run(self, stage: Stage, pool: workers.Workers) -> None:
        while (stage.waiting or stage.running) and self._seconds_left() > 0 and not self.done():
            slots = 2 * pool.count()
            stage.threshold = max(stage.threshold, self._lattice.next_above(self.state.lower))
            while stage.waiting and len(stage.running) < slots:
                shards = list(
                    itertools.islice(stage.waiting, 1 + len(stage.waiting) // (8 * slots))
                )
                batch = Batch(shards, stage.threshold, stage.offsets, pool.batch_seconds)
                # A shard is listed in its new place before it leaves the old, in case of Ctrl-C.
                stage.running[pool.submit(batch)] = shards
                for _ in shards:
                    stage.waiting.popleft()
            finished, _ = futures.wait(stage.running, 0.1, futures.FIRST_COMPLETED)
            for future in finished:
                self._absorb(stage, future.result())
                del stage.running[future]
            self._report(stage, pool)
        self._conclude(stage)

    def _absorb(self, stage: Stage, outcome: Outcome) -> None:
        stage.waiting.extendleft(reversed(outcome.unfinished))
        stage.nodes += outcome.nodes
        self._nodes += outcome.nodes
        self._busy_seconds += outcome.seconds
        if outcome.answers is not None:
            self._offer(self._climber.polish(outcome.answers))
            stage.threshold = max(stage.threshold, self._lattice.next_above(self.state.lower))

    def _conclude(self, stage: Stage) -> None:
        if not stage.unfinished():
            proved = self._lattice.highest_below(stage.threshold, self.state.lower)
            self.state.upper = min(self.state.upper, proved)
            self.state.stages = [s for s in self.state.stages if s.threshold < stage.threshold]

    def _report(self, stage: Stage, pool: workers.Workers) -> None:
        if self._checkpoint and time.monotonic() - self._last_saved > _CHECKPOINT_SECONDS:
            saved_state.save_checkpoint(self._checkpoint, self.state)
            self._last_saved = time.monotonic()
        if self._progress:
            left = stage.nodes_left()
            fraction = stage.nodes / max(stage.nodes + left, 1)
            bracket = self.state.lower, self.state.upper
            self._progress(Progress(*bracket, stage.threshold, fraction, left / self._speed(pool)))
