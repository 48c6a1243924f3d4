"""A state and projective measurements as plain arrays, and ways to guess them."""

import itertools
import math
from collections.abc import Iterator, Sequence
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from qudit_bell.model import outcomes
from qudit_bell.phase_space import born

if TYPE_CHECKING:
    from qudit_bell.catalog.bell_test import BellTest


class Realization(NamedTuple):
    """What the see-saw improves.

    Attributes:
        state: A vector, or a density matrix.
        changes: Each party's basis changes, `[setting, measured level, level]`.
        maps: Each party's outcome for each `[setting, measured level]`.
    """

    state: np.ndarray
    changes: Sequence[np.ndarray]
    maps: Sequence[np.ndarray]

    @property
    def dimensions(self) -> tuple[int, ...]:
        return tuple(bases.shape[-1] for bases in self.changes)

    @property
    def is_real(self) -> bool:
        """Whether all projectors are real, as those of linear polarisers are."""
        products = (bras[..., :, None] * bras[..., None, :].conj() for bras in self.changes)
        return all(np.abs(product.imag).max() < 1e-6 for product in products)

    def probabilities(self, counts: Sequence[int]) -> np.ndarray:
        """Returns `p[x…, a…]` for parties with so many outcomes."""
        table = born.probabilities(self.state, self.changes)
        return outcomes.passed_through(table, outcomes.as_matrices(self.maps, counts))


def of_test(test: "BellTest") -> Realization:
    """Returns what the circuits of a `BellTest` do, with only the main part of a mixed state."""
    maps = list(map(np.array, test.level_outcomes))
    state = test.state if test.state.ndim == 1 else np.linalg.eigh(test.state).eigenvectors[:, -1]
    return Realization(state, test.basis_changes(), maps)


def nearest_unitaries(matrices: np.ndarray) -> np.ndarray:
    left, _, right = np.linalg.svd(matrices)
    return np.asarray(left @ right)


def ghz_state(d: int, parties: int) -> np.ndarray:
    state = np.zeros((d,) * parties, dtype=complex)
    state[(range(d),) * parties] = 1 / math.sqrt(d)
    return state.ravel()


def guessed_dimensions(outcomes: int) -> Iterator[int]:
    """Most optima have a level for each outcome, but some need more, and some do with fewer."""
    k = max(outcomes, 2)
    return itertools.cycle([k, k, k, k, k + 1, 2 * k, k, 2, 2 * k, k + 1, k, k + 3])


def guess(shape: Sequence[int], d: int, rng: np.random.Generator) -> Realization:
    return (at_random if rng.random() < 0.6 else shifted_fourier)(shape, d, rng)


def at_random(shape: Sequence[int], d: int, rng: np.random.Generator) -> Realization:
    """Guesses for coefficients of this shape: any bases, on a maximally entangled state."""
    settings, counts = shape[: len(shape) // 2], shape[len(shape) // 2 :]
    changes = [nearest_unitaries(rng.normal(size=(m, d, d, 2)) @ [1, 1j]) for m in settings]
    maps = [_random_maps(m, k, d, rng) for m, k in zip(settings, counts, strict=True)]
    if rng.random() < 0.7:  # Most optima give all settings the same ranks.
        maps = [np.resize(maps[0][0], (m, d)) % k for m, k in zip(settings, counts, strict=True)]
    return Realization(ghz_state(d, len(settings)), changes, maps)


def shifted_fourier(shape: Sequence[int], d: int, rng: np.random.Generator) -> Realization:
    """Guesses Fourier bases behind random phases, which suit sums and differences modulo d."""
    settings, counts = shape[: len(shape) // 2], shape[len(shape) // 2 :]
    levels = np.arange(d)

    def bases(count: int) -> np.ndarray:
        phases = rng.random((count, 1, 1)) * d * levels  # Linear, as those of CGLMP are.
        if rng.random() < 0.5:
            phases = rng.random((count, 1, d)) * d
        turns = rng.choice([-1, 1]) * np.outer(levels, levels) + phases
        return np.asarray(np.exp(2j * np.pi * turns / d) / math.sqrt(d))

    maps = [np.tile(levels % k, (m, 1)) for m, k in zip(settings, counts, strict=True)]
    return Realization(ghz_state(d, len(settings)), [bases(m) for m in settings], maps)


def _random_maps(settings: int, count: int, d: int, rng: np.random.Generator) -> np.ndarray:
    """Gives as many outcomes as can be a level, and the other levels to random outcomes."""
    chances = rng.dirichlet(np.ones(count), size=settings)
    return np.sort([[*rng.permutation(count), *rng.choice(count, d, p=p)][:d] for p in chances])
