"""The search tree of an inequality, cut into shards that any worker can run.

A path through the tree is a list of digits: the answers of all but the last two parties, then a
rotation of Alice's settings, then her answers in that rotated order.
"""

import dataclasses
import math
import time
from collections import deque
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from qudit_bell.bounds.local import contraction, kernel, penalties, tables
from qudit_bell.bounds.local.group import Group
from qudit_bell.bounds.local.jit import compiled
from qudit_bell.bounds.local.problem import Problem
from qudit_bell.core.inequality import Inequality

_MAX_SHARDS = 20_000
_WORK_PER_CALL = 10**9  # Table entries; some tens of milliseconds, between chances to stop.


class Shard(NamedTuple):
    """The paths that begin with `path[:fixed]`, from `path` onwards in lexicographic order."""

    fixed: int
    path: tuple[int, ...]


@dataclass(frozen=True)
class Batch:
    """A slice of work: look in these shards for a score of `threshold`, for about `seconds`."""

    shards: Sequence[Shard]
    threshold: float
    offsets: np.ndarray
    seconds: float


@dataclass(frozen=True)
class Outcome:
    """What is left of a batch, and the flat answers that reached its threshold, if any did."""

    unfinished: Sequence[Shard]
    answers: np.ndarray | None
    nodes: int
    seconds: float


class _Outer(NamedTuple):
    """What compiled code needs to plug in the answers of all but the last two parties."""

    flat_terms: np.ndarray
    layout: np.ndarray
    pair: np.ndarray
    flat_pair: np.ndarray
    nodes_per_fill: int


class Search:
    """An inequality, prepared for the kernel."""

    def __init__(self, inequality: Inequality) -> None:
        problem = Problem.of(inequality)
        group = Group.of(inequality, problem)
        self.relabellings = group.relabellings
        if problem.terms.parties == 2 and group.rotations < len(group.order):
            problem = problem.with_first_party_in_order(group.order)
            self.relabellings = group.relabellings[:, group.order]
        self.problem = dataclasses.replace(problem, slack=problem.slack + group.error)
        self.terms = terms = problem.terms
        self.rotations = group.rotations
        self.outer_radices = np.repeat(terms.outcomes[:-2], terms.settings[:-2]).tolist()
        # Symmetries hold on the terms, but need not on the coefficients that transfers come from.
        self._transfers = (
            None if inequality.symmetries else penalties.transfers(inequality, problem)
        )
        self._outer_layout = contraction.layout(terms, range(terms.parties - 2))
        # Filling the tables takes about as long as scoring this many nodes.
        self.nodes_per_fill = 4 * terms.settings[-2] * terms.outcomes[-2] * (terms.parties > 2)
        self._idle_tables: list[tables.Tables] = []

    def __getstate__(self) -> dict[str, Any]:
        return vars(self) | {"_idle_tables": []}

    def signature(self) -> list[Any]:
        """What a stored shard's digits and a stored pass's targets refer to, as JSON data."""
        problem, has_transfers = self.problem, self._transfers is not None
        return [
            list(problem.parties),
            list(map(list, problem.settings)),
            self.rotations,
            has_transfers,
        ]

    def shards(self, at_least: int) -> list[Shard]:
        """Covers the tree, leaving out paths that a symmetry maps to earlier ones."""
        outer, m = len(self.outer_radices), self.terms.settings[-2]
        radices = self._radices() + [self.terms.outcomes[-2]] * m
        paths: list[tuple[int, ...]] = []
        # Each path comes with the symmetries that leave it as it is.
        frontier: deque[tuple[tuple[int, ...], np.ndarray]] = deque([((), self.relabellings)])
        while frontier:
            path, group = frontier.popleft()
            digit, count = len(path), len(paths) + len(frontier) + 1
            symmetric = len(group) > 1 and (digit < outer or not outer)
            if digit == len(radices) or count > _MAX_SHARDS or not (symmetric or count < at_least):
                paths.append(path)
            elif symmetric and digit != outer:
                images = group[:, digit if outer else (path[0] + digit - 1) % m]
                smallest = [a for a in range(radices[digit]) if images[:, a].min() == a]
                frontier.extend(((*path, a), group[images[:, a] == a]) for a in smallest)
            else:
                frontier.extend(((*path, a), group) for a in range(radices[digit]))
        return [Shard(len(path), path) for path in paths]

    def run(self, batch: Batch) -> Outcome:
        """Works on a batch until it is done, out of time, or has reached the threshold."""
        try:
            scratch = self._idle_tables.pop()
        except IndexError:
            scratch = self.filled_tables([0] * len(self.outer_radices))
        started = time.perf_counter()
        radices = np.array(self._radices())
        pair = np.empty(self.terms.tensor.shape[-2:] if self.outer_radices else (0, 0))
        outer = _Outer(
            self.terms.tensor.ravel(), self._outer_layout, pair, pair.ravel(), self.nodes_per_fill
        )
        path = np.zeros(len(radices) + self.terms.settings[-2], dtype=np.int64)
        budget = _WORK_PER_CALL // (200 + math.prod(scratch.short.shape[2:]))
        threshold = batch.threshold - self.problem.slack
        queue, nodes, answers = list(batch.shards)[::-1], 0, None
        while queue and answers is None:
            fixed, start = queue.pop()
            path[:] = 0
            path[: len(start)] = start
            status, known, spent = _walk(
                scratch, outer, radices, path, len(start), fixed, batch.offsets, threshold, budget
            )
            nodes += spent
            if status != kernel.EXHAUSTED:
                queue.append(Shard(fixed, tuple(path[:known].tolist())))
            if status == kernel.FOUND:
                answers = self._answers(path)
            if time.perf_counter() - started > batch.seconds:
                break
        self._idle_tables.append(scratch)
        return Outcome(queue[::-1], answers, nodes, time.perf_counter() - started)

    def filled_tables(self, outer_answers: Sequence[int]) -> tables.Tables:
        """Returns the tables of the last two parties, given the answers of the others."""
        pair = np.empty(self.terms.tensor.shape[-2:])
        answers = np.array(outer_answers, dtype=np.int64)
        contraction.plug_in(self.terms.tensor.ravel(), self._outer_layout, answers, pair.ravel())
        filled = tables.allocate(self.terms.settings, self.terms.outcomes, self._transfers)
        tables.fill(filled, pair)
        return filled

    def offsets_following(self, answers: Sequence[Sequence[int]]) -> np.ndarray | None:
        """Returns offsets that make the targets follow one strategy's shares, where that is sound.

        It is not where rotations are equivalent, because their targets must then be alike.
        """
        if self.outer_radices or self.rotations < self.terms.settings[0]:
            return None
        rows, columns = (self.terms.selected(party, own) for party, own in enumerate(answers))
        selected = self.terms.tensor[np.ix_(rows, columns)]
        shares = selected[1:].sum(axis=1)
        if self._transfers is not None:
            shares += self._transfers[:, columns[1:] - 1].sum(axis=1)
        return shares - self.filled_tables([]).weights * shares.sum()

    def _radices(self) -> list[int]:
        return [*self.outer_radices, self.rotations]

    def _answers(self, leaf: np.ndarray) -> np.ndarray:
        outer = len(self.outer_radices)
        alice = np.roll(leaf[outer + 1 :], leaf[outer])
        return np.concatenate(
            [leaf[:outer], alice, np.zeros(self.terms.settings[-1], dtype=np.int64)]
        )


@compiled
def _walk(
    scratch: tables.Tables,
    others: _Outer,
    radices: np.ndarray,
    path: np.ndarray,
    known: int,
    fixed: int,
    offsets: np.ndarray,
    threshold: float,
    budget: int,
) -> tuple[int, int, int]:
    """Counts through the outer answers and the rotations, and hands each to the kernel."""
    outer = len(radices) - 1
    nodes = digit = 0
    while True:
        if digit < outer:
            contraction.plug_in(others.flat_terms, others.layout, path, others.flat_pair)
            tables.fill(scratch, others.pair)
            nodes += others.nodes_per_fill
        kernel.set_floors(scratch, path[outer], offsets, threshold)
        inner_known, inner_fixed = max(known - outer - 1, 0), max(fixed - outer - 1, 0)
        status, depth, spent = kernel.descend(
            scratch, path[outer], path[outer + 1 :], inner_known, inner_fixed, budget - nodes
        )
        nodes += spent
        if status != kernel.EXHAUSTED:
            return status, outer + 1 + depth, nodes
        known, digit = 0, outer
        while digit >= fixed and path[digit] == radices[digit] - 1:
            path[digit] = 0
            digit -= 1
        if digit < fixed:
            return kernel.EXHAUSTED, 0, nodes
        path[digit] += 1
