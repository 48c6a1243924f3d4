"""A test's preparation as steps: read from its circuit if possible, else built from its state."""

from __future__ import annotations

import itertools
import math
from collections.abc import Iterable, Iterator, Sequence
from typing import TYPE_CHECKING

import numpy as np

from qudit_bell.catalog.bell_test import BellTest
from qudit_bell.compiling.coupling import Coupling, couplings
from qudit_bell.compiling.rounding import (
    NEGLIGIBLE,
    canonical_gauge,
    is_negligible,
    phase_of,
    snapped,
)
from qudit_bell.compiling.steps import Copy, Diagonal, Local, Prepare, Step
from qudit_bell.core.errors import InputError
from qudit_bell.core.spelling import option
from qudit_bell.phase_space import weyl
from qudit_bell.plain.diagonal import PhaseGate
from qudit_bell.plain.pulses import TwoLevelRotation

if TYPE_CHECKING:
    import cirq

_LARGEST_INSPECTED_GATE = 256


def is_mixed(state: np.ndarray) -> bool:
    return state.ndim == 2 and bool(np.vdot(state, state).real < 1 - 1e-10)


def pure_state(test: BellTest) -> np.ndarray:
    """Returns the shared state's amplitudes, with one axis for each party."""
    state = test.state
    if state.ndim == 2:
        if is_mixed(state):
            raise InputError(
                f"the state of {test.name!r} is mixed (purity {np.vdot(state, state).real:.10g}), "
                "and no pulses can prepare that. Give a state vector; or, if a source emits it, "
                f"plan with {option('entangler', 'source')} and export with "
                f"{option('format', 'photonic')}"
            )
        weights = np.diag(state).real
        column = state[:, np.argmax(weights > weights.max() / np.pi)]  # The largest may be a tie.
        state = column / np.linalg.norm(column)
    return np.where(np.abs(state) < NEGLIGIBLE, 0, state).reshape(test.dimensions)


def preparation_steps(test: BellTest, graphs: Sequence[Coupling] | None = None) -> list[Step]:
    """Returns `Prepare`, `Local`, `Copy` and `Diagonal` steps that make the test's state.

    The steps are valid on any device, and cheapest on one that has these coupling graphs.
    """
    shape = test.dimensions
    translated = _translated(test.preparation.all_operations(), test.qudits)
    if translated is None and len(shape) > 2 and len(set(shape)) == 1:
        circuit = _few_sums(pure_state(test), test.qudits)
        translated = None if circuit is None else _translated(circuit, test.qudits)
    if translated is not None:
        steps = list(_from_ground_state(translated, shape))
        if len(shape) > 2 or not any(isinstance(step, Diagonal) for step in steps):
            return steps
    return list(_synthesised(pure_state(test), graphs or couplings("ladder", shape)))


def _few_sums(state: np.ndarray, qudits: Sequence[cirq.Qid]) -> list[cirq.Operation] | None:
    """Looks for CSUMs that make the state from a product, by undoing the best one at a time."""
    from qudit_bell import gates

    d, parties = len(state), range(state.ndim)
    circuit: list[cirq.Operation] = []

    def reduced_states(tensor: np.ndarray) -> list[np.ndarray]:
        matrices = (np.moveaxis(tensor, party, 0).reshape(d, -1) for party in parties)
        return [matrix @ matrix.conj().T for matrix in matrices]

    def purity(tensor: np.ndarray) -> float:
        return round(sum(np.vdot(rho, rho).real for rho in reduced_states(tensor)), 10)

    def undone(control: int, target: int, power: int) -> np.ndarray:
        cells: list[np.ndarray] = list(np.indices(state.shape, sparse=True))
        cells[target] = (cells[target] + power * cells[control]) % d
        return np.asarray(state[tuple(cells)])

    sums = [(*pair, k) for pair in itertools.permutations(parties, 2) for k in range(1, d)]
    while purity(state) < state.ndim:
        control, target, power = max(sums, key=lambda csum: purity(undone(*csum)))
        earlier = undone(control, target, power)
        if purity(earlier) <= purity(state) or len(circuit) == state.ndim**2:
            return None
        state = earlier
        circuit.insert(0, gates.CSumGate(d, power).on(qudits[control], qudits[target]))
    columns = (rho[:, np.diag(rho).real.round(9).argmax()] for rho in reduced_states(state))
    factors = (gates.PureStateGate(column / np.linalg.norm(column), [d]) for column in columns)
    return [gate.on(qudit) for gate, qudit in zip(factors, qudits, strict=True)] + circuit


def _translated(
    operations: Iterable[cirq.Operation], register: Sequence[cirq.Qid]
) -> list[Local | Diagonal] | None:
    """Returns the circuit as one-qudit and diagonal gates, or None if it has others."""
    import cirq

    from qudit_bell import gates

    steps: list[Local | Diagonal] = []
    for op in operations:
        qudits, shape = tuple(map(register.index, op.qubits)), cirq.qid_shape(op)
        gate = gates.CSumGate(2) if op.gate == cirq.CNOT else op.gate
        if not cirq.has_unitary(op):
            return None
        if len(qudits) == 1:
            steps.append(Local(qudits, cirq.unitary(op)))
        elif isinstance(gate, gates.CSumGate):
            fourier = weyl.fourier(gate.d)
            phases = phase_of(gates.CZGate(gate.d, gate.exponent).diagonal()).reshape(shape)
            steps += [Local(qudits[1:], fourier), Diagonal(qudits, phases)]
            steps.append(Local(qudits[1:], fourier.conj().T))
        elif qudits:
            diagonal = _diagonal_of(op)
            if diagonal is None:
                return None
            steps.append(Diagonal(qudits, phase_of(diagonal).reshape(shape)))
    return steps


def _diagonal_of(op: cirq.Operation) -> np.ndarray | None:
    import cirq

    if isinstance(op.gate, PhaseGate):
        return op.gate.diagonal()
    if math.prod(cirq.qid_shape(op)) > _LARGEST_INSPECTED_GATE:
        return None
    matrix = cirq.unitary(op)
    return np.diag(matrix) if cirq.is_diagonal(matrix, atol=NEGLIGIBLE) else None


def _from_ground_state(steps: Sequence[Local | Diagonal], shape: Sequence[int]) -> Iterator[Step]:
    """Saves gates by following each qudit's state until it is first entangled."""
    alone = {qudit: np.eye(d, dtype=complex)[0] for qudit, d in enumerate(shape)}
    for step in steps:
        if isinstance(step, Local) and step.qudits[0] in alone:
            alone[step.qudits[0]] = step.unitary @ alone[step.qudits[0]]
            continue
        copy = _as_copy(step, alone) if isinstance(step, Diagonal) else None
        if copy:
            del alone[copy[0].qudits[1]]
        yield from (Prepare((qudit,), alone.pop(qudit)) for qudit in step.qudits if qudit in alone)
        yield from copy if copy else [step]
    yield from (Prepare((qudit,), state) for qudit, state in alone.items())


def _as_copy(step: Diagonal, alone: dict[int, np.ndarray]) -> tuple[Copy, Local] | None:
    """Recognises a gate that turns a lone qudit into one basis vector for each control level."""
    if len(step.qudits) != 2 or step.phases.shape[0] != step.phases.shape[1]:
        return None
    for qudits, phases in ((step.qudits, step.phases.T), (step.qudits[::-1], step.phases)):
        if qudits[1] in alone:
            images = alone[qudits[1]][:, None] * np.exp(1j * phases)
            if is_negligible(images @ images.conj().T - np.eye(len(images))):
                return Copy(qudits), Local(qudits[1:], images)
    return None


def _synthesised(state: np.ndarray, graphs: Sequence[Coupling]) -> Iterator[Step]:
    """Prepares all qudits but the last, then turns the last by angles that depend on the others."""
    if state.ndim == 2:
        yield from _schmidt_steps(state)
        return
    qudits, d = tuple(range(state.ndim)), state.shape[-1]
    sizes, phases = np.abs(state), phase_of(state)
    turns: list[Step] = []
    for parent, child in reversed(graphs[qudits[-1]].tree()):
        angles = np.arctan2(sizes[..., child], sizes[..., parent])
        sizes[..., parent] = np.hypot(sizes[..., child], sizes[..., parent])
        if not is_negligible(angles):
            # Between these two quarter turns, opposite phases are a real rotation.
            low, high = sorted((parent, child))
            quarter = TwoLevelRotation(d, low, high, np.pi / 2, 0)._unitary_()
            twist = np.multiply.outer(angles, np.eye(d)[child] - np.eye(d)[parent])
            turn = [Local(qudits[-1:], quarter), Diagonal(qudits, twist)]
            turns = [*turn, Local(qudits[-1:], quarter.conj().T), *turns]
    shared = phases.mean(axis=-1)
    yield from _synthesised(sizes[..., 0] * np.exp(1j * shared), graphs)
    yield from turns
    remaining = phases - shared[..., None]
    if not is_negligible(remaining):
        yield Diagonal(qudits, remaining)


def _schmidt_steps(state: np.ndarray) -> Iterator[Step]:
    left, weights, right = np.linalg.svd(state)
    weights, right = snapped(weights), right.T
    rank = np.count_nonzero(weights >= NEGLIGIBLE)
    first, second = (np.pad(weights[:rank], (0, d - rank)) for d in state.shape)
    left_gauge, right_gauge = canonical_gauge(left, first), canonical_gauge(right, second)
    right_gauge[:rank, :rank] = left_gauge[:rank, :rank].conj()  # Only the null spaces are free.
    left, right = left @ left_gauge, right @ right_gauge
    if rank == 1:
        yield from (Prepare((0,), left[:, 0]), Prepare((1,), right[:, 0]))
    else:
        yield from (Prepare((0,), first), Copy((0, 1)), Local((0,), left), Local((1,), right))
