"""A test on a device, with the options to run it and to plan it."""

import dataclasses
import secrets
from collections.abc import Iterable, Mapping
from dataclasses import KW_ONLY, dataclass, field
from typing import Any

from qudit_bell.analysis import methods
from qudit_bell.analysis.judge import analyze
from qudit_bell.analysis.report import Report
from qudit_bell.catalog.bell_test import BellTest, checked_test
from qudit_bell.core import storage
from qudit_bell.core.counts import Counts, checked_counts, with_note
from qudit_bell.core.errors import InputError, unknown_name
from qudit_bell.core.inequality import Inequality
from qudit_bell.core.spelling import option
from qudit_bell.export.manifest import Manifest
from qudit_bell.files import store
from qudit_bell.planning.plan import Plan
from qudit_bell.planning.planner import plan
from qudit_bell.simulation import noise as noise_model
from qudit_bell.simulation.batched import probabilities
from qudit_bell.simulation.noise import Noise
from qudit_bell.simulation.sampling import DEFAULT_SHOTS, sample

_SAMPLING = ("shots", "shots_per_setting", "seed", "engine")
_ANALYSIS = ("method", "settings_drawn", "setting_bias", "alpha", "time_limit")
_PLANNING = ("p_value", "sigma", "power", "method", "setting_bias", "rate", "time_limit")


@dataclass(frozen=True, eq=False)
class Experiment:
    """What an experiment's TOML file describes. `qudit_bell.load` reads one.

    Attributes:
        test: The test.
        noise: The device's imperfections.
        run_options: `shots` or `shots_per_setting`, `seed` and `engine` as for `sample`, and
            `method`, `settings_drawn`, `setting_bias`, `alpha` and `time_limit` as for `analyze`.
        plan_options: The arguments of `plan`, other than the test and the noise.
        planned: A plan that fixes the shots and the analysis of a run.
        manifest: The export that the test came from, by which its results are read.
        noise_is_model: Whether the noise gives "pbr" its prediction even if it is that of a
            perfect device. Any other noise always does.
    """

    test: BellTest
    _: KW_ONLY
    noise: Noise = field(default_factory=Noise)
    run_options: Mapping[str, Any] = field(default_factory=dict)
    plan_options: Mapping[str, Any] = field(default_factory=dict)
    planned: Plan | None = None
    manifest: Manifest | None = None
    noise_is_model: bool = False

    def __post_init__(self) -> None:
        checked_test(self.test)
        _check_keys("run", self.run_options, (*_SAMPLING, *_ANALYSIS))
        _check_keys("plan", self.plan_options, _PLANNING)
        if self.planned is not None and self.planned.inequality != self.inequality:
            raise InputError("the plan is for another inequality than the test's")

    @property
    def inequality(self) -> Inequality:
        return self.test.inequality

    def with_noise(self, changes: Mapping[str, Any]) -> "Experiment":
        """Returns the experiment with some noise parameters stated, and so with a model."""
        is_model = self.noise_is_model or _describe_a_device(changes)
        return dataclasses.replace(
            self, noise=self.noise.replace(**changes), noise_is_model=is_model
        )

    def run(
        self, *, out: storage.PathLike | None = None, force: bool = False, **options: Any
    ) -> Report:
        """Simulates the experiment and judges it.

        Args:
            out: A folder for `counts.csv`, `report.json`, `report.png`, and an `experiment.toml`
                that repeats this run.
            force: Whether to write into a folder that is not empty.
            **options: Replace those in `run_options`.
        """
        chosen = _overridden(self.run_options, options, rivals=("shots", "shots_per_setting"))
        chosen.setdefault("seed", secrets.randbelow(10**9))
        if self.planned is None and "shots_per_setting" not in chosen:
            chosen.setdefault("shots", DEFAULT_SHOTS)
        # In a simulation, even the lack of noise is a known model.
        settled = dataclasses.replace(self, run_options=chosen, noise_is_model=True)
        if out is not None:
            storage.check_free(out, force=force, folder=True)
        counts, report = settled._simulate()
        if out is not None:
            from qudit_bell.files.experiment_toml import experiment_files

            with storage.staged_folder(out, force=force) as folder:
                for name, content in experiment_files(settled).items():
                    storage.write_file(folder / name, content)
                # Programs rely on the plain table, so only a caveat is worth a longer header.
                is_plain = not (counts.postselected or counts.in_blocks)
                store.save(Counts(counts.table) if is_plain else counts, folder / "counts.csv")
                store.save(report, folder / "report.json")
                store.save(report, folder / "report.png")
        return report

    def plan(self, **options: Any) -> Plan:
        """Plans the experiment. The options replace those in `plan_options`."""
        return plan(self.test, noise=self.noise, **self.goal(**options))

    def goal(self, **options: Any) -> dict[str, Any]:
        """Returns `plan_options` with some replaced, as arguments for `sweep` or `compare`."""
        return _overridden(self.plan_options, options, rivals=("p_value", "sigma"))

    def analyze(self, counts: Counts, **options: Any) -> Report:
        """Judges counts as `planned` fixes, or else by the method in `run_options`.

        With the method "pbr", the noise, if there is any, gives the prediction.

        Args:
            counts: Measured or simulated counts.
            **options: The keywords of `analyze`, which replace those in `run_options`.
        """
        chosen = {
            key: value for key, value in self.run_options.items() if key in _ANALYSIS
        } | options
        if self.noise.discard_missed:
            counts = dataclasses.replace(checked_counts(counts), postselected=True)
        if self.planned is not None:
            _refuse_beside_a_plan(chosen)
            return self.planned.analyze(counts)
        has_model = self.noise_is_model or _describe_a_device(self.noise.to_json())
        if has_model and methods.named(chosen.get("method", methods.DEFAULT)).uses_prediction:
            chosen.setdefault("prediction", probabilities(self.test, self.noise))
        return analyze(counts, self.test, **chosen)

    def _simulate(self) -> tuple[Counts, Report]:
        options = self.run_options
        sampling = {key: options[key] for key in _SAMPLING if key in options}
        if self.planned is not None:
            _refuse_beside_a_plan(options.keys() - {"seed", "engine"})
            counts = self.planned.sample(noise=self.noise, **sampling)
        else:
            drawn = options.get("settings_drawn") if "shots" in options else None
            counts = sample(self.test, noise=self.noise, settings_drawn=drawn, **sampling)
        note = f"simulated with seed {options['seed']}; noise: {noise_model.describe(self.noise)}."
        counts = with_note(counts, note)
        return counts, self.analyze(counts)


def _describe_a_device(noise_parameters: Mapping[str, Any]) -> bool:
    return bool(noise_parameters.keys() - {"discard_missed"})


def _refuse_beside_a_plan(options: Iterable[str]) -> None:
    for key in options:
        raise InputError(
            f"the plan fixes the shots and the analysis, so {option(key)} cannot be given"
        )


def _check_keys(section: str, options: Mapping[str, Any], known: tuple[str, ...]) -> None:
    for key in options:
        if key not in known:
            raise unknown_name(f"{section} option", key, known)


def _overridden(
    stored: Mapping[str, Any], given: Mapping[str, Any], *, rivals: tuple[str, str]
) -> dict[str, Any]:
    """Merges options. Giving one of two rivals drops the other from those that were stored."""
    dropped = rivals if any(key in given for key in rivals) else ()
    return {key: value for key, value in stored.items() if key not in dropped} | dict(given)
