"""A bare array of coefficients, or a stack of them, whose notation the user states."""

import math
import re
from pathlib import Path

import numpy as np

from qudit_bell.core import checks
from qudit_bell.core.errors import InputError
from qudit_bell.core.spelling import option
from qudit_bell.files import arrays, compression, text
from qudit_bell.files.counts.labels.axis import listed
from qudit_bell.files.counts.sources.sheets import open_sheets
from qudit_bell.files.counts.tables.header import content_of
from qudit_bell.files.inequalities.stated import Form, Stated, rational

ARRAY_SUFFIXES = (".npy", ".json", ".xlsx", *arrays.NAMED_SUFFIXES)


def read_bare(path: Path, form: Form) -> list[Stated]:
    array = checks.numeric_array("the coefficients", _array_in(path))
    has_axis_pairs = form.notation in ("probability", "outcomes-first")
    form.require(scenario=array.ndim == 1 or (array.ndim < 4 and has_axis_pairs))
    if not form.scenario or array.shape == form.shape:
        return [Stated(form.inequality(array))]
    if array.shape[1:] == form.shape:
        return [Stated(form.inequality(coefficients)) for coefficients in array]
    if array.ndim > 2 or array.shape[-1:] != (math.prod(form.shape),):
        raise InputError(
            f"the array has shape {array.shape}, but in {form.notation} notation, "
            f"{option('scenario', list(form.scenario))} needs {form.shape}, or flat rows as long"
        )
    if compression.suffix_of(path) == ".mat":
        raise InputError(f"MATLAB and NumPy flatten in opposite orders; reshape it to {form.shape}")
    return [Stated(form.from_flat(row)) for row in np.atleast_2d(array)]


def _array_in(path: Path) -> object:
    suffix = compression.suffix_of(path)
    if suffix in arrays.NAMED_SUFFIXES:
        named = arrays.read_named(path)
        if len(named) != 1:
            raise InputError(f"expected one array, but found {listed(named) or 'none'}")
        return named.popitem()[1]
    if suffix == ".npy":
        return arrays.read_array(path)
    return text.read_json(path) if suffix == ".json" else _table_in(path)


def _table_in(path: Path) -> list[list[float]]:
    """Reads rows of numbers. Under semicolons, a comma is a decimal mark."""
    with open_sheets(path) as sheets:
        tables = [[content_of(row) for _, row in sheet.numbered()] for sheet in sheets]
        is_workbook = sheets[0].title is not None
    tables = [[row for row in rows if row] for rows in tables]
    tables = [rows for rows in tables if rows and all(map(_are_numbers, rows))]
    tables = [rows for rows in tables if len(rows[0]) > 1]
    if not tables or (is_workbook and len(tables) > 1):
        raise InputError(
            "expected one table with nothing but numbers, PANDA's inequalities, or Faacets' YAML"
        )
    return [[rational(cell.replace(",", ".")) for cell in row] for row in tables[-1]]


def _are_numbers(row: list[str]) -> bool:
    return all(re.fullmatch(r"[+-]?(\d+[.,]?\d*|\.\d+)([eE][+-]?\d+|/\d+)?", cell) for cell in row)
