"""A bare array of coefficients, or a stack of them, whose notation the user states."""

import math
import warnings
from pathlib import Path

import numpy as np

from qudit_bell.core import checks
from qudit_bell.core.errors import InputError
from qudit_bell.core.spelling import option
from qudit_bell.files import arrays, compression, text
from qudit_bell.files.counts.labels.axis import listed
from qudit_bell.files.inequalities.stated import Form, Stated
from qudit_bell.files.inequalities.table import read_table

ARRAY_SUFFIXES = (".npy", ".json", ".xlsx", *arrays.NAMED_SUFFIXES)


def read_bare(path: Path, form: Form) -> list[Stated]:
    array = checks.numeric_array("the coefficients", _array_in(path, form))
    is_table = array.ndim == 2 and min(array.shape) > 2  # Anything narrower may be flat rows.
    if form.notation == "collins-gisin" and not form.scenario and is_table:
        form = Form(form.notation, [len(array) - 1, len(array.T) - 1, 2, 2])
        warnings.warn(
            f"{path.name} was read with 2 outcomes for each setting, as with "
            f"{option('scenario', form.scenario)}. Give that option if it has more.",
            stacklevel=2,
        )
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


def _array_in(path: Path, form: Form) -> object:
    suffix = compression.suffix_of(path)
    if suffix in arrays.NAMED_SUFFIXES:
        named = arrays.read_named(path)
        if len(named) != 1:
            raise InputError(f"expected one array, but found {listed(named) or 'none'}")
        return named.popitem()[1]
    if suffix == ".npy":
        return arrays.read_array(path)
    if suffix == ".json":
        return text.read_json(path)
    return read_table(path, has_constant=form.notation in (None, "collins-gisin", "correlator"))
