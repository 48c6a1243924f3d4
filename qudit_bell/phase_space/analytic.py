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
    """Returns `W[x1, z1, x2, z2]` of the cube-rotated Bell state from its character sum.

    For d > 3, W = δ(x1, x2)/d³ · Σ_k ω^(a3 k³ + a1 k) with a3 = γ/24 and
    a1 = ε − z1 − z2 + z·x1 + (γ/2)(x1² − x1 + 1/6). For d = 3 the sum has three terms,
    1 + 2 cos(2π(z1 + z2 + f(x1 + 1) − f(x1 − 1))/3), with f the gate's phase function.
    """
    phases = np.array(cubic.cube_phases(d, gamma, z, epsilon), dtype=float)
    limits.check_size("the Wigner function", (d,) * 4)
    x1, z1, x2, z2 = np.indices((d,) * 4, sparse=True)
    if d == 3:
        sums = 1 + 2 * weyl.omega_power(3, z1 + z2 + phases[(x1 + 1) % 3] - phases[x1 - 1]).real
    else:
        quadratic = gamma % d * weyl.half(d) * (x1**2 - x1 + pow(6, -1, d))
        sums = cube_character_sums(d, gamma)[(epsilon % d - z1 - z2 + z % d * x1 + quadratic) % d]
    return (x1 == x2) * sums / d**3


def cube_character_sums(d: int, gamma: int = 1) -> np.ndarray:
    """Returns the d values that d³W takes on the cube-rotated Bell state, each d² times.

    For d > 3, entry a1 is Σ_k ω^(γk³/24 + a1 k).
    """
    if checks.odd_prime("d", d) == 3:
        return 27 * cube_wigner_function(3, gamma)[0, :, 0, 0]
    cubes = np.arange(d) ** 3 % d * (gamma * pow(24, -1, d) % d)
    return d * np.fft.ifft(weyl.omega_power(d, cubes)).real


def weil_bound(d: int) -> float:
    """Returns 2/√d, above the non-contextual bound of every cube test by Weil's theorem."""
    return 2 / math.sqrt(checks.odd_prime("d", d))


def minimal_character_sum(d: int) -> float:
    """Returns C_min, a floor under d³W for a Bell state rotated by any diagonal ω^polynomial.

    For d = 3 it is the floor for phases in thirds, as the cube gate has them.
    """
    if checks.odd_prime("d", d) == 3:
        return 1 + 2 * math.cos(8 * math.pi / 9)
    return 1 - (d - 1) * math.cos(math.pi / d)


def value_set_bound(d: int, degree: int) -> int:
    """Returns ⌈(d − 1)/degree⌉ + 1, the fewest values of a polynomial of that degree modulo d."""
    d, degree = checks.odd_prime("d", d), checks.integer("the degree", degree, minimum=1)
    if degree >= d:
        raise InputError(f"the degree must be below d = {d}, since k^d = k; got {degree}")
    return math.ceil((d - 1) / degree) + 1


def negativity_volume_bound(sigma: Any, rho: Any = None) -> float:
    """Returns d^n max|W[σ]| · (1 + 2N[ρ]), above the value of B[σ] on ρ.

    By default ρ = σ, so for a pure σ the result is at least 1.
    """
    volume = wigner.negativity(sigma if rho is None else rho)
    return wigner.noncontextual_bound(sigma, tight=False) * (1 + 2 * volume)


def negativity_range(state: Any) -> tuple[float, float]:
    """Returns the least and the most negativity that a pure state with this max|W| can have."""
    least = (1 / wigner.noncontextual_bound(state, tight=False) - 1) / 2
    return least, (math.sqrt(len(states.checked_state(state))) - 1) / 2


def singlet_fraction(state: Any) -> float:
    """Returns ⟨Φ|ρ|Φ⟩: the value of the cube test on ρ when the measurements are rotated."""
    density = states.density_matrix(states.checked_state(state))
    d = math.isqrt(len(density))
    if d * d != len(density):
        raise InputError(f"the state has the wrong size: {len(density)} is not a square")
    return float(density[:: d + 1, :: d + 1].sum().real / d)


def rational_phase_correlator(d: int, k: int, q: Fraction | float, p: Fraction | float) -> complex:
    """Returns ⟨Φ|X_(q)^k ⊗ X_(p)^k|Φ⟩, where X_(q) = V_q X V_q†."""
    d = checks.integer("d", d, minimum=2)
    k, total = checks.integer("k", k) % d, checks.real("p + q", p + q)
    unwrapped, wrapped = weyl.omega_power(d, np.array([k, k - d]) * total)
    return complex(((d - k) * unwrapped + k * wrapped) / d)


def qubit_wigner_function() -> np.ndarray:
    """Returns `W[x1, z1, x2, z2]` of (T ⊗ 1)|Φ⟩, as in the d = 2 row of the paper's table."""
    x1, z1, x2, z2 = (-1) ** np.indices((2,) * 4)
    return (1 + x1 * x2 + z1 * z2 * (1 - x1 * x2 + x1 + x2) / math.sqrt(2)) / 16
