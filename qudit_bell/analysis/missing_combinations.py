"""Refuses counts that lack too many of the setting combinations that an inequality needs."""

import numpy as np

from qudit_bell.analysis import mix_ups
from qudit_bell.analysis.protocol import Protocol
from qudit_bell.analysis.scores import can_exceed, scored
from qudit_bell.core.errors import InputError
from qudit_bell.core.spelling import option
from qudit_bell.model import tensors
from qudit_bell.model.counts import Counts
from qudit_bell.model.inequality import Inequality


def check_shape(counts: Counts, inequality: Inequality) -> None:
    inequality.check_shape("the counts", counts.table.shape)
    if not inequality.needed.any():
        raise InputError("the inequality is a constant, so no counts can violate it")


def check(counts: Counts, inequality: Inequality, protocol: Protocol, upper: float) -> None:
    """Refuses counts whose missing combinations leave the method nothing to find."""
    drawn = None if counts.mitigated else protocol.settings_drawn
    possible = counts.totals if drawn is None else drawn
    missing = inequality.needed & ~scored(inequality, possible if counts.shots else counts.totals)
    if not missing.any():
        return
    if not counts.shots:
        raise InputError(
            f"there are no trials, and so no counts for {tensors.describe_settings(missing)}"
        )
    if not counts.mitigated and scored(inequality, possible).any():
        if protocol.uses_prediction and _has_two_settings_each(possible > 0):
            return
        if can_exceed(inequality, upper, possible):
            return
    where = tensors.describe_settings(missing)
    if drawn is not None:
        raise InputError(f"the distribution never draws {where}, which {protocol.method} needs")
    error = InputError(
        f"no counts for {where}, which the inequality needs; take more shots, so that all "
        f"{inequality.needed.sum()} occur, or check the test; if they are missing by chance, say "
        f"how the settings were drawn with {option('settings_drawn')}"
    )
    raise with_mix_up(error, counts, inequality)


def _has_two_settings_each(used: np.ndarray) -> bool:
    """Whether as many combinations are left as the smallest Bell test has."""
    parties_with_a_choice = sum(len(set(settings)) > 1 for settings in np.nonzero(used))
    return used.sum() >= 4 and parties_with_a_choice > 1


def with_mix_up(error: InputError, counts: Counts, inequality: Inequality) -> InputError:
    mix_up = mix_ups.other_axes(counts, inequality) if counts.shots else None
    return InputError(f"{error}. {mix_up}") if mix_up else error
