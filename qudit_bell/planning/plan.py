"""An experiment whose size and analysis are fixed before it is run."""

import dataclasses
import functools
import math
from dataclasses import dataclass
from typing import Any

import cirq
import numpy as np
import scipy.special

from qudit_bell import plots
from qudit_bell.analysis import methods
from qudit_bell.analysis.draws import settings_distribution
from qudit_bell.analysis.estimate import deviations, standard_error
from qudit_bell.analysis.judge import Judge
from qudit_bell.analysis.protocol import Protocol
from qudit_bell.analysis.report import Report, describe_p
from qudit_bell.bounds.local.bracket import DEFAULT_TIME_LIMIT
from qudit_bell.bounds.overview import Bounds, bound
from qudit_bell.catalog.bell_test import BellTest
from qudit_bell.compiling.device import Device, device_of, pulse_counts
from qudit_bell.core import checks, storage
from qudit_bell.core.counts import Counts, checked_counts, with_note
from qudit_bell.core.display import Displayable, Summary, duration, number
from qudit_bell.core.errors import InputError
from qudit_bell.core.inequality import Inequality
from qudit_bell.planning import verification, whole_gates
from qudit_bell.planning.power import Forecast
from qudit_bell.simulation import detection, sampling
from qudit_bell.simulation import noise as noise_model
from qudit_bell.simulation.batched import probabilities
from qudit_bell.simulation.noise import Noise


@dataclass(frozen=True, eq=False, kw_only=True, repr=False)
class Plan(Displayable):
    """The result of `plan`. It can be saved, and later run or applied to measured counts.

    Attributes:
        test: The test.
        noise: The model of the device.
        bounds: The test's bounds.
        shots_per_setting: The shots of each combination: fixed for a `sigma` plan, and on average
            for a p-value plan, whose settings are drawn at random. None if there is no violation.
        sigma: The goal in standard errors, or None if the goal is `p_value`.
        power: The chance of reaching the goal.
        rate: Trials per second, if given.
        expected_value: The Bell value under the model.
        critical_visibility: The visibility at which the value meets the local bound, with the
            other noise as it is. None if no visibility gives a violation.
        critical_efficiency: The same for the detection efficiency.
        advice: If there is no violation, what must improve.
    """

    test: BellTest
    noise: Noise
    bounds: Bounds
    shots_per_setting: np.ndarray | None
    sigma: float | None
    power: float
    rate: float | None
    expected_value: float
    critical_visibility: float | None = None
    critical_efficiency: float | None = None
    advice: tuple[str, ...] = ()
    _protocol: Protocol

    @property
    def inequality(self) -> Inequality:
        """The test's inequality."""
        return self.test.inequality

    @property
    def shots(self) -> int | None:
        """The total number of trials, or None if no number is enough."""
        return None if self.shots_per_setting is None else int(self.shots_per_setting.sum())

    @property
    def seconds(self) -> float | None:
        """The time in the laboratory, if the rate is known."""
        return None if self.shots is None or self.rate is None else self.shots / self.rate

    @property
    def margin(self) -> float:
        """The expected value less the proved local bound."""
        return self.expected_value - self.bounds.local.upper

    @property
    def method(self) -> str:
        """The method of the p-value."""
        return self._protocol.method

    @property
    def settings_drawn(self) -> np.ndarray | None:
        """The distribution from which each trial's settings are drawn; None for a `sigma` plan."""
        return self._protocol.settings_drawn

    @property
    def setting_bias(self) -> float:
        """The bias of the settings that the analysis allows for."""
        return self._protocol.setting_bias

    @property
    def device(self) -> Device | None:
        """The device whose pulses the plan was sized for, if any."""
        return device_of(self.test)

    @property
    def entanglers(self) -> int | None:
        """With a device, the number of its two-qudit gates in each circuit."""
        return None if self.device is None else pulse_counts(self.test)[0]

    @property
    def pulses(self) -> int | None:
        """With a device, the most one-qudit pulses in any circuit."""
        return None if self.device is None else pulse_counts(self.test)[1]

    @property
    def p_value(self) -> float | None:
        """The p-value to reach, or None if the goal is `sigma`."""
        return self._protocol.alpha if self.sigma is None else None

    def sample(
        self,
        *,
        seed: int | None = None,
        noise: Noise | None = None,
        engine: sampling.Engine | None = None,
        sampler: cirq.Sampler | None = None,
    ) -> Counts:
        """Runs the planned experiment, with settings that are drawn or fixed as it prescribes.

        Args:
            seed: Makes the result repeatable.
            noise: The device's imperfections, if they are not those of the plan.
            engine: "batched" or "cirq", as for `sample`.
            sampler: Any `cirq.Sampler`, as for `sample`.

        Returns:
            The counts.

        Raises:
            InputError: If the plan has no shots.
        """
        split, drawn = split_of(self), self.settings_drawn
        return sampling.sample(
            self.test,
            shots=None if drawn is None else self.shots,
            shots_per_setting=split if drawn is None else None,
            settings_drawn=drawn,
            noise=self.noise if noise is None else noise,
            seed=seed,
            engine=engine,
            sampler=sampler,
        )

    def analyze(self, counts: Counts) -> Report:
        """Judges counts with the plan's method and parameters.

        Args:
            counts: Measured or simulated counts.

        Returns:
            The report, whose significance level is the planned p-value.

        Raises:
            InputError: If the counts contradict how the plan draws its settings, or if the method
                needs the planned number of trials and there is another.
        """
        counts, split = checked_counts(counts), split_of(self)
        if self._kept < 1:  # The number of attempts was fixed, but is not in the counts.
            counts = dataclasses.replace(counts, postselected=True)
        elif counts.shots != self.shots:
            mismatch = f"The plan has {self.shots:,} shots, but the counts have {counts.shots:,}."
            if self._protocol.is_exact_tail:
                raise InputError(f"{mismatch} {self.method} needs the number that was fixed.")
            counts = with_note(counts, mismatch)
        return self._judge.report(counts, split)

    def power_at(self, shots: int) -> float:
        """Tries another size of the experiment.

        Args:
            shots: The total number of trials.

        Returns:
            The chance of reaching the goal.

        Raises:
            InputError: If the plan has no shots, or `shots` is not a positive whole number.
        """
        shots = checks.shots("shots", shots)
        if self.sigma is None:
            return self._forecast.power(shots)
        split = split_of(self)
        spread = deviations(self._judge.inequality.coefficients, self._model)[split > 0]
        stderr = standard_error(spread, split[split > 0] / split.sum() * (shots * self._kept))
        return float(scipy.special.ndtr(self.margin / stderr - self.sigma)) if stderr else 1.0

    def verify(self, runs: int = 1000, *, seed: int | None = 0) -> verification.Verification:
        """Simulates and judges the whole experiment many times, to check the promised power.

        Args:
            runs: The number of experiments.
            seed: Makes the result repeatable.

        Returns:
            How often they reached the goal.

        Raises:
            InputError: If the plan has no shots.
        """
        rng = sampling.random_generator(seed)
        split, drawn = split_of(self), self._protocol.settings_drawn

        def experiment() -> Counts:
            attempts = split if drawn is None else sampling.draw_settings(split.sum(), drawn, rng)
            return Counts(
                sampling.draw_outcomes(rng.binomial(attempts, self._kept), self._model, rng)
            )

        experiments = (experiment() for _ in range(checks.integer("runs", runs, minimum=1)))
        return verification.verify(experiments, self._judge, self.sigma, self.power)

    def plot(self, ax: "plots.Axes | None" = None) -> "plots.Axes":
        """Draws the power against the number of shots.

        Args:
            ax: The axes to draw on. By default, those of a new figure.

        Returns:
            The axes.

        Raises:
            InputError: If the plan has no shots.
        """
        planned = int(split_of(self).sum())
        shots = np.unique(np.linspace(planned / 10, 2 * planned, 25).astype(int).clip(1)).tolist()
        title = f"{self.test.name}: {describe_goal(self)}"
        powers = [self.power_at(count) for count in shots]
        return plots.curves.draw_power(
            shots, powers, planned=(planned, self.power), title=title, ax=ax
        )

    def figures(self) -> dict[str, Any]:
        """Returns the plan's numbers as JSON data, without the test and the method's parameters."""
        split = self.shots_per_setting
        names = ["shots", "method", "p_value", "sigma", "power", "setting_bias", "rate", "seconds"]
        names += [
            "expected_value",
            "margin",
            "critical_visibility",
            "critical_efficiency",
            "advice",
            "entanglers",
            "pulses",
        ]
        return {
            **{name: getattr(self, name) for name in names},
            "shots_per_setting": None if split is None else split.tolist(),
            "noise": self.noise.to_json(),
            "device": self.test.compiled_for,
            "notes": whole_gates.caveats(self.test, self.noise),
            **self.bounds.to_json(),
        }

    def to_json(self) -> dict[str, Any]:
        """Returns the contents of a plan file."""
        whole = {"protocol": self._protocol.to_json(), "test": self.test.to_json()}
        is_newer = self.setting_bias or noise_model.is_since_version_2(self.noise)
        return (
            storage.header("plan", 2 if is_newer else whole["test"]["version"])
            | self.figures()
            | whole
        )

    @classmethod
    def from_json(cls, record: Any) -> "Plan":
        """Rebuilds a plan. Its bounds are proved again, never taken from the file.

        Args:
            record: The contents of a plan file, as `to_json` gives them.

        Returns:
            The plan.

        Raises:
            InputError: If the record is malformed, of another kind, or of a newer version.
        """
        with storage.reading(record, "plan", newest=2):
            test = BellTest.from_json(record["test"])
            parameters = dict(record["protocol"])
            protocol = methods.named(parameters.pop("method", methods.DEFAULT))(**parameters)
            if protocol.settings_drawn is not None:
                drawn = settings_distribution(protocol.settings_drawn, test.inequality)
                protocol = dataclasses.replace(protocol, settings_drawn=drawn)
            if protocol.shifts is not None and protocol.shifts.shape != test.inequality.settings:
                raise InputError("the plan's shifts do not fit its test")
            split = record["shots_per_setting"]
            optional = ("sigma", "rate", "critical_visibility", "critical_efficiency")
            fields: dict[str, Any] = {
                **{
                    key: None if record[key] is None else checks.real(key, record[key])
                    for key in optional
                },
                "noise": Noise().replace(**record["noise"]),
                "shots_per_setting": split and sampling.fixed_settings(split, test.inequality),
                "power": checks.probability("power", record["power"]),
                "expected_value": checks.real("expected_value", record["expected_value"]),
                "advice": tuple(map(str, record["advice"])),
            }
        bounds = bound(test, no_signalling=False, time_limit=DEFAULT_TIME_LIMIT)
        return cls(test=test, bounds=bounds, _protocol=protocol, **fields)

    @functools.cached_property
    def _judge(self) -> Judge:
        inequality = detection.recorded_inequality(self.test, self.noise)
        return Judge(self.test, self._protocol, self.bounds, inequality)

    @functools.cached_property
    def _model(self) -> np.ndarray:
        return probabilities(self.test, self.noise)

    @functools.cached_property
    def _forecast(self) -> Forecast:
        settings = self._protocol.shares(split_of(self))
        return Forecast(self._judge, self._model, settings, self._kept)

    @property
    def _kept(self) -> float:
        return detection.kept_share(self.noise, self.test.inequality.parties)

    def _summary(self) -> Summary:
        rows = [("goal", f"{describe_goal(self)}, with power {self.power:g}")]
        remarks = [
            *self.advice,
            *self.bounds.caveats(),
            *whole_gates.caveats(self.test, self.noise),
        ]
        if self.shots_per_setting is None:
            remarks.insert(0, "No violation is within reach with this noise.")
        else:
            rows += [("shots", f"{self.shots:,}"), ("split", self._describe_split())]
            rows += [("setting bias", f"{self.setting_bias:g}")] if self.setting_bias else []
            rows += [] if self.seconds is None else [("time", duration(self.seconds))]
        if self.device is not None:
            pulses = f"{self.entanglers:,} on two qudits, and up to {self.pulses:,} on one"
            rows += [("device", str(self.device)), ("pulses", pulses)]
        rows += [
            ("noise", noise_model.describe(self.noise)),
            ("expected value", number(self.expected_value)),
            ("local bound", self.bounds.local.describe()),
            ("margin", number(self.margin)),
            ("critical visibility", number(self.critical_visibility)),
            ("critical efficiency", number(self.critical_efficiency)),
        ]
        if self.shots and self.sigma:
            typical = describe_p(self._forecast.typical_log_p(self.shots) / math.log(10))
            remarks.append(
                f"Sigma is not a p-value: this split typically gives p = {typical}. "
                "To earn a verdict, plan for a p-value."
            )
        elif self.shots and self.margin <= 0:
            remarks.append("The test's own inequality is not violated, but pbr finds one that is.")
        if self.setting_bias:
            remarks.append("The shots allow for the bias; the margin and critical values do not.")
        if self.noise.discard_missed:
            remarks.append("Shots count all attempts. Discarding the misses assumes fair sampling.")
        return Summary(f"Plan for {self.test.name}", rows, remarks=remarks)

    def _describe_split(self) -> str:
        used = split_of(self)[split_of(self) > 0]
        each, drawn = f"{used.min():,} to {used.max():,}", self.settings_drawn
        if drawn is None:
            return f"fixed: {each} in each of {used.size} combinations"
        means = (f"{used.sum() * end(drawn[drawn > 0]):,.0f}" for end in (min, max))
        each = " to ".join(dict.fromkeys(means))
        return f"drawn at random: about {each} in each of {np.count_nonzero(drawn)} combinations"

    def __repr__(self) -> str:
        return f"<Plan for {self.test.name!r} with {self.shots} shots>"


def split_of(plan: Plan) -> np.ndarray:
    if plan.shots_per_setting is None:
        raise InputError("this plan has no shots, because its noise leaves no violation")
    return plan.shots_per_setting


def describe_goal(plan: Plan) -> str:
    return f"{plan.sigma:g} sigma" if plan.sigma else f"p <= {plan.p_value:g} by {plan.method}"
