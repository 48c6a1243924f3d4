"""Plugging all other parties' answers into a `Terms` tensor, in compiled code."""

import math
from collections.abc import Sequence

import numpy as np

from qudit_bell.bounds.local.jit import compiled
from qudit_bell.model.terms import Terms

SETTINGS, OUTCOMES, STRIDE, FIRST = range(4)


def layout(terms: Terms, axes: Sequence[int]) -> np.ndarray:
    """Describes a flat tensor that has the parties' axes in this order.

    Row i is party i: its settings, its outcomes, the stride of its axis, and where its answers
    start in the list of all parties' answers.
    """
    rows = np.zeros((terms.parties, 4), dtype=np.int64)
    for place, party in enumerate(axes):
        stride = math.prod(terms.tensor.shape[later] for later in axes[place + 1 :])
        first = sum(terms.settings[:party])
        rows[party] = terms.settings[party], terms.outcomes[party], stride, first
    return rows


@compiled
def plug_in(
    flat: np.ndarray, parties: np.ndarray, free: int, answers: np.ndarray, out: np.ndarray
) -> None:
    """Writes to `out` the terms that remain for the party `free`."""
    for i in range(len(out)):
        out[i] = 0.0
    combinations, stride = 1, parties[free, STRIDE]
    for party in range(len(parties)):
        if party != free:
            combinations *= 1 + parties[party, SETTINGS]
    for combination in range(combinations):
        start, rest = 0, combination
        for party in range(len(parties)):
            if party != free:
                rest, block = divmod(rest, 1 + parties[party, SETTINGS])
                if block:
                    answer = answers[parties[party, FIRST] + block - 1]
                    index = 1 + (block - 1) * parties[party, OUTCOMES] + answer
                    start += index * parties[party, STRIDE]
        selected = flat[start:]
        if stride == 1:  # The same loop, but the compiler can vectorise it.
            for i in range(len(out)):
                out[i] += selected[i]
        else:
            for i in range(len(out)):
                out[i] += selected[i * stride]
