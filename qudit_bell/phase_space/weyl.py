"""Displacement operators and their eigenbases, as matrices."""

import numpy as np

from qudit_bell.core import checks


def omega_power(d: int, exponents: np.ndarray | float) -> np.ndarray:
    """Returns ω^exponent for ω = exp(2πi/d), without losing digits to large exponents."""
    return np.exp(2j * np.pi * np.mod(exponents, d) / d)


def half(d: int) -> int:
    """Returns the inverse of 2 modulo an odd d."""
    return (d + 1) // 2


def displacement(d: int, x: int, z: int) -> np.ndarray:
    """Builds T_(x,z) = ω^(xz/2) X^x Z^z.

    Args:
        d: The dimension, an odd prime.
        x: The power of X.
        z: The power of Z.

    Returns:
        The d × d matrix.

    Raises:
        InputError: If d is not an odd prime, or x or z is not whole.
    """
    d = checks.odd_prime("d", d)
    x, z = checks.integer("x", x) % d, checks.integer("z", z) % d
    return np.roll(np.diag(omega_power(d, z * (np.arange(d) + half(d) * x))), x, axis=0)


def fourier(d: int) -> np.ndarray:
    """Returns the matrix that maps |k⟩ to Σ ω^(jk)|j⟩/√d."""
    return np.asarray(omega_power(d, np.outer(np.arange(d), np.arange(d))) / np.sqrt(d))


def shear_phases(d: int) -> np.ndarray:
    """Returns f(k) = k²/2, whose gate diag ω^f(k) turns each Pauli setting into the next."""
    squares = np.arange(d) ** 2
    return squares / 2 if d == 2 else half(d) * squares % d


def pauli_basis_change(d: int, setting: int) -> np.ndarray:
    """Returns the unitary that maps the eigenvector for outcome a of a Pauli setting to |a⟩.

    Setting r < d measures T_(1,r), and setting d measures Z; outcome a means eigenvalue ω^a.
    For d = 2 the settings are σx, σy and σz.
    """
    if setting == d:
        return np.eye(d, dtype=complex)
    return np.asarray(fourier(d) * omega_power(d, -setting * shear_phases(d)))


def pauli_basis_changes(d: int) -> np.ndarray:
    """Returns all d + 1 basis changes, indexed [setting, outcome, level]."""
    return np.array([pauli_basis_change(d, setting) for setting in range(d + 1)])
