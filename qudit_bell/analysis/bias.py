"""Generators of settings that are slightly predictable. `docs/statistics.md` has the proof."""

import numpy as np

from qudit_bell.core.errors import InputError
from qudit_bell.core.spelling import option

_NEARLY_A_GAME = 0.02  # Fitted ratios take two values only so closely.


def check(declared: np.ndarray, bias: float) -> None:
    if bias and not chance_range(declared, bias)[0][declared > 0].all():
        raise InputError(
            f"with {option('setting_bias', bias)} a setting might never be drawn, and then no "
            "test is possible; it must be below each of a party's probabilities"
        )


def assumption(bias: float) -> str:
    if bias:
        return f"each party's probabilities of the settings within {bias:g} of the declared ones"
    return "exactly the declared probabilities of the settings, with no bias"


def chance_range(declared: np.ndarray, bias: float) -> tuple[np.ndarray, np.ndarray]:
    """Returns the least and the greatest chance that each combination can have in a trial.

    Where the parties' draws are correlated, the bias applies to each party's probabilities given
    the settings of the parties before it.
    """
    least = greatest = before = np.ones(())
    for party in range(declared.ndim):
        so_far = declared.sum(axis=tuple(range(party + 1, declared.ndim)), keepdims=True)
        own = np.divide(so_far, before, out=np.zeros(so_far.shape), where=before > 0)
        least, greatest = least * np.maximum(own - bias, 0), greatest * np.minimum(own + bias, 1)
        before = so_far
    return least, greatest


def discounted(
    scores: np.ndarray, limit: float, declared: np.ndarray, bias: float, used: np.ndarray
) -> np.ndarray:
    """Returns scores whose mean under any allowed bias is at most the unbiased mean of `scores`.

    Around any pivot, gains are divided by the largest factor by which the bias can raise a
    combination's chance, and losses by the smallest. For a game, the likelier score as the pivot
    gives the exact bound for CHSH. Otherwise the pivot is the local bound, which leaves alone the
    many empty trials of a photon experiment.

    Args:
        scores: The scores of the cells in the `used` combinations.
        limit: Their local bound without a bias.
        declared: The declared distribution of the settings.
        bias: How far each of a party's probabilities may be off.
        used: The combinations that count. Chances are conditional on them.
    """
    least, greatest = chance_range(declared, bias)
    shares = declared[used] / declared[used].sum()
    low = (least[used] / shares).min() / (1 - least[~used].sum())
    high = (greatest[used] / shares).max() / max(1 - greatest[~used].sum(), least[used].sum())

    bottom, top, pivot = scores.min(), scores.max(), limit
    if np.minimum(top - scores, scores - bottom).max() <= _NEARLY_A_GAME * (top - bottom):
        pivot = top if limit > (top + bottom) / 2 else bottom
    return pivot + (scores - pivot) / np.where(scores > pivot, high, low)
