"""The pieces of a search that workers are given, and what they hand back."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np


class Shard(NamedTuple):
    """The paths that begin with `path[:fixed]`, from `path` onwards in the order of the search."""

    fixed: int
    path: tuple[int, ...]


@dataclass(frozen=True)
class Batch:
    """A slice of work: look in these shards for a score of `threshold`, for about `seconds`.

    Attributes:
        offsets: What is added to the targets of Alice's settings; they sum to 0.
        first_test: With outer parties, the depth from which the first one's nodes are tested.
    """

    shards: Sequence[Shard]
    threshold: float
    offsets: np.ndarray
    seconds: float
    first_test: int = 1


@dataclass(frozen=True)
class BatchResult:
    """What is left of a batch, and the flat answers that reached its threshold, if any did."""

    unfinished: Sequence[Shard]
    answers: np.ndarray | None
    nodes: int
    seconds: float
