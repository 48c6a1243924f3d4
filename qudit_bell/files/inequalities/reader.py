"""`read_inequalities`: from a theorist's file to `Inequality`."""

import dataclasses
import math
import warnings
from collections.abc import Sequence
from pathlib import Path

import qudit_bell
from qudit_bell.core import checks, storage
from qudit_bell.core.errors import InputError
from qudit_bell.core.spelling import option
from qudit_bell.files import compression, text
from qudit_bell.files.counts.labels.axis import label_of
from qudit_bell.files.inequalities import bare, faacets, panda
from qudit_bell.files.inequalities.stated import Form, Stated
from qudit_bell.model import notations
from qudit_bell.model.inequality import Inequality

_BOUNDS_CHECKED = 10  # A wrong notation shows in nearly every one.
_SECONDS_FOR_A_CHECK = 1


def read_inequalities(
    path: storage.PathLike,
    *,
    notation: notations.Notation | None = None,
    scenario: Sequence[int] | str | None = None,
) -> list[Inequality]:
    """Reads Faacets' YAML, PANDA's rows, or a bare array, as `docs/file-formats.md` describes.

    It warns if a local bound that the file states is not that of the inequality as it was read.

    Args:
        path: The file.
        notation: What the numbers multiply, for all but YAML; see `Inequality.from_notation`.
        scenario: Each party's number of settings, then each one's of outcomes, such as
            `(2, 2, 3, 3)`. Flat rows, stacks of arrays and Collins-Gisin notation need it.

    Returns:
        The inequalities, in the file's order.

    Raises:
        InputError: If the file is malformed, or if the options are missing or do not fit it.
    """
    return [stated.inequality for stated in read_stated(Path(path), notation, scenario)]


def read_stated(
    path: Path, notation: str | None, scenario: Sequence[int] | str | None
) -> list[Stated]:
    sizes = checks.items("scenario", () if scenario is None else scenario)
    form = Form(notation, [checks.integer("scenario", label_of(n), minimum=1) for n in sizes])
    with text.naming(path):
        inequalities = _read(path, form)
        if not inequalities:
            raise InputError("there is no inequality")
    inequalities = [
        _named(stated, path.name if len(inequalities) == 1 else f"{path.name} no. {number}")
        for number, stated in enumerate(inequalities, start=1)
    ]
    _check_bounds(inequalities[:_BOUNDS_CHECKED])
    return inequalities


def _read(path: Path, form: Form) -> list[Stated]:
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


def _check_bounds(inequalities: Sequence[Stated]) -> None:
    """Warns of a wrong stated bound, the only sign that terms were read in another order."""
    for stated in inequalities:
        if stated.bound is None:
            continue
        local = qudit_bell.local_bound(stated.inequality, time_limit=_SECONDS_FOR_A_CHECK)
        nearest = min(max(stated.bound, local.lower), local.upper)
        if not math.isclose(stated.bound, nearest, rel_tol=1e-6, abs_tol=1e-6):
            warnings.warn(
                f"{stated.inequality.name} states the local bound {stated.bound:g}, but as it was "
                f"read, that is {local.describe()}. Check the notation and the order of the terms.",
                stacklevel=4,
            )
            return
