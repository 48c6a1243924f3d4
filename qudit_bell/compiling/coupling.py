"""Which pairs of levels a device can drive."""

import functools
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from typing import Literal

from qudit_bell.core import checks
from qudit_bell.core.errors import InputError
from qudit_bell.core.spelling import option

Edge = tuple[int, int]

CouplingLike = Literal["ladder", "star"] | str | Iterable[Sequence[int]]
"""The name "ladder" or "star", text such as "0-1,0-2", or pairs of levels."""


@dataclass(frozen=True)
class Coupling:
    """A graph on the levels of one qudit."""

    d: int
    edges: frozenset[Edge]

    def tree(self, root: int = 0, levels: Iterable[int] | None = None) -> list[Edge]:
        """Returns (parent, child) pairs that reach `levels`, or all levels, nearest first."""
        allowed = range(self.d) if levels is None else [root, *levels]
        return _tree(self.edges, root, frozenset(allowed))


def as_text(graph: CouplingLike) -> str:
    """Checks a graph, and returns one spelling for it."""
    if isinstance(graph, str) and graph in ("ladder", "star"):
        return graph
    pairs = checks.pairs("coupling", graph, "ladder, star or pairs of two different levels")
    return ",".join(f"{low}-{high}" for low, high in sorted({tuple(sorted(p)) for p in pairs}))


def couplings(graph: CouplingLike, dimensions: Sequence[int]) -> list[Coupling]:
    """Returns the graph of each qudit. A smaller qudit gets the part on its own levels.

    >>> couplings("0-2,1-2", [3])[0].tree()
    [(0, 2), (2, 1)]
    """
    largest = max(dimensions, default=0)
    text = as_text(graph)
    if text in ("ladder", "star"):
        edges = [(level - 1 if text == "ladder" else 0, level) for level in range(1, largest)]
    else:
        edges = checks.pairs("coupling", text, "pairs of levels")
    for low, high in edges:
        if high >= largest:
            raise InputError(
                f"the coupling {low}-{high} must join two different levels from 0 to {largest - 1}"
            )
    graphs = [Coupling(d, frozenset(edge for edge in edges if edge[1] < d)) for d in dimensions]
    for coupling in graphs:
        if cut_off := set(range(1, coupling.d)) - {child for _, child in coupling.tree()}:
            raise InputError(
                f"the graph of {option('coupling')} must connect all {coupling.d} levels, "
                f"but level {min(cut_off)} cannot be reached from level 0"
            )
    return graphs


@functools.lru_cache(maxsize=1000)  # Every unitary of a test asks for the same trees.
def _tree(edges: frozenset[Edge], root: int, levels: frozenset[int]) -> list[Edge]:
    import networkx as nx

    graph = nx.Graph({root: []})
    graph.add_edges_from(edge for edge in edges if levels.issuperset(edge))
    return list(nx.bfs_edges(graph, root, sort_neighbors=sorted))
