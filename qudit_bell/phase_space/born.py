"""Born's rule for all setting combinations at once.

A party's basis changes are stacked as `[setting, outcome, level]`: row a of a setting's unitary
is the bra of outcome a.
"""

import math
from collections.abc import Sequence

import numpy as np

from qudit_bell.core import limits
from qudit_bell.model import tensors


def probabilities(state: np.ndarray, basis_changes: Sequence[np.ndarray]) -> np.ndarray:
    """Returns `p[x1…xn, a1…an]` for a state vector or a density matrix."""
    shape = tuple(changes.shape[-1] for changes in basis_changes)
    parties = len(shape)
    if state.ndim == 1:
        tensor = state.reshape(shape)
        for changes in basis_changes:
            tensor = np.tensordot(tensor, changes, axes=(0, 2))
        tensor = tensor.real**2 + tensor.imag**2
    else:
        tensor = state.reshape(shape * 2)
        for party, changes in enumerate(basis_changes):
            tensor = np.tensordot(tensor, _projectors(changes), axes=((0, parties - party), (3, 2)))
        tensor = np.maximum(tensor.real, 0)
    return np.ascontiguousarray(tensors.unzipped(tensor))


def operator(coefficients: np.ndarray, basis_changes: Sequence[np.ndarray]) -> np.ndarray:
    """Returns the matrix Σ c[x, a] Π_(a1|x1) ⊗ … ⊗ Π_(an|xn)."""
    size = math.prod(changes.shape[-1] for changes in basis_changes)
    limits.check_size("the Bell operator", (size, size))
    tensor = coefficients
    for party, changes in enumerate(basis_changes):
        outcome_axis = len(basis_changes) - party
        tensor = np.tensordot(tensor, _projectors(changes), axes=((0, outcome_axis), (0, 1)))
    return tensors.unzipped(tensor).reshape(size, size)


def _projectors(changes: np.ndarray) -> np.ndarray:
    limits.check_size("the projectors", (*changes.shape, changes.shape[-1]))
    return np.asarray(changes.conj()[..., :, None] * changes[..., None, :])
