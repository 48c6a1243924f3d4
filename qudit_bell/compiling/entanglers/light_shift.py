"""The light-shift gate of trapped ions: one phase on all states in which the levels differ."""

import math
from collections.abc import Iterator

import numpy as np

from qudit_bell.compiling import entangler, givens
from qudit_bell.compiling.entangler import Entangler, Pair
from qudit_bell.compiling.rounding import is_negligible, wrapped
from qudit_bell.compiling.steps import Local, Pulse, Step
from qudit_bell.core import checks
from qudit_bell.gates.entanglers import LightShiftGate


class LightShift(Entangler):
    needs_like_qudits = True

    def copy(self, qudits: Pair) -> Iterator[Step]:
        """Runs Grover's search on the target, with the gate as the oracle for the control's level.

        With matched phases in the oracle and the diffusion, the search is exact. It takes one gate
        up to d = 4, two up to d = 10, three up to d = 20, and about π√d/4 beyond.
        """
        d = self.graphs[qudits[0]].d
        rounds = math.ceil(math.pi / (4 * math.asin(d**-0.5)) - 0.5 - 1e-9)
        # The arcsine of 1 would magnify a rounding error, so the sine is rounded first.
        theta = 2 * math.asin(round(math.sin(math.pi / (4 * rounds + 2)) * d**0.5, 14))
        oracle = Pulse(qudits, LightShiftGate(d, theta))
        target, uniform = qudits[1:], np.full(d, d**-0.5)
        # As pulses, the diffusion takes 2(d − 1) rotations, and not those of any unitary.
        turns = givens.prepare(uniform, self.graphs[qudits[1]])
        spread = [Pulse(target, turn) for turn in turns]
        gather = [Pulse(target, givens.inverse(turn)) for turn in reversed(turns)]
        mark = Local(target, np.diag(np.exp(-1j * theta * np.eye(d)[0])))
        again = [*gather, mark, *spread, oracle]
        return self.made_a_copy(qudits, [*spread, oracle, *again * (rounds - 1)])

    def diagonal(self, qudits: Pair, phases: np.ndarray) -> Iterator[Step]:
        """Between relabellings of the target, the gate marks any one line b + va = s."""
        d = len(phases)
        a, b = np.indices((d, d))
        for slope, angles in self._by_lines(phases):
            lines = (b + slope * a) % d
            _, kinds, sizes = np.unique(
                np.exp(1j * angles).round(9), return_inverse=True, return_counts=True
            )
            angles = angles - angles[np.argmax(sizes[kinds])]  # The commonest angle needs no gate.
            for line in range(d):
                if is_negligible(wrapped(angles[line])):
                    continue
                move = (lines == line).astype(float)
                yield Local(qudits[1:], move)
                yield Pulse(qudits, LightShiftGate(d, -angles[line] % (2 * np.pi)))
                yield Local(qudits[1:], move.T)
            phases = phases - angles[lines]
        yield from entangler.local_phases(qudits, phases)

    def _by_lines(self, phases: np.ndarray) -> list[tuple[int, np.ndarray]]:
        """Returns functions of b + va, each with its v, that sum to the entangling phases."""
        d, power = len(phases), entangler.power_of_cz(phases)
        levels = np.arange(d)
        if power is not None and d % 2:  # 2ab is (a + b)² but for one-qudit terms.
            return [(1, 2 * np.pi / d * (power * pow(2, -1, d) * levels**2 % d))]
        if not checks.is_prime(d):
            raise self.misfit("qudits of a prime dimension for this state")
        return [
            (v, phases[levels, (levels[:, None] - v * levels) % d].mean(axis=1)) for v in levels[1:]
        ]


ENTANGLER = LightShift
