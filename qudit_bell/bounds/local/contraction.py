"""Plugging some parties' answers into a `Terms` tensor, in compiled code."""

from collections.abc import Sequence

import numpy as np

from qudit_bell.bounds.local.jit import compiled
from qudit_bell.core.terms import Terms


def layout(terms: Terms, plugged: Sequence[int]) -> np.ndarray:
    """Describes a flat tensor that has the plugged parties' axes first.

    Each row is one plugged party: its settings, its outcomes, the stride of its axis, and where
    its answers start in the list of all parties' answers.
    """
    rows, stride = [], terms.tensor.size
    for party in plugged:
        stride //= terms.tensor.shape[party]
        first = sum(terms.settings[:party])
        rows.append((terms.settings[party], terms.outcomes[party], stride, first))
    return np.array(rows, dtype=np.int64).reshape(-1, 4)


@compiled
def plug_in(flat: np.ndarray, parties: np.ndarray, answers: np.ndarray, out: np.ndarray) -> None:
    """Writes to `out` the terms that remain for the other parties."""
    for i in range(len(out)):
        out[i] = 0.0
    combinations = 1
    for party in range(len(parties)):
        combinations *= 1 + parties[party, 0]
    for combination in range(combinations):
        start, rest = 0, combination
        for party in range(len(parties)):
            rest, block = divmod(rest, 1 + parties[party, 0])
            if block:
                answer = answers[parties[party, 3] + block - 1]
                start += (1 + (block - 1) * parties[party, 1] + answer) * parties[party, 2]
        selected = flat[start:]
        for i in range(len(out)):
            out[i] += selected[i]
