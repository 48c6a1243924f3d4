"""Alternating best responses for two parties in int16, several times as fast as in float64."""

import math

import numpy as np

from qudit_bell.bounds.local import simd
from qudit_bell.bounds.local.heuristic import KEEP, random_kicks
from qudit_bell.bounds.local.jit import compiled
from qudit_bell.bounds.local.tables import SHORT_LANES, aligned
from qudit_bell.model.terms import Terms

_MAX_WORK = 10**7  # Vectors in one response, times rounds: a chain returns within moments.


class CoarseClimber:
    """Climbs on rounded terms, so its answers are yet to be polished."""

    def __init__(self, terms: Terms) -> None:
        self._terms = terms
        tensor = terms.tensor
        # The constant is left out. Going row by row avoids a copy of the tensor.
        largest = max(np.abs(row).max() for row in [tensor[0, 1:], *tensor[1:]])
        unit = max(largest, 1e-300) / max(np.iinfo(np.int16).max // (1 + max(terms.settings)), 1)
        rounded = np.zeros(tensor.shape, dtype=np.int16)
        rounded[0, 1:] = np.rint(tensor[0, 1:] / unit)
        for block in terms.blocks(0)[1:]:
            rounded[block] = np.rint(tensor[block] / unit)
        self._for_alice = _in_lanes(rounded.T, terms.settings[0], terms.outcomes[0])
        self._for_bob = _in_lanes(rounded, terms.settings[1], terms.outcomes[1])
        self._marginals = rounded[:, 0].copy()

    def chain(self, rng: np.random.Generator, rounds: int) -> np.ndarray:
        """As `Climber.chain`, but with zeros for Bob."""
        (m, n), k = self._terms.settings, self._terms.outcomes[0]
        rounds = int(np.clip(_MAX_WORK * SHORT_LANES * k // self._for_bob.size, 1, rounds))
        best, kicks = random_kicks(rng, np.full(m, k), rounds)
        alice, bob = (np.zeros(count + SHORT_LANES, dtype=np.int16) for count in (m, n))
        _kick_and_climb(self._for_alice, self._for_bob, self._marginals, best, kicks, alice, bob)
        return np.concatenate([best, np.zeros(n, dtype=np.int64)])


def _in_lanes(rounded: np.ndarray, settings: int, outcomes: int) -> np.ndarray:
    """Returns `[other party's index, lane block, outcome, lane]`. A lane is a setting."""
    blocks = math.ceil(settings / SHORT_LANES)
    table = aligned((len(rounded), blocks, outcomes, SHORT_LANES), np.int16)
    by_outcome = rounded[:, 1:].reshape(-1, settings, outcomes).swapaxes(1, 2)
    for block in range(blocks):
        lanes = by_outcome[..., block * SHORT_LANES : (block + 1) * SHORT_LANES]
        table[:, block, :, : lanes.shape[-1]] = lanes
    return table


@compiled
def _kick_and_climb(
    for_alice: np.ndarray,
    for_bob: np.ndarray,
    marginals: np.ndarray,
    best: np.ndarray,
    kicks: np.ndarray,
    alice: np.ndarray,
    bob: np.ndarray,
) -> None:
    k, bob_outcomes = for_alice.shape[2], for_bob.shape[2]
    best_score = lowest = -(2**62)
    for kick in range(len(kicks)):
        for x in range(len(best)):
            alice[x] = best[x] if kicks[kick, x] == KEEP else kicks[kick, x]
        score = lowest
        while True:
            response = _respond(for_bob, alice, k, bob)
            for x in range(len(best)):
                response += marginals[1 + x * k + alice[x]]
            if response <= score:
                break
            score = response
            _respond(for_alice, bob, bob_outcomes, alice)
        if score >= best_score:
            best_score = score
            for x in range(len(best)):
                best[x] = alice[x]


@compiled
def _respond(table: np.ndarray, other: np.ndarray, other_outcomes: int, answers: np.ndarray) -> int:
    """Writes the best response to the other party's answers, and returns its terms' sum."""
    indices, blocks, outcomes, _ = table.shape
    size, score = blocks * outcomes * SHORT_LANES, 0
    for block in range(blocks):
        best = choice = simd.zeros(np.int16)
        for outcome in range(outcomes):
            first = (block * outcomes + outcome) * SHORT_LANES
            options = simd.load(table, first)
            for x in range((indices - 1) // other_outcomes):
                row = 1 + x * other_outcomes + other[x]
                options = simd.add(options, simd.load(table, first + row * size))
            choice = simd.mark_greater(options, best, choice, outcome)
            best = simd.maximum(best, options) if outcome else options
        simd.store(answers, block * SHORT_LANES, choice)
        score += simd.total(best)
    return score
