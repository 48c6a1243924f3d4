"""The search tree of an inequality, cut into shards that any worker can run.

`nesting` describes the paths through the tree. A shard fixes digits of the first party only.
"""

import contextlib
import dataclasses
import math
import time
from collections import deque
from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np

from qudit_bell.bounds.local import kernel, nesting, penalties, slices, tables
from qudit_bell.bounds.local.batches import Batch, BatchResult, Shard
from qudit_bell.bounds.local.group import groups_of
from qudit_bell.bounds.local.nesting import UNASSIGNED, Nest, Scope
from qudit_bell.bounds.local.problem import Problem
from qudit_bell.bounds.local.tables import Tables
from qudit_bell.model.inequality import Inequality

_MAX_SHARDS = 20_000
_WORK_PER_CALL = 10**9  # Table entries; some tens of milliseconds, between chances to stop.
_WORK_PER_FILLED_ENTRY = 70


class Search:
    """An inequality, prepared for the kernel.

    Attributes:
        problem: With each party's settings in the order that its group cycles.
        groups: The symmetries of each party but Bob.
        is_nested: Whether there are parties before Alice.
        slices: What `slices.sliced` gives. With two parties it is `pair.exact`, and so shifted.
        pair: The tables of the last two parties. They are filled here if there are no others.
        nodes_per_call: The budget after which compiled code should give a chance to stop.
        roots: The fewest shards that apply the first party's symmetries.
    """

    def __init__(self, inequality: Inequality) -> None:
        problem = Problem.of(inequality)
        self.groups = groups_of(inequality, problem)
        orders = [*(group.order for group in self.groups), range(problem.terms.settings[-1])]
        problem = problem.with_settings_in_order(orders)
        slack = problem.slack + sum(group.error for group in self.groups)
        self.problem = dataclasses.replace(problem, slack=slack)
        self.terms = terms = problem.terms
        self.is_nested = terms.parties > 2
        self.no_offsets = np.zeros(terms.settings[-2])

        # Symmetries hold on the terms, but need not on the coefficients that transfers come from.
        self._transfers = None
        if not inequality.symmetries:
            self._transfers = penalties.transfers(inequality, problem)
        if self._transfers is None:
            weights = [slices.weights_of(terms, i, g.rotations) for i, g in enumerate(self.groups)]
        else:  # Penalties would distort the weights too.
            weights = [np.full(terms.settings[0], 1 / terms.settings[0])]
        self.slices = slices.sliced(terms, weights, self._transfers)
        self.pair = self._new_pair(weights[-1])
        self._work_per_node = 200 + math.prod(self.pair.short.shape[2:])
        self.nodes_per_call = _WORK_PER_CALL // self._work_per_node
        self._nest = self._nest_without_scratch(weights)
        self.roots = self.shards(1)
        self._idle: list[tuple[Nest, Tables]] = []

    def __getstate__(self) -> dict[str, Any]:
        return vars(self) | {"_idle": []}

    def signature(self) -> list[Any]:
        """What a stored shard's digits and a stored pass's targets refer to, as JSON data."""
        rotations = [group.rotations for group in self.groups]
        return [
            list(self.problem.parties),
            list(map(list, self.problem.settings)),
            [rotations, self._nest.pinned.tolist()] if self.is_nested else rotations[0],
            self._transfers is not None,
        ]

    def shards(self, at_least: int, first_test: int = 1) -> list[Shard]:
        """Covers the tree, leaving out paths that a symmetry maps to earlier ones.

        The nodes above a shard go untested if there are outer parties, so the shards are then cut
        no deeper than `first_test`, unless a symmetry calls for it.
        """
        m, k, group = self.terms.settings[0], self.terms.outcomes[0], self.groups[0]
        deepest = first_test if self.is_nested else m
        paths: list[tuple[int, ...]] = []
        # Each path comes with the symmetries that leave it as it is.
        frontier: deque[tuple[tuple[int, ...], np.ndarray]] = deque([((), group.relabellings)])
        while frontier:
            path, elements = frontier.popleft()
            count = len(paths) + len(frontier) + 1
            is_worth_splitting = len(elements) > 1 or (count < at_least and len(path) <= deepest)
            if len(path) > m or count > _MAX_SHARDS or not is_worth_splitting:
                paths.append(path)
            elif not path:
                frontier.extend(((rotation,), elements) for rotation in range(group.rotations))
            elif len(elements) > 1:
                images = elements[:, (path[0] + len(path) - 1) % m]
                smallest = np.flatnonzero(images.min(axis=0) == np.arange(k)).tolist()
                frontier.extend(((*path, a), elements[images[:, a] == a]) for a in smallest)
            else:
                frontier.extend(((*path, a), elements) for a in range(k))
        return [Shard(len(path), path) for path in paths]

    def run(self, batch: Batch) -> BatchResult:
        """Works on a batch until it is done, out of time, or has reached the threshold."""
        threshold = self.in_slices(batch.threshold)
        queue, nodes, answers = list(batch.shards)[::-1], 0, None
        walk = nesting.walk if self.is_nested else nesting.walk_pair
        with self.scratch() as (nest, pair):
            started = time.perf_counter()
            while queue and answers is None:
                fixed, start = queue.pop()
                path = self._whole_path(start)
                scope = Scope(fixed, batch.first_test, self.terms.settings[0])
                status, spent = walk(
                    nest, pair, path, scope, batch.offsets, threshold, self.nodes_per_call
                )
                nodes += spent
                if status != kernel.EXHAUSTED:
                    assigned = np.flatnonzero(path != UNASSIGNED)[-1] + 1
                    queue.append(Shard(fixed, tuple(path[:assigned].tolist())))
                if status == kernel.FOUND:
                    answers = self._answers(path)
                if time.perf_counter() - started > batch.seconds:
                    break
        return BatchResult(queue[::-1], answers, nodes, time.perf_counter() - started)

    def test_node(self, node: Sequence[int], threshold: float, budget: int) -> tuple[int, int]:
        """Tests one node of the first outer party. Returns the kernel's status and the cost."""
        path, scope = self._whole_path(node), Scope(len(node), len(node) - 1, len(node) - 1)
        with self.scratch() as (nest, pair):
            threshold = self.in_slices(threshold)
            return nesting.walk(nest, pair, path, scope, self.no_offsets, threshold, budget)

    def in_slices(self, threshold: float) -> float:
        """Returns what the slices sum to at least, as computed, if a score reaches a threshold."""
        return float(threshold - self.problem.slack - self.terms.tensor.flat[0])

    @contextlib.contextmanager
    def scratch(self) -> Iterator[tuple[Nest, Tables]]:
        """Lends the arrays that one thread works in."""
        try:
            nest, pair = self._idle.pop()
        except IndexError:
            nest = self._nest._replace(
                sums=tables.aligned((self._nest.bases[-1],), np.float64),
                summed=self._nest.summed.copy(),
                thresholds=self._nest.thresholds.copy(),
            )
            if self.is_nested:
                pair = self._new_pair(self.pair.weights)
            else:
                pair = tables.for_another_thread(self.pair)
        yield nest, pair
        self._idle.append((nest, pair))

    def offsets_following(self, answers: Sequence[Sequence[int]]) -> np.ndarray | None:
        """Returns offsets that make the targets follow one strategy's shares, where that is sound.

        It is not where rotations are equivalent, because their targets must then be alike.
        """
        if self.is_nested or self.groups[0].rotations < self.terms.settings[0]:
            return None
        rows, columns = self.terms.selected(0, answers[0]), self.terms.selected(1, answers[1])
        selected = self.terms.tensor[np.ix_(rows, columns)]
        shares = selected[1:].sum(axis=1)
        if self._transfers is not None:
            shares += self._transfers[:, columns[1:] - 1].sum(axis=1)
        return np.asarray(shares - self.pair.weights * shares.sum())

    def _new_pair(self, weights: np.ndarray) -> Tables:
        n = self.terms.settings[-1]
        if self.is_nested:
            return tables.allocate(tables.aligned(self.slices.shape[-5:], np.float64), weights, n)
        pair = tables.allocate(self.slices, weights, n)
        tables.fill(pair, self.slices.ravel())
        return pair

    def _nest_without_scratch(self, weights: Sequence[np.ndarray]) -> Nest:
        settings = np.array(self.terms.settings[:-1])
        pinned = np.zeros((len(settings), settings.max()), dtype=np.int64)
        padded_weights = np.zeros(pinned.shape)
        for party, (m, group) in enumerate(zip(settings, self.groups, strict=True)):
            padded_weights[party, :m] = weights[party]
            if party > 0:
                for rotation in range(group.rotations):
                    pinned[party, rotation] = group.pinned(np.roll(range(m), -rotation))
        sizes = [math.prod(self.slices.shape[2 * party :]) for party in range(1, len(settings))]
        return Nest(
            slices=self.slices.ravel() if self.is_nested else np.zeros(0),
            starts=np.cumsum([0, *(settings + 1)]),
            outcomes=np.array(self.terms.outcomes[:-1]),
            rotations=np.array([group.rotations for group in self.groups]),
            pinned=pinned,
            weights=padded_weights,
            sizes=np.array(sizes, dtype=np.int64),
            bases=np.cumsum([0, *(settings[:-1] + 1) * sizes], dtype=np.int64),
            sums=np.zeros(0),
            summed=np.zeros(len(settings), dtype=np.int64),
            thresholds=np.zeros(len(settings)),
            nodes_per_entry=_WORK_PER_FILLED_ENTRY / self._work_per_node,
        )

    def _whole_path(self, start: Sequence[int]) -> np.ndarray:
        path = np.full(self._nest.starts[-1], UNASSIGNED, dtype=np.int64)
        path[: len(start)] = start
        return path

    def _answers(self, leaf: np.ndarray) -> np.ndarray:
        stretches = np.split(leaf, self._nest.starts[1:-1])
        bob = np.zeros(self.terms.settings[-1], dtype=np.int64)
        return np.concatenate([*(np.roll(digits[1:], digits[0]) for digits in stretches), bob])
