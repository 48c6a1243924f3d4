"""What a design is given and what it may choose, checked before any work is done."""

import dataclasses
import math
from collections.abc import Sequence
from typing import Any

import cirq
import numpy as np

from qudit_bell import gates
from qudit_bell.bounds import every_strategy
from qudit_bell.bounds.quantum.realization import Realization
from qudit_bell.catalog import circuits, own_state
from qudit_bell.catalog.bell_test import BellTest
from qudit_bell.core import checks, limits
from qudit_bell.core.errors import InputError, unknown_name
from qudit_bell.core.spelling import option
from qudit_bell.model.inequality import HasInequality, Inequality, inequality_of
from qudit_bell.model.outcomes import check_missed_fits
from qudit_bell.model.subject import loses_qudits, subject_of
from qudit_bell.simulation.noise import Noise, checked_noise

OBJECTIVES = ("strength", "value", "visibility", "efficiency")

_LARGEST_STATE = 1024
_MOST_COEFFICIENTS = 10**6
_MISS_APART = -1  # As `BellTest.missed_outcome`.


class Request:
    """The arguments of `design`, with what was left out inferred from the rest.

    Attributes:
        state: The state to keep, or None if it is free.
        inequality: The inequality to keep, or None if it is free.
        source: The test that the inequality came from, if any.
        shape: That of the coefficients.
        misses: The choices for the test's `missed_outcome`.
    """

    def __init__(
        self,
        *,
        d: int | None,
        settings: int | None,
        parties: int | None,
        state: Any,
        schmidt: Sequence[float] | str | None,
        inequality: Inequality | HasInequality | None,
        noise: Noise | None,
        objective: str,
    ) -> None:
        if objective not in OBJECTIVES:
            raise unknown_name("objective", objective, OBJECTIVES)
        self.objective, self.noise = objective, checked_noise(noise)
        self.inequality = None if inequality is None else inequality_of(inequality)
        self.source = None if inequality is None else subject_of(inequality).test
        if objective == "value" and inequality is None:
            raise InputError(f"{option('objective', 'value')} needs an {option('inequality')}")
        if objective == "efficiency" and self.noise.discard_missed:
            raise InputError("if misses are discarded, there is no critical efficiency to lower")
        if state is not None and schmidt is not None:
            raise InputError(f"give either {option('state')} or {option('schmidt')}")

        self.state = None if state is None else own_state.physical(state)
        d = None if d is None else checks.integer("d", d, minimum=2)
        of_inequality = self.inequality.parties if self.inequality else None
        self.parties = _agreed("parties", parties, of_inequality)
        if schmidt is not None:
            weights = own_state.schmidt_weights(schmidt, d)
            d = len(weights)
        self.d, self.parties = self._register(d)
        if schmidt is not None:
            self.state = np.zeros(self.d**self.parties, dtype=complex)
            self.state[:: (len(self.state) - 1) // (self.d - 1)] = np.sqrt(weights)
        self.misses = self._misses()
        self.shape = self._shape(settings)

    @property
    def is_threshold(self) -> bool:
        return self.objective in ("visibility", "efficiency")

    @property
    def is_mixed(self) -> bool:
        return self.state is not None and self.state.ndim == 2

    @property
    def prefers_real(self) -> bool:
        """Whether linear polarisers might do, which are easier to set than elliptical ones."""
        return self.d == 2 and (self.state is None or np.isrealobj(np.real_if_close(self.state)))

    @property
    def outcomes_of_levels(self) -> tuple[int, ...]:
        """How many outcomes each party's levels can give: all but a miss of its own."""
        counts = self.shape[self.parties :]
        return tuple(k - 1 for k in counts) if self.misses == [_MISS_APART] else counts

    def test(self, experiment: Realization, inequality: Inequality, missed: int | None) -> BellTest:
        """Builds a test, with one gate for the state and one for each basis."""
        qudits = cirq.LineQid.range(self.parties, dimension=self.d)
        kind = gates.PureStateGate if experiment.state.ndim == 1 else gates.MixedStateChannel
        preparation = cirq.Circuit(kind(experiment.state, experiment.dimensions).on(*qudits))
        measurements = [
            [[circuits.change_from_basis(u.conj().T, party, x)] for x, u in enumerate(changes)]
            for party, changes in enumerate(experiment.changes)
        ]
        blank = self.blank_test(experiment.maps, inequality, missed)
        return dataclasses.replace(
            blank,
            preparation=preparation,
            measurements=measurements,
            name=self._name(),
            designed_for=self.noise.to_json(),
        )

    def blank_test(
        self, maps: Sequence[np.ndarray], inequality: Inequality, missed: int | None
    ) -> BellTest:
        """Builds a test that has no gates yet, which is enough to model its detectors."""
        is_identity = all((outcomes == np.arange(self.d)).all() for outcomes in maps)
        is_plain = is_identity and set(inequality.outcomes) == {self.d}
        return BellTest(
            cirq.Circuit(),
            [[[]] * count for count in inequality.settings],
            inequality,
            outcome_maps=None if is_plain else maps,
            missed_outcome=missed,
        )

    def _name(self) -> str:
        if self.inequality is not None:  # Its name may have brackets of its own.
            return f"design (d={self.d}) for {self.inequality.name or 'your inequality'}"
        parties = f"{self.parties} parties, " if self.parties > 2 else ""
        return f"design (d={self.d}, {parties}{self.shape[0]} settings)"

    def _register(self, d: int | None) -> tuple[int, int]:
        """Returns the dimension and the number of the qudits."""
        if self.parties:
            limits.check_parties(self.parties)
        if self.state is not None:
            size = len(self.state)
            for parties in [self.parties] if self.parties else range(2, limits.MAX_PARTIES + 1):
                root = d or round(size ** (1 / parties))
                if root**parties == size and root > 1:
                    return _within_limit(root, parties)
            kind = f"dimension {d}" if d else "one dimension"
            raise InputError(
                f"the state has size {size}, which is not that of "
                f"{self.parties or 'two or more'} qudits of {kind}"
            )
        if d is None and self.inequality is not None:
            d = max(*(self.source.dimensions if self.source else self.inequality.outcomes), 2)
        return _within_limit(d or 3, self.parties or 2)

    def _misses(self) -> list[int | None]:
        noise = self.noise
        of_source = self.source.missed_outcome if self.source else None
        is_open = noise.missed is None and (loses_qudits(noise) or self.objective == "efficiency")
        if of_source == _MISS_APART:
            return [_MISS_APART]
        counts = self.inequality.outcomes if self.inequality else (self.d,)
        check_missed_fits(noise.missed, counts)
        if isinstance(noise.missed, int):
            return [noise.missed if noise.missed or of_source == 0 else None]
        if self.inequality is None:
            return [_MISS_APART if is_open or noise.missed == "own" else None]
        if noise.missed == "own" and set(counts) == {self.d + 1}:
            return [_MISS_APART]
        return [None, min(counts) - 1] if is_open and of_source is None else [of_source]

    def _shape(self, settings: int | None) -> tuple[int, ...]:
        if self.inequality is not None:
            for count in self.inequality.settings:
                _agreed("settings", settings, count)
            size = math.prod(self.inequality.settings) * self.d**self.parties
            if size > _MOST_COEFFICIENTS:
                raise InputError(
                    f"design handles up to {_MOST_COEFFICIENTS:,} combinations of settings and "
                    f"levels, but this inequality has {size:,}"
                )
            return self.inequality.coefficients.shape
        count = _agreed("settings", settings, None) or 2
        outcomes = self.d + 1 if self.misses == [_MISS_APART] else self.d
        shape = (count,) * self.parties + (outcomes,) * self.parties
        if (
            math.prod(shape) > every_strategy.MOST_CELLS
            or every_strategy.count(shape) > every_strategy.MOST_STRATEGIES
        ):
            raise InputError(
                f"{self.parties} parties with {count} settings and {outcomes} outcomes are too "
                "many to choose an inequality for. Two parties can have 3 settings up to d = 9, or "
                f"2 up to d = 21; for more, give an {option('inequality')}"
            )
        return shape


def _agreed(name: str, stated: int | None, of_inequality: int | None) -> int:
    """Returns the number that the option or the inequality gives, or 0 if neither does."""
    if stated is None:
        return of_inequality or 0
    stated = checks.integer(name, stated, minimum=2)
    if of_inequality not in (None, stated):
        raise InputError(f"{option(name, stated)} does not fit the inequality; leave it out")
    return stated


def _within_limit(d: int, parties: int) -> tuple[int, int]:
    if d**parties > _LARGEST_STATE:
        raise InputError(
            f"design handles states of up to {_LARGEST_STATE} amplitudes, but {parties} qudits "
            f"of dimension {d} have {d**parties:,}"
        )
    return d, parties
