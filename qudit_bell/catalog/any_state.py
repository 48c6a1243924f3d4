"""B[σ] for a state that the user brings, and for the paper's two other three-qutrit states."""

import itertools
from fractions import Fraction
from typing import Any

import cirq
import numpy as np

from qudit_bell import gates
from qudit_bell.catalog import circuits
from qudit_bell.catalog.bell_test import BellTest
from qudit_bell.catalog.pauli import pauli_test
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
    if isinstance(state, cirq.AbstractCircuit):
        shape = state.qid_shape()
        if len({*shape, *([] if d is None else [d])}) > 1:
            raise InputError(f"all qudits must have one dimension d, but the circuit has {shape}")
        preparation = state
    else:
        array = states.checked_state(state)
        shape = states.register_shape(array, d)
        kind = gates.PureStateGate if array.ndim == 1 else gates.MixedStateChannel
        preparation = cirq.Circuit(kind(array, shape).on(*cirq.LineQid.for_qid_shape(shape)))
    if len(shape) < 2:
        raise InputError("the state has the wrong size: a Bell test needs at least two qudits")
    check_pauli_scenario(shape[0], len(shape))
    qudits = cirq.LineQid.for_qid_shape(shape)
    name = f"state (d={shape[0]}, {len(shape)} parties)"
    return pauli_test(circuits.checked_preparation(preparation, qudits), qudits, name)


@family("aharonov")
def aharonov() -> BellTest:
    """The antisymmetric state of three qutrits, measured in Pauli bases.

    Returns:
        The test B[σ] of that state.
    """
    amplitudes = np.zeros((3, 3, 3))
    for levels in itertools.permutations(range(3)):
        amplitudes[levels] = np.linalg.det(np.eye(3)[list(levels)]) / np.sqrt(6)
    qudits = cirq.LineQid.range(3, dimension=3)
    prepare = gates.PureStateGate(amplitudes.ravel(), amplitudes.shape)
    return pauli_test(cirq.Circuit(prepare.on(*qudits)), qudits, "aharonov")


@family("add")
def add() -> BellTest:
    """The rotated three-qutrit state of the sums |k, l, k+l>, measured in Pauli bases.

    Returns:
        The test B[σ] of that state.
    """
    first, second, total = qudits = cirq.LineQid.range(3, dimension=3)
    phases = [Fraction(j * k**2, 3) for j in range(3) for k in range(3)]
    preparation = cirq.Circuit(
        gates.FourierGate(3).on_each(first, second),
        gates.CSumGate(3).on(first, total),
        gates.CSumGate(3).on(second, total),
        gates.DiagonalPhaseGate(3, phases).on(first, second),
    )
    return pauli_test(preparation, qudits, "add")
