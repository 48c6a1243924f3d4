"""Which pairs of levels a device can drive."""

import re
from collections.abc import Collection, Iterable, Sequence
from dataclasses import dataclass

from qudit_bell.core import checks
from qudit_bell.core.errors import InputError

Edge = tuple[int, int]

CouplingLike = str | Iterable[Sequence[int]]
"""The name "ladder" or "star", text such as "0-1,0-2", or pairs of levels."""


@dataclass(frozen=True)
class Coupling:
    """A graph on the levels of one qudit."""

    d: int
    edges: frozenset[Edge]

    def tree(self, root: int = 0, levels: Collection[int] | None = None) -> list[Edge]:
        """Returns (parent, child) pairs that reach `levels`, or all levels, nearest first."""
        unreached = sorted(set(range(self.d) if levels is None else levels) - {root})
        reached, branches = [root], []
        for parent in reached:
            children = [k for k in unreached if (min(parent, k), max(parent, k)) in self.edges]
            unreached = [k for k in unreached if k not in children]
            reached += children
            branches += [(parent, child) for child in children]
        return branches


def couplings(graph: CouplingLike, dimensions: Sequence[int]) -> list[Coupling]:
    """Returns the graph of each qudit. A smaller qudit gets the part on its own levels.

    >>> couplings("0-2,1-2", [3])[0].tree()
    [(0, 2), (2, 1)]
    """
    edges = _edges(graph, max(dimensions, default=0))
    graphs = [Coupling(d, frozenset(edge for edge in edges if edge[1] < d)) for d in dimensions]
    for coupling in graphs:
        if cut_off := set(range(1, coupling.d)) - {child for _, child in coupling.tree()}:
            raise InputError(
                f"the coupling graph must connect all {coupling.d} levels, "
                f"but level {min(cut_off)} cannot be reached from level 0"
            )
    return graphs


def _edges(graph: CouplingLike, d: int) -> list[Edge]:
    if isinstance(graph, str) and graph in ("ladder", "star"):
        return [(level - 1 if graph == "ladder" else 0, level) for level in range(1, d)]
    edges = []
    for pair in _pairs(graph):
        low, high = sorted(checks.integer("a coupled level", end, minimum=0) for end in pair)
        if low == high or high >= d:
            raise InputError(
                f"the coupling {low}-{high} must join two different levels from 0 to {d - 1}"
            )
        edges.append((low, high))
    return edges


def _pairs(graph: CouplingLike) -> list[Edge]:
    try:
        if isinstance(graph, str):
            words = (word.split("-") for word in re.split(r"[,\s]+", graph.strip()))
            return [(int(first), int(second)) for first, second in words]
        return [(first, second) for first, second in graph]
    except (TypeError, ValueError):
        raise InputError(
            f"the coupling must be ladder, star or pairs of levels such as 0-1,0-2, not {graph!r}"
        ) from None
