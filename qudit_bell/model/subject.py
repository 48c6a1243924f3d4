"""What counts are read and judged by: an inequality, and all that came with it."""

import abc
from dataclasses import KW_ONLY, dataclass
from typing import TYPE_CHECKING

import numpy as np

from qudit_bell.model.inequality import HasInequality, Inequality, inequality_of

if TYPE_CHECKING:
    from qudit_bell.catalog.bell_test import BellTest
    from qudit_bell.export.manifest import Manifest
    from qudit_bell.model.outcomes import Missed
    from qudit_bell.planning.plan import Plan
    from qudit_bell.simulation.noise import Noise


class HasSubject(abc.ABC):
    """A test, a plan, a manifest or an experiment: it has more than an inequality."""

    @abc.abstractmethod
    def _subject_(self) -> "Subject": ...


@dataclass(frozen=True, eq=False)
class Subject:
    """An argument `test`, resolved. What it does not have is None.

    Attributes:
        inequality: The inequality.
        test: The test that has this inequality.
        noise: The model of the device, from a plan or an experiment.
        plan: The plan that fixes the analysis.
        manifest: The export whose circuits were run.
    """

    inequality: Inequality
    _: KW_ONLY
    test: "BellTest | None" = None
    noise: "Noise | None" = None
    plan: "Plan | None" = None
    manifest: "Manifest | None" = None

    @property
    def name(self) -> str:
        return (self.test.name if self.test else self.inequality.name) or "the inequality"

    @property
    def missed_outcome(self) -> int | None:
        """The test's own outcome for no click, as `BellTest` has it."""
        return self.test.missed_outcome if self.test else None

    @property
    def missed(self) -> "Missed | None":
        """The stated rule for a miss: the noise's, else the plan's, else the manifest's."""
        if self.noise and self.noise.missed is not None:
            return self.noise.missed
        if self.plan:
            return self.plan.noise.missed
        return self.manifest.missed if self.manifest else None

    @property
    def has_losses(self) -> bool:
        """Whether the noise, or else the plan's, has missed detections or leakage."""
        models = [self.noise, self.plan.noise if self.plan else None]
        return any(loses_qudits(noise) for noise in models if noise)

    @property
    def misses_counted_as(self) -> tuple[int, ...]:
        """The outcome that the noise's misses are merged into, if it has any and they are."""
        missed = self.missed
        if missed is None:
            missed = self.missed_outcome or 0
        return (missed,) if self.has_losses and isinstance(missed, int) and missed >= 0 else ()


def loses_qudits(noise: "Noise") -> bool:
    """Whether a noise model has missed detections or leakage."""
    return bool(np.min(noise.efficiency) < 1 or np.max(noise.leakage) > 0)


def subject_of(source: Inequality | HasInequality | HasSubject) -> Subject:
    """Resolves whatever a function takes as its test. A `Subject` stays as it is."""
    if isinstance(source, Subject):
        return source
    if isinstance(source, HasSubject):
        return source._subject_()
    return Subject(inequality_of(source))
