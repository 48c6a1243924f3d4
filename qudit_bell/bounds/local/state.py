"""What a solver knows, and what it has left to do."""

import math
from collections import deque
from concurrent.futures import Future
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from qudit_bell.bounds.local.batches import Batch, BatchResult, Shard
from qudit_bell.bounds.local.result import LocalBound
from qudit_bell.model import tensors
from qudit_bell.model.inequality import Inequality, scale_of

_EXACT_WITHIN = 1e-9


@dataclass(eq=False)
class Stage:
    """One pass over the tree, which proves that no strategy reaches `threshold`.

    Attributes:
        tree: The signature of the search that this pass belongs to.
        waiting: The shards that no worker holds.
        running: The shards that workers hold, by the batch that they are in.
        size: The number of shards at the start.
        expected_nodes: The sampled estimate of the whole pass.
        first_test: As in `Batch`.
    """

    threshold: float
    offsets: np.ndarray
    tree: list[Any]
    waiting: deque[Shard]
    size: int
    expected_nodes: float
    nodes: int = 0
    first_test: int = 1
    running: dict[Future[BatchResult], list[Shard]] = field(default_factory=dict)

    def batch(self, shards: list[Shard], seconds: float) -> Batch:
        return Batch(shards, self.threshold, self.offsets, seconds, self.first_test)

    def unfinished(self) -> list[Shard]:
        return [shard for batch in self.running.values() for shard in batch] + list(self.waiting)

    def nodes_left(self) -> float:
        """Trusts the sampled estimate at first, and the shards that are done more and more."""
        left = len(self.waiting) + sum(map(len, self.running.values()))
        prior_shards = 5
        prior_nodes = prior_shards * self.expected_nodes / self.size
        per_shard = (self.nodes + prior_nodes) / (self.size - left + prior_shards)
        return left * per_shard


class State:
    """The best strategy, the proved upper bound, and the passes that are under way.

    Attributes:
        requested: The inequality whose bound was asked for.
        inequality: The one that is searched. After a checkpoint it may differ by rounding.
        drift: The most by which a score can differ between the two.
    """

    def __init__(self, requested: Inequality, searched: Inequality | None = None) -> None:
        self.requested, self.inequality = requested, searched or requested
        self.drift = 0.0
        if searched is not None:
            self.drift = _sum_of_maxima(np.abs(requested.coefficients - searched.coefficients))
        self.tolerance = _EXACT_WITHIN * scale_of(requested)
        self.strategy: tensors.Strategy = tuple((0,) * count for count in requested.settings)
        self.lower = self.inequality.score(self.strategy)
        self.upper = _sum_of_maxima(self.inequality.coefficients)
        self.stages: list[Stage] = []

    def offer(self, strategy: tensors.Strategy) -> None:
        """Keeps a strategy if it is the best so far."""
        score = self.inequality.score(strategy)
        if score > self.lower:
            self.lower, self.strategy = score, strategy

    def is_closed(self) -> bool:
        # `exact` would not do: one huge coefficient makes even the first bracket pass for that.
        return math.isclose(self.lower, self.upper, rel_tol=1e-10)

    def bound(self, *, heuristic: bool = False) -> LocalBound:
        lower = self.requested.score(self.strategy)
        upper = max(self.upper + self.drift, lower)
        exact = not heuristic and upper - lower <= self.tolerance
        return LocalBound(lower, upper, exact, self.strategy, heuristic)


def _sum_of_maxima(coefficients: np.ndarray) -> float:
    return math.fsum(coefficients.max(axis=tensors.outcome_axes(coefficients)).flat)
