"""What the argument TEST stands for."""

from pathlib import Path
from typing import TYPE_CHECKING

from qudit_bell.cli.options import NoiseOptions, TestOptions
from qudit_bell.export.conventions import MANIFEST

if TYPE_CHECKING:
    from qudit_bell.core.inequality import Inequality
    from qudit_bell.files.experiment import Experiment


def experiment(name: str, options: TestOptions, noise: NoiseOptions | None = None) -> "Experiment":
    """Returns a test with circuits, with the options of the command line on top of its file's."""
    from qudit_bell.catalog.registry import FAMILIES
    from qudit_bell.files import experiment_toml

    path = Path(name)
    if path.suffix.lower() == ".toml":
        found = experiment_toml.read_experiment(path, options.given())
    elif name not in FAMILIES and (path.suffix or path.exists()):
        file = path / MANIFEST if path.is_dir() else path
        found = experiment_toml.named_experiment(file, options.given())
    else:
        found = experiment_toml.named_experiment(name, options.given())
    return found if noise is None else found.with_noise(noise.given())


def inequality_or_experiment(name: str, options: TestOptions) -> "Inequality | Experiment":
    """Also accepts a bare inequality, and then does not load Cirq."""
    from qudit_bell.core.inequality import Inequality
    from qudit_bell.files.store import load_json

    if not name.lower().endswith(".json") or options.given():
        return experiment(name, options)
    loaded = load_json(Path(name))
    if isinstance(loaded, Inequality):
        return loaded
    from qudit_bell.files.experiment_toml import as_experiment

    return as_experiment(loaded)
