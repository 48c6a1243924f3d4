"""A state preparation as data, and its simulation."""

import functools
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Self

import numpy as np

from qudit_bell.core.errors import InputError
from qudit_bell.plain.base import Gate, Unitary, axes_last

Operation = tuple[Gate, Sequence[int]]
"""A gate, and the parties that it acts on."""


@dataclass(frozen=True)
class Circuit:
    """Gates on one qudit for each party, from |0…0⟩, in the moments of the Cirq circuit."""

    dimensions: tuple[int, ...]
    moments: Sequence[Sequence[Operation]]

    def __post_init__(self) -> None:
        dimension_of = dict(enumerate(self.dimensions))
        for gate, parties in self.operations:
            shape = gate._qid_shape_()
            if tuple(map(dimension_of.get, parties)) != shape or len(set(parties)) != len(shape):
                raise InputError(
                    f"a gate on qudits of dimensions {shape} does not fit the parties "
                    f"{list(parties)} of a test with the dimensions {self.dimensions}"
                )

    @classmethod
    def of(cls, dimensions: Sequence[int], *operations: Operation) -> Self:
        """Puts each operation in the earliest moment that it can have, as `cirq.Circuit` does."""
        moments: dict[int, list[Operation]] = {}
        free_from: dict[int, int] = {}
        for gate, parties in operations:
            earliest = max((free_from.get(party, 0) for party in parties), default=0)
            moments.setdefault(earliest, []).append((gate, parties))
            free_from |= dict.fromkeys(parties, earliest + 1)
        return cls(tuple(dimensions), list(moments.values()))

    def then(self, gate: Gate, parties: Sequence[int]) -> Self:
        """Returns the circuit with one more gate, in a moment of its own."""
        return type(self)(self.dimensions, [*self.moments, [(gate, parties)]])

    @property
    def operations(self) -> list[Operation]:
        return [operation for moment in self.moments for operation in moment]

    @property
    def is_unitary(self) -> bool:
        return all(isinstance(gate, Unitary) for gate, _ in self.operations)

    def state_vector(self) -> np.ndarray:
        """Simulates a circuit of unitaries.

        Stored plans and bounds are keyed by every bit of a functional B[σ], so this rounds as Cirq
        1.7 does: qudits stay apart until a gate joins them, and normalising is kept if it helps.
        """
        factors: dict[tuple[int, ...], np.ndarray] = {
            (i,): np.eye(1, d, dtype=complex)[0] for i, d in enumerate(self.dimensions)
        }

        def joined(parties: Sequence[int]) -> np.ndarray:
            """Merges the factors of these parties, and returns a view with their axes last."""
            group_of = {party: group for group in factors for party in group}
            groups = dict.fromkeys(group_of[party] for party in parties)
            group = sum(groups, ())
            factors[group] = functools.reduce(np.multiply.outer, map(factors.pop, groups))
            return axes_last(factors[group], [group.index(party) for party in parties])

        for gate, parties in self.operations:
            if not isinstance(gate, Unitary):
                raise InputError(f"a circuit with a {type(gate).__name__} has no state vector")
            gate._apply_(joined(parties))
        state = joined(range(len(self.dimensions))).ravel()
        normalised = state / np.linalg.norm(state)
        return min(state, normalised, key=lambda vector: abs(np.vdot(vector, vector) - 1))
