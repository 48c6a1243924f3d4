"""Which tests a comparison is of, and whose noise and goal hold for them all."""

import logging
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

from qudit_bell.catalog import registry
from qudit_bell.core.errors import InputError
from qudit_bell.core.spelling import given
from qudit_bell.phase_space.cubic import gamma_classes
from qudit_bell.planning.compare import Comparison, compare
from qudit_bell.simulation.noise import Noise
from qudit_bell.workflow import subjects
from qudit_bell.workflow.experiment import Experiment

_log = logging.getLogger(__name__)


def compare_named(
    names: Sequence[str],
    dimensions: Sequence[int],
    noise: Mapping[str, Any],
    goal: Mapping[str, Any],
) -> Comparison:
    """Compares files' tests, and families in each dimension and each class of γ that they have."""
    Noise(**noise)  # Bad noise is an error, and no reason to skip a dimension.
    candidates: list[Experiment] = []
    from_files, skipped = [], []
    for name in names:
        accepted = registry.options_of(name) if name in registry.FAMILIES else {}
        if "d" not in accepted:
            candidates.append(subjects.experiment(name, {}, noise))
            from_files += candidates[-1:] * Path(name).is_file()
        for d in dimensions if "d" in accepted else ():
            try:
                gammas = [own[0] for own in gamma_classes(d)] if "gamma" in accepted else [None]
                candidates += [
                    subjects.experiment(name, given(d=d, gamma=g), noise) for g in gammas
                ]
            except InputError as error:
                skipped.append(f"{name} at d = {d}: {error}")
    if not candidates:
        raise InputError(f"there is nothing to compare: {'; '.join(skipped) or 'no dimension'}")
    for reason in skipped:
        _log.warning("Skipping %s", reason)
    first = (from_files or candidates)[0]
    return compare([each.test for each in candidates], noise=first.noise, **first.goal(**goal))
