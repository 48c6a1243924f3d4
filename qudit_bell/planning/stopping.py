"""A sequential plan, run until the evidence suffices."""

import functools
import math
from collections.abc import Callable

import numpy as np

from qudit_bell.analysis import tails
from qudit_bell.analysis.judge import Judge
from qudit_bell.analysis.monitor import block_length, suffices
from qudit_bell.planning.power import Forecast

_FINEST_STEP = 1 / 2000  # Of the cap.


def run_until_decided(
    take: Callable[[int], list[np.ndarray]],
    judge: Judge,
    forecast: Forecast,
    cap: int,
    keeps_order: bool,
) -> list[np.ndarray]:
    """Returns the tables of consecutive blocks of trials, up to the stop or the cap.

    `take` runs so many attempts. Far from the threshold, it is asked for many at once.
    """
    protocol, size = judge.protocol, judge.inequality.coefficients.size
    scoring = judge.scoring(protocol.shares(np.ones(judge.inequality.settings)))
    gains = tails.log_gains(scoring.scores, protocol.stakes)
    length = block_length(cap, size) if keeps_order else cap
    blocks: list[np.ndarray] = []
    wealths, shots = np.zeros(len(protocol.stakes)), 0
    while shots < cap and not suffices(wealths, protocol.alpha):
        log_p = float(tails.from_wealths(wealths))
        step = max(forecast.safe_shots(log_p), math.ceil(cap * _FINEST_STEP))
        step = min(step, length - shots % length, cap - shots)
        table = functools.reduce(np.add, take(step))
        blocks.append(table if shots % length == 0 else blocks.pop() + table)
        wealths, shots = wealths + scoring.tally(table) @ gains, shots + step
    return blocks
