"""Splitting the moment matrix into blocks, by the shifts of outcomes that keep the inequality.

Shifting the outcomes of one setting multiplies each word by a phase, which follows from its
*charge*: its total power in each setting. Averaging a model over the shifts that leave all terms
alone keeps its value, and makes ⟨u†v⟩ vanish unless the two charges differ by a sum of the terms'.
"""

import numpy as np

from qudit_bell.bounds.quantum.words import Words

_MOST_CHARGES = 3 * 10**7  # Beyond that, finding the sectors would cost more than it can save.


def sector_of_each(words: Words, terms: np.ndarray) -> np.ndarray:
    """Returns a number for each word, which is shared by the words that need a common block."""
    moduli = np.concatenate([[party.outcomes] * party.settings for party in words.parties])
    if max(len(terms), len(words.indices)) * len(moduli) > _MOST_CHARGES:
        return np.zeros(len(words.indices), dtype=int)
    moduli = moduli.astype(np.int32)
    generators, charges = words.charges(terms), words.charges(words.indices)
    # Column by column, this builds a triangular basis of the lattice, and reduces by it.
    for column, modulus in enumerate(moduli):
        pivot = np.where(np.arange(len(moduli)) == column, modulus, 0).astype(np.int32)
        rows = _reduce(generators, pivot, column, moduli)
        while len(rows):
            smallest = rows[generators[rows, column].argmin()]
            pivot, generators[smallest] = generators[smallest].copy(), pivot
            rows = _reduce(generators, pivot, column, moduli)
        _reduce(charges, pivot, column, moduli)
    return np.unique(charges, axis=0, return_inverse=True)[1].ravel()


def _reduce(vectors: np.ndarray, pivot: np.ndarray, column: int, moduli: np.ndarray) -> np.ndarray:
    """Takes a step of Euclid's algorithm in place, and returns the rows that keep a remainder."""
    rows = np.flatnonzero(vectors[:, column])
    reduced = vectors[rows] - np.outer(vectors[rows, column] // pivot[column], pivot)
    vectors[rows] = reduced % moduli
    return np.asarray(rows[reduced[:, column] != 0])
