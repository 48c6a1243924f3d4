"""A seeded order in which to run the setting combinations."""

from collections.abc import Mapping

import numpy as np

from qudit_bell.core import storage
from qudit_bell.core.errors import InputError
from qudit_bell.model.tensors import Setting, column_names
from qudit_bell.planning.plan import Plan, split_of

FILE = "schedule.csv"
WARNING = (
    f"{FILE} guards against drift, but anyone with its seed knows every setting in advance. "
    "A loophole-free test needs fresh local randomness instead: each party draws its own setting "
    "in each trial."
)
_MAX_TRIALS = 10**7


def schedule_csv(files: Mapping[Setting, str], plan: Plan | None, seed: int) -> str:
    """Returns a row for each trial of a plan or, without a plan, for each circuit."""
    order = _order(list(files), plan, np.random.default_rng(seed))
    parties = len(next(iter(files)))
    columns = column_names(parties)[:parties]
    table = storage.csv_text([*columns, "file"], ((*key, file) for key, file in files.items()))
    heading, *rows = table.splitlines(keepends=True)
    return heading + "".join(np.array(rows, dtype=object)[order])


def _order(settings: list[Setting], plan: Plan | None, rng: np.random.Generator) -> np.ndarray:
    if plan is None:
        return rng.permutation(len(settings))
    split = split_of(plan)
    if split.sum() > _MAX_TRIALS:
        raise InputError(
            f"a schedule has a row for each trial, at most 10^7, but the plan has {split.sum():,}"
        )
    if plan.settings_drawn is not None:
        # A p-value plan counts on independent draws, which a shuffle of their means is not.
        chances = np.array([plan.settings_drawn[key] for key in settings])
        # Equal chances are drawn as integers, so that a manifest's seed keeps giving its schedule.
        return rng.choice(len(settings), int(split.sum()), p=chances if np.ptp(chances) else None)
    return rng.permutation(np.repeat(range(len(settings)), [split[key] for key in settings]))
