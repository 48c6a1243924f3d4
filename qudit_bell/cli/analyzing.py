"""The command `analyze`."""

import dataclasses
from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

import qudit_bell as qb
from qudit_bell.cli import options, subjects
from qudit_bell.cli.groups import OptionGroup, given
from qudit_bell.cli.options import NoiseOptions, TestOptions, option
from qudit_bell.cli.output import show_report
from qudit_bell.core.errors import InputError

if TYPE_CHECKING:
    from qudit_bell.planning.plan import Plan


def _file(text: str, metavar: str) -> Any:
    return option(f"[file] {text}", metavar=metavar)


@dataclass
class FileOptions(OptionGroup):
    columns: Annotated[
        str | None,
        _file("Columns by name or position; count=none for a log.", "x=NAME,count=5"),
    ] = None
    setting_labels: Annotated[
        str | None, _file("The labels of settings 0, 1, ...; ';' between parties.", "1,2")
    ] = None
    outcome_labels: Annotated[str | None, _file("The same for the outcomes.", "H,V")] = None
    digit_order: Annotated[
        str | None, _file("Without a manifest: first-qudit-left or bit-0-right.", "ORDER")
    ] = None
    decimal_mark: Annotated[str | None, _file("A point or a comma.", "MARK")] = None
    sheet: Annotated[str | None, _file("The workbook's sheet.", "NAME")] = None

    def given(self) -> dict[str, Any]:
        chosen = super().given()
        for name in chosen.keys() & {"setting_labels", "outcome_labels"}:
            chosen[name] = [party.split(",") for party in chosen[name].split(";")]
        if self.columns is not None:
            chosen["columns"] = _columns(self.columns)
        return chosen


def analyze(
    files: Annotated[
        list[Path],
        typer.Argument(
            metavar="COUNTS...",
            help="Tables or logs (CSV, TSV, xlsx), JSON or .npy files, which add; or a folder "
            "with the results of a manifest's circuits.",
        ),
    ],
    name: options.TestArgument,
    test: TestOptions,
    noise: NoiseOptions,
    reading: FileOptions,
    method: options.Method = None,
    settings_drawn: Annotated[
        str | None,
        option("How each trial's settings were drawn at random.", metavar="uniform|FILE"),
    ] = None,
    alpha: options.Alpha = None,
    time_limit: options.SolverSeconds = None,
    plan: Annotated[
        Path | None, option("Judge by this plan's method and parameters.", metavar="FILE.json")
    ] = None,
    out: Annotated[
        Path | None, option("A folder for the report and figure.", metavar="DIR")
    ] = None,
    force: options.Force = False,
    as_json: options.Json = False,
) -> None:
    """Judge measured counts against the proved bounds.

    Example: qudit-bell analyze counts.csv cube -d 5
    """
    from qudit_bell.core.storage import check_free, staged_folder

    if out:
        check_free(out, force=force, folder=True)
    subject = subjects.anything(name, test)
    chosen = given(method=method, settings_drawn=settings_drawn, alpha=alpha, time_limit=time_limit)
    device = noise.given()
    postselected = device.pop("discard_missed", False) or _discards_missed(subject)
    notes: list[str] = []
    if (planned := _plan_for(subject, plan)) is not None:
        for key in chosen | noise.given():
            raise InputError(f"the plan fixes the analysis, so {_flag(key)} cannot be given")
        postselected = postselected or _discards_missed(planned)
    else:
        chosen = _stored_options(subject) | chosen
        chosen |= _prediction(subject, chosen.get("method"), device, postselected)
        if settings_drawn is not None:
            chosen["settings_drawn"], notes = _distribution(settings_drawn, subject, reading)

    counts = qb.read_counts(files, subject, **reading.given())
    counts = dataclasses.replace(counts, postselected=postselected, notes=(*counts.notes, *notes))
    if planned is None:
        report = qb.analyze(counts, subjects.test_of(subject), **chosen)
    else:
        report = planned.analyze(counts)
    if out:
        with staged_folder(out, force=force) as folder:
            qb.save(report, folder / "report.json")
            qb.save(report, folder / "report.png")
    show_report(report, as_json)


def _columns(text: str) -> dict[str, str | None]:
    columns: dict[str, str | None] = {}
    for item in text.split(","):
        role, _, name = (part.strip() for part in item.partition("="))
        if not name or role.lower() in columns:
            raise InputError(f"--columns needs each role once, as in x=NAME,count=5, not {text!r}")
        columns[role.lower()] = None if f"{role}={name}".lower() == "count=none" else name
    return columns


def _plan_for(subject: Any, path: Path | None) -> "Plan | None":
    # By attribute, not by class: naming the classes would load Cirq for a bare inequality.
    own = subject if hasattr(subject, "analyze") else getattr(subject, "planned", None)
    if path is None:
        if own is not None:
            for key in _stored_options(subject):
                raise InputError(f"the plan fixes the analysis, so [run] cannot set {key}")
        return own
    if own is not None:
        raise InputError("the test is a plan already, so --plan cannot be given")
    plan = qb.load(path)
    if not isinstance(plan, qb.Plan):
        raise InputError(f"{path} is not a plan; write one with `qudit-bell plan --out`")
    if plan.inequality != getattr(subject, "inequality", subject):
        raise InputError(f"{path} is a plan for another inequality than the test's")
    return plan


def _discards_missed(subject: Any) -> bool:
    return hasattr(subject, "noise") and subject.noise.discard_missed


def _stored_options(subject: Any) -> dict[str, Any]:
    stored = getattr(subject, "run_options", {})
    return {key: stored[key] for key in ("method", "alpha", "time_limit") if key in stored}


def _prediction(
    subject: Any, method: str | None, device: Mapping[str, Any], postselected: bool
) -> dict[str, Any]:
    """Returns the noise model's prediction for pbr. Without a model, pbr learns from the counts."""
    if method != "pbr":
        for key in device:
            raise InputError(f"{_flag(key)} describes a model, which only --method pbr uses")
        return {}
    stored = subject.noise.to_json() if hasattr(subject, "noise") else {}
    if not device and not stored.keys() - {"discard_missed"}:
        return {}
    test = subjects.test_of(subject)
    if isinstance(test, qb.Inequality):
        raise InputError("a noise model needs a test with circuits, not a bare inequality")
    model = qb.Noise(**{**stored, **device, "discard_missed": postselected})
    return {"prediction": qb.probabilities(test, model)}


def _distribution(declared: str, subject: Any, reading: FileOptions) -> tuple[Any, list[str]]:
    from qudit_bell.files.counts.settings_drawn import read_settings_drawn

    if declared.lower() == "uniform":
        return "uniform", []
    if not Path(declared).exists():
        raise InputError(f"--settings-drawn needs 'uniform' or a file, but {declared} is neither")
    return read_settings_drawn(
        Path(declared),
        subjects.test_of(subject),
        setting_labels=reading.given().get("setting_labels"),
        decimal_mark=reading.decimal_mark,
    )


def _flag(key: str) -> str:
    return "--" + key.replace("_", "-")
