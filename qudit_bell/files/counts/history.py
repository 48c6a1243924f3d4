"""The order of a log's trials, kept as a few blocks that grow geometrically."""

import itertools
import math

import numpy as np

from qudit_bell.files.counts.tally import Settled, Tally

_STEPS_PER_DOUBLING = 4
_DOUBLINGS = 6  # The method pbr looks no further back than 1/32 of the trials.
_MAX_ENTRIES = 15 * 10**6


class Timeline:
    """Counts a stream of trials into a tally's blocks, whose ends depend on no outcome."""

    def __init__(self, tally: Tally) -> None:
        self._tally = tally
        self._block = np.zeros(math.prod(tally.shape), dtype=np.int32)
        self._trials, self._block_end = 0, 1
        self._last: np.ndarray | None = None
        self._changes = np.zeros(len(tally.axes), dtype=np.int64)

    def extend(self, codes: np.ndarray) -> None:
        """Adds trials, given as the codes of their labels, `[axis, trial]`."""
        joined = codes if self._last is None else np.hstack([self._last, codes])
        self._changes += (joined[:, 1:] != joined[:, :-1]).sum(axis=1)
        self._last = codes[:, -1:]
        indices = np.ravel_multi_index(tuple(codes), self._tally.shape)
        while indices.size:
            taken = min(indices.size, self._block_end - self._trials)
            np.add.at(self._block, indices[:taken], np.int32(1))
            indices, self._trials = indices[taken:], self._trials + taken
            if self._trials == self._block_end:
                self._close_block()

    def finish(self) -> None:
        self._close_block()
        tally = self._tally
        grouped = [axis.name for i, axis in enumerate(tally.axes) if self._is_grouped(i)]
        settings = tally.axes[: len(tally.axes) // 2]
        if self._trials > 1 and all(len(axis.codes) == 1 for axis in settings):
            grouped = ["setting"]
        tally.is_timed = not grouped
        if grouped:
            tally.notes.append(
                f"the trials are grouped by {grouped[0]}, so their order is not used."
            )

    def _close_block(self) -> None:
        indices = np.flatnonzero(self._block).astype(np.int32)
        if indices.size:
            self._tally.blocks.append((indices, self._block[indices]))
        self._block[indices] = 0
        self._block_end = math.ceil(self._block_end * 2 ** (1 / _STEPS_PER_DOUBLING))

    def _is_grouped(self, axis: int) -> bool:
        """Whether a label changes far too seldom for a time order, as it does in a sorted file.

        From sorted trials, the past would foretell the future, and pbr could win its bets.
        """
        shape = self._tally.shape
        shares = np.zeros(shape[axis])
        for indices, amounts in self._tally.blocks:
            codes = indices // math.prod(shape[axis + 1 :]) % shape[axis]
            shares += np.bincount(codes, amounts, shape[axis]) / self._trials
        expected = self._trials * (1 - shares @ shares)
        return bool(expected >= 16 and self._changes[axis] < expected / 4)


def history(logs: Settled, shape: tuple[int, ...]) -> list[np.ndarray]:
    """Merges consecutive logs' blocks into a few dozen, fewer for a large table, or none."""
    steps = min(_STEPS_PER_DOUBLING, (_MAX_ENTRIES // math.prod(shape) - 1) // _DOUBLINGS)
    if steps < 1:
        return []
    ends = np.cumsum([amounts.sum() for tally, _ in logs for _, amounts in tally.blocks])
    ages = np.minimum(np.floor(steps * np.log2(ends[-1] / ends)), steps * _DOUBLINGS).tolist()
    blocks = itertools.chain.from_iterable(tally.decoded(chosen) for tally, chosen in logs)
    merged = {age: np.zeros(shape, dtype=np.int32) for age in dict.fromkeys(ages)}
    for age, (cells, amounts) in zip(ages, blocks, strict=True):
        np.add.at(merged[age], cells, amounts)
    return list(merged.values())
