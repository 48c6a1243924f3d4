"""Checks that an array is a quantum state, and of how many qudits."""

import math
import warnings
from typing import Any

import numpy as np

from qudit_bell.core import checks, limits
from qudit_bell.core.errors import InputError
from qudit_bell.core.spelling import option

TOLERANCE = 1e-6  # Admits states that were stored in single precision.
_MAX_TRACE_DISTANCE = 0.08


def checked_state(state: Any) -> np.ndarray:
    """Returns a state vector or a density matrix, with its rounding errors normalised away."""
    array = _vector_or_matrix(state)
    return _checked_vector(array) if array.ndim == 1 else _checked_density_matrix(array)


def nearest_state(measured: Any) -> tuple[np.ndarray, float]:
    """Returns the state nearest to an array, and their trace distance.

    For a matrix, the eigenvalues of its Hermitian part are projected on the probabilities.
    """
    array = _vector_or_matrix(measured)
    if array.ndim == 1:
        state = array / (np.linalg.norm(array) or 1)
        distance = abs(np.vdot(array, array) - 1) / 2
    else:
        weights, vectors = np.linalg.eigh((array + array.conj().T) / 2)
        excess = (np.cumsum(weights[::-1]) - 1) / np.arange(1, len(weights) + 1)
        weights = np.maximum(weights - excess.max(), 0)
        state = vectors * weights @ vectors.conj().T
        distance = np.linalg.norm(array - state, "nuc") / 2
    if distance > _MAX_TRACE_DISTANCE:
        try:
            checked_state(array)
        except InputError as flaw:
            raise InputError(
                f"{flaw}; the nearest state is at trace distance {distance:.2g}, and more than "
                f"{_MAX_TRACE_DISTANCE} is too far to stand in for it"
            ) from None
    return state, float(distance)


def _vector_or_matrix(state: Any) -> np.ndarray:
    array = checks.numeric_array("the state", state, allow_complex=True)
    limits.check_size("the state", array.shape)
    array = array.astype(complex)
    if array.ndim == 2 and 1 in array.shape:
        array = array.ravel()
    if array.size < 2 or array.shape not in {(len(array),), (len(array), len(array))}:
        raise InputError(
            f"the state has the wrong size: shape {array.shape} is neither a vector of amplitudes "
            "nor a square density matrix"
        )
    return array


def _checked_vector(vector: np.ndarray) -> np.ndarray:
    norm = np.linalg.norm(vector)
    if abs(norm - 1) > TOLERANCE:
        raise InputError(f"the state is not normalised: its norm is {norm:.7g}")
    return np.asarray(vector / norm)


def _checked_density_matrix(matrix: np.ndarray) -> np.ndarray:
    if not np.allclose(matrix, matrix.conj().T, rtol=0, atol=TOLERANCE):
        raise InputError("the state is not Hermitian, so it is not positive either")
    matrix = (matrix + matrix.conj().T) / 2
    trace = np.trace(matrix).real
    if abs(trace - 1) > TOLERANCE:
        raise InputError(f"the state is not normalised: its trace is {trace:.7g}")
    lowest = np.linalg.eigvalsh(matrix)[0]
    if lowest < -TOLERANCE:
        raise InputError(f"the state is not positive: it has the eigenvalue {lowest:.3g}")
    return np.asarray(matrix / trace)


def register_shape(state: np.ndarray, d: int | None = None) -> tuple[int, ...]:
    """Returns `(d,) * n` for a state of n qudits. By default d is the prime that fits."""
    size = len(state)
    if d is None:
        base = next((k for k in range(2, math.isqrt(size) + 1) if size % k == 0), size)
    else:
        base = checks.integer("d", d, minimum=2)
    qudits = round(math.log(size, base))
    if base**qudits != size:
        wanted = "a prime" if d is None else f"d = {d}"
        raise InputError(f"the state has the wrong size: {size} is not a power of {wanted}")
    if d is None and qudits > 1 and not checks.is_prime(qudits):
        fewer = next(k for k in range(2, qudits) if qudits % k == 0)
        warnings.warn(
            f"A state of size {size} is taken for {qudits} parties with d = {base}, but could be "
            f"{fewer} with d = {base ** (qudits // fewer)}. Then its violation would show nothing "
            f"about those {fewer}. Confirm with {option('d', base)}.",
            stacklevel=3,
        )
    return (base,) * qudits


def density_matrix(state: np.ndarray) -> np.ndarray:
    limits.check_size("the density matrix", (len(state), len(state)))
    return np.outer(state, state.conj()) if state.ndim == 1 else state
