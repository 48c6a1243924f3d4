"""A source of photons: it emits the state as it is, and a mesh of beam splitters measures it."""

from collections.abc import Iterator

import numpy as np

from qudit_bell.catalog.bell_test import BellTest
from qudit_bell.compiling import givens
from qudit_bell.compiling.entangler import Entangler, Pair
from qudit_bell.compiling.rounding import phase_of
from qudit_bell.compiling.steps import Pulse, Step
from qudit_bell.core.errors import InputError
from qudit_bell.core.spelling import option
from qudit_bell.gates import MixedStateChannel
from qudit_bell.plain.pulses import TwoLevelRotation, turn


class Source(Entangler):
    def preparation(self, test: BellTest) -> Iterator[Step]:
        if any(high - low > 1 for graph in self.graphs for low, high in graph.edges):
            raise InputError(
                f"a mesh joins neighbouring modes: {option('coupling')} must be ladder"
            )
        # A channel, so that no gate error follows it: the source's flaws are in the state's noise.
        yield Pulse(tuple(range(len(self.graphs))), MixedStateChannel(test.state, test.dimensions))

    def basis_change(self, party: int, unitary: np.ndarray) -> list[TwoLevelRotation]:
        return _clements(unitary)

    def copy(self, qudits: Pair) -> Iterator[Step]:
        raise InputError("a source has no gate on two qudits")

    def diagonal(self, qudits: Pair, phases: np.ndarray) -> Iterator[Step]:
        return self.copy(qudits)


def _clements(unitary: np.ndarray) -> list[TwoLevelRotation]:
    """Returns d(d − 1)/2 rotations in d layers, which give the unitary but for output phases.

    After Clements, Humphreys, Metcalf, Kolthammer and Walmsley: the diagonals of the lower triangle
    are emptied from the right and from the left by turns.
    """
    d, remainder = len(unitary), unitary.astype(complex)
    first, last = [], []
    for diagonal in range(d - 1):
        for k in range(diagonal + 1):
            if diagonal % 2 == 0:
                adjoint, mode = remainder.conj().T, diagonal - k
                first.append(givens.emptying(adjoint[:, d - 1 - k], mode, mode + 1))
                remainder = turn(first[-1], adjoint).conj().T
            else:
                mode = d - 1 - diagonal + k
                last.append(givens.emptying(remainder[:, k], mode, mode - 1))
                turn(last[-1], remainder)
    # The phases that remain in the middle move to the output, and turn the axes that they pass.
    phases = phase_of(np.diag(remainder))
    return first + [
        TwoLevelRotation(d, r.low, r.high, r.theta, r.phi + np.pi + phases[r.low] - phases[r.high])
        for r in reversed(last)
    ]


ENTANGLER = Source
