"""Relabellings that an inequality declares, to shorten the search for its local bound."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from qudit_bell.core import checks
from qudit_bell.core.errors import InputError


@dataclass(frozen=True)
class Symmetry:
    """A relabelling under which every local strategy keeps its score.

    It is a claim: the solver verifies it on the coefficients before relying on it.

    Attributes:
        settings: Party i's setting x becomes `settings[i][x]`.
        outcomes: Outcome a of party i's setting x becomes `outcomes[i][x][a]`.

    Raises:
        InputError: If an entry is no permutation, or one is missing.
    """

    settings: Sequence[Sequence[int]]
    outcomes: Sequence[Sequence[Sequence[int]]]

    def __post_init__(self) -> None:
        settings = tuple(map(_permutation, self.settings))
        outcomes = tuple(tuple(map(_permutation, party)) for party in self.outcomes)
        if [len(party) for party in settings] != [len(party) for party in outcomes]:
            raise InputError("a symmetry needs one outcome permutation per party and setting")
        checks.set_fields(self, settings=settings, outcomes=outcomes)

    def fits(self, shape: tuple[int, ...]) -> bool:
        """Compares the scenario with a tensor's.

        Args:
            shape: The shape of a tensor `[x…, a…]`.

        Returns:
            Whether this relabels such a tensor.
        """
        parties = len(shape) // 2
        wanted = [[k] * m for m, k in zip(shape[:parties], shape[parties:], strict=True)]
        return [[len(outcomes) for outcomes in party] for party in self.outcomes] == wanted

    def leaves_unchanged(self, tensor: np.ndarray) -> bool:
        """Tries the relabelling cell by cell.

        Args:
            tensor: Any tensor `[x…, a…]`.

        Returns:
            Whether every cell equals its image, up to rounding.
        """
        if not self.fits(tensor.shape):
            return False
        changes = tensor.flat[self.cell_images(tensor.shape)] - tensor
        return bool(np.abs(changes).max() <= 1e-13 * np.abs(tensor).max())

    def cell_images(self, shape: tuple[int, ...]) -> np.ndarray:
        """Applies the relabelling to every cell's index.

        Args:
            shape: The shape of a tensor that it fits.

        Returns:
            For each cell, the flat index of the cell that it becomes.
        """
        axes = np.indices(shape, sparse=True)
        xs, answers = axes[: len(shape) // 2], axes[len(shape) // 2 :]
        settings = [np.array(images)[x] for images, x in zip(self.settings, xs, strict=True)]
        outcomes = [
            np.array(images)[x, a] for images, x, a in zip(self.outcomes, xs, answers, strict=True)
        ]
        return np.asarray(np.ravel_multi_index((*settings, *outcomes), shape))


def _permutation(labels: Sequence[int]) -> tuple[int, ...]:
    images = tuple(checks.integer("a label in a symmetry", label) for label in labels)
    if sorted(images) != list(range(len(images))):
        raise InputError(f"a symmetry must permute labels, and {list(images)} is no permutation")
    return images
