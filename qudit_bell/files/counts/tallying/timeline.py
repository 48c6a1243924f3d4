"""The order of a log's trials: kept as a few blocks that grow, and searched for patterns."""

import itertools
import math

import numpy as np

from qudit_bell.analysis.order import TrialOrder
from qudit_bell.files.counts.tallying.tally import Settled, Tally

_STEPS_PER_DOUBLING = 4
_DOUBLINGS = 6  # The method pbr looks no further back than 1/32 of the trials.
_MAX_ENTRIES = 15 * 10**6


class Timeline:
    """Counts a stream of trials into a tally's blocks, whose ends depend on no outcome."""

    def __init__(self, tally: Tally) -> None:
        self._tally = tally
        self._block = np.zeros(math.prod(tally.shape), dtype=np.int32)
        self._trials, self._block_end = 0, 1
        self._order = TrialOrder(tally.shape, [axis.name for axis in tally.axes])

    def extend(self, codes: np.ndarray) -> None:
        """Adds trials, given as the codes of their labels, `[axis, trial]`."""
        if not codes.size:
            return
        self._order.extend(codes)
        indices = np.ravel_multi_index(tuple(codes), self._tally.shape)
        while indices.size:
            taken = min(indices.size, self._block_end - self._trials)
            np.add.at(self._block, indices[:taken], np.int32(1))
            indices, self._trials = indices[taken:], self._trials + taken
            if self._trials == self._block_end:
                self._close_block()

    def finish(self) -> None:
        self._close_block()
        tally, findings = self._tally, self._order.findings()
        tally.is_timed = findings.is_timed
        tally.notes += findings.notes
        tally.warnings += findings.warnings
        if findings.in_blocks:
            tally.facts["in_blocks"] = True

    def _close_block(self) -> None:
        indices = np.flatnonzero(self._block).astype(np.int32)
        if indices.size:
            self._tally.blocks.append((indices, self._block[indices]))
        self._block[indices] = 0
        self._block_end = math.ceil(self._block_end * 2 ** (1 / _STEPS_PER_DOUBLING))


def history(logs: Settled, shape: tuple[int, ...]) -> list[np.ndarray]:
    """Merges consecutive logs' blocks into a few dozen, fewer for a large table, or none."""
    steps = min(_STEPS_PER_DOUBLING, (_MAX_ENTRIES // math.prod(shape) - 1) // _DOUBLINGS)
    if steps < 1:
        return []
    ends = np.cumsum([amounts.sum() for tally, _ in logs for _, amounts in tally.blocks])
    ages = np.minimum(np.floor(steps * np.log2(ends[-1] / ends)), steps * _DOUBLINGS).tolist()
    blocks = itertools.chain.from_iterable(tally.decoded(labels) for tally, labels in logs)
    dtype = np.int32 if ends[-1] < 2**31 else np.int64
    merged = {age: np.zeros(shape, dtype=dtype) for age in dict.fromkeys(ages)}
    for age, (cells, amounts) in zip(ages, blocks, strict=True):
        np.add.at(merged[age], cells, amounts.astype(dtype))
    return list(merged.values())
