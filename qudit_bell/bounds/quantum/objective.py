"""An inequality in the unitary observables A_x^k = Σ_a ω^(ak) Π_(a|x)."""

import math
from dataclasses import dataclass
from typing import Self

import numpy as np
import scipy

from qudit_bell.bounds.quantum.levels import Pattern
from qudit_bell.model import tensors

EPSILON = float(np.finfo(float).eps)

_NEGLIGIBLE = 1e-10  # Of the sum of all terms. Rounding in a file must not break up the sectors.


@dataclass(frozen=True, eq=False)
class Objective:
    """On any quantum behaviour, the value is `constant + unit · Σ weight · ⟨term⟩ ± error`.

    Attributes:
        shape: That of the inequality's coefficients.
        letters: For each term and party, 0 if the party takes no part, and otherwise
            `x · (outcomes − 1) + k` for A_x^k.
        weights: The terms' complex weights, whose moduli sum to 1.
    """

    shape: tuple[int, ...]
    letters: np.ndarray
    weights: np.ndarray
    constant: float
    unit: float
    error: float

    @classmethod
    def of(cls, coefficients: np.ndarray) -> Self:
        parties = coefficients.ndim // 2
        settings, outcomes = coefficients.shape[:parties], coefficients.shape[parties:]
        scenario = list(zip(settings, outcomes, strict=True))
        transforms = {party: _transform(m, k) for party, (m, k) in enumerate(scenario)}
        spectrum = np.array(tensors.along_axes(tensors.zipped(coefficients), transforms), order="C")
        constant, spectrum.flat[0] = float(spectrum.flat[0].real), 0
        sizes = np.abs(spectrum)
        ordered = np.sort(sizes, axis=None)
        first_kept = np.searchsorted(ordered.cumsum(), _NEGLIGIBLE * ordered.sum())
        rounding = EPSILON * sum(m * k + 8 for m, k in scenario) * np.abs(coefficients).sum()
        # A term and its adjoint differ in size by rounding, and a cut should not part them.
        kept = (sizes > ordered[first_kept] / 2) & (ordered[-1] > rounding / sizes.size)
        unit, error = float(sizes[kept].sum()), sizes[~kept].sum() + rounding
        weights = spectrum[kept].real / unit + 1j * (spectrum[kept].imag / unit)
        return cls(coefficients.shape, np.argwhere(kept), weights, constant, unit, float(error))

    @property
    def patterns(self) -> set[Pattern]:
        """The sets of parties that have a term together."""
        parties = self.letters.shape[1]
        codes = np.unique(np.ravel_multi_index(tuple(self.letters.T > 0), (2,) * parties))
        return {tuple(map(int, np.unravel_index(code, (2,) * parties))) for code in codes}

    def upper_bound(self, on_terms: float) -> float:
        """Turns an upper bound on Σ weight · ⟨term⟩ into one on the inequality."""
        rounding = 4 * EPSILON * (abs(self.constant) + self.unit)
        return math.fsum([self.constant, self.unit * on_terms, self.error, rounding])


def _transform(settings: int, outcomes: int) -> "scipy.sparse.csr_array":
    """Maps weights of projectors `(x, a)` to those of 1 and of the observables `(x, k)`."""
    powers = np.outer(np.arange(outcomes), np.arange(outcomes)) % outcomes
    fourier = np.exp(-2j * np.pi * powers / outcomes) / outcomes
    observables = scipy.sparse.kron(scipy.sparse.eye_array(settings), fourier[1:])
    return scipy.sparse.vstack([np.tile(fourier[:1], settings), observables], format="csr")
