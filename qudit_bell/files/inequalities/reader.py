"""`read_inequalities`: from a theorist's file to `Inequality`."""

import dataclasses
from collections.abc import Sequence
from pathlib import Path

from qudit_bell.core import checks, storage
from qudit_bell.core.errors import FileError, InputError
from qudit_bell.core.spelling import option
from qudit_bell.files import compression, text
from qudit_bell.files.counts.labels.axis import label_of
from qudit_bell.files.inequalities import bare, faacets, formulas, panda
from qudit_bell.files.inequalities.stated import Form, Stated
from qudit_bell.model import notations
from qudit_bell.model.inequality import Inequality, confirms_bound

_BOUNDS_CHECKED = 10  # A wrong notation shows in nearly every one.


def read_inequalities(
    path: storage.PathLike,
    *,
    notation: notations.Notation | None = None,
    scenario: Sequence[int] | str | None = None,
    d: int | None = None,
) -> list[Inequality]:
    """Reads formulas, Faacets' YAML, PANDA's rows, or an array; see `docs/file-formats.md`.

    It warns if a local bound that the file states is not that of the inequality as it was read.

    Args:
        path: The file.
        notation: What the numbers multiply, for arrays and PANDA; see `Inequality.from_notation`.
        scenario: Each party's number of settings, then each one's of outcomes, such as
            `(2, 2, 3, 3)`. Flat rows, stacks, and Collins-Gisin arrays of qudits need it.
        d: For formulas, the number of outcomes of each setting, if that is not 2.

    Returns:
        The inequalities, in the file's order.

    Raises:
        InputError: If the file is malformed, or if the options are missing or do not fit it.
    """
    return [stated.inequality for stated in read_stated(Path(path), notation, scenario, d)]


def read_stated(
    source: str | Path, notation: str | None, scenario: Sequence[int] | str | None, d: int | None
) -> list[Stated]:
    """Reads a file, or a formula that stands in the place of its name."""
    sizes = checks.items("scenario", () if scenario is None else scenario)
    form = Form(notation, [checks.integer("scenario", label_of(n), minimum=1) for n in sizes])
    if formulas.is_typed(source):
        if notation is not None:
            raise InputError(f"a formula states its own {option('notation')}")
        name, inequalities = "formula", formulas.read_formulas(str(source), d, form.scenario)
    else:
        with text.naming(source):
            name, inequalities = Path(source).name, _read(Path(source), form, d)
    if not inequalities:
        raise FileError(f"{source}: there is no inequality")
    inequalities = [
        _named(stated, name if len(inequalities) == 1 else f"{name} no. {number}")
        for number, stated in enumerate(inequalities, start=1)
    ]
    for stated in inequalities[:_BOUNDS_CHECKED]:
        if stated.bound is not None and not confirms_bound(stated.inequality, stated.bound):
            break
    return inequalities


def _read(path: Path, form: Form, d: int | None) -> list[Stated]:
    if form.notation is None and formulas.is_formula(path):
        return formulas.read_formulas(text.read_text(path), d, form.scenario)
    if d is not None:
        raise InputError(f"{option('d')} is for formulas; give {option('scenario')} instead")
    suffix = compression.suffix_of(path)
    if suffix in (".yaml", ".yml"):
        if form != Form(None, []):
            raise InputError(f"it states its own {option('notation')} and {option('scenario')}")
        return faacets.read_faacets(text.read_text(path))
    if suffix not in bare.ARRAY_SUFFIXES:
        content = text.read_text(path)
        if panda.is_panda(content):
            return panda.read_panda(content, form)
    return bare.read_bare(path, form)


def _named(stated: Stated, place: str) -> Stated:
    name = f"{place} {stated.inequality.name}".strip()
    return Stated(dataclasses.replace(stated.inequality, name=name), stated.bound)
