"""The maps by which a measurement turns each level, and a miss, into an outcome."""

from collections.abc import Sequence
from typing import Any, Literal

import numpy as np
from numpy.typing import ArrayLike

from qudit_bell.core import checks
from qudit_bell.core.errors import InputError
from qudit_bell.core.spelling import option
from qudit_bell.model.inequality import HasInequality, Inequality, inequality_of
from qudit_bell.model.subject import subject_of
from qudit_bell.model.symmetry import Symmetry

Missed = int | Literal["own", "discard"]
"""What a miss counts as: a fixed outcome, an outcome of its own, or no trial at all."""

OutcomeMaps = tuple[tuple[tuple[int, ...], ...], ...]
"""The outcome of each `[party][setting][level]`."""


def checked_missed(missed: Any) -> Missed:
    if isinstance(missed, str) and missed in ("own", "discard"):
        return "own" if missed == "own" else "discard"
    if isinstance(missed, str) and not missed.isdecimal():
        raise InputError(f"{option('missed')} must be an outcome, own or discard, not {missed!r}")
    return checks.integer("missed", int(missed) if isinstance(missed, str) else missed, minimum=0)


def check_missed_fits(missed: Missed | None, counts: Sequence[int]) -> None:
    """Refuses a fixed outcome for a miss that some party, of so many outcomes, does not have."""
    if isinstance(missed, int) and missed >= min(counts):
        raise InputError(
            f"{option('missed')} must be an outcome from 0 to {min(counts) - 1}, own or discard, "
            f"not {missed}"
        )


def checked_maps(maps: Any, inequality: Inequality) -> OutcomeMaps:
    """Accepts for each party one outcome a level, or one such list for each of its settings."""
    parties = checks.items("outcome_maps", maps)
    if len(parties) != inequality.parties:
        raise InputError(f"outcome_maps needs an entry for each of {inequality.parties} parties")
    checked = []
    for party, settings, count in zip(
        parties, inequality.settings, inequality.outcomes, strict=True
    ):
        table = checks.numeric_array("outcome_maps", party)
        if table.ndim == 1:
            table = np.tile(table, (settings, 1))
        has_shape = table.ndim == 2 and len(table) == settings and table.shape[1] >= 2
        if not has_shape or not np.isin(table, range(count)).all():
            raise InputError(
                f"outcome_maps must give each of two or more levels an outcome from 0 to "
                f"{count - 1}, once for a party or once for each of its {settings} settings"
            )
        checked.append(tuple(map(tuple, table.astype(int).tolist())))
    return tuple(checked)


def as_matrices(maps: Sequence[ArrayLike], outcomes: Sequence[int]) -> list[np.ndarray]:
    """Returns each party's map as zeros and ones, `[setting, level, outcome]`."""
    return [np.eye(k, dtype=int)[np.array(party)] for party, k in zip(maps, outcomes, strict=True)]


def passed_through(table: np.ndarray, matrices: Sequence[np.ndarray]) -> np.ndarray:
    """Sends each party's axis of `table[x…, a…]` through its matrices `[setting, from, to]`."""
    for party, matrix in enumerate(matrices):
        axes = (party, len(matrices) + party)
        moved = np.moveaxis(table, axes, (0, -1))
        product = moved.reshape(len(moved), -1, moved.shape[-1]) @ matrix
        table = np.moveaxis(product.reshape(*moved.shape[:-1], -1), (0, -1), axes)
    return np.ascontiguousarray(table)


def on_levels(inequality: Inequality, maps: OutcomeMaps) -> np.ndarray:
    """Returns coefficients in which each level scores as its outcome does."""
    matrices = [matrix.mT for matrix in as_matrices(maps, inequality.outcomes)]
    return passed_through(inequality.coefficients, matrices)


def with_misses_apart(test: Inequality | HasInequality) -> Inequality:
    """Returns the inequality with one more outcome, the miss, unless it has that already.

    A miss scores as the fixed outcome that it would otherwise count as. A local model gains nothing
    by choosing it, so the local bound stays as it is. The symmetries leave the miss in place: they
    no longer hold on the coefficients, but do on the data, where `pbr` uses them.
    """
    inequality, missed = inequality_of(test), subject_of(test).missed_outcome
    if missed == -1:
        return inequality
    shape = zip(inequality.settings, inequality.outcomes, strict=True)
    maps = tuple(((*range(count), missed or 0),) * settings for settings, count in shape)
    symmetries = []
    for symmetry in inequality.symmetries:
        outcomes = [[(*images, len(images)) for images in party] for party in symmetry.outcomes]
        symmetries.append(Symmetry(symmetry.settings, outcomes))
    return Inequality(on_levels(inequality, maps), name=inequality.name, symmetries=symmetries)
