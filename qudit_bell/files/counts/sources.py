"""Which files to read, and which kind of thing each source is."""

import os
import re
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

import numpy as np

from qudit_bell.core import checks, layout, limits
from qudit_bell.core.errors import InputError
from qudit_bell.core.layout import Setting
from qudit_bell.core.spelling import option
from qudit_bell.export.conventions import MANIFEST
from qudit_bell.files import arrays, text
from qudit_bell.files.counts import names, results
from qudit_bell.files.counts.cirq_results import is_cirq_result
from qudit_bell.files.counts.labels import listed
from qudit_bell.files.counts.request import Request
from qudit_bell.files.counts.sheets import open_sheets, sheet_of
from qudit_bell.files.counts.tables import read_table
from qudit_bell.files.counts.tally import Tally

_RESULT_SUFFIX = re.compile(r"([._-](results?|counts|shots|out))?\.(json|npy)$")


def expanded(sources: Any, request: Request) -> tuple[list[Any], list[str]]:
    """Returns the sources as a list, with each folder's files in its place, and notes."""
    found: list[Any] = []
    notes = []
    for source in sources if isinstance(sources, list | tuple) else [sources]:
        if not isinstance(source, str | os.PathLike):
            found.append(source)
        elif Path(source).is_dir():
            files, ignored = _results_in(Path(source), request)
            found += files
            notes += [f"{source}: ignored {listed(ignored)}."] if ignored else []
        else:
            limits.check_input_file(Path(source))
            found.append(Path(source))
    if not found:
        raise InputError("there are no counts to read")
    _check_distinct(found)
    return found, notes


def read_source(source: Any, name: str, request: Request) -> Tally:
    if isinstance(source, Path):
        return _read_file(source, request)
    if isinstance(source, np.ndarray):
        return _read_array(source, name, request)
    if is_cirq_result(source):
        raise InputError("a Cirq result does not know its setting; give {setting: result}")
    if isinstance(source, Mapping):
        _check_has_no_rows(request)
        return results.read_results(source, name, request)
    raise InputError(
        f"expected a path, a NumPy array or a mapping of counts, not {type(source).__name__}"
    )


def is_table(path: Path) -> bool:
    return path.suffix.lower() not in (".json", ".npy")


def read_whole(path: Path) -> Any:
    return arrays.read_array(path) if path.suffix.lower() == ".npy" else text.read_json(path)


def _read_file(path: Path, request: Request) -> Tally:
    name = str(path)
    if is_table(path):
        with open_sheets(path) as sheets:
            return read_table(sheets, name, request)
    content = read_whole(path)
    if (setting := _circuit_of(path, request)) is not None:
        _check_has_no_rows(request)
        return results.read_circuit_results(content, setting, name, request)
    if isinstance(content, dict):
        _check_has_no_rows(request)
        return results.read_results(content, name, request)
    if isinstance(content, list) and content and all(isinstance(row, dict) for row in content):
        return _read_records(content, name, request)
    return _read_array(content, name, request)


def _read_records(records: list[dict[str, Any]], name: str, request: Request) -> Tally:
    keys = list(dict.fromkeys(key for record in records for key in record))
    if not any(map(names.label_role, keys)) and not request.named_columns:
        raise InputError("a list does not say which setting each result has; key them by setting")
    rows: list[list[Any]] = [keys, *([record.get(key) for key in keys] for record in records)]
    return read_table([sheet_of(f"{name}, record", lambda: rows, first=0)], name, request)


def _read_array(content: Any, name: str, request: Request) -> Tally:
    table = checks.numeric_array("the counts", content)
    if table.ndim == 2 and request.named_columns:
        return read_table([sheet_of(f"{name}, row", lambda: table)], name, request)
    _check_has_no_rows(request, has_axes=True)
    order = list(request.axes or request.roles)
    if len(order) == len(request.roles) == table.ndim:
        table = table.transpose([order.index(role) for role in request.roles])
    if table.shape != request.shape:
        raise InputError(
            f"the array has shape {np.shape(content)}, but this test's counts "
            f"[{', '.join(request.roles)}] have shape {request.shape}"
            + _cure_for_shape(np.shape(content), request)
        )
    axes = request.new_axes()
    for axis in axes:
        for index in range(axis.size):
            axis.code(index, name)
    indices = np.flatnonzero(table)
    return Tally(name, axes, [(indices, table.ravel()[indices])] if indices.size else [])


def _cure_for_shape(shape: tuple[int, ...], request: Request) -> str:
    if len(shape) == 2:
        positions = {role: i for i, role in enumerate(request.roles, start=1)}
        return f"; if it lists rows, name the columns, as in {option('columns', positions)}"
    for order in layout.usual_orders(request.parties).values():
        if shape == tuple(request.shape[axis] for axis in order):
            axes = [request.roles[axis] for axis in order]
            return f"; if its axes are in another order, say which, as in {option('axes', axes)}"
    return ""


def _check_has_no_rows(request: Request, *, has_axes: bool = False) -> None:
    """Refuses options that would otherwise be passed over, and leave a wrong reading in place."""
    if request.select or (request.axes and not has_axes):
        given = option("select" if request.select else "axes")
        raise InputError(f"{given} does not apply to this source, which has no columns")


def _circuit_of(path: Path, request: Request) -> Setting | None:
    """The setting of the circuit after which a file of results is named."""
    stem, is_result = _RESULT_SUFFIX.subn("", path.name.casefold())
    return request.circuit_names.get(stem) if is_result else None


def _results_in(folder: Path, request: Request) -> tuple[list[Path], list[str]]:
    if not request.circuits:
        raise InputError(
            f"{folder} is a folder, which is read only with an export's manifest as the test; "
            "name its files instead"
        )
    # Results may be saved beside the circuits, which are not results, though they may be JSON.
    is_export = (folder / MANIFEST).exists()
    exported = {MANIFEST, *request.circuits.values()} if is_export else set()
    files: dict[Setting, Path] = {}
    ignored = []
    for path in sorted(folder.iterdir()):
        if path.name in exported or path.name.startswith("."):
            continue
        if (setting := _circuit_of(path, request)) is None:
            ignored.append(path.name)
        elif files.setdefault(setting, path) != path:
            raise InputError(
                f"{files[setting]} and {path} belong to the same circuit; "
                "if they are separate runs, name the files instead of the folder"
            )
    if not files:
        example = Path(next(iter(request.circuits.values()))).stem
        raise InputError(f"{folder} has no results with names such as {example}.result.json")
    return list(files.values()), ignored


def _check_distinct(sources: Sequence[Any]) -> None:
    held = [id(source) for source in sources if isinstance(source, np.ndarray | Mapping)]
    if len(set(held)) < len(held):
        raise InputError("the same counts are given twice, which would double the evidence")
    seen = set()
    for path in (source for source in sources if isinstance(source, Path)):
        if path.resolve() in seen:
            raise InputError(f"{path} is given twice, which would double the evidence")
        seen.add(path.resolve())
