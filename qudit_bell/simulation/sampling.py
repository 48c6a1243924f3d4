"""Simulated counts, from the batched engine or from any Cirq sampler."""

from typing import Any

import cirq
import numpy as np

from qudit_bell.catalog.bell_test import BellTest, checked_test
from qudit_bell.catalog.circuits import measurement_key
from qudit_bell.core import checks, layout, limits
from qudit_bell.core.counts import Counts
from qudit_bell.core.errors import InputError, unknown_name
from qudit_bell.core.inequality import Inequality
from qudit_bell.simulation import batched
from qudit_bell.simulation.noise import Noise, checked_noise, kept_share
from qudit_bell.simulation.noisy_circuits import noisy_circuit

DEFAULT_SHOTS = 100_000
_SHOTS_PER_CALL = 1_000_000  # A sampler returns every shot, so this bounds the memory.
_LARGEST_CIRQ_DIMENSION = 127  # Cirq's simulators store outcomes in int8.


def sample(
    test: BellTest,
    *,
    shots: int | None = None,
    shots_per_setting: int | np.ndarray | None = None,
    noise: Noise | None = None,
    seed: int | None = None,
    engine: str | None = None,
    sampler: cirq.Sampler | None = None,
    all_settings: bool = False,
) -> Counts:
    """Runs a test and counts the outcomes.

    Args:
        test: The test to run.
        shots: The total number of trials; 100,000 by default. Each party draws its setting
            uniformly and independently, so some trials fall on combinations that are not needed.
        shots_per_setting: Instead of `shots`, a fixed number for each needed combination, or an
            array with a number for every combination.
        noise: The device's imperfections.
        seed: Makes the result repeatable. A `sampler` has its own seed.
        engine: "batched", the default, draws from the exact probabilities, at a cost that does
            not grow with the shots. "cirq" runs each circuit on a sampler.
        sampler: Any `cirq.Sampler`, which implies the "cirq" engine. By default, a simulator.
        all_settings: Whether `shots_per_setting` also covers combinations that are not needed.

    >>> import qudit_bell as qb
    >>> sample(qb.cube(d=3), shots_per_setting=100, seed=1).shots
    1000
    """
    checked_test(test)
    engine = engine or ("batched" if sampler is None else "cirq")
    if engine not in ("batched", "cirq"):
        raise unknown_name("engine", engine, ["batched", "cirq"])
    if engine == "batched" and sampler is not None:
        raise InputError("the batched engine takes no sampler")
    if shots is not None and shots_per_setting is not None:
        raise InputError("give either shots or shots per setting, not both")
    noise = checked_noise(noise)
    rng = random_generator(seed)

    drawn = None
    if shots_per_setting is None:
        drawn = layout.uniform_settings(test.inequality.settings)
        total = _checked_total(DEFAULT_SHOTS if shots is None else shots, test.inequality)
        attempts = draw_settings(total, drawn, rng)
    else:
        attempts = fixed_settings(shots_per_setting, test.inequality, all_settings)
    kept = kept_share(noise, test.inequality.parties)
    totals = rng.binomial(attempts, kept) if kept < 1 else attempts
    if engine == "batched":
        table = draw_outcomes(totals, batched.probabilities(test, noise), rng)
    else:
        table = _run_circuits(test, totals, noise, sampler, rng)
    return Counts(table, settings_drawn=drawn, postselected=kept < 1)


def random_generator(seed: int | None) -> np.random.Generator:
    return np.random.default_rng(None if seed is None else checks.integer("seed", seed, minimum=0))


def draw_settings(shots: int, distribution: np.ndarray, rng: np.random.Generator) -> np.ndarray:
    return rng.multinomial(shots, distribution.ravel()).reshape(distribution.shape)


def draw_outcomes(
    totals: np.ndarray, probabilities: np.ndarray, rng: np.random.Generator
) -> np.ndarray:
    per_combination = probabilities.reshape(totals.size, -1)
    return rng.multinomial(totals.ravel(), per_combination).reshape(probabilities.shape)


def _checked_total(shots: Any, inequality: Inequality) -> int:
    total, needed = checks.shots("shots", shots), inequality.needed.sum()
    if total < needed:
        raise InputError(
            f"{total} shots are too few to cover the {needed} needed setting combinations"
        )
    return total


def fixed_settings(shots: Any, inequality: Inequality, all_settings: bool = False) -> np.ndarray:
    if np.ndim(shots) == 0:
        totals = checks.shots("shots per setting", shots) * (inequality.needed | all_settings)
    else:
        totals = checks.numeric_array("the shots per setting", shots)
        if totals.shape != inequality.settings or totals.min() < 0 or (totals % 1).any():
            raise InputError(
                f"the shots per setting must be whole numbers in the shape {inequality.settings}"
            )
    checks.shots("the total of the shots", totals.sum(dtype=float))
    return totals.astype(np.int64)


def _run_circuits(
    test: BellTest,
    totals: np.ndarray,
    noise: Noise,
    sampler: cirq.Sampler | None,
    rng: np.random.Generator,
) -> np.ndarray:
    outcomes = test.inequality.outcomes
    if sampler is None and max(outcomes) > _LARGEST_CIRQ_DIMENSION:
        raise InputError(f"Cirq's simulators go up to d = {_LARGEST_CIRQ_DIMENSION}; use batched")
    table = np.zeros(test.inequality.coefficients.shape, dtype=np.int64)
    for setting in map(tuple, np.argwhere(totals).tolist()):
        circuit = noisy_circuit(test, setting, noise)
        device = sampler or _simulator(circuit, rng)
        for done in range(0, totals[setting], _SHOTS_PER_CALL):
            result = device.run(
                circuit, repetitions=int(min(_SHOTS_PER_CALL, totals[setting] - done))
            )
            # Cirq's own histograms fold qudits in base 2, or overflow int8 from d = 13.
            digits = [result.measurements[measurement_key(i)][:, 0] for i in range(len(outcomes))]
            np.add.at(table[setting], tuple(np.array(digits, dtype=np.int64)), 1)
    return table


def _simulator(circuit: cirq.Circuit, rng: np.random.Generator) -> cirq.Sampler:
    """The state-vector simulator would run a noisy circuit once for every shot."""
    is_pure = cirq.has_unitary(circuit[:-1])
    if not is_pure:
        limits.check_size("the density matrix", circuit.qid_shape() * 2)
    simulator = cirq.Simulator if is_pure else cirq.DensityMatrixSimulator
    return simulator(dtype=np.complex128, seed=int(rng.integers(2**32)))
