"""What a solver knows and has left to do, in memory and on disk.

The cache and the checkpoints store the same record. It carries a checksum, because an upper bound
that was damaged unnoticed could turn into a false violation.
"""

import hashlib
import json
import logging
import math
import os
from collections import deque
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import numpy as np
import platformdirs

from qudit_bell.bounds.local.problem import scale_of
from qudit_bell.bounds.local.result import LocalBound
from qudit_bell.bounds.local.search import Shard
from qudit_bell.core import layout, limits, storage
from qudit_bell.core.errors import InputError
from qudit_bell.core.inequality import Inequality

_log = logging.getLogger(__name__)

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
    """

    threshold: float
    offsets: np.ndarray
    tree: list[Any]
    waiting: deque[Shard]
    size: int
    expected_nodes: float
    nodes: int = 0
    running: dict[Any, list[Shard]] = field(default_factory=dict)

    def unfinished(self) -> list[Shard]:
        return [shard for batch in self.running.values() for shard in batch] + list(self.waiting)

    def nodes_left(self) -> float:
        """Trusts the sampled estimate at first, and the shards that are done more and more."""
        left = len(self.waiting) + sum(map(len, self.running.values()))
        prior_shards = 5
        per_shard = (self.nodes + prior_shards * self.expected_nodes / self.size) / (
            self.size - left + prior_shards
        )
        return left * per_shard


class State:
    """The best strategy, the proved upper bound, and the passes that are under way."""

    def __init__(self, inequality: Inequality) -> None:
        self.inequality = inequality
        self.strategy: layout.Strategy = tuple((0,) * count for count in inequality.settings)
        self.lower = inequality.score(self.strategy)
        self.upper = _sum_of_maxima(inequality.coefficients)
        self.stages: list[Stage] = []
        self.tolerance = _EXACT_WITHIN * scale_of(inequality)

    def offer(self, strategy: layout.Strategy) -> float:
        """Keeps a strategy if it is the best so far, and returns its score."""
        score = self.inequality.score(strategy)
        if score > self.lower:
            self.lower, self.strategy = score, strategy
        return score

    def bound(self, *, heuristic: bool = False) -> LocalBound:
        upper = max(self.upper, self.lower)
        exact = not heuristic and upper - self.lower <= self.tolerance
        return LocalBound(self.lower, upper, exact, self.strategy, heuristic)

    def load_cached(self) -> None:
        try:
            self._load(self._cache_path(), "cached-bound")
        except (InputError, OSError):
            _log.debug("No usable cache entry.")

    def save_cached(self) -> None:
        try:
            self._save(self._cache_path(), "cached-bound", [])
        except (InputError, OSError) as error:
            _log.warning("The bound could not be cached: %s", error)

    def load_checkpoint(self, path: Path) -> None:
        try:
            self._load(path, "checkpoint")
        except InputError as error:
            raise InputError(f"cannot resume from {path}: {error}") from None

    def save_checkpoint(self, path: Path) -> None:
        self._save(path, "checkpoint", self.stages)

    def _cache_path(self) -> Path:
        folder = os.environ.get("QUDIT_BELL_CACHE") or platformdirs.user_cache_dir("qudit-bell")
        return Path(folder, f"{self.inequality.fingerprint}.json")

    def _save(self, path: Path, kind: str, stages: list[Stage]) -> None:
        record = storage.header(kind) | {
            "inequality": self.inequality.fingerprint,
            "strategy": self.strategy,
            "upper": self.upper,
            "stages": [_stage_to_json(stage) for stage in stages],
        }
        record["checksum"] = _checksum(record)
        storage.write_file(path, storage.json_text(record), force=True)

    def _load(self, path: Path, kind: str) -> None:
        limits.check_input_file(path)
        try:
            record = json.loads(path.read_bytes())
        except (ValueError, RecursionError):
            raise InputError(f"it is damaged, or not a {kind}") from None
        with storage.reading(record, kind):
            if record.pop("checksum") != _checksum(record):
                raise InputError("it is damaged: its checksum does not match")
            if record["inequality"] != self.inequality.fingerprint:
                raise InputError("it belongs to another inequality")
            self.offer(tuple(map(tuple, record["strategy"])))
            self.upper = min(self.upper, record["upper"])
            self.stages += [_stage_from_json(stage) for stage in record["stages"]]


def _sum_of_maxima(coefficients: np.ndarray) -> float:
    return math.fsum(coefficients.max(axis=layout.outcome_axes(coefficients)).flat)


def _checksum(record: dict[str, Any]) -> str:
    return hashlib.sha256(json.dumps(record, sort_keys=True).encode()).hexdigest()


def _stage_to_json(stage: Stage) -> dict[str, Any]:
    return {
        "threshold": stage.threshold,
        "offsets": stage.offsets.tolist(),
        "tree": stage.tree,
        "waiting": stage.unfinished(),
        "size": stage.size,
        "expected_nodes": stage.expected_nodes,
        "nodes": stage.nodes,
    }


def _stage_from_json(record: dict[str, Any]) -> Stage:
    waiting = deque(Shard(fixed, tuple(path)) for fixed, path in record["waiting"])
    arrays: dict[str, Any] = {"offsets": np.array(record["offsets"]), "waiting": waiting}
    return Stage(**record | arrays)
