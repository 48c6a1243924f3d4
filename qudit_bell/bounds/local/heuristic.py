"""Good strategies, quickly: alternating best responses with perturbed restarts."""

import numpy as np

from qudit_bell.bounds.local import contraction
from qudit_bell.bounds.local.contraction import FIRST, OUTCOMES, SETTINGS
from qudit_bell.bounds.local.jit import compiled
from qudit_bell.model.terms import Terms

KEEP = -1
_REDRAWN_SHARE = 1 / 3
_MAX_COPIED_BYTES = 2.1e8


class Climber:
    """Climbs to local optima of one problem. Answers are flat: party after party."""

    def __init__(self, terms: Terms) -> None:
        everyone = list(range(terms.parties))
        if terms.parties * terms.tensor.nbytes <= _MAX_COPIED_BYTES:
            # A party responds fastest from a copy in which its own axis is the last.
            orders = [[*everyone[:party], *everyone[party + 1 :], party] for party in everyone]
            self._views = np.empty((terms.parties, terms.tensor.size))
            for view, order in zip(self._views, orders, strict=True):
                moved = terms.tensor.transpose(order)
                view.reshape(moved.shape)[...] = moved
        else:
            orders, self._views = [everyone] * terms.parties, terms.tensor.reshape(1, -1)
        self._layouts = np.array([contraction.layout(terms, order) for order in orders])
        self._outcomes = np.repeat(terms.outcomes, terms.settings)
        self._longest_axis = max(terms.tensor.shape)
        blocks = np.prod(np.add(terms.settings, 1), dtype=float)
        self._work_per_sweep = blocks * sum(terms.outcomes)

    def chain(self, rng: np.random.Generator, rounds: int) -> np.ndarray:
        """Starts at random, then redraws a third of the answers and climbs, `rounds` times."""
        rounds = int(np.clip(3e7 // self._work_per_sweep, 1, rounds))  # Returns within moments.
        return self._climb(*random_kicks(rng, self._outcomes, rounds))

    def local_optima(self, rng: np.random.Generator, count: int) -> np.ndarray:
        """Climbs once from each of `count` random starts."""
        starts = rng.integers(self._outcomes, size=(count, len(self._outcomes)))
        return np.array([self.polish(start) for start in starts])

    def polish(self, answers: np.ndarray) -> np.ndarray:
        """Returns answers that score at least as much, given all but the last party's."""
        return self._climb(answers.copy(), np.full((1, len(answers)), KEEP))

    def _climb(self, answers: np.ndarray, kicks: np.ndarray) -> np.ndarray:
        scratch = np.empty_like(answers), np.empty(self._longest_axis)
        _kick_and_climb(self._views, self._layouts, answers, kicks, *scratch)
        return answers


def random_kicks(
    rng: np.random.Generator, outcomes: np.ndarray, rounds: int
) -> tuple[np.ndarray, np.ndarray]:
    """Returns answers to start from, and for each round a new answer or `KEEP` for each setting."""
    kicks = rng.integers(outcomes, size=(rounds, len(outcomes)))
    start = kicks[0].copy()
    kicks[rng.random(kicks.shape) > _REDRAWN_SHARE] = KEEP
    return start, kicks


@compiled
def _kick_and_climb(
    views: np.ndarray,
    layouts: np.ndarray,
    best: np.ndarray,
    kicks: np.ndarray,
    trial: np.ndarray,
    field: np.ndarray,
) -> None:
    parties = len(layouts)
    best_score = -np.inf
    for kick in range(len(kicks)):
        for i in range(len(best)):
            trial[i] = best[i] if kicks[kick, i] == KEEP else kicks[kick, i]
        score, party, stalled = -np.inf, parties - 1, 0
        while stalled < parties - 1:
            layout = layouts[party, party]
            settings, outcomes, first = layout[SETTINGS], layout[OUTCOMES], layout[FIRST]
            options = field[: 1 + settings * outcomes]
            contraction.plug_in(views[party % len(views)], layouts[party], party, trial, options)
            response = _respond(options, outcomes, trial[first : first + settings])
            stalled = 0 if response > score else stalled + 1
            score = max(score, response)
            party = (party + 1) % parties
        if score >= best_score:
            best_score = score
            for i in range(len(best)):
                best[i] = trial[i]


@compiled
def _respond(options: np.ndarray, outcomes: int, answers: np.ndarray) -> float:
    """Picks the best outcome of each setting, and returns the score."""
    score = options[0]
    for x in range(len(answers)):
        block = options[1 + x * outcomes :]
        choice, top = 0, block[0]
        for a in range(1, outcomes):
            if block[a] > top:
                choice, top = a, block[a]
        answers[x] = choice
        score += top
    return score
