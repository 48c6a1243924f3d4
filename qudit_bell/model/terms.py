"""An inequality split into its constant, its marginal terms and its correlations.

Many coefficient tensors give the same value on all no-signalling data: constants and marginal
terms can move between setting combinations. Their `Terms` are equal, which makes this the form
in which to compare inequalities, find their symmetries and search their strategies.
"""

import functools
import math
from collections.abc import Iterable, Sequence
from dataclasses import dataclass

import numpy as np

_ENTRIES_AT_ONCE = 10**5


@dataclass(frozen=True, eq=False)
class Terms:
    """A tensor with one axis per party.

    Along an axis, index 0 means that the party takes no part in the term, and index
    `1 + x * outcomes + a` that it answers a to setting x. Each *block*, the entries of one
    setting, sums to zero. A strategy scores the sum of the entries that it selects.
    """

    tensor: np.ndarray
    settings: tuple[int, ...]
    outcomes: tuple[int, ...]

    @classmethod
    def of(cls, coefficients: np.ndarray) -> "Terms":
        parties = coefficients.ndim // 2
        settings, outcomes = coefficients.shape[:parties], coefficients.shape[parties:]
        pairs = list(zip(settings, outcomes, strict=True))
        tensor = np.zeros([1 + m * k for m, k in pairs])
        zipped = coefficients.transpose(np.arange(2 * parties).reshape(2, -1).T.ravel())
        tensor[(slice(1, None),) * parties].reshape(zipped.shape)[...] = zipped
        # In parts that stay in the processor's cache, and need little extra memory.
        columns = tensor.reshape(len(tensor), -1)
        width = _ENTRIES_AT_ONCE // len(tensor) + 1
        for start in range(0, columns.shape[1], width):
            _centre(columns[None, :, start : start + width], outcomes[0])
        for rows in np.array_split(tensor, min(tensor.size // _ENTRIES_AT_ONCE + 1, len(tensor))):
            for party in range(1, parties):
                lines = rows.reshape(math.prod(rows.shape[:party]), rows.shape[party], -1)
                _centre(lines, outcomes[party])
        return cls(tensor, settings, outcomes)

    @property
    def parties(self) -> int:
        return len(self.settings)

    def rounding(self, scale: float) -> float:
        """Bounds the rounding error of a score, given the inequality's `scale_of`."""
        operations: int = 2**self.parties * (sum(self.settings) + sum(self.outcomes))
        return 2 * operations * float(np.finfo(float).eps) * scale

    def indices(self, party: int, settings: Sequence[int]) -> np.ndarray:
        """Returns index 0, followed by the indices of these settings' blocks."""
        width = self.outcomes[party]
        blocks = 1 + width * np.array(settings, dtype=int)[:, None] + np.arange(width)
        return np.concatenate([[0], blocks.ravel()])

    def restricted(self, settings: Sequence[Sequence[int]]) -> "Terms":
        """Keeps only the terms among the given settings of each party, and the constant."""
        kept = np.ix_(*(self.indices(party, subset) for party, subset in enumerate(settings)))
        return Terms(self.tensor[kept], tuple(map(len, settings)), self.outcomes)

    def blocks(self, party: int) -> list[slice]:
        """Returns index 0 of a party's axis, and then the indices of each of its settings."""
        width = self.outcomes[party]
        starts = range(1, self.tensor.shape[party], width)
        return [slice(0, 1), *(slice(start, start + width) for start in starts)]

    def block_maxima(self, pieces: Iterable[np.ndarray]) -> np.ndarray:
        """Reduces an array shaped like the tensor to its maximum in each block.

        To save memory it comes in pieces, one for each of the first party's `blocks`.
        """
        values = np.array([piece.max(axis=0) for piece in pieces])
        for axis in range(1, self.parties):
            values = self.maxima_along(values, axis, party=axis)
        return values

    def maxima_along(self, values: np.ndarray, axis: int, *, party: int) -> np.ndarray:
        """Reduces an axis that runs over a party's indices to its maximum in each block."""
        along = np.moveaxis(values, axis, 0)
        return np.stack([along[block].max(axis=0) for block in self.blocks(party)], axis=axis)

    def selected(self, party: int, answers: np.ndarray | Sequence[int]) -> np.ndarray:
        """Returns the indices that a party's answers select; settings lie along the last axis."""
        answers = np.asarray(answers, dtype=int)
        indices = np.zeros((*answers.shape[:-1], 1 + self.settings[party]), dtype=int)
        indices[..., 1:] = 1 + self.outcomes[party] * np.arange(self.settings[party]) + answers
        return indices

    def score(self, strategy: Sequence[np.ndarray | Sequence[int]]) -> float:
        cells = np.ix_(*(self.selected(party, answers) for party, answers in enumerate(strategy)))
        return float(self.tensor[cells].sum())

    def scores(self, candidates: Sequence[np.ndarray]) -> np.ndarray:
        """Scores every way to pick one row of answers for each party."""
        scores = self.tensor
        for party, answers in enumerate(candidates):
            selector = np.zeros((len(answers), self.tensor.shape[party]))
            np.put_along_axis(selector, self.selected(party, answers), 1.0, axis=1)
            scores = np.tensordot(scores, selector, axes=(0, 1))
        return scores


def _centre(lines: np.ndarray, outcomes: int) -> None:
    """Along the middle axis, moves each block's mean to index 0, in place."""
    blocks = lines[:, 1:].reshape(len(lines), -1, outcomes, lines.shape[2])
    # Cached proofs are keyed by coefficients that these sums round, so their order must stay.
    means = functools.reduce(np.add, np.moveaxis(blocks, 2, 0)) / outcomes
    blocks -= means[:, :, None]
    lines[:, 0] = functools.reduce(np.add, np.moveaxis(means, 1, 0))
