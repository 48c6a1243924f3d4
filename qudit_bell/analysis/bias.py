"""Generators of settings that are slightly predictable. `docs/statistics.md` has the proof."""

from collections.abc import Iterator, Sequence

import numpy as np

from qudit_bell.core.errors import InputError
from qudit_bell.core.remarks import Remark
from qudit_bell.core.spelling import option

_NEARLY_A_GAME = 0.02  # Fitted ratios take two values only so closely.


def check(declared: np.ndarray, bias: float) -> None:
    if bias and _may_never_draw(declared, bias):
        raise InputError(
            f"with {option('setting_bias', bias)} a setting might never be drawn, and then no "
            "test is possible; it must be below each of a party's probabilities",
            options=["setting_bias"],
        )


def assumption(bias: float) -> Remark:
    if bias:
        text = f"each party's probabilities of the settings within {bias:g} of the declared ones"
        return Remark(text, code="limited-bias")
    text = "exactly the declared probabilities of the settings, with no bias"
    return Remark(text, code="no-bias")


def chance_range(declared: np.ndarray, bias: float) -> tuple[np.ndarray, np.ndarray]:
    """Returns the least and the greatest chance that each combination can have in a trial."""
    least = greatest = np.ones(())
    for chances in _chances_of_each_party(declared):
        least = least * np.maximum(chances - bias, 0)
        greatest = greatest * np.minimum(chances + bias, 1)
    return least, greatest


def among_those_kept(declared: np.ndarray, bias: float, kept: Sequence[float]) -> float:
    """Returns what a generator's bias becomes among the trials with the test's settings.

    At worst, one of a party's m settings gains the whole bias and the others each lose it.

    Args:
        declared: The distribution of the settings in the trials that were kept.
        bias: How far each of a generator's probabilities may be off.
        kept: Each party's chance of drawing one of the test's settings.
    """
    widened = bias
    for party, chances in enumerate(_chances_of_each_party(declared)):
        if kept[party] < 1:
            lost = max(declared.shape[party] - 2, 0) * bias
            remaining = kept[party] - lost
            worst = (bias + chances.max() * lost) / remaining if remaining > 0 else 1
            widened = max(widened, worst)
    if _may_never_draw(declared, widened):
        raise InputError(
            f"among the trials that were kept, {option('setting_bias', bias)} grows to "
            f"{min(widened, 1):.3g}; a setting might then never be drawn, and no test is possible"
        )
    return float(widened)


def _may_never_draw(declared: np.ndarray, bias: float) -> bool:
    least, _ = chance_range(declared, bias)
    return not least[declared > 0].all()


def _chances_of_each_party(declared: np.ndarray) -> Iterator[np.ndarray]:
    """Yields each party's probabilities, given the settings of the parties before it."""
    before = np.ones(())
    for party in range(declared.ndim):
        so_far = declared.sum(axis=tuple(range(party + 1, declared.ndim)), keepdims=True)
        yield np.divide(so_far, before, out=np.zeros(so_far.shape), where=before > 0)
        before = so_far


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
    return np.asarray(pivot + (scores - pivot) / np.where(scores > pivot, high, low))
