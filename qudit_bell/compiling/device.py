"""`Device`, which compiles a test into an equivalent one that is made of its pulses."""

from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from dataclasses import asdict, dataclass
from typing import TypeVar

import numpy as np

from qudit_bell import plain
from qudit_bell.catalog.bell_test import BellTest, checked_test, replaced, uncompiled
from qudit_bell.compiling import entanglers, givens
from qudit_bell.compiling.coupling import Coupling, CouplingLike, as_text, couplings
from qudit_bell.compiling.steps import Local, Prepare, Pulse, Step, merged
from qudit_bell.core import checks
from qudit_bell.core.errors import InputError

Operation = TypeVar("Operation")


@dataclass(frozen=True)
class Device:
    """The operations that a laboratory has: one gate on two qudits, and two-level rotations.

    Attributes:
        entangler: For ions, "cx" (a controlled exchange), "ms" (Mølmer-Sørensen, on any coupled
            levels), "ms-01" (on levels 0 and 1 only) or "light-shift". For transmons, "cz" or
            "cz-dagger". For photons, "source", which emits the state without any gate.
        coupling: The pairs of levels that can be driven: "ladder" (0-1, 1-2, …), "star" (0-1, 0-2,
            …), or any connected graph, as pairs or as text such as "0-2,1-2".

    Raises:
        InputError: If the entangler is unknown, or the coupling is malformed.

    >>> import qudit_bell as qb
    >>> pulses = Device("ms", "star").compile(qb.cube(d=5))
    >>> len(list(pulses.preparation.all_operations())), round(pulses.quantum_value, 9)
    (4, 1.0)
    """

    entangler: entanglers.EntanglerName = "cx"
    coupling: CouplingLike = "ladder"

    def __post_init__(self) -> None:
        entanglers.named(self.entangler)
        checks.set_fields(self, coupling=as_text(self.coupling))

    def compile(self, test: BellTest) -> BellTest:
        """Rewrites a test in this device's pulses, for qudits that start in |0⟩.

        Gate errors then act after each pulse, but not after a virtual phase. The last one-qudit
        gates of the preparation merge into the basis changes, so the new test's `state` is the
        old one only up to those.

        Args:
            test: The test. Its state must be pure, unless the entangler is "source".

        Returns:
            A test with the same inequality and the same ideal statistics, which `sample`, `plan`
            and `export` take like any other.

        Raises:
            InputError: If the entangler does not fit the dimensions, the coupling does not connect
                all levels, or the state is mixed.
        """
        if checked_test(test).compiled_for == asdict(self):
            return test
        test = uncompiled(test)
        graphs = couplings(self.coupling, test.dimensions)
        entangler = entanglers.named(self.entangler)(self.entangler, graphs)
        early, last = merged(entangler.preparation(test))
        moments = [
            [(gate, step.qudits)]
            for step in early
            for gate in _pulses(step, graphs[step.qudits[0]])
        ]
        compiled = replaced(
            test,
            preparation=plain.Circuit(test.dimensions, moments),
            measurements=compile_changes(test, last, entangler.basis_change),
            compiled_for=asdict(self),
            whole_gates=(test.preparation, test.measurements),
        )
        checks.set_fields(compiled, recipe=test.recipe)
        return compiled

    def __str__(self) -> str:
        return f"{self.entangler}, {self.coupling} coupling"


def on_device(test: BellTest, device: Device | None) -> BellTest:
    """Compiles the test if there is a device."""
    if device is not None and not isinstance(device, Device):
        raise InputError(f"device must be a Device, such as Device('ms', 'star'), not {device!r}")
    return checked_test(test) if device is None else device.compile(test)


def device_of(test: BellTest) -> Device | None:
    return None if test.compiled_for is None else Device(**test.compiled_for)


def compile_changes(
    test: BellTest,
    leftovers: Mapping[int, np.ndarray],
    compile_one: Callable[[int, np.ndarray], Iterable[Operation]],
) -> list[list[Sequence[Operation]]]:
    """Compiles each party's basis changes, merged with the last one-qudit gates of its state."""
    return [
        [list(compile_one(party, u @ leftovers.get(party, np.eye(len(u))))) for u in unitaries]
        for party, unitaries in enumerate(test.basis_changes())
    ]


def pulse_counts(test: BellTest) -> tuple[int, int]:
    """Returns a compiled test's entanglers, and the most one-qudit pulses in any circuit."""
    import cirq

    sizes = [
        len(op.qubits)
        for op in test.preparation.all_operations()
        if cirq.has_unitary(op) and not isinstance(op.gate, plain.VirtualPhase)
    ]
    longest_changes = sum(max(map(len, changes)) for changes in test.measurements)
    return sizes.count(2), sizes.count(1) + longest_changes


def _pulses(step: Step, graph: Coupling) -> Iterator[plain.Gate]:
    match step:
        case Prepare(state=state):
            yield from givens.prepare(state, graph)
        case Local(unitary=unitary):
            rotations, phases = givens.decompose(unitary, graph)
            yield from (*rotations, *givens.virtual_phases(phases))
        case Pulse(gate=gate):
            yield gate
