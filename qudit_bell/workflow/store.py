"""Our JSON files in, and every result out."""

import os
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import qudit_bell
from qudit_bell import plots
from qudit_bell.core import storage
from qudit_bell.core.counts import Counts
from qudit_bell.core.errors import InputError
from qudit_bell.core.spelling import as_flags
from qudit_bell.files import text
from qudit_bell.files.counts.own_record import counts_csv

# By their public names, which load on first use: an inequality should load without Cirq.
_CLASSES = {"inequality": "Inequality", "test": "BellTest", "plan": "Plan", "manifest": "Manifest"}


def load_json(path: Path) -> Any:
    record = text.read_json(path)
    kind = record.get("format") if isinstance(record, dict) else None
    with text.naming(path), as_flags(()):
        for own, name in _CLASSES.items():
            if kind == storage.header(own)["format"]:
                return getattr(qudit_bell, name).from_json(record)
        found = "it names no format" if kind is None else f"its format is {kind!r}"
        raise InputError(f'not a "qudit-bell/inequality", test, plan or manifest: {found}')


def save(result: Any, path: storage.PathLike, *, force: bool = False) -> None:
    """Writes a result, whole or not at all, in the form that the file's suffix names.

    Args:
        result: What to write. Inequalities, tests, plans, reports and tables go to `.json`; counts
            and tables to `.csv`; anything that has `plot` to `.png`.
        path: The file.
        force: Whether to replace a file that exists.

    Raises:
        InputError: If the result has no such form, or the file exists and `force` is not set.
    """
    if not isinstance(path, str | os.PathLike):
        raise InputError("save takes the result first, and then the path")
    storage.write_file(path, _rendered(result, Path(path).suffix.lower()), force=force)


def save_folder(results: Mapping[str, Any], out: storage.PathLike, *, force: bool) -> None:
    """Saves each result, or text, under its name; all of them or none."""
    with storage.staged_folder(out, force=force) as folder:
        for name, result in results.items():
            content = result if isinstance(result, str) else _rendered(result, Path(name).suffix)
            storage.write_file(folder / name, content)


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
        return plots.canvas.png(result.plot)
    raise InputError(f"cannot save a {type(result).__name__} in a file that ends in {suffix!r}")
