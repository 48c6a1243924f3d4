"""Wootters's Wigner function, which the paper uses for qubits, where Gross's is not defined."""

import numpy as np

from qudit_bell.phase_space import states

_X, _Y, _Z = np.array([[[0, 1], [1, 0]], [[0, -1j], [1j, 0]], [[1, 0], [0, -1]]])
_POINT_OPERATORS = np.array(
    [[(np.eye(2) + x * _Z + z * _X + x * z * _Y) / 2 for z in (1, -1)] for x in (1, -1)]
)


def wigner_function(state: np.ndarray) -> np.ndarray:
    """Returns `W[x1, z1, …, xn, zn]` of a state vector or a density matrix of n qubits."""
    qubits = len(state).bit_length() - 1
    table = states.density_matrix(state).reshape((2,) * (2 * qubits))
    for left in range(qubits, 0, -1):
        table = np.tensordot(table, _POINT_OPERATORS / 2, axes=([0, left], [3, 2]))
    return table.real
