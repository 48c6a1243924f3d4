"""The `cirq` engine: a test's circuits, run on a sampler."""

from __future__ import annotations

import functools
import logging
import time
from collections.abc import Iterable
from typing import TYPE_CHECKING

import numpy as np

from qudit_bell.catalog.bell_test import BellTest
from qudit_bell.catalog.circuits import measurement_key
from qudit_bell.core import limits
from qudit_bell.core.display import duration
from qudit_bell.core.errors import InputError
from qudit_bell.model.tensors import Setting
from qudit_bell.simulation import detection
from qudit_bell.simulation.noise import Noise

if TYPE_CHECKING:
    import cirq

_log = logging.getLogger(__name__)

_SHOTS_PER_CALL = 1_000_000  # A sampler returns every shot, so this bounds the memory.
_LARGEST_CIRQ_DIMENSION = 127  # Cirq's simulators store outcomes in int8.
_LARGEST_TABLE_WITH_HISTORY = 2 * 10**6
_SECONDS_BETWEEN_NOTICES = 5


def is_memoryless(sampler: cirq.Sampler | None) -> bool:
    """Whether the order of the trials cannot matter. A subclass or a noise model may keep state."""
    if sampler is None:
        return True
    import cirq

    if type(sampler) is cirq.Simulator or type(sampler) is cirq.DensityMatrixSimulator:
        return sampler.noise is cirq.NO_NOISE or type(sampler.noise) is cirq.ConstantQubitNoiseModel
    return False


class Runner:
    """Runs a test's noisy circuits on a sampler or, by default, on a fitting simulator."""

    def __init__(
        self, test: BellTest, noise: Noise, sampler: cirq.Sampler | None, rng: np.random.Generator
    ) -> None:
        from qudit_bell.simulation.noisy_circuits import noisy_circuit

        self._shape, self._dimensions = test.inequality.settings + test.dimensions, test.dimensions
        if sampler is None and max(self._dimensions) > _LARGEST_CIRQ_DIMENSION:
            raise InputError(
                f"Cirq's simulators go up to d = {_LARGEST_CIRQ_DIMENSION}; use batched"
            )
        self._circuit = functools.cache(lambda setting: noisy_circuit(test, setting, noise))
        on_levels = detection.stays_on_levels(test, noise)
        self._detections = [] if on_levels else detection.detection_matrices(test, noise)
        self._sampler, self._rng = sampler, rng
        self._done, self._started, self._last_notice = 0, time.monotonic(), time.monotonic()

    def in_blocks(self, totals: np.ndarray) -> np.ndarray:
        """Returns the table of running all of each combination's trials together."""
        settings = map(tuple, np.argwhere(totals).tolist())
        return self._table(((setting, int(totals[setting])) for setting in settings), totals.sum())

    def in_random_order(self, totals: np.ndarray) -> list[np.ndarray]:
        """Returns the tables of consecutive parts of the trials, each as long as all before it."""
        limits.check_size("the order of the trials", [totals.sum()])
        order = self._rng.permutation(np.repeat(np.arange(totals.size), totals.ravel()))
        settings = list(np.ndindex(totals.shape))
        halvings = 5 if np.prod(self._shape) <= _LARGEST_TABLE_WITH_HISTORY else 0
        parts = np.split(order, [len(order) >> k for k in range(halvings, 0, -1)])
        # One call a trial: asking for two would tell the device that the next settings repeat.
        return [self._table(((settings[i], 1) for i in part), len(order)) for part in parts]

    def _table(self, runs: Iterable[tuple[Setting, int]], total: int) -> np.ndarray:
        table = np.zeros(self._shape, dtype=np.int64)
        for setting, shots in runs:
            circuit = self._circuit(setting)
            device = self._sampler if self._sampler is not None else _simulator(circuit, self._rng)
            for start in range(0, shots, _SHOTS_PER_CALL):
                repetitions = min(_SHOTS_PER_CALL, shots - start)
                result = device.run(circuit, repetitions=repetitions)
                np.add.at(table[setting], self._digits(result, repetitions), 1)
                self._done += repetitions
                if time.monotonic() - self._last_notice > _SECONDS_BETWEEN_NOTICES:
                    left = (time.monotonic() - self._started) * (total / self._done - 1)
                    done = f"{self._done:,} of {total:,} trials"
                    _log.info(f"The sampler has run {done}; {duration(round(left))} to go.")
                    self._last_notice = time.monotonic()
        return self._detected(table)

    def _detected(self, table: np.ndarray) -> np.ndarray:
        """Turns levels into outcomes, where the circuits could not."""
        for party, chances in enumerate(self._detections):
            axes = (party, len(self._detections) + party)
            drawn = self._rng.multinomial(np.moveaxis(table, axes, (-2, -1)), chances.clip(0, 1))
            table = np.moveaxis(drawn.sum(axis=-2), (-2, -1), axes)
        return table

    def _digits(self, result: cirq.Result, repetitions: int) -> tuple[np.ndarray, ...]:
        # Cirq's own histograms fold qudits in base 2, or overflow int8 from d = 13.
        keys = [measurement_key(party) for party in range(len(self._dimensions))]
        measured = result.measurements
        joined = measured.get("".join(keys), ())  # Superstaq returns all qudits under one key.
        if np.shape(joined)[1:] == (len(keys),):
            measured = dict(zip(keys, np.transpose(joined), strict=True))
        digits = []
        for key, d in zip(keys, self._dimensions, strict=True):
            levels = np.ravel(measured.get(key, ())).astype(np.int64)
            if len(levels) != repetitions or levels.min() < 0 or levels.max() >= d:
                raise InputError(
                    f"the sampler must return an outcome from 0 to {d - 1} under the key {key} for "
                    f"each of the {repetitions:,} repetitions that it is asked for"
                )
            digits.append(levels)
        return tuple(digits)


def _simulator(circuit: cirq.Circuit, rng: np.random.Generator) -> cirq.Sampler:
    """Uses a density matrix for a noisy circuit: a state vector would need a run for each shot."""
    import cirq

    is_pure = cirq.has_unitary(circuit[:-1])
    if not is_pure:
        limits.check_size("the density matrix", circuit.qid_shape() * 2)
    simulator = cirq.Simulator if is_pure else cirq.DensityMatrixSimulator
    return simulator(dtype=np.complex128, seed=int(rng.integers(2**32)))
