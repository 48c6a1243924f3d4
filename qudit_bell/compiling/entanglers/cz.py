"""The controlled phase diag ω^(ab) of transmons."""

from collections.abc import Iterator
from typing import ClassVar

import numpy as np

from qudit_bell.compiling import entangler
from qudit_bell.compiling.entangler import Entangler, Pair
from qudit_bell.compiling.phase_walk import sums_and_phases
from qudit_bell.compiling.steps import Diagonal, Local, Prepare, Pulse, Step
from qudit_bell.core import checks
from qudit_bell.gates import CZGate
from qudit_bell.phase_space import weyl


class ControlledPhase(Entangler):
    needs_like_qudits = True
    exponent: ClassVar[int] = 1

    def copy(self, qudits: Pair) -> Iterator[Step]:
        d = self.graphs[qudits[0]].d
        fourier = weyl.fourier(d)
        yield from (Prepare(qudits[1:], fourier[0]), Pulse(qudits, CZGate(d, self.exponent)))
        yield Local(qudits[1:], fourier.conj() if self.exponent == 1 else fourier)

    def diagonal(self, qudits: Pair, phases: np.ndarray) -> Iterator[Step]:
        d, power = len(phases), entangler.power_of_cz(phases)
        if power is not None:
            # Any other power is the same gate on a target whose levels are multiplied.
            multiplied = np.eye(d)[:, power * self.exponent * np.arange(d) % d]
            yield from (Local(qudits[1:], multiplied), Pulse(qudits, CZGate(d, self.exponent)))
            yield Local(qudits[1:], multiplied.T)
            yield from entangler.local_phases(qudits, phases - entangler.cz_phases(d, power))
        elif checks.is_prime(d):
            yield from self.lowered(sums_and_phases(Diagonal(qudits, phases)))
        else:
            raise self.misfit("qudits of a prime dimension for this state")


ENTANGLER = ControlledPhase
