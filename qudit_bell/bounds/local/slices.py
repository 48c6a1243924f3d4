"""The terms as a sum of slices, one for each setting of a party, which the cycle lemma needs.

A term in which a party takes no part belongs to none of its settings, so it is shared out among
them, by the same weights as the threshold. Only the constant is left out.
"""

import math
from collections.abc import Sequence

import numpy as np

from qudit_bell.bounds.local.tables import FLOAT_LANES, aligned
from qudit_bell.model.terms import Terms


def weights_of(terms: Terms, party: int, rotations: int) -> np.ndarray:
    """Weighs each setting by the most that it could score if the others served each term alone.

    Settings that are `rotations` apart get the very same weight.
    """
    values = np.moveaxis(terms.tensor, party, -1)[..., 1:]
    for axis, other in enumerate(i for i in range(terms.parties) if i != party):
        values = terms.maxima_along(values, axis, party=other)
    alone = values.sum(axis=tuple(range(terms.parties - 1)))
    weights = np.maximum(alone.reshape(terms.settings[party], -1).max(axis=1), 1e-300)
    weights = np.resize(weights.reshape(-1, rotations).mean(axis=0), len(weights))
    return np.asarray(weights / weights.sum())


def sliced(terms: Terms, weights: Sequence[np.ndarray], transfers: np.ndarray | None) -> np.ndarray:
    """Returns `[z, c, …, x, a, lane block, b, lane]`: the layout of `Tables.exact`, with a pair of
    axes in front for each further party.

    Args:
        terms: What is sliced.
        weights: Those of all parties but Bob, whose settings get equal shares.
        transfers: What `penalties.transfers` gives.
    """
    n, rows = terms.settings[-1], terms.outcomes[-1]
    pairs = [count for pair in zip(terms.settings, terms.outcomes, strict=True) for count in pair]
    slices = aligned((*pairs[:-2], math.ceil(n / FLOAT_LANES), rows, FLOAT_LANES), np.float64)
    shares = [*weights, np.full(n, 1 / n)]
    without_first = terms.tensor[0].copy()
    without_first.flat[0] = 0
    for x, block in enumerate(terms.blocks(0)[1:]):
        part = terms.tensor[block] + shares[0][x] * without_first
        for axis in range(1, terms.parties):
            absent, present = np.split(part, [1], axis=axis)
            if absent.any():
                share = np.repeat(shares[axis], terms.outcomes[axis])
                present += absent * share.reshape(-1, *[1] * (terms.parties - axis - 1))
            part = present
        if transfers is not None:
            part += transfers[x]
        part = part.reshape(*pairs[1:])
        for lane_block, y in enumerate(range(0, n, FLOAT_LANES)):
            lanes = part[..., y : y + FLOAT_LANES, :].swapaxes(-1, -2)
            slices[x, ..., lane_block, :, : lanes.shape[-1]] = lanes
    return slices
