"""Loads what a file or a test's name stands for, and imports Cirq only if that is needed."""

import re
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import qudit_bell as qb
from qudit_bell.core import storage
from qudit_bell.core.errors import InputError
from qudit_bell.core.spelling import option
from qudit_bell.files import compression, text
from qudit_bell.files.inequalities.formulas import is_formula, is_typed
from qudit_bell.files.inequalities.stated import Stated
from qudit_bell.model.inequality import Inequality
from qudit_bell.workflow import store


# A union would make every caller narrow the result, though the caller knows what the file holds.
def load(path: storage.PathLike) -> Any:
    """Reads an inequality, a test, a plan or a manifest (JSON), or an experiment (TOML).

    The file says which it is, as Faacets' YAML and a formula do too. For other files of
    inequalities use `read_inequalities`, and for counts, which need their test, `read_counts`.

    Args:
        path: The file.

    Returns:
        An `Inequality`, a `BellTest`, a `Plan`, a `Manifest` or an `Experiment`.

    Raises:
        InputError: If the file is missing, malformed, of another kind, or of a newer version.
    """
    if Path(path).suffix.lower() == ".toml":
        return resolve(str(path), {})
    is_yaml = compression.suffix_of(Path(path)) in (".yaml", ".yml")
    if is_yaml or is_formula(Path(path)):
        return store.one_of(store.load_all(Path(path)))
    return store.load_json(Path(path))


def resolve(name: str, options: Mapping[str, Any]) -> "Inequality | qb.Experiment | list[Stated]":
    """Returns what a formula, or the name of a test or a file, stands for with these options.

    A file of several inequalities gives a list of them, each with its stated bound.
    """
    path = Path(name)
    if is_typed(name) or (path.is_file() and not _is_family(name) and is_formula(path)):
        if extra := sorted(options.keys() - {*store.FORM, "d"}):
            raise InputError(f"the option {option(extra[0])} does not apply to a formula")
        is_read = True
    else:
        has_suffix = path.suffix.lower() not in ("", ".toml")
        is_file = has_suffix or (path.is_file() and "notation" in options)
        is_read = is_file and not path.is_dir() and options.keys() <= set(store.FORM)
    if is_read:
        loaded = store.load_all(name, **options)
        if isinstance(loaded, list):
            return loaded if len(loaded) > 1 else loaded[0].inequality
        if isinstance(loaded, Inequality):
            return loaded
        from qudit_bell.workflow.named_tests import as_experiment

        return as_experiment(loaded)
    from qudit_bell.workflow.named_tests import experiment

    return experiment(name, options, {})


def _is_family(name: str) -> bool:
    if Path(name).suffix:
        return False
    from qudit_bell.catalog.registry import FAMILIES

    return name in FAMILIES


def names_a_test(name: str) -> bool:
    """Whether an argument is plainly a test and not counts: a catalog name, or such a file."""
    if is_typed(name):
        return True
    path = Path(name)
    if not path.is_file():
        return _is_family(name)
    if compression.suffix_of(path) in (".toml", ".yaml", ".yml", ".ine"):
        return True
    try:
        with text.open_text(path) as stream:
            start = stream.read(10**5)
    except InputError:
        return False
    return bool(re.search('"format": *"qudit-bell/(inequality|test|plan|manifest)"', start))
