"""The phase function of the cube gate, the qudit analogue of the π/8 gate (Howard and Vala)."""

from fractions import Fraction

import numpy as np

from qudit_bell.core import checks, limits
from qudit_bell.core.errors import InputError
from qudit_bell.core.spelling import option
from qudit_bell.phase_space import weyl


def cube_phases(d: int, gamma: int = 1, z: int = 0, epsilon: int = 0) -> tuple[Fraction, ...]:
    """Returns f(0) … f(d − 1), where the cube gate is diag ω^f(k).

    For d > 3, f(k) = k(γ + k(6z + (2k − 3)γ))/12 + εk modulo d. Modulo 3 every cubic is linear,
    so d = 3 uses thirds instead: f(k) = (6zk² + 2γk + 3εk)/3.
    """
    d = checks.odd_prime("d", d)
    limits.check_size("the cube gate", (d, d))
    gamma = checks.integer("gamma", gamma)
    z, epsilon = checks.integer("z", z), checks.integer("epsilon", epsilon)
    if gamma % d == 0:
        raise InputError(
            f"{option('gamma')} must not be 0 modulo d = {d}: that gate is a Clifford gate"
        )
    if d == 3:
        return tuple(
            Fraction(6 * z * k**2 + 2 * gamma * k + 3 * epsilon * k, 3) % 3 for k in range(3)
        )
    twelfth = pow(12, -1, d)
    return tuple(
        Fraction((twelfth * k * (gamma + k * (6 * z + (2 * k - 3) * gamma)) + epsilon * k) % d)
        for k in range(d)
    )


def cube_diagonal(d: int, gamma: int = 1, z: int = 0, epsilon: int = 0) -> np.ndarray:
    return weyl.omega_power(d, np.array(cube_phases(d, gamma, z, epsilon), dtype=float))


def reduced_parameters(d: int, gamma: int, z: int, epsilon: int) -> dict[str, int]:
    """Returns the least parameters that give the same gate. In thirds, γ counts modulo 9."""
    return {"gamma": gamma % (9 if d == 3 else d), "z": z % d, "epsilon": epsilon % d}


def describe(d: int, gamma: int, z: int, epsilon: int) -> str:
    parameters = reduced_parameters(d, gamma, z, epsilon)
    return ", ".join(f"{name}={value}" for name, value in parameters.items() if value)


def gamma_classes(d: int) -> list[list[int]]:
    """Groups γ = 1 … d − 1 modulo cubes. All members of a class have the same bounds.

    >>> gamma_classes(7)
    [[1, 6], [2, 5], [3, 4]]
    """
    d = checks.odd_prime("d", d)
    limits.check_size("the cube gate", (d, d))
    classes: dict[int, list[int]] = {}
    for gamma in range(1, d):
        cubic_character = pow(gamma, (d - 1) // 3, d) if d % 3 == 1 else 1
        classes.setdefault(cubic_character, []).append(gamma)
    return list(classes.values())
