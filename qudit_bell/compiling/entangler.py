"""What all entanglers share: the way from a test's preparation to pulses."""

import abc
import math
from collections.abc import Iterable, Iterator, Sequence
from typing import ClassVar

import cirq
import numpy as np
import scipy.linalg

from qudit_bell.catalog.bell_test import BellTest
from qudit_bell.compiling import exchanges, givens
from qudit_bell.compiling.coupling import Coupling, Edge
from qudit_bell.compiling.phase_walk import sums_and_phases
from qudit_bell.compiling.preparation import preparation_steps
from qudit_bell.compiling.rounding import is_negligible, wrapped
from qudit_bell.compiling.steps import Copy, Diagonal, Local, Prepare, Pulse, Step, Sum
from qudit_bell.core import checks
from qudit_bell.core.errors import InputError
from qudit_bell.core.spelling import option
from qudit_bell.phase_space import weyl
from qudit_bell.plain.pulses import TwoLevelRotation

Pair = tuple[int, ...]


class Entangler(abc.ABC):
    """Breaks a preparation down into `Prepare`, `Local` and `Pulse` steps.

    A subclass says how its gate copies a qudit onto a fresh one, and how it makes any diagonal
    gate on two qudits. Everything else reduces to those.

    Attributes:
        needs_like_qudits: Whether the gate exists only between qudits of one dimension.
        graphs: Each qudit's coupling.
    """

    needs_like_qudits: ClassVar[bool] = False

    def __init__(self, name: str, graphs: Sequence[Coupling]) -> None:
        self.name, self.graphs = name, graphs
        if self.needs_like_qudits and len({graph.d for graph in graphs}) > 1:
            raise self.misfit("qudits of one dimension")

    @abc.abstractmethod
    def copy(self, qudits: Pair) -> Iterator[Step]:
        """|k, 0⟩ → |k, k⟩, on a target that is untouched."""

    @abc.abstractmethod
    def diagonal(self, qudits: Pair, phases: np.ndarray) -> Iterator[Step]:
        """|a, b⟩ → e^(i·phases[a, b])|a, b⟩, up to a global phase."""

    def pair(self, qudits: Pair, amplitudes: np.ndarray) -> Iterator[Step]:
        """|0, 0⟩ → Σ amplitudes[k]|k, k⟩, on two qudits that are untouched."""
        yield Prepare(qudits[:1], amplitudes)
        yield from self.copy(qudits)

    def basis_change(self, party: int, unitary: np.ndarray) -> list[TwoLevelRotation]:
        """Returns the rotations of a unitary that a measurement follows."""
        return givens.decompose(unitary, self.graphs[party])[0]

    def preparation(self, test: BellTest) -> Iterator[Step]:
        steps = preparation_steps(test, self.graphs)[::-1]
        while steps:
            step = steps.pop()
            next_step = steps[-1] if steps else None
            is_copied = isinstance(next_step, Copy) and next_step.qudits[:1] == step.qudits
            if isinstance(step, Prepare) and is_copied:
                yield from self.pair(steps.pop().qudits, step.state)
            else:
                yield from self.lowered([step])

    def lowered(self, steps: Iterable[Step]) -> Iterator[Step]:
        """Rewrites steps of any kind as `Prepare`, `Local` and `Pulse` steps."""
        for step in steps:
            match step:
                case Copy(qudits):
                    yield from self.copy(qudits)
                case Sum(qudits, exponent):
                    d = self.graphs[qudits[1]].d
                    yield Local(qudits[1:], weyl.fourier(d))
                    yield from self.diagonal(qudits, cz_phases(d, exponent))
                    yield Local(qudits[1:], weyl.fourier(d).conj().T)
                case exchanges.Exchange():
                    yield from self.exchange(step)
                case Diagonal(qudits, phases) if len(qudits) == 2:
                    yield from self.diagonal(qudits, phases)
                case Diagonal():
                    yield from self.lowered(self.narrowed(step))
                case _:
                    yield step

    def narrowed(self, gate: Diagonal) -> Iterator[Step]:
        """Breaks a diagonal gate on three or more qudits down to gates on two."""
        if len(set(gate.phases.shape)) == 1 and checks.is_prime(len(gate.phases)):
            return sums_and_phases(gate)
        return exchanges.diagonal_exchanges(gate, self.graphs)

    def exchange(self, step: exchanges.Exchange) -> Iterator[Step]:
        """Makes a controlled exchange as a diagonal gate, in the eigenbasis of its pulse."""
        pulse, target = step.pulse, step.qudits[-1:]
        if step.control_level is None:
            yield Local(target, cirq.unitary(pulse))
            return
        quarter = TwoLevelRotation(pulse.d, pulse.low, pulse.high, np.pi / 2, pulse.phi + np.pi / 2)
        basis = cirq.unitary(quarter)
        phases = np.zeros([self.graphs[qudit].d for qudit in step.qudits])
        phases[step.control_level] = np.angle(np.diag(basis.conj().T @ cirq.unitary(pulse) @ basis))
        yield Local(target, basis.conj().T)
        yield from self.diagonal(step.qudits, phases)
        yield Local(target, basis)

    def made_a_copy(self, qudits: Pair, steps: Sequence[Step]) -> Iterator[Step]:
        """Completes steps that leave the target in one orthonormal state for each control level."""
        control, target = (self.graphs[qudit].d for qudit in qudits)
        start = np.outer(np.ones(control), np.eye(target)[0])
        images = simulated(steps, qudits, start)[:target].T
        yield from steps
        basis = np.hstack([images, scipy.linalg.null_space(images.conj().T)])
        yield Local(qudits[1:], basis.conj().T)

    def misfit(self, need: str) -> InputError:
        return InputError(
            f"{option('entangler', self.name)} needs {need}, but this test's have the dimensions "
            f"{tuple(graph.d for graph in self.graphs)}"
        )


def simulated(steps: Iterable[Step], qudits: Pair, amplitudes: np.ndarray) -> np.ndarray:
    """Applies `Local` and `Pulse` steps to the amplitudes `[a, b]` of two qudits."""
    for step in steps:
        assert isinstance(step, Local | Pulse)
        matrix = cirq.unitary(step.gate) if isinstance(step, Pulse) else step.unitary
        if step.qudits == qudits:
            amplitudes = (matrix @ amplitudes.ravel()).reshape(amplitudes.shape)
        else:
            amplitudes = matrix @ amplitudes if step.qudits == qudits[:1] else amplitudes @ matrix.T
    return amplitudes


def cz_phases(d: int, power: int) -> np.ndarray:
    return np.asarray(2 * np.pi / d * (power * np.outer(range(d), range(d)) % d))


def power_of_cz(phases: np.ndarray) -> int | None:
    """Returns the invertible k for which a gate is ω^(k·ab), but for one-qudit phases."""
    d, interaction = len(phases), phases - phases[:1] - phases[:, :1] + phases[0, 0]
    power = round(interaction[1, 1] * d / (2 * np.pi)) % d
    if phases.shape != (d, d) or math.gcd(power, d) != 1:
        return None
    return power if is_negligible(wrapped(interaction - cz_phases(d, power)) / d) else None


def opposite_levels(d: int) -> list[Edge]:
    """For an odd d, CZ is a sum of terms on the pairs of levels k and −k."""
    return [(level, d - level) for level in range(1, d // 2 + 1)]


def difference(d: int, pair: Edge) -> np.ndarray:
    """Returns 1 on a pair's first level, −1 on its second, and 0 elsewhere."""
    return np.asarray(np.eye(d)[pair[0]] - np.eye(d)[pair[1]])


def local_phases(qudits: Pair, phases: np.ndarray) -> Iterator[Local]:
    """Makes a diagonal gate whose phase is one function of each qudit, modulo 2π."""
    yield Local(qudits[:1], np.diag(np.exp(1j * phases[:, 0])))
    yield Local(qudits[1:], np.diag(np.exp(1j * (phases[0] - phases[0, 0]))))


def moving(d: int, pair: Edge, onto: Edge) -> np.ndarray:
    """Returns a permutation of few swaps that takes two levels to two others, in order."""
    rows = np.eye(d)
    for level, place in zip(pair, onto, strict=True):
        here = int(rows[:, level].argmax())
        rows[[here, place]] = rows[[place, here]]
    return rows
