"""The characteristic function and Gross's Wigner function, by FFT."""

from typing import Any

import numpy as np
import scipy

from qudit_bell.core import checks
from qudit_bell.phase_space import states, weyl


def characteristic_function(state: Any, d: int | None = None) -> np.ndarray:
    """Computes χ_u = Tr(ρ T_−u).

    Args:
        state: A state vector or a density matrix of n qudits.
        d: The odd prime dimension of a qudit. By default it follows from the state's size.

    Returns:
        The complex array `χ[x1, z1, …, xn, zn]`.

    Raises:
        InputError: If the array is not a state of qudits of one odd prime dimension.
    """
    chords = _chords(state, d)
    midpoints = range(0, chords.ndim, 2)
    swapped_pairs = [axis ^ 1 for axis in range(chords.ndim)]
    return np.asarray(scipy.fft.fftn(chords, axes=midpoints).transpose(swapped_pairs))


def wigner_function(state: Any, d: int | None = None) -> np.ndarray:
    """Computes Gross's Wigner function, which is real and sums to 1.

    Args:
        state: A state vector or a density matrix of n qudits.
        d: The odd prime dimension of a qudit. By default it follows from the state's size.

    Returns:
        The array `W[x1, z1, …, xn, zn]`.

    Raises:
        InputError: If the array is not a state of qudits of one odd prime dimension.

    >>> wigner_function([1, 0, 0]).round(3)[0]
    array([0.333, 0.333, 0.333])
    """
    chords = _chords(state, d)
    return np.asarray(scipy.fft.fftn(chords, axes=range(1, chords.ndim, 2), norm="forward").real)


def negativity(state: Any, d: int | None = None) -> float:
    """Computes the negativity volume, which is the weight of the negative cells.

    Args:
        state: A state vector or a density matrix of n qudits.
        d: The odd prime dimension of a qudit. By default it follows from the state's size.

    Returns:
        (Σ|W| − 1)/2.

    Raises:
        InputError: If the array is not a state of qudits of one odd prime dimension.
    """
    return negative_volume(wigner_function(state, d))


def negative_volume(wigner: np.ndarray) -> float:
    return float(np.abs(wigner[wigner < 0]).sum())


def noncontextual_bound(state: Any, d: int | None = None, *, tight: bool = True) -> float:
    """Bounds what a non-contextual model scores on the state's functional B[σ].

    Args:
        state: A state vector or a density matrix of n qudits.
        d: The odd prime dimension of a qudit. By default it follows from the state's size.
        tight: Whether to give the tight bound, or the paper's looser one.

    Returns:
        d^n max W if tight, and else d^n max |W|.

    Raises:
        InputError: If the array is not a state of qudits of one odd prime dimension.
    """
    wigner = wigner_function(state, d)
    return float(np.sqrt(wigner.size) * (wigner if tight else np.abs(wigner)).max())


def _chords(state: Any, d: int | None) -> np.ndarray:
    """Returns ⟨j + t/2|ρ|j − t/2⟩, indexed `[j1, t1, …, jn, tn]`.

    Its Fourier transform over the midpoints j is χ, and over the lengths t it is W.
    """
    checked = states.checked_state(state)
    shape = states.register_shape(checked, d)
    d = checks.odd_prime("the dimension of a qudit", shape[0])
    density = states.density_matrix(checked).reshape(shape * 2)
    axes = np.indices(shape * 2, sparse=True)
    ends = [
        (midpoint + sign * weyl.half(d) * length) % d
        for sign in (1, -1)
        for midpoint, length in zip(axes[::2], axes[1::2], strict=True)
    ]
    return density[tuple(ends)]
