"""The Mølmer-Sørensen gate on the levels 0 and 1 only, which is the one that DITQASM has."""

from collections.abc import Iterator

import numpy as np

from qudit_bell.compiling import entangler
from qudit_bell.compiling.coupling import Coupling, Edge
from qudit_bell.compiling.entangler import Pair
from qudit_bell.compiling.entanglers.ms import MolmerSorensen
from qudit_bell.compiling.rounding import is_negligible
from qudit_bell.compiling.steps import Local, Pulse, Step
from qudit_bell.gates.entanglers import MolmerSorensenGate


class OnOneTransition(MolmerSorensen):
    def transitions(self, qudits: Pair) -> list[Edge]:
        return [(0, 1)]

    def spread(self, qudits: Pair, sizes: np.ndarray, graph: Coupling) -> Iterator[Step]:
        """Splits each level's amplitude off |1, 1⟩ onto |0, 0⟩, and then moves it to that level."""
        shape = [self.graphs[qudit].d for qudit in qudits]
        rest, is_first = sizes.copy(), True
        for level in [*range(graph.d - 1, 1, -1), 0]:
            share, rest[level] = rest[level], 0
            if not is_negligible(np.linalg.norm(rest) if is_first and not level else share):
                angle = np.arctan2(share, np.linalg.norm(rest))
                theta = np.pi - 2 * angle if is_first else 2 * angle
                yield Pulse(qudits, MolmerSorensenGate(shape, 0, 1, theta))
                for qudit, d in zip(qudits, shape, strict=True):
                    yield Local((qudit,), entangler.moving(d, (0, 1), (level, 1)))
                is_first = False


ENTANGLER = OnOneTransition
