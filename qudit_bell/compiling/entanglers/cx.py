"""The controlled exchange of trapped ions: a π pulse that acts on one level of the control only."""

from collections.abc import Iterator

import numpy as np

from qudit_bell.compiling import entangler, exchanges
from qudit_bell.compiling.entangler import Entangler, Pair
from qudit_bell.compiling.rounding import is_negligible
from qudit_bell.compiling.steps import Copy, Diagonal, Local, Prepare, Pulse, Step
from qudit_bell.gates.entanglers import ControlledExchange


class ControlledExchanges(Entangler):
    def copy(self, qudits: Pair) -> Iterator[Step]:
        return self.lowered(exchanges.copy_exchanges(Copy(qudits), self.graphs))

    def pair(self, qudits: Pair, amplitudes: np.ndarray) -> Iterator[Step]:
        yield Prepare(qudits[:1], amplitudes)
        for step in exchanges.copy_exchanges(Copy(qudits), self.graphs):
            level = step.control_level if isinstance(step, exchanges.Exchange) else None
            if level is None or not is_negligible(amplitudes[level]):
                yield from self.lowered([step])

    def diagonal(self, qudits: Pair, phases: np.ndarray) -> Iterator[Step]:
        d, power = len(phases), entangler.power_of_cz(phases)
        if power is None or d % 2 == 0:
            yield from self.lowered(self.narrowed(Diagonal(qudits, phases)))
            return
        # Half as many pairs of levels as the general way needs.
        edge = self.graphs[qudits[1]].tree()[0]
        for pair in entangler.opposite_levels(d):
            move, angles = entangler.moving(d, pair, edge), entangler.cz_phases(d, power)[pair[1]]
            yield Local(qudits[1:], move)
            yield from self.lowered(exchanges.twists(qudits, d, edge, angles))
            yield Local(qudits[1:], move.T)
        yield from entangler.local_phases(qudits, phases - entangler.cz_phases(d, power))

    def narrowed(self, gate: Diagonal) -> Iterator[Step]:
        return exchanges.diagonal_exchanges(gate, self.graphs)

    def exchange(self, step: exchanges.Exchange) -> Iterator[Step]:
        pulse, level = step.pulse, step.control_level
        if level is None:
            yield Pulse(step.qudits, pulse)
        else:
            shape = [self.graphs[qudit].d for qudit in step.qudits]
            gate = ControlledExchange(shape, level, pulse.low, pulse.high, pulse.phi)
            yield Pulse(step.qudits, gate)


ENTANGLER = ControlledExchanges
