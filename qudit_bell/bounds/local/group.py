"""Declared symmetries: verified on the tensor, then closed into a group."""

import logging
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from qudit_bell.bounds.local.problem import Problem
from qudit_bell.core.inequality import Inequality
from qudit_bell.core.symmetry import Symmetry

_log = logging.getLogger(__name__)

_MAX_GROUP_ENTRIES = 2 * 10**7  # Any subset of the group is sound to use; it only prunes less.


@dataclass(frozen=True, eq=False)
class Group:
    """How verified symmetries act on the enumerated settings.

    Those are Alice's settings with two parties, and all but the last two parties' with more.

    Attributes:
        relabellings: `[element, setting, outcome]`, for the elements that move no setting.
        order: An order of Alice's settings that one element shifts cyclically by `rotations`.
        rotations: How many rotations of that order are not equivalent.
        error: A bound on how much the use of these elements can change a score.
    """

    relabellings: np.ndarray
    order: tuple[int, ...]
    rotations: int
    error: float

    @classmethod
    def of(cls, inequality: Inequality, problem: Problem) -> "Group":
        terms = problem.terms
        enumerated = max(terms.parties - 2, 1)
        widths = np.repeat(terms.outcomes[:enumerated], terms.settings[:enumerated])
        starts = np.cumsum(widths) - widths
        generators, residual = _verified_generators(inequality, problem, enumerated)
        elements, word_length = _closure(generators, int(widths.sum()))

        moves = np.repeat(np.arange(len(widths)), widths)[elements[:, starts]]
        in_place = elements[(moves == np.arange(len(widths))).all(axis=1)]
        points = starts[:, None] + np.minimum(np.arange(widths.max()), widths[:, None] - 1)
        order, rotations = tuple(range(terms.settings[-2])), terms.settings[-2]
        if terms.parties == 2:
            order, rotations = _best_cycle(np.unique(moves, axis=0))
        relabellings = in_place[:, points] - starts[:, None]
        return cls(relabellings, order, rotations, error=8 * word_length * residual)


def _verified_generators(
    inequality: Inequality, problem: Problem, enumerated: int
) -> tuple[list[np.ndarray], float]:
    """Returns the true symmetries as permutations of (setting, outcome), and their worst error."""
    terms = problem.terms
    generators, worst = [], 0.0
    for number, symmetry in enumerate(inequality.symmetries):
        if not symmetry.fits(inequality.coefficients.shape):
            _log.warning("Symmetry %d does not fit the scenario, and is not used.", number)
            continue
        images = _index_images(symmetry, problem)
        if images is None:
            continue
        changes = np.abs(terms.tensor[np.ix_(*images)] - terms.tensor)
        residual = float(terms.block_maxima(changes).sum())
        if residual > problem.slack:
            _log.warning("Symmetry %d does not hold on the coefficients, and is not used.", number)
            continue
        starts = np.cumsum([0, *(len(own) - 1 for own in images)])
        generators.append(
            np.concatenate([images[i][1:] - 1 + starts[i] for i in range(enumerated)])
        )
        worst = max(worst, residual)
    return generators, worst


def _index_images(symmetry: Symmetry, problem: Problem) -> list[np.ndarray] | None:
    """Returns where each index of the tensor goes, or None if one leaves the searched settings."""
    images = []
    for axis, (party, settings) in enumerate(zip(problem.parties, problem.settings, strict=True)):
        targets = [symmetry.settings[party][x] for x in settings]
        if not settings or set(targets) != set(settings):
            return None
        blocks = np.array([settings.index(target) for target in targets])
        outcomes = np.array([symmetry.outcomes[party][x] for x in settings])
        moved = 1 + problem.terms.outcomes[axis] * blocks[:, None] + outcomes
        images.append(np.concatenate([[0], moved.ravel()]))
    return images


def _closure(generators: Sequence[np.ndarray], points: int) -> tuple[np.ndarray, int]:
    """Returns the products of the generators, and the most factors that any of them has."""
    dtype = np.min_scalar_type(-points - 1)
    frontier = [np.arange(points, dtype=dtype)]
    found = {frontier[0].tobytes(): frontier[0]}
    word_length = 0
    while generators and frontier and len(found) * points < _MAX_GROUP_ENTRIES:
        word_length += 1
        products = np.concatenate([generator.astype(dtype)[frontier] for generator in generators])
        frontier = [p for p in products if found.setdefault(p.tobytes(), p) is p]
    return np.array(list(found.values())), word_length


def _best_cycle(moves: np.ndarray) -> tuple[tuple[int, ...], int]:
    """Picks the permutation with the fewest cycles, all equally long, and interleaves them."""
    best = [[x] for x in range(moves.shape[1])]
    for move in moves.tolist():
        cycles: list[list[int]] = []
        unseen = set(move)
        while unseen:
            cycles.append([min(unseen)])
            while move[cycles[-1][-1]] != cycles[-1][0]:
                cycles[-1].append(move[cycles[-1][-1]])
            unseen -= set(cycles[-1])
        if len(cycles) < len(best) and len(set(map(len, cycles))) == 1:
            best = cycles
    return tuple(np.transpose(best).ravel().tolist()), len(best)
