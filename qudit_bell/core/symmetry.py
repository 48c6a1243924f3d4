"""Relabellings that an inequality declares, to shorten the search for its local bound."""

from collections.abc import Sequence
from dataclasses import dataclass

from qudit_bell.core import checks
from qudit_bell.core.errors import InputError


@dataclass(frozen=True)
class Symmetry:
    """A relabelling under which every local strategy keeps its score.

    It is a claim: the solver verifies it on the coefficients before relying on it.

    Attributes:
        settings: Party i's setting x becomes `settings[i][x]`.
        outcomes: Outcome a of party i's setting x becomes `outcomes[i][x][a]`.
    """

    settings: Sequence[Sequence[int]]
    outcomes: Sequence[Sequence[Sequence[int]]]

    def __post_init__(self) -> None:
        settings = tuple(map(_permutation, self.settings))
        outcomes = tuple(tuple(map(_permutation, party)) for party in self.outcomes)
        if [len(party) for party in settings] != [len(party) for party in outcomes]:
            raise InputError("a symmetry needs one outcome permutation per party and setting")
        object.__setattr__(self, "settings", settings)
        object.__setattr__(self, "outcomes", outcomes)


def _permutation(labels: Sequence[int]) -> tuple[int, ...]:
    images = tuple(checks.integer("a label in a symmetry", label) for label in labels)
    if sorted(images) != list(range(len(images))):
        raise InputError(f"a symmetry must permute labels, and {list(images)} is no permutation")
    return images
