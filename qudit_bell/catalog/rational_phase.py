"""Tests on |Φ⟩ whose measurements are Fourier bases shifted by rational phases."""

import math
from collections.abc import Sequence
from fractions import Fraction

import numpy as np

from qudit_bell import plain
from qudit_bell.catalog.bell_test import BellTest, replaced
from qudit_bell.catalog.registry import family
from qudit_bell.catalog.stabilizer_states import ghz_preparation
from qudit_bell.core import budget, checks
from qudit_bell.core.errors import InputError
from qudit_bell.core.spelling import option
from qudit_bell.model.inequality import Inequality
from qudit_bell.model.symmetry import Symmetry
from qudit_bell.phase_space import weyl
from qudit_bell.plain.diagonal import Rational

Offsets = Sequence[Rational] | str | None


@family("cglmp")
def cglmp(
    d: int = 3, *, optimal: bool = False, alice_offsets: Offsets = None, bob_offsets: Offsets = None
) -> BellTest:
    """The inequality of Collins, Gisin, Linden, Massar and Popescu: two settings, any d.

    Args:
        d: The dimension, from 2.
        optimal: Whether to share the Bell operator's top eigenvector instead of |Φ⟩.
        alice_offsets: The offset α of each of Alice's settings, if not the usual ones: numbers, or
            fractions such as "1/4". On a maximally entangled pair only the sums α + β matter.
        bob_offsets: The same for Bob's β.

    Returns:
        The test, with the local bound 2.

    Raises:
        InputError: If d is below 2, or the test is past the size limits.
    """
    d = _checked_dimension(d, settings=2)
    weights = np.zeros((2, 2, d))  # Indexed by a − b modulo d.
    for k in range(d // 2):
        for shift, weight in ((k, 1 - 2 * k / (d - 1)), (-k - 1, 2 * k / (d - 1) - 1)):
            weights[0, 0, shift] += weight
            weights[1, 0, -shift - 1] += weight
            weights[1, 1, shift] += weight
            weights[0, 1, -shift] += weight
    alphas, betas = [Fraction(0), Fraction(1, 2)], [Fraction(1, 4), Fraction(-1, 4)]
    alphas, betas, shifted = _offsets(alphas, betas, alice_offsets, bob_offsets)
    state = ", optimal state" if checks.flag("optimal", optimal) else ""
    test = fourier_test(_on_differences(weights, f"cglmp (d={d}{state}{shifted})"), alphas, betas)
    if not optimal:
        return test
    amplitudes = plain.PureStateGate(_best_schmidt_amplitudes(weights, alphas, betas), (d,))
    return replaced(test, preparation=ghz_preparation(d, first=amplitudes))


@family("satwap")
def satwap(
    d: int = 3, *, settings: int = 2, alice_offsets: Offsets = None, bob_offsets: Offsets = None
) -> BellTest:
    """The chained inequality of Salavrakos et al., with quantum maximum m(d-1), for any d.

    Args:
        d: The dimension, from 2.
        settings: The number m of settings of each party, from 2.
        alice_offsets: The offset α of each of Alice's settings, if not the usual ones: numbers, or
            fractions such as "1/4". On a maximally entangled pair only the sums α + β matter.
        bob_offsets: The same for Bob's β.

    Returns:
        The test on a maximally entangled pair.

    Raises:
        InputError: If d or the settings are below 2, or the test is past the size limits.
    """
    m = checks.integer("settings", settings, minimum=2)
    d = _checked_dimension(d, settings=m)
    link = _satwap_link(d, m)
    mirrored = link[-np.arange(d)]
    weights = np.zeros((m, m, d))
    for i in range(m):
        weights[i, i] = link
        weights[(i + 1) % m, i] = np.roll(mirrored, -1) if i == m - 1 else mirrored  # A_m = A_0 + 1
    alphas = [-Fraction(2 * x + 1, 2 * m) for x in range(m)]
    betas = [Fraction(y + 1, m) for y in range(m)]
    alphas, betas, shifted = _offsets(alphas, betas, alice_offsets, bob_offsets)
    name = f"satwap (d={d}, {m} settings{shifted})"
    return fourier_test(_on_differences(weights, name), alphas, betas)


def satwap_ideal_value(d: int = 3, *, settings: int = 2) -> float:
    """Computes SATWAP's value on |Φ⟩ from two setting combinations instead of 2m.

    On |Φ⟩ the statistics depend only on the offset α_x + β_y, which is ±1/2m along the whole
    chain. The shortcut presumes the ideal experiment, so it is no Bell test.

    Args:
        d: The dimension, from 2.
        settings: The number m of settings of each party, from 2.

    Returns:
        The value, which is m(d − 1).

    Raises:
        InputError: If d or the settings are below 2.
    """
    m = checks.integer("settings", settings, minimum=2)
    d = _checked_dimension(d, settings=1)
    link = _satwap_link(d, m)
    two_links = _on_differences(np.array([[link, link[-np.arange(d)]]]), "two links")
    offsets = [Fraction(1, 2 * m), Fraction(-1, 2 * m)]
    return m * fourier_test(two_links, [Fraction(0)], offsets).quantum_value


@family("qutrit-b3")
def qutrit_b3() -> BellTest:
    """The paper's two-setting qutrit inequality B3, with phases in thirds.

    Returns:
        The test on a maximally entangled pair.
    """
    x, y, a, b = np.indices((2, 2, 3, 3))
    inequality = Inequality(2 * weyl.omega_power(3, a + b + x * y).real, name="qutrit-b3")
    rotation = plain.DiagonalPhaseGate(3, [0, Fraction(2, 3), Fraction(1, 3)], exponent=-1)
    measure_x = plain.PauliBasisGate(3, 0)
    measurements: list[list[plain.Gate]] = [[measure_x], [rotation, measure_x]]
    return BellTest(ghz_preparation(3), [measurements] * 2, inequality, name=inequality.name)


def fourier_test(
    inequality: Inequality, alphas: Sequence[Fraction], betas: Sequence[Fraction]
) -> BellTest:
    """Measures |Φ⟩ in the bases Σ ω^(k(α_x + a))|k⟩ and Σ ω^(k(β_y − b))|k⟩."""
    d = inequality.outcomes[0]

    def basis_change(offset: Fraction, direction: int) -> list[plain.Gate]:
        shift = [plain.RationalPhaseGate(d, -offset)] if offset else []
        return [*shift, plain.FourierGate(d, direction)]

    measurements = [[basis_change(q, -1) for q in alphas], [basis_change(q, 1) for q in betas]]
    return BellTest(ghz_preparation(d), measurements, inequality, name=inequality.name)


def _offsets(
    alphas: list[Fraction], betas: list[Fraction], alice: Offsets, bob: Offsets
) -> tuple[list[Fraction], list[Fraction], str]:
    """Returns the usual offsets unless others are given, and what to add to the test's name."""
    offsets = [alphas, betas]
    for party, (name, wanted) in enumerate([("alice_offsets", alice), ("bob_offsets", bob)]):
        if wanted is not None:
            settings = len(offsets[party])
            offsets[party] = [checks.fraction(name, q) for q in checks.items(name, wanted)]
            if len(offsets[party]) != settings:
                raise InputError(f"{option(name)} needs an offset for each of {settings} settings")
    listing = "; ".join(",".join(f"{float(q):.4g}" for q in row) for row in offsets)
    return offsets[0], offsets[1], "" if offsets == [alphas, betas] else f", offsets {listing}"


def _checked_dimension(d: int, *, settings: int) -> int:
    d = checks.integer("d", d, minimum=2)
    what = f"the inequality for {settings} settings at d = {d}"
    budget.check_dimension(what, d, lambda d: (settings, settings, d, d), prime=False)
    return d


def _on_differences(weights: np.ndarray, name: str) -> Inequality:
    """Returns the inequality with `c[x, y, a, b] = weights[x, y, a − b]`."""
    *settings, d = weights.shape
    next_outcome = np.roll(np.arange(d), -1).tolist()
    shift = Symmetry([range(m) for m in settings], [[next_outcome] * m for m in settings])
    differences = np.subtract.outer(np.arange(d), np.arange(d))
    return Inequality(weights[:, :, differences], name=name, symmetries=[shift])


def _satwap_link(d: int, m: int) -> np.ndarray:
    """Returns the weight of each difference A_i − B_i, with its share of Ĩ's constant."""

    def g(x: float) -> float:
        return 1 / math.tan(math.pi * (x + 1 / (2 * m)) / d)

    t, middle = math.tan(math.pi / (2 * m)), g(d // 2)
    link = np.full(d, (t * middle - 1) / 2)
    for k in range(d // 2):
        link[k] += t / 2 * (g(k) - middle)
        link[-k - 1] -= t / 2 * (g(k + 1 - 1 / m) + middle)
    return link


def _best_schmidt_amplitudes(
    weights: np.ndarray, alphas: Sequence[Fraction], betas: Sequence[Fraction]
) -> np.ndarray:
    """Diagonalises the Bell operator on the span of the |kk⟩, which holds its top eigenvector."""
    d = weights.shape[-1]
    block = np.zeros((d, d), dtype=complex)
    for x, y in np.ndindex(weights.shape[:2]):
        shifts = np.arange(d) + float(alphas[x] + betas[y])
        vectors = weyl.omega_power(d, np.outer(np.arange(d), shifts))
        block += vectors * weights[x, y] @ vectors.conj().T
    # With the usual offsets, mirrored links cancel the imaginary part.
    top = np.linalg.eigh(np.real_if_close(block, tol=1e4)).eigenvectors[:, -1]
    if np.iscomplexobj(top):
        return np.asarray(top * np.exp(-1j * np.angle(top.sum())))
    return np.asarray(-top if top.sum() < 0 else top)
