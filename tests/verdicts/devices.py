"""Local devices, as samplers: each party's outcome depends on its own setting and the past."""

import cirq
import numpy as np

from tests import local_models


class LocalDevice(cirq.Sampler):
    """Plays one of the optimal deterministic strategies in each trial, and keeps a log.

    The strategy is chosen before the device looks at the circuit, so it is local by construction.
    """

    def __init__(self, test, seed=0):
        self.rng, self.log = np.random.default_rng(seed), []
        self.behaviours = local_models.optimal_behaviours(test.inequality)
        self.gains = (self.behaviours * test.inequality.coefficients).sum(axis=(3, 4))
        self.seen = np.zeros(test.inequality.settings)
        self._circuits, self._known = test.circuits(all_settings=True), {}

    def choose(self):
        return self.rng.integers(len(self.behaviours))

    def record(self, outcomes):
        return outcomes

    def trial(self, setting):
        behaviour = self.behaviours[self.choose()]
        outcomes = self.record(np.argwhere(behaviour[setting])[0])
        self.seen[setting] += 1
        self.log.append((*setting, *outcomes))
        return outcomes

    def run_sweep(self, program, params, repetitions=1):
        if id(program) not in self._known:
            operations = set(program.all_operations())
            (setting,) = (
                x for x, c in self._circuits.items() if {*c.all_operations()} == operations
            )
            self._known[id(program)] = program, setting  # Holding it keeps its id from reuse.
        shots = np.array([self.trial(self._known[id(program)][1]) for _ in range(repetitions)])
        return [cirq.ResultDict(measurements={"q0": shots[:, :1], "q1": shots[:, 1:]})]


class Drifting(LocalDevice):
    """Every `period` trials, moves on to the strategy that is best for the next combination."""

    period = 40

    def choose(self):
        expected = len(self.log) // self.period % self.seen.size
        return self.gains.reshape(len(self.gains), -1)[:, expected].argmax()


class Remembering(LocalDevice):
    """Expects the last combination again, which wins every trial of a block but its first."""

    def choose(self):
        return self.gains[(slice(None), *self.log[-1][:2])].argmax() if self.log else 0


class Batched(Remembering):
    """Knows that all trials of a call but the first repeat the settings of the one before."""

    def run_sweep(self, program, params, repetitions=1):
        self.first = len(self.log)
        return super().run_sweep(program, params, repetitions)

    def choose(self):
        return LocalDevice.choose(self) if len(self.log) == self.first else super().choose()


class Lossy(LocalDevice):
    """Each party misses one qudit in fifty, and records that as outcome 0."""

    def record(self, outcomes):
        return outcomes * (self.rng.random(2) > 0.02)
