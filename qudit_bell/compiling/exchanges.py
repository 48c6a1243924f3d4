"""Entangling steps from controlled exchanges, the two-qudit gate of trapped ions."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import networkx as nx
import numpy as np

from qudit_bell.compiling import givens
from qudit_bell.compiling.coupling import Coupling, Edge
from qudit_bell.compiling.rounding import is_negligible
from qudit_bell.compiling.steps import Copy, Diagonal, Local, Step
from qudit_bell.plain.pulses import TwoLevelRotation, turn


@dataclass(frozen=True, eq=False)
class Exchange(Step):
    """A π pulse on the last qudit; with two qudits, only if the first is in `control_level`."""

    pulse: TwoLevelRotation
    control_level: int | None = None


def copy_exchanges(copy: Copy, graphs: Sequence[Coupling]) -> Iterator[Exchange | Local]:
    """Copies with d − 1 controlled exchanges, whatever the graph.

    The branches that still wait share one level of the target. Plain pulses move that level along
    the graph, and each controlled exchange drops one branch on an empty neighbour. On a star the
    waiting level never moves.
    """
    control, target = copy.qudits
    d = graphs[target].d
    moves = list(_moves(graphs[target]))
    # A dropped branch may be moved again, so the level on which it ends is found backwards.
    destination, branches = list(range(d)), []
    for (here, there), drops in reversed(moves):
        branches.append(destination[there] if drops else None)
        if not drops:
            destination[here], destination[there] = destination[there], destination[here]
    images = np.zeros((d, d), dtype=complex)  # [target's level, control's level]
    images[0] = 1
    for (edge, _), branch in zip(moves, reversed(branches), strict=True):
        pulse = _flip(d, edge)
        turn(pulse, images if branch is None else images[:, branch])
        if branch is None:
            yield Exchange((target,), pulse)
        elif branch < graphs[control].d:
            yield Exchange(copy.qudits, pulse, branch)
    yield Local((target,), np.diag(np.diag(images).conj()))  # The pulses leave signs.


def diagonal_exchanges(gate: Diagonal, graphs: Sequence[Coupling]) -> Iterator[Exchange | Local]:
    """Breaks a diagonal gate down, up to a global phase."""
    *controls, target = gate.qudits
    if not controls:
        yield Local(gate.qudits, np.diag(np.exp(1j * gate.phases)))
        return
    shared = gate.phases.mean(axis=-1)
    remaining = gate.phases - shared[..., None]
    for parent, child in reversed(graphs[target].tree()):
        yield from twists(gate.qudits, graphs[target].d, (parent, child), remaining[..., child])
        remaining[..., parent] += remaining[..., child]
    yield from diagonal_exchanges(Diagonal(tuple(controls), shared), graphs)


def _moves(coupling: Coupling) -> Iterator[tuple[Edge, bool]]:
    """Yields each pair of levels to exchange, and whether a branch is dropped by that."""
    tree, waiting = nx.Graph(coupling.tree()), 0
    for parent, empty in nx.dfs_edges(tree, 0, sort_neighbors=sorted):  # Keeps the walks short.
        for edge in nx.utils.pairwise(nx.shortest_path(tree, waiting, parent)):
            yield edge, False
        yield (parent, empty), True
        waiting = parent


def twists(
    qudits: tuple[int, ...], d: int, edge: Edge, angles: np.ndarray
) -> Iterator[Exchange | Local]:
    """Puts e^(−i·angles[x]) and e^(i·angles[x]) on the two levels, when the controls hold x."""
    if is_negligible(angles):
        return
    if len(qudits) == 1:
        signs = np.eye(d)[edge[1]] - np.eye(d)[edge[0]]
        yield Local(qudits, np.diag(np.exp(1j * angles * signs)))
        return
    # A twist between an exchange and its inverse counts backwards for that one control level.
    reversible = (angles[0] - angles) / 2
    yield from twists(qudits[1:], d, edge, angles[0] - reversible.sum(axis=0))
    pair, pulse = (qudits[0], qudits[-1]), _flip(d, edge)
    for level, part in enumerate(reversible):
        if not is_negligible(part):
            yield Exchange(pair, pulse, level)
            yield from twists(qudits[1:], d, edge, part)
            yield Exchange(pair, givens.inverse(pulse), level)


def _flip(d: int, edge: Edge) -> TwoLevelRotation:
    return TwoLevelRotation(d, min(edge), max(edge), np.pi, np.pi / 2)
