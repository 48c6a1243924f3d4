"""What the argument TEST stands for."""

import dataclasses
from pathlib import Path
from typing import TYPE_CHECKING, Any

from qudit_bell.cli.options import NoiseOptions, TestOptions

if TYPE_CHECKING:
    from qudit_bell.files.experiment import Experiment


def experiment(name: str, options: TestOptions, noise: NoiseOptions | None = None) -> "Experiment":
    """Returns a test with circuits, with the options of the command line on top of its file's."""
    from qudit_bell.catalog.registry import FAMILIES
    from qudit_bell.files import experiment_toml

    path = Path(name)
    if path.suffix.lower() == ".toml":
        found = experiment_toml.read_experiment(path, options.given())
    else:
        is_file = name not in FAMILIES and (path.suffix or path.exists())
        found = experiment_toml.named_experiment(_file(path) if is_file else name, options.given())
    return (
        dataclasses.replace(found, noise=found.noise.replace(**noise.given())) if noise else found
    )


def anything(name: str, options: TestOptions) -> Any:
    """Returns what a JSON file holds, which may be a bare inequality, or else an experiment."""
    path = _file(Path(name)) if "." in name or "/" in name else Path(name)
    if path.suffix.lower() == ".json" and not options.given():
        from qudit_bell.files.store import load

        return load(path)
    return experiment(name, options)


def test_of(subject: Any) -> Any:
    """Returns the test, or the bare inequality, behind the result of `anything`."""
    return getattr(subject, "test", subject)


def _file(path: Path) -> Path:
    return path / "manifest.json" if path.is_dir() else path
