"""`load`: one way in for everything that we store. A bare inequality loads without Cirq."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any

from qudit_bell.core import storage
from qudit_bell.core.inequality import Inequality
from qudit_bell.workflow.store import load_json


def load(path: storage.PathLike) -> Any:
    """Reads an inequality, a test, a plan or a manifest (JSON), or an experiment (TOML).

    The file says which it is. For counts, which need to know their test, use `read_counts`.

    Args:
        path: The file.

    Returns:
        An `Inequality`, a `BellTest`, a `Plan`, a `Manifest` or an `Experiment`.

    Raises:
        InputError: If the file is missing, malformed, of another kind, or of a newer version.
    """
    is_toml = Path(path).suffix.lower() == ".toml"
    return inequality_or_experiment(str(path), {}) if is_toml else load_json(Path(path))


def inequality_or_experiment(name: str, options: Mapping[str, Any]) -> Any:
    """Returns what the name of a test or a file stands for, given the test's options."""
    loaded = load_json(Path(name)) if name.lower().endswith(".json") and not options else None
    if isinstance(loaded, Inequality):
        return loaded
    from qudit_bell.workflow import subjects

    if loaded is None:
        return subjects.experiment(name, options, {})
    return subjects.as_experiment(loaded)
