"""Choosing among coefficient tensors that agree on all no-signalling data.

They have the same bounds, but differ in the combinations that they need and in their variance.
"""

import itertools

import numpy as np

from qudit_bell.model import tensors
from qudit_bell.model.terms import Terms


def lean_form(coefficients: np.ndarray, model: np.ndarray, *, noise: float = 1e-14) -> np.ndarray:
    """Returns an equivalent tensor that needs few combinations, each with the same mean.

    Args:
        coefficients: The tensor to rewrite.
        model: The probabilities under which the means are taken.
        noise: Terms up to this size are rounding errors, and are dropped.
    """
    terms = Terms.of(coefficients)
    lean, needed = _on_fewest_combinations(terms, noise)
    even = needed / needed.sum()
    constants = levelling_shifts(lean, model, even) + even * terms.tensor.flat[0]
    return np.asarray(lean + tensors.over_outcomes(constants))


def levelling_shifts(coefficients: np.ndarray, model: np.ndarray, shares: np.ndarray) -> np.ndarray:
    """Returns constants, summing to 0, that bring each combination's mean to its share of all.

    A trial then has the same expected score whichever combination is drawn with these shares,
    so the draw itself adds no variance. Combinations with no share are left alone.
    """
    means = tensors.sum_outcomes(coefficients * model) * (shares > 0)
    return np.asarray(shares * means.sum() - means)


def _on_fewest_combinations(terms: Terms, noise: float) -> tuple[np.ndarray, np.ndarray]:
    """Returns coefficients for all terms but the constant, and the combinations that they use."""
    needed = np.zeros(terms.settings, dtype=bool)
    groups = []
    for size in range(terms.parties):
        for absent in itertools.combinations(range(terms.parties), size):
            group = _terms_without(terms, absent)
            present = np.abs(group).max(axis=tensors.outcome_axes(group)) > noise
            uncovered = present & ~needed.any(axis=absent, keepdims=True)
            last_settings = tuple(
                slice(-1, None) if i in absent else slice(None) for i in range(needed.ndim)
            )
            needed[last_settings] |= uncovered
            groups.append((absent, group * tensors.over_outcomes(present)))

    coefficients = np.zeros(terms.settings + terms.outcomes)
    for absent, group in groups:
        sharing = np.maximum(needed.sum(axis=absent, keepdims=True), 1)
        coefficients += group * tensors.over_outcomes(needed / sharing)
    return coefficients, needed


def _terms_without(terms: Terms, absent: tuple[int, ...]) -> np.ndarray:
    """Returns the terms of all other parties, settings first, with unit axes for the absent."""
    parties = range(terms.parties)
    part = terms.tensor[tuple(slice(0, 1) if i in absent else slice(1, None) for i in parties)]
    pairs = [(1, 1) if i in absent else (terms.settings[i], terms.outcomes[i]) for i in parties]
    return tensors.unzipped(part.reshape([length for pair in pairs for length in pair]))
