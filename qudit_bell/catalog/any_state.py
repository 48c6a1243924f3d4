"""B[σ] for a state that the user brings, and for the paper's two other three-qutrit states."""

import itertools
from fractions import Fraction
from typing import Any

import numpy as np

from qudit_bell import plain
from qudit_bell.catalog import circuits
from qudit_bell.catalog.bell_test import BellTest
from qudit_bell.catalog.pauli import pauli_test, plain_pauli_test
from qudit_bell.catalog.registry import family
from qudit_bell.core.errors import InputError
from qudit_bell.phase_space import states
from qudit_bell.phase_space.functional import check_pauli_scenario


@family("state")
def state(state: Any, *, d: int | None = None) -> BellTest:
    """Your own pure or mixed state, measured in Pauli bases and scored by its own functional.

    The quantum value is the purity Tr σ². Whether it exceeds a classical bound depends on the
    state: `qudit_bell.bound` says so.

    Args:
        state: A state vector, a density matrix or a Cirq preparation circuit, of 2 to 6 qudits.
        d: The prime dimension of a qudit. By default it follows from the state's size.

    Returns:
        The test B[σ] of that state.

    Raises:
        InputError: If the state is not normalised, not positive, or of the wrong size.
    """
    if not circuits.is_cirq_circuit(state):
        array = states.checked_state(state)
        preparation = circuits.preparing(array, states.register_shape(array, d))
        return plain_pauli_test(preparation, _checked_name(preparation.dimensions))
    from qudit_bell.gates.circuits import checked_preparation

    shape = state.qid_shape()
    if len(set(shape) if d is None else {*shape, d}) > 1:
        raise InputError(f"all qudits must have one dimension d, but the circuit has {shape}")
    name, qudits = _checked_name(shape), circuits.line_qudits(shape)
    return pauli_test(checked_preparation(state, qudits), qudits, name)


def _checked_name(shape: tuple[int, ...]) -> str:
    """Names the test of a state on these qudits, after checking that they can have one."""
    if len(shape) < 2:
        raise InputError("the state has the wrong size: a Bell test needs at least two qudits")
    check_pauli_scenario(shape[0], len(shape))
    return f"state (d={shape[0]}, {len(shape)} parties)"


@family("aharonov")
def aharonov() -> BellTest:
    """The antisymmetric state of three qutrits, measured in Pauli bases.

    Returns:
        The test B[σ] of that state.
    """
    amplitudes = np.zeros((3, 3, 3))
    for levels in itertools.permutations(range(3)):
        amplitudes[levels] = np.linalg.det(np.eye(3)[list(levels)]) / np.sqrt(6)
    return plain_pauli_test(circuits.preparing(amplitudes.ravel(), amplitudes.shape), "aharonov")


@family("add")
def add() -> BellTest:
    """The rotated three-qutrit state of the sums |k, l, k+l>, measured in Pauli bases.

    Returns:
        The test B[σ] of that state.
    """
    phases = [Fraction(j * k**2, 3) for j in range(3) for k in range(3)]
    preparation = plain.Circuit.of(
        (3, 3, 3),
        (plain.FourierGate(3), [0]),
        (plain.FourierGate(3), [1]),
        (plain.CSumGate(3), [0, 2]),
        (plain.CSumGate(3), [1, 2]),
        (plain.DiagonalPhaseGate(3, phases), [0, 1]),
    )
    return plain_pauli_test(preparation, "add")
