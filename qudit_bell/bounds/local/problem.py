"""The part of an inequality that has to be searched, and how precisely scores are known."""

import dataclasses
import itertools
import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from qudit_bell.model import tensors
from qudit_bell.model.inequality import Inequality, scale_of
from qudit_bell.model.terms import Terms

_EPSILON = float(np.finfo(float).eps)
_ENUMERATED_OUTRIGHT = 10_000


@dataclass(frozen=True, eq=False)
class Problem:
    """An inequality without its small independent parts, such as the cube test's Z settings.

    Attributes:
        terms: What remains, with the best score of the small parts in its constant. The parties
            are sorted by their numbers of strategies: the last is Bob, who only responds.
        parties: The inequality's party behind each axis.
        settings: The inequality's settings behind each axis's blocks.
        settled: Answers that are best on the small parts.
        slack: A bound on the error of any score that is computed from `terms`.
    """

    terms: Terms
    parties: tuple[int, ...]
    settings: tuple[tuple[int, ...], ...]
    settled: tensors.Strategy
    slack: float

    @classmethod
    def of(cls, inequality: Inequality) -> "Problem":
        scale = scale_of(inequality)
        terms = Terms.of(inequality.coefficients)
        sizes = terms.block_maxima(np.abs(terms.tensor[rows]) for rows in terms.blocks(0))
        negligible = sizes <= _EPSILON * scale
        slack = terms.rounding(scale) + 2 * sizes[negligible].sum() + 1e-300

        def strategies(part: Sequence[Sequence[int]]) -> int:
            return math.prod(k ** len(xs) for k, xs in zip(terms.outcomes, part, strict=True))

        *others, searched = sorted(_independent_parts(~negligible), key=strategies)
        settled = [[0] * count for count in terms.settings]
        gain = 0.0
        for part in others:
            if strategies(part) <= _ENUMERATED_OUTRIGHT:
                gain += _settle(terms.restricted(part), part, settled)
            else:
                searched = [sorted(old + new) for old, new in zip(searched, part, strict=True)]

        order = sorted(range(terms.parties), key=lambda i: terms.outcomes[i] ** len(searched[i]))
        remaining = terms.restricted(searched)
        remaining.tensor.flat[0] += gain
        return cls(
            _transposed(remaining, order),
            parties=tuple(order),
            settings=tuple(tuple(searched[party]) for party in order),
            settled=tuple(map(tuple, settled)),
            slack=float(slack),
        )

    def with_settings_in_order(self, orders: Sequence[Sequence[int]]) -> "Problem":
        if all(list(order) == sorted(order) for order in orders):
            return self
        pairs = zip(self.settings, orders, strict=True)
        settings = tuple(tuple(old[x] for x in order) if old else () for old, order in pairs)
        return dataclasses.replace(self, terms=self.terms.restricted(orders), settings=settings)

    def strategy(self, answers: np.ndarray) -> tensors.Strategy:
        """Completes the flat answers of the searched settings to a strategy of the inequality."""
        strategy = list(map(list, self.settled))
        per_axis = np.split(answers, np.cumsum(self.terms.settings))
        for party, settings, on_axis in zip(self.parties, self.settings, per_axis, strict=False):
            for setting, answer in zip(settings, on_axis.tolist(), strict=False):
                strategy[party][setting] = answer
        return tuple(map(tuple, strategy))

    def answers(self, strategy: tensors.Strategy) -> list[list[int]]:
        """Returns a strategy's answers to the searched settings, axis by axis."""
        pairs = zip(self.parties, self.settings, strict=True)
        return [[strategy[party][x] for x in settings] or [0] for party, settings in pairs]


def _independent_parts(present: np.ndarray) -> list[list[list[int]]]:
    """Groups the settings that terms connect. A part lists its settings party by party."""
    starts = np.cumsum([0, *(length - 1 for length in present.shape)])
    edges = []
    for i, j in itertools.combinations(range(present.ndim), 2):
        rest = tuple(set(range(present.ndim)) - {i, j})
        edges.append(np.argwhere(np.asarray(present.any(axis=rest))[1:, 1:]) + starts[[i, j]])
    first, second = np.concatenate(edges).T
    # SciPy's `connected_components` takes longer to import than a small bound takes to prove.
    labels = np.arange(starts[-1])
    while (labels[first] != labels[second]).any():
        np.minimum.at(labels, first, labels[second])
        np.minimum.at(labels, second, labels[first])
    per_party = np.split(labels, starts[1:-1])
    parts = sorted(set(labels.tolist()))
    return [[np.flatnonzero(party == part).tolist() for party in per_party] for part in parts]


def _settle(terms: Terms, part: list[list[int]], settled: list[list[int]]) -> float:
    """Enumerates a small part, notes its best answers, and returns what they gain."""
    candidates = [
        np.array(list(itertools.product(range(outcomes), repeat=settings)), dtype=int)
        for settings, outcomes in zip(terms.settings, terms.outcomes, strict=True)
    ]
    scores = terms.scores(candidates)
    for party, best in enumerate(np.unravel_index(scores.argmax(), scores.shape)):
        for setting, answer in zip(part[party], candidates[party][best].tolist(), strict=True):
            settled[party][setting] = answer
    return float(scores.max() - terms.tensor.flat[0])


def _transposed(terms: Terms, order: Sequence[int]) -> Terms:
    """Reorders the parties. One that has no setting left gets a dummy with one outcome."""
    idle = [terms.settings[party] == 0 for party in order]
    tensor = terms.tensor.transpose(order)
    if any(idle):
        tensor = np.pad(tensor, [(0, int(is_idle)) for is_idle in idle])
    return Terms(
        np.ascontiguousarray(tensor),
        tuple(max(terms.settings[party], 1) for party in order),
        tuple(terms.outcomes[party] if terms.settings[party] else 1 for party in order),
    )
