"""The Mølmer-Sørensen gate of trapped ions, on any pair of levels that the coupling joins."""

import itertools
from collections.abc import Iterator

import cirq
import numpy as np

from qudit_bell.compiling import entangler, givens
from qudit_bell.compiling.coupling import Coupling, Edge
from qudit_bell.compiling.entangler import Entangler, Pair
from qudit_bell.compiling.rounding import is_negligible, phase_of, wrapped
from qudit_bell.compiling.steps import Local, Pulse, Step
from qudit_bell.gates.entanglers import MolmerSorensenGate
from qudit_bell.plain.pulses import TwoLevelRotation


class MolmerSorensen(Entangler):
    def transitions(self, qudits: Pair) -> list[Edge]:
        """Returns the pairs of levels that the gate can drive on both qudits."""
        return sorted(self.graphs[qudits[0]].edges & self.graphs[qudits[1]].edges)

    def pair(self, qudits: Pair, amplitudes: np.ndarray) -> Iterator[Step]:
        """Among the states |k, k⟩ the gate is a two-level rotation, so d − 1 of them suffice."""
        graph = min((self.graphs[qudit] for qudit in qudits), key=lambda graph: graph.d)
        steps = list(self.spread(qudits, np.abs(amplitudes[: graph.d]), graph))
        start = np.zeros([self.graphs[qudit].d for qudit in qudits])
        start[0, 0] = 1
        phases = phase_of(amplitudes)
        phases[: graph.d] -= phase_of(np.diag(entangler.simulated(steps, qudits, start)))
        yield from (*steps, Local(qudits[:1], np.diag(np.exp(1j * phases))))

    def spread(self, qudits: Pair, sizes: np.ndarray, graph: Coupling) -> Iterator[Step]:
        """Gives each |k, k⟩ an amplitude of this size, with any phase."""
        shape = [self.graphs[qudit].d for qudit in qudits]
        for turn in givens.prepare(sizes, graph):
            yield Pulse(qudits, MolmerSorensenGate(shape, turn.low, turn.high, turn.theta))

    def copy(self, qudits: Pair) -> Iterator[Step]:
        """Takes d − 1 gates: one lifts the target for two control levels, and one parts those."""
        d, levels = self.graphs[qudits[1]].d, min(self.graphs[qudit].d for qudit in qudits)
        turns = []
        for level in range(1, levels - 1, 2):
            both = (level, level + 1)
            turns += [(both, (0, level), np.pi / 2), (both, both, np.pi / 4)]
        if levels % 2 == 0:
            turns.append(((0, levels - 1), (0, levels - 1), np.pi / 4))
        steps: list[Step] = []
        for control, target, angle in turns:
            quarter = _quarter_turn(d, target)
            steps.append(Local(qudits[1:], quarter.T))
            steps += [*self._twist(qudits, [control, target], angle), Local(qudits[1:], quarter)]
        return self.made_a_copy(qudits, steps)

    def diagonal(self, qudits: Pair, phases: np.ndarray) -> Iterator[Step]:
        d, power = len(phases), entangler.power_of_cz(phases)
        if power is not None and d % 2:
            angles, pairs = entangler.cz_phases(d, power), [entangler.opposite_levels(d)] * 2
        else:
            angles = phases - phases.mean(axis=0) - phases.mean(axis=1)[:, None] + phases.mean()
            pairs = [[(level, 0) for level in range(1, size)] for size in phases.shape]
        for first, second in itertools.product(*pairs):
            angle = angles[first[0], second[0]]
            yield from self._twist(qudits, [first, second], angle)
            signs = map(entangler.difference, phases.shape, (first, second))
            phases = phases - angle * np.outer(*signs)
        yield from entangler.local_phases(qudits, phases)

    def _twist(self, qudits: Pair, pairs: list[Edge], angle: float) -> Iterator[Step]:
        """exp(i·angle·Z ⊗ Z), where each Z is the `difference` of a pair of levels."""
        angle = wrapped(angle)
        if is_negligible(angle):
            return
        if angle > 0:  # A pulse has no negative length.
            pairs = [pairs[0][::-1], pairs[1]]
        shape, theta = [self.graphs[qudit].d for qudit in qudits], 2 * abs(angle)
        edge = max(self.transitions(qudits), key=lambda edge: np.isin(pairs, edge).sum())
        frames = [
            _quarter_turn(d, edge) @ entangler.moving(d, pair, edge)
            for d, pair in zip(shape, pairs, strict=True)
        ]
        yield from (Local((qudit,), frame) for qudit, frame in zip(qudits, frames, strict=True))
        yield Pulse(qudits, MolmerSorensenGate(shape, *edge, theta))
        for qudit, frame in zip(qudits, frames, strict=True):
            # The gate also shifts the phase of the two levels that it drives.
            undone = np.exp(0.25j * theta * np.isin(range(len(frame)), edge))
            yield Local((qudit,), frame.T * undone)


def _quarter_turn(d: int, levels: Edge) -> np.ndarray:
    """Returns the real rotation that turns Z into X on two levels."""
    return cirq.unitary(TwoLevelRotation(d, *levels, np.pi / 2, np.pi / 2)).real


ENTANGLER = MolmerSorensen
