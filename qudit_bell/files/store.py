"""`load` and `save`: one way in and out for everything that we store."""

import os
from pathlib import Path
from typing import Any

from qudit_bell.core import storage
from qudit_bell.core.counts import Counts
from qudit_bell.core.errors import InputError
from qudit_bell.core.inequality import Inequality
from qudit_bell.files import text
from qudit_bell.files.counts.own_record import counts_csv


def load(path: storage.PathLike) -> Any:
    """Reads an inequality, a test, a plan or a manifest (JSON), or an experiment (TOML).

    The file says which it is. For counts, which need to know their test, use `read_counts`.

    Returns:
        An `Inequality`, a `BellTest`, a `Plan`, a `Manifest` or an `Experiment`.
    """
    source = Path(path)
    if source.suffix.lower() == ".toml":
        from qudit_bell.files.experiment_toml import read_experiment

        return read_experiment(source)
    return load_json(source)


def load_json(path: Path) -> Any:
    record = text.read_json(path)
    kind = record.get("format") if isinstance(record, dict) else None
    with text.naming(path):
        return _class_of(kind).from_json(record)


def save(result: Any, path: storage.PathLike, *, force: bool = False) -> None:
    """Writes a result, whole or not at all, in the form that the file's suffix names.

    Args:
        result: What to write. Inequalities, tests, plans, reports and tables go to `.json`; counts
            and tables to `.csv`; anything that has `plot` to `.png`.
        path: The file.
        force: Whether to replace a file that exists.
    """
    if not isinstance(path, str | os.PathLike):
        raise InputError("save takes the result first, and then the path")
    storage.write_file(path, _rendered(result, Path(path).suffix.lower()), force=force)


def check_target(path: Path, suffix: str, *, force: bool) -> None:
    """Refuses, before long work starts, a file name that saving would refuse after it."""
    if path.suffix.lower() != suffix:
        raise InputError(f"{path} must end in {suffix}")
    storage.check_free(path, force=force)


def _rendered(result: Any, suffix: str) -> str | bytes:
    if suffix == ".json" and hasattr(result, "to_json"):
        return storage.json_text(storage.header(type(result).__name__.lower()) | result.to_json())
    if suffix == ".csv" and (isinstance(result, Counts) or hasattr(result, "to_csv")):
        return counts_csv(result) if isinstance(result, Counts) else result.to_csv()
    if suffix == ".png" and hasattr(result, "plot"):
        from qudit_bell.plots.canvas import png

        return png(result.plot)
    raise InputError(f"cannot save a {type(result).__name__} in a file that ends in {suffix!r}")


def _class_of(kind: object) -> Any:
    # Imported one by one, because an inequality should load without Cirq.
    if kind == "qudit-bell/inequality":
        return Inequality
    if kind == "qudit-bell/test":
        from qudit_bell.catalog.bell_test import BellTest

        return BellTest
    if kind == "qudit-bell/plan":
        from qudit_bell.planning.plan import Plan

        return Plan
    if kind == "qudit-bell/manifest":
        from qudit_bell.export.manifest import Manifest

        return Manifest
    found = "it names no format" if kind is None else f"its format is {kind!r}"
    raise InputError(f'not a "qudit-bell/inequality", test, plan or manifest: {found}')
