"""Predictions from earlier trials, for a run that has no model of its device."""

import numpy as np

from qudit_bell.core import clock
from qudit_bell.model import tensors
from qudit_bell.model.counts import Counts

_STAGE_ENDS = 2.0 ** np.arange(-5, 1)
STAGES = len(_STAGE_ENDS)


def stages(counts: Counts, seed: int) -> list[list[np.ndarray]]:
    """Groups the blocks of a history so that each stage is about as long as all before it.

    Without a history, each trial is sent to a stage at random, whatever its outcome.
    """
    if not counts.history:
        shares = np.diff(_STAGE_ENDS, prepend=0)
        split = np.random.default_rng(seed).multinomial(counts.table, shares)
        return [[block] for block in np.moveaxis(split, -1, 0)]
    ends = np.cumsum([block.sum() for block in counts.history])
    cuts = [0, *np.searchsorted(ends, _STAGE_ENDS[:-1] * ends[-1], side="right"), len(ends)]
    return [list(counts.history[cuts[stage] : cuts[stage + 1]]) for stage in range(STAGES)]


def no_signalling_estimate(table: np.ndarray, padding: float | np.ndarray = 0.5) -> np.ndarray:
    """Projects padded frequencies onto the no-signalling set, by iterative scaling.

    Scaling, unlike a linear projection, keeps rare outcomes positive and in proportion.
    """
    parties, smoothed = table.ndim // 2, table + padding
    totals = tensors.over_outcomes(tensors.sum_outcomes(smoothed))
    estimate: np.ndarray = smoothed / totals
    for _ in range(200):
        largest_step = 0.0
        for party in range(parties):
            others = np.log(estimate.sum(axis=parties + party, keepdims=True))
            weights = totals / totals.sum(axis=party, keepdims=True)
            steps = (weights * others).sum(axis=party, keepdims=True) - others
            estimate = estimate * np.exp(steps)
            estimate /= tensors.over_outcomes(tensors.sum_outcomes(estimate))
            largest_step = max(largest_step, np.abs(steps).max())
        if largest_step < 1e-10 or clock.is_up():
            break
    return estimate
