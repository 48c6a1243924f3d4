"""CHSH, its relatives for qubits, and the CHSH game for qudits."""

from fractions import Fraction

import numpy as np

from qudit_bell import plain
from qudit_bell.catalog.bell_test import BellTest, replaced
from qudit_bell.catalog.pauli import plain_pauli_test
from qudit_bell.catalog.rational_phase import fourier_test
from qudit_bell.catalog.registry import family
from qudit_bell.catalog.stabilizer_states import ghz_preparation
from qudit_bell.core import budget
from qudit_bell.model.inequality import Inequality
from qudit_bell.model.symmetry import Symmetry
from qudit_bell.phase_space import weyl

_TSIRELSON_OFFSETS = [Fraction(0), Fraction(1, 2)], [Fraction(-1, 4), Fraction(1, 4)]


@family("chsh")
def chsh() -> BellTest:
    """E00 + E01 + E10 - E11 for two qubits; outcome 0 is +1.

    Returns:
        The test on a Bell state, with the value 2√2 against the local bound 2.
    """
    x, y, a, b = np.indices((2, 2, 2, 2))
    return fourier_test(Inequality((-1) ** (a + b + x * y), name="chsh"), *_TSIRELSON_OFFSETS)


@family("eberhard")
def eberhard() -> BellTest:
    """CHSH in Eberhard's form, for photons that are often lost; outcome 0 is a click.

    Returns:
        The test on a Bell state, with the local bound 0. A lost photon is outcome 1.
    """
    coefficients = np.zeros((2, 2, 2, 2))
    coefficients[0, 0, 0, 0] = 1
    coefficients[0, 1, 0, 1] = coefficients[1, 0, 1, 0] = coefficients[1, 1, 0, 0] = -1
    test = fourier_test(Inequality(coefficients, name="eberhard"), *_TSIRELSON_OFFSETS)
    return replaced(test, missed_outcome=1)


@family("qubit-t")
def qubit_t() -> BellTest:
    """The paper's qubit case: a Bell state rotated by the T gate, measured in X, Y and Z.

    Returns:
        The test B[σ] of that state.
    """
    t_gate = plain.RationalPhaseGate(2, Fraction(1, 4))
    return plain_pauli_test(ghz_preparation(2).then(t_gate, [0]), "qubit-t")


@family("chsh-d")
def chsh_d(d: int = 3) -> BellTest:
    """The chance of winning the game a + b + xy = 0 modulo d, on the cube-rotated Bell state.

    Args:
        d: The dimension, an odd prime.

    Returns:
        The test, with d settings for each party.

    Raises:
        InputError: If d is not an odd prime, or the test is past the size limits.
    """
    cube = plain.CubeGate(d)
    d = cube.d
    budget.check_dimension(f"the inequality at d = {d}", d, lambda d: (d,) * 4, prime=True)
    x, y, a, b = np.indices((d,) * 4, sparse=True)
    wins = (a + b + x * y) % d == 0
    inequality = Inequality(wins / d**2, name=f"chsh-d (d={d})", symmetries=_game_symmetries(d))

    # In Pauli settings r and s the likeliest a + b is κ(r+s)² + λ(r+s) + μ. Each party subtracts
    # its own terms, which leaves 2κrs; that is −xy for r = x and s = −y/2κ.
    kappa, lam, mu = _likeliest_sums(cube.diagonal())

    def relabelled(setting: int, constant: int) -> list[plain.Gate]:
        shift = -(kappa * setting**2 + lam * setting + constant) % d
        basis = plain.PauliBasisGate(d, setting)
        return [basis, plain.XGate(d, shift)] if shift else [basis]

    alice = [relabelled(setting, mu) for setting in range(d)]
    bob = [relabelled(setting * pow(-2 * kappa, -1, d) % d, 0) for setting in range(d)]
    preparation = ghz_preparation(d).then(cube, [0])
    return BellTest(preparation, [alice, bob], inequality, name=inequality.name)


def _likeliest_sums(diagonal: np.ndarray) -> tuple[int, int, int]:
    """Returns the κ ≠ 0, λ and μ for which κ(r+s)² + λ(r+s) + μ most often equals a + b."""
    d = len(diagonal)
    chances = np.abs(weyl.pauli_basis_changes(d)[:d] @ diagonal) ** 2  # [r + s, a + b]
    kappa, lam, mu, t = np.ix_(range(1, d), range(d), range(d), range(d))
    success = chances[t, (kappa * t**2 + lam * t + mu) % d].sum(axis=-1)
    best = np.argwhere(success > success.max() - 1e-9)[0].tolist()
    return best[0] + 1, best[1], best[2]


def _game_symmetries(d: int) -> list[Symmetry]:
    setting, outcome = np.indices((d, d))
    generator = next(
        g for g in range(2, d) if len({pow(g, power, d) for power in range(d)}) == d - 1
    )
    # Each entry gives the new x, a, y and b.
    maps = [
        (setting, outcome + 1, setting, outcome - 1),
        (setting + 1, outcome, setting, outcome - setting),
        (setting, outcome - setting, setting + 1, outcome),
        (setting, generator * outcome, generator * setting, generator * outcome),
    ]
    return [
        Symmetry(
            [(x[:, 0] % d).tolist(), (y[:, 0] % d).tolist()], [(a % d).tolist(), (b % d).tolist()]
        )
        for x, a, y, b in maps
    ]
