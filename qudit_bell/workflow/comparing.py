"""Which tests a comparison is of, and whose noise and goal hold for them all."""

import logging
from collections.abc import Iterator, Mapping, Sequence
from typing import Any

from qudit_bell.catalog import registry
from qudit_bell.catalog.bell_test import BellTest
from qudit_bell.compiling.device import Device, on_device
from qudit_bell.core.errors import InputError
from qudit_bell.core.spelling import given
from qudit_bell.phase_space.cubic import gamma_classes
from qudit_bell.planning.compare import Comparison, compare
from qudit_bell.simulation import detection
from qudit_bell.simulation.noise import Noise
from qudit_bell.workflow import named_tests
from qudit_bell.workflow.experiment import naming_the_file

_log = logging.getLogger(__name__)

_VARIANTS = ("optimal", "reduced")


def compare_named(
    names: Sequence[str],
    dimensions: Sequence[int],
    device: Mapping[str, Any],
    noise: Mapping[str, Any],
    goal: Mapping[str, Any],
) -> Comparison:
    """Compares files' tests, and families in each dimension, class of γ and variant that they have.

    The first file gives the device, the noise and the goal for all, unless they are given here.
    """
    files = {
        name: named_tests.experiment(name, device, noise)
        for name in names
        if name not in registry.FAMILIES
    }
    first = next(iter(files.values()), None)
    common = first.device if first else Device(**device) if device else None
    shared = first.noise if first else Noise(**noise)
    tests, skipped = [], []
    for name in names:
        has_dimension = name not in files and "d" in registry.options_of(name)
        for d in dimensions if has_dimension else [None]:
            try:
                found = [files[name].test] if name in files else _variants(name, d)
                compiled = [on_device(test, common) for test in found]
                detection.confusion_matrices(compiled[0], shared)
                detection.detection_matrices(compiled[0], shared)
            except InputError as error:
                skipped.append(f"{name}{f' at d = {d}' * has_dimension}: {error}")
            else:
                tests += compiled
    if not tests:
        raise InputError(f"there is nothing to compare: {'; '.join(skipped) or 'no dimension'}")
    for reason in skipped:
        _log.warning("Skipping %s", reason)
    goal = named_tests.with_draw(goal, tests[0])
    goal = first.goal(**goal) if first else goal
    with naming_the_file(first, "plan", goal):
        return compare(tests, noise=shared, **goal)


def _variants(name: str, d: int | None) -> Iterator[BellTest]:
    accepted = registry.options_of(name)
    for gamma in [own[0] for own in gamma_classes(d)] if d and "gamma" in accepted else [None]:
        for flags in [{}, *({flag: True} for flag in _VARIANTS if flag in accepted)]:
            yield named_tests.experiment(name, given(d=d, gamma=gamma, **flags), {}).test
