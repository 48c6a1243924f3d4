"""Simulated counts, from the batched engine or from any Cirq sampler."""

from __future__ import annotations

import functools
from collections.abc import Sequence
from typing import TYPE_CHECKING, Any, Literal

import numpy as np

from qudit_bell.analysis.draws import settings_distribution
from qudit_bell.catalog.bell_test import BellTest
from qudit_bell.compiling.device import Device, on_device
from qudit_bell.core import checks, clock
from qudit_bell.core.errors import InputError, unknown_name
from qudit_bell.core.remarks import Remark
from qudit_bell.core.spelling import option
from qudit_bell.model import tensors
from qudit_bell.model.counts import Counts
from qudit_bell.model.inequality import Inequality
from qudit_bell.model.subject import Subject
from qudit_bell.simulation import batched, detection, samplers
from qudit_bell.simulation.noise import Noise, checked_noise

if TYPE_CHECKING:
    import cirq

Engine = Literal["batched", "cirq"]

DEFAULT_SHOTS = 100_000
_TOO_MANY_CALLS = Remark(
    f"More than {DEFAULT_SHOTS:,} trials would take as many calls of the sampler, so each "
    "combination was run in one block, and the verdict assumes stable devices.",
    advice="To run them in the drawn order all the same, give settings_drawn='uniform'.",
    code="too-many-calls",
)


@clock.step("Running the trials")
def sample(
    test: BellTest,
    *,
    shots: int | None = None,
    shots_per_setting: int | np.ndarray | None = None,
    settings_drawn: tensors.Draw | None = None,
    noise: Noise | None = None,
    device: Device | None = None,
    seed: int | None = None,
    engine: Engine | None = None,
    sampler: cirq.Sampler | None = None,
    all_settings: bool = False,
) -> Counts:
    """Runs a test and counts the outcomes.

    Args:
        test: The test to run.
        shots: The total number of trials; 100,000 by default. Each trial's settings are drawn at
            random, so some trials fall on combinations that are not needed.
        shots_per_setting: Instead of `shots`, a fixed number for each needed combination, or an
            array with a number for every combination. Each combination is run in one block.
        settings_drawn: With `shots`, "uniform" (the default) or a weight for each combination.
        noise: The device's imperfections.
        device: Compiles for this device first, so that gate errors act on each of its pulses.
        seed: Makes the result repeatable. A `sampler` has its own seed.
        engine: "batched", the default, draws from the exact probabilities, at a cost that does
            not grow with the shots. "cirq" runs each circuit on a sampler.
        sampler: Any `cirq.Sampler`, which implies the "cirq" engine. By default, a simulator.
            Any but Cirq's plain simulators may drift, so `shots` are run on it in the drawn order,
            with one call for each. Beyond 100,000 they are run in blocks instead, unless
            `settings_drawn` is given. If each call is a queued job, use `shots_per_setting`.
        all_settings: Whether `shots_per_setting` also covers combinations that are not needed.

    Returns:
        The counts, which know whether their settings were drawn at random or run in blocks.

    Raises:
        InputError: If options contradict each other, or the sampler returns something other than
            the outcomes asked for.

    >>> import qudit_bell as qb
    >>> sample(qb.cube(d=3), shots_per_setting=100, seed=1).shots
    1000
    """
    test = on_device(test, device)
    inequality, source = test.inequality, TrialSource(test, noise, seed, engine, sampler)
    if shots_per_setting is not None:
        if shots is not None or settings_drawn is not None:
            rival = option("settings_drawn" if shots is None else "shots")
            raise InputError(f"give either {rival} or {option('shots_per_setting')}, not both")
        attempts = fixed_settings(shots_per_setting, inequality, all_settings)
        return source.counts(source.run(attempts, is_drawn=False), None)

    drawn = settings_distribution(
        "uniform" if settings_drawn is None else settings_drawn, inequality
    )
    total = checks.shots("shots", DEFAULT_SHOTS if shots is None else shots)
    attempts = draw_settings(total, drawn, source.rng)
    if not source.is_simulator and settings_drawn is None and total > DEFAULT_SHOTS:
        return source.counts(source.run(attempts, is_drawn=False), None, [_TOO_MANY_CALLS])
    return source.counts(source.run(attempts, is_drawn=True), drawn)


class TrialSource:
    """A test on an engine, which can be run again and again."""

    def __init__(
        self,
        test: BellTest,
        noise: Noise | None,
        seed: int | None,
        engine: Engine | None = None,
        sampler: cirq.Sampler | None = None,
    ) -> None:
        if not engine:
            engine = "batched" if sampler is None else "cirq"
        if engine not in ("batched", "cirq"):
            raise unknown_name("engine", engine, ["batched", "cirq"])
        # Not a Protocol, whose check misses the `run` of a proxy that forwards its attributes.
        if sampler is not None and (engine == "batched" or not hasattr(sampler, "run")):
            raise InputError(
                "sampler must be a cirq.Sampler, and the batched engine takes no sampler"
            )
        self._test, self._noise, self.rng = test, checked_noise(noise), random_generator(seed)
        self._kept = detection.kept_share(self._noise, test.inequality.parties)
        self.is_simulator = samplers.is_memoryless(sampler)
        self._runner = None
        if engine == "cirq":
            self._runner = samplers.Runner(test, self._noise, sampler, self.rng)

    def run(self, attempts: np.ndarray, *, is_drawn: bool) -> list[np.ndarray]:
        """Returns the tables of consecutive parts of the trials, or one if they have no order."""
        totals = self.rng.binomial(attempts, self._kept) if self._kept < 1 else attempts
        if self._runner is None:
            return [draw_outcomes(totals, self._probabilities, self.rng)]
        if self.is_simulator or not is_drawn:
            return [self._runner.in_blocks(totals)]
        return self._runner.in_random_order(totals)

    def counts(
        self, parts: list[np.ndarray], drawn: np.ndarray | None, warnings: Sequence[str] = ()
    ) -> Counts:
        subject = Subject(self._test.inequality, test=self._test, noise=self._noise)
        return Counts(
            functools.reduce(np.add, parts),
            history=parts if len(parts) > 1 else (),
            settings_drawn=drawn,
            in_blocks=drawn is None,
            simulated=self.is_simulator,
            postselected=self._kept < 1,
            misses_apart=self._noise.missed == "own",
            misses_counted_as=subject.misses_counted_as,
            warnings=warnings,
        )

    @functools.cached_property
    def _probabilities(self) -> np.ndarray:
        return batched.probabilities(self._test, self._noise)


def random_generator(seed: int | None) -> np.random.Generator:
    return np.random.default_rng(None if seed is None else checks.integer("seed", seed, minimum=0))


def draw_settings(shots: int, distribution: np.ndarray, rng: np.random.Generator) -> np.ndarray:
    return rng.multinomial(shots, distribution.ravel()).reshape(distribution.shape)


def draw_outcomes(
    totals: np.ndarray, probabilities: np.ndarray, rng: np.random.Generator
) -> np.ndarray:
    table, drawn = np.zeros(probabilities.shape, dtype=np.int64), totals > 0
    rows = probabilities[drawn].reshape(-1, probabilities.size // totals.size)
    table[drawn] = rng.multinomial(totals[drawn], rows).reshape(table[drawn].shape)
    return table


def fixed_settings(shots: Any, inequality: Inequality, all_settings: bool = False) -> np.ndarray:
    if np.ndim(shots) == 0:
        totals = checks.shots("shots_per_setting", shots) * (inequality.needed | all_settings)
    else:
        totals = checks.numeric_array("shots_per_setting", shots)
        if totals.shape != inequality.settings or totals.min() < 0 or (totals % 1).any():
            raise InputError(
                f"shots_per_setting must be whole numbers in the shape {inequality.settings}"
            )
    checks.shots("the total of the shots", totals.sum(dtype=float))
    return np.array(totals, dtype=np.int64)
