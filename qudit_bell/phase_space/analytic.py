"""The paper's analytic results, in the forms that agree with the numerics.

The paper is Meyer, Šupić, Markham and Grosshans, "Qudit Clauser-Horne-Shimony-Holt Inequality and
Nonlocality from Wigner Negativity". `docs/conventions.md` lists where these differ from its print.
"""

import math
from fractions import Fraction
from typing import Any

import numpy as np

from qudit_bell.core import checks, limits
from qudit_bell.core.errors import InputError
from qudit_bell.phase_space import cubic, states, weyl, wigner


def cube_wigner_function(d: int, gamma: int = 1, z: int = 0, epsilon: int = 0) -> np.ndarray:
    """Evaluates the Wigner function of the cube-rotated Bell state by its character sum.

    For d > 3, W = δ(x1, x2)/d³ · Σ_k ω^(a3 k³ + a1 k) with a3 = γ/24 and
    a1 = ε − z1 − z2 + z·x1 + (γ/2)(x1² − x1 + 1/6). For d = 3 the sum has three terms,
    1 + 2 cos(2π(z1 + z2 + f(x1 + 1) − f(x1 − 1))/3), with f the gate's phase function.

    Args:
        d: The dimension, an odd prime.
        gamma: The cube gate's cubic parameter γ.
        z: Its quadratic parameter.
        epsilon: Its linear parameter ε.

    Returns:
        The array `W[x1, z1, x2, z2]`.

    Raises:
        InputError: If d is not an odd prime, or γ is 0 modulo d.
    """
    phases = np.array(cubic.cube_phases(d, gamma, z, epsilon), dtype=float)
    limits.check_size("the Wigner function", (d,) * 4)
    x1, z1, x2, z2 = np.indices((d,) * 4, sparse=True)
    if d == 3:
        sums = 1 + 2 * weyl.omega_power(3, z1 + z2 + phases[(x1 + 1) % 3] - phases[x1 - 1]).real
    else:
        quadratic = gamma % d * weyl.half(d) * (x1**2 - x1 + pow(6, -1, d))
        sums = cube_character_sums(d, gamma)[(epsilon % d - z1 - z2 + z % d * x1 + quadratic) % d]
    return np.asarray((x1 == x2) * sums / d**3)


def cube_character_sums(d: int, gamma: int = 1) -> np.ndarray:
    """Returns the d values that d³W takes on the cube-rotated Bell state, each d² times.

    For d > 3, entry a1 is Σ_k ω^(γk³/24 + a1 k).
    """
    if checks.odd_prime("d", d) == 3:
        return np.asarray(27 * cube_wigner_function(3, gamma)[0, :, 0, 0])
    cubes = np.arange(d) ** 3 % d * (gamma * pow(24, -1, d) % d)
    return d * np.fft.ifft(weyl.omega_power(d, cubes)).real


def weil_bound(d: int) -> float:
    """Bounds the non-contextual bound of every cube test, by Weil's theorem.

    Args:
        d: The dimension, an odd prime.

    Returns:
        2/√d.

    Raises:
        InputError: If d is not an odd prime.
    """
    return 2 / math.sqrt(checks.odd_prime("d", d))


def minimal_character_sum(d: int) -> float:
    """Bounds d³W from below, for a Bell state rotated by any diagonal ω^polynomial.

    For d = 3 it is the floor for phases in thirds, as the cube gate has them.

    Args:
        d: The dimension, an odd prime.

    Returns:
        The floor C_min.

    Raises:
        InputError: If d is not an odd prime.
    """
    if checks.odd_prime("d", d) == 3:
        return 1 + 2 * math.cos(8 * math.pi / 9)
    return 1 - (d - 1) * math.cos(math.pi / d)


def value_set_bound(d: int, degree: int) -> int:
    """Bounds the number of values that a polynomial takes modulo d.

    Args:
        d: The dimension, an odd prime.
        degree: The polynomial's degree, from 1 to d − 1.

    Returns:
        The fewest that it can take, ⌈(d − 1)/degree⌉ + 1.

    Raises:
        InputError: If d is not an odd prime, or the degree is out of its range.
    """
    d, degree = checks.odd_prime("d", d), checks.integer("degree", degree, minimum=1)
    if degree >= d:
        raise InputError(f"the degree must be below d = {d}, since k^d = k; got {degree}")
    return math.ceil((d - 1) / degree) + 1


def negativity_volume_bound(sigma: Any, rho: Any = None) -> float:
    """Bounds the value of B[σ] on ρ from above.

    Args:
        sigma: The state whose functional it is.
        rho: The state that is measured. By default σ; if that is pure, the result is at least 1.

    Returns:
        d^n max|W[σ]| · (1 + 2N[ρ]).

    Raises:
        InputError: If the array is not a state of qudits of one odd prime dimension.
    """
    volume = wigner.negativity(sigma if rho is None else rho)
    return wigner.noncontextual_bound(sigma, tight=False) * (1 + 2 * volume)


def negativity_range(state: Any) -> tuple[float, float]:
    """Bounds the negativity of a pure state from its max|W|.

    Args:
        state: A state vector or a density matrix of n qudits.

    Returns:
        The least and the most that it can be.

    Raises:
        InputError: If the array is not a state of qudits of one odd prime dimension.
    """
    least = (1 / wigner.noncontextual_bound(state, tight=False) - 1) / 2
    return least, (math.sqrt(len(states.checked_state(state))) - 1) / 2


def singlet_fraction(state: Any) -> float:
    """Computes the value of the cube test on a state when the measurements are rotated.

    Args:
        state: A state vector or a density matrix ρ of two qudits.

    Returns:
        ⟨Φ|ρ|Φ⟩.

    Raises:
        InputError: If the array is not a state of two like qudits.
    """
    density = states.density_matrix(states.checked_state(state))
    d = math.isqrt(len(density))
    if d * d != len(density):
        raise InputError(f"the state has the wrong size: {len(density)} is not a square")
    return float(density[:: d + 1, :: d + 1].sum().real / d)


def rational_phase_correlator(d: int, k: int, q: Fraction | float, p: Fraction | float) -> complex:
    """Evaluates a correlator of the shifts X_(q) = V_q X V_q† on |Φ⟩.

    Args:
        d: The dimension, from 2.
        k: The power of both shifts.
        q: The first party's offset.
        p: The second party's.

    Returns:
        ⟨Φ|X_(q)^k ⊗ X_(p)^k|Φ⟩.

    Raises:
        InputError: If d is below 2, or k is not whole.
    """
    d = checks.integer("d", d, minimum=2)
    k, total = checks.integer("k", k) % d, checks.real("p + q", p + q)
    unwrapped, wrapped = weyl.omega_power(d, np.array([k, k - d]) * total)
    return complex(((d - k) * unwrapped + k * wrapped) / d)


def qubit_wigner_function() -> np.ndarray:
    """Returns `W[x1, z1, x2, z2]` of (T ⊗ 1)|Φ⟩, as in the d = 2 row of the paper's table."""
    x1, z1, x2, z2 = (-1) ** np.indices((2,) * 4)
    return np.asarray((1 + x1 * x2 + z1 * z2 * (1 - x1 * x2 + x1 + x2) / math.sqrt(2)) / 16)
