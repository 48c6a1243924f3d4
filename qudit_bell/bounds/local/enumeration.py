"""Scoring every strategy of a small problem in NumPy, which is quicker than loading the solver."""

import math
from collections.abc import Iterator, Sequence

import numpy as np

from qudit_bell.bounds.local import group
from qudit_bell.bounds.local.lattice import Lattice
from qudit_bell.bounds.local.problem import Problem
from qudit_bell.bounds.local.state import State
from qudit_bell.model.inequality import Inequality
from qudit_bell.model.tensors import Strategy
from qudit_bell.model.terms import Terms

MOST_SUMS = 5 * 10**7
"""So many take about a tenth of a second, and loading the compiled solver takes over a second."""

_MOST_COEFFICIENTS = 10**6  # Beyond that, it is slow even to find the independent parts.
_SUMS_AT_ONCE = 2**18


def small_problem(inequality: Inequality, most_sums: int) -> Problem | None:
    """Returns the inequality's problem, or None if enumerating it takes more than `most_sums`."""
    if inequality.coefficients.size > _MOST_COEFFICIENTS:
        return None
    problem = Problem.of(inequality)
    sums = math.prod(_outcomes_by_setting(problem.terms)) * problem.terms.tensor.shape[-1]
    return problem if sums <= most_sums else None


def solve(state: State, problem: Problem, *, heuristic: bool) -> None:
    """Finds a best strategy and, unless `heuristic`, the upper end that the solver would prove."""
    group.verified_generators(state.inequality, problem)  # Only to report those that are false.
    state.offer(next(best_strategies(problem)))
    if not heuristic:
        # Each score is within `slack` of the truth, so none is above `lower` + 2 · slack.
        lattice = Lattice.of(state.inequality.coefficients, problem.slack)
        state.upper = min(state.upper, lattice.upper_end(state.lower))
        state.stages = []


def best_strategies(problem: Problem) -> Iterator[Strategy]:
    """Yields strategies in the order of falling scores. In each, Bob responds best.

    Of those that tie, such as a symmetry's images, only the first is given.
    """
    scores = _scores(problem.terms)
    while (highest := scores.max()) > -np.inf:
        answers = np.array(np.unravel_index(scores.argmax(), scores.shape))
        _, options = _left_for_bob(problem.terms, answers.tolist())
        yield problem.strategy(np.append(answers, options.argmax(axis=1)))
        scores[scores >= highest - problem.slack] = -np.inf


def _scores(terms: Terms) -> np.ndarray:
    """Scores Bob's best response to each strategy of the others, with an axis for each setting."""
    outcomes = _outcomes_by_setting(terms)
    fixed = len(outcomes)
    while fixed and math.prod(outcomes[fixed - 1 :]) * terms.tensor.shape[-1] <= _SUMS_AT_ONCE:
        fixed -= 1
    scores = np.empty(outcomes)
    for first_answers in np.ndindex(*outcomes[:fixed]):
        constants, options = _left_for_bob(terms, first_answers)
        best = constants + options.max(axis=1).sum(axis=0)
        scores[first_answers] = best.reshape(outcomes[fixed:][::-1]).T
    return scores


def _outcomes_by_setting(terms: Terms) -> list[int]:
    """Returns the number of outcomes of each setting, for all parties but Bob."""
    return [int(count) for count in np.repeat(terms.outcomes[:-1], terms.settings[:-1])]


def _left_for_bob(terms: Terms, first_answers: Sequence[int]) -> tuple[np.ndarray, np.ndarray]:
    """Plugs in every strategy of the other parties that begins with these answers.

    Returns:
        The constant `[strategy]`, and Bob's terms `[y, b, strategy]`. The strategies are listed
        with the answer to the last setting changing most slowly.
    """
    unused = list(first_answers)
    table: np.ndarray = terms.tensor.reshape(-1, 1)
    for party in range(terms.parties - 1):
        # [this party's index, later parties' indices, its strategy, earlier parties' strategy]
        table = table.reshape(terms.tensor.shape[party], -1, 1, table.shape[-1])
        sums = table[0]
        for block in terms.blocks(party)[1:]:
            if unused:
                sums = sums + table[block.start + unused.pop(0)]
            else:
                sums = np.add(table[block].swapaxes(0, 1), sums[:, None], order="C")
                sums = sums.reshape(len(sums), -1, table.shape[-1])
        table = sums.reshape(len(sums), -1)
    return table[0], table[1:].reshape(terms.settings[-1], terms.outcomes[-1], -1)
