"""Experiments as TOML files, and the tests that such files and the command line name."""

import dataclasses
import numbers
import tomllib
from collections.abc import Mapping
from fractions import Fraction
from pathlib import Path
from typing import Any

import numpy as np
import tomli_w

from qudit_bell.analysis import methods
from qudit_bell.catalog import registry
from qudit_bell.core import storage
from qudit_bell.core.errors import InputError, unknown_name
from qudit_bell.core.inequality import Inequality
from qudit_bell.export.manifest import Manifest
from qudit_bell.files import arrays, store, text
from qudit_bell.files.experiment import Experiment
from qudit_bell.planning.plan import Plan

_SECTIONS = ("test", "noise", "run", "plan")


def read_experiment(path: Path, test_options: Mapping[str, Any] | None = None) -> Experiment:
    """Reads a TOML file. The `test_options` replace those in its [test] section."""
    with text.naming(path):
        try:
            record = tomllib.loads(text.read_text(path))
        except tomllib.TOMLDecodeError as error:
            raise InputError(f"not valid TOML: {error}") from None
        record = storage.header("experiment") | record  # A file typed by hand may leave it out.
        with storage.reading(record, "experiment"):
            sections = _sections(record)
            options = sections["test"]
            if "name" not in options:
                raise InputError('the [test] section needs a name, such as name = "cube"')
            for key in options.keys() & {"name", "state", "inequality"}:
                if not isinstance(options[key], str):
                    raise InputError(f"{key} must be a name in quotes, not {options[key]!r}")
            name = options.pop("name")
            for key in options.keys() & {"state", "inequality"}:
                options[key] = path.parent / options[key]
            source = name if name in registry.FAMILIES or "." not in name else path.parent / name
            experiment = named_experiment(source, options | dict(test_options or {}))
            return dataclasses.replace(
                experiment.with_noise(sections["noise"]),
                run_options={**experiment.run_options, **sections["run"]},
                plan_options=experiment.goal(**sections["plan"]),
            )


def named_experiment(source: str | Path, options: Mapping[str, Any]) -> Experiment:
    """Builds a catalog test from its name and options, or reads a test's JSON file.

    The options `state` and `inequality` name files.
    """
    options = dict(options)
    replacement = options.pop("inequality", None)
    if isinstance(source, Path):
        for option in options:
            raise InputError(f"the option {option} does not apply to the test in {source}")
        experiment = as_experiment(store.load_json(source))
    else:
        registry.check_options(source, options)
        if "state" in options:
            options["state"] = arrays.read_array(options["state"])
        experiment = Experiment(registry.build(source, options))
    if replacement is None:
        return experiment
    inequality = store.load_json(replacement)
    if not isinstance(inequality, Inequality):
        raise InputError(f"{replacement} is not an inequality file")
    test = experiment.test.with_inequality(inequality)
    if experiment.planned is None:
        return dataclasses.replace(experiment, test=test)
    # The shots and the stakes were for another inequality, but the rest of the plan still stands.
    planned = experiment.planned
    fixed = {key: getattr(planned, key) for key in ("method", "settings_drawn", "setting_bias")}
    fixed["alpha"] = planned.p_value
    run_options = {key: value for key, value in fixed.items() if value is not None}
    return dataclasses.replace(
        experiment, test=test, planned=None, run_options=run_options, noise_is_model=True
    )


def as_experiment(loaded: Any) -> Experiment:
    """Wraps a test, a plan or a manifest."""
    if isinstance(loaded, Plan):
        goal = ("p_value", "sigma", "power", "method", "setting_bias", "rate")
        options = {key: value for key in goal if (value := getattr(loaded, key))}
        return Experiment(loaded.test, noise=loaded.noise, plan_options=options, planned=loaded)
    if isinstance(loaded, Manifest):
        return Experiment(loaded.test, manifest=loaded)
    return Experiment(loaded)


def experiment_files(experiment: Experiment) -> dict[str, str]:
    """Returns `experiment.toml`, and the file that it names if the test is not in the catalog."""
    files, recipe = {}, experiment.test._recipe
    if experiment.planned is None and recipe and "state" not in recipe.options:
        test = {"name": recipe.family, **recipe.options}
    else:
        test = {"name": "test.json" if experiment.planned is None else "plan.json"}
        files[test["name"]] = storage.json_text((experiment.planned or experiment.test).to_json())
    noise = experiment.noise.to_json()
    if methods.named(experiment.run_options.get("method", methods.DEFAULT)).uses_prediction:
        noise = {"visibility": 1.0} | noise  # Without any noise, the prediction would be learnt.
    if experiment.planned is not None:  # What is left out would be taken from the plan.
        noise = {key: value for key, value in vars(experiment.noise).items() if value is not None}
    sections = (test, noise, experiment.run_options, experiment.plan_options)
    filled = {name: section for name, section in zip(_SECTIONS, sections, strict=True) if section}
    return files | {"experiment.toml": tomli_w.dumps(_plain(storage.header("experiment") | filled))}


def _sections(record: Mapping[str, Any]) -> dict[str, dict[str, Any]]:
    for key, value in record.items():
        if key in ("format", "version"):
            continue
        if not isinstance(value, dict):
            raise InputError(f"{key} must stand in a section: [test], [noise], [run] or [plan]")
        if key not in _SECTIONS:
            raise unknown_name("section", key, _SECTIONS)
    # The command line spells these names with hyphens, so people do too.
    return {
        name: {key.replace("-", "_"): value for key, value in record.get(name, {}).items()}
        for name in _SECTIONS
    }


def _plain(value: Any) -> Any:
    if isinstance(value, Mapping):
        return {key: _plain(item) for key, item in value.items() if item is not None}
    if isinstance(value, np.generic | np.ndarray):
        return _plain(value.tolist())
    if isinstance(value, Fraction):
        return str(value)
    return value if isinstance(value, str | numbers.Real) else [_plain(item) for item in value]
