"""Beam search: good strategies of two parties, from the most promising nodes at each depth.

The beam is never stored. A small sample of it shows which value a node needs at each depth to be
among the best, and the kernel then searches depth first with those values as its floors.
"""

from collections.abc import Callable, Iterator

import numpy as np

from qudit_bell.bounds.local import kernel
from qudit_bell.bounds.local.search import Search
from qudit_bell.bounds.local.tables import Tables

_NARROWEST = 20
_SAMPLED_SHARE = 1 / 150
_SAMPLE_SIZES = 64, 1500
# A good strategy stands out towards the end, so the last levels of the beam can be narrow.
_WIDE_SHARE, _TAPER = 0.6, 1e-4
_OVERRUN = 5  # Ties, or a poor sample, can let far too much through.


def leaves(
    search: Search, rng: np.random.Generator, width: int, is_late: Callable[[], bool]
) -> Iterator[np.ndarray]:
    """Assigns Alice's settings in a random order, and keeps about `width` nodes at each depth.

    Yields:
        The flat answers of ever better leaves, with zeros for Bob, until it is late.
    """
    (m, n), k = search.terms.settings, search.terms.outcomes[0]
    widths = np.maximum(width * _TAPER ** np.maximum(np.arange(m) / m - _WIDE_SHARE, 0), _NARROWEST)
    with search.scratch() as (_, pair):
        pair.order[:] = rng.permutation(m)
        # Without the pinned answers, the beam would fill up with images of a few nodes.
        pinned = search.groups[0].pinned(pair.order)
        offsets = -pair.lifts
        offsets[pair.order] += np.diff(_floors(pair, widths, pinned, rng, is_late), prepend=0)
        kernel.set_floors(pair, offsets, 0.0)

        # Nothing is proved here, so int16 may decide alone, with its mean rounding taken off.
        pair.short_floors[:m] += pair.roundings[:m] // 2
        pair.roundings[:] = -1

        path, known, status = np.zeros(m, dtype=np.int64), pinned, kernel.PAUSED
        nodes_left = _OVERRUN * k * widths.sum()
        while status != kernel.EXHAUSTED and nodes_left > 0 and not is_late():
            budget = int(min(nodes_left + 1, search.nodes_per_call))
            status, known, nodes = kernel.descend(pair, path, known, pinned, budget)
            nodes_left -= nodes
            if status == kernel.FOUND:
                yield np.concatenate([path[np.argsort(pair.order)], np.zeros(n, dtype=np.int64)])
                value = pair.exact_sums[m].max(axis=1).sum()
                pair.exact_floors[m] = value * (1 + 1e-9) + 1e-300


def _floors(
    pair: Tables,
    widths: np.ndarray,
    pinned: int,
    rng: np.random.Generator,
    is_late: Callable[[], bool],
) -> np.ndarray:
    """Returns the least value of a node in the beam at each depth, judging by a sample."""
    size = int(np.clip(widths[0] * _SAMPLED_SHARE, *_SAMPLE_SIZES))
    floors = np.zeros(len(widths))
    sample, stands_for = np.zeros((1, len(widths)), dtype=np.int64), 1.0
    for depth in range(pinned, len(widths)):
        if is_late():
            break
        values = kernel.values_of_children(pair, np.resize(pair.order, sample.shape), sample, depth)
        best = np.argsort(-values, axis=None)[: int(widths[depth] / stands_for) + 1]
        if len(best) < values.size:
            floors[depth] = values.flat[best[-1]] * (1 - 1e-9)
        parents, outcomes = np.divmod(rng.permutation(best)[:size], values.shape[1])
        sample, stands_for = sample[parents], stands_for * len(best) / len(parents)
        sample[:, depth] = outcomes
    return floors
