"""Format headers, and writing that leaves a file or folder either whole or untouched."""

import contextlib
import csv
import io
import json
import os
import shutil
import uuid
from collections.abc import Iterable, Iterator, Mapping, Sequence
from pathlib import Path
from typing import Any, Protocol, runtime_checkable

from qudit_bell.core.errors import InputError
from qudit_bell.core.spelling import option

PathLike = str | os.PathLike[str]
FIGURE_SUFFIXES = (".png", ".pdf", ".svg")


@runtime_checkable
class HasJson(Protocol):
    def to_json(self) -> dict[str, Any]: ...


def header(kind: str, version: int = 1) -> dict[str, Any]:
    """Returns the keys with which every JSON or TOML file of ours starts."""
    return {"format": f"qudit-bell/{kind}", "version": version}


def check_header(record: Any, kind: str, *, newest: int = 1) -> None:
    """Refuses a record of another format or of a newer version."""
    expected = header(kind)["format"]
    actual = record.get("format") if isinstance(record, Mapping) else None
    if actual != expected:
        shown = repr(actual) if actual else "none"
        raise InputError(f"expected format {expected!r}, found {shown}")
    version = record.get("version")
    if type(version) is not int or version < 1:
        raise InputError(f"the version must be a whole number from 1, not {version!r}")
    if version > newest:
        raise InputError(
            f"this {kind} has format version {version}, but this release reads up to {newest}; "
            "upgrade qudit-bell"
        )


@contextlib.contextmanager
def reading(record: Any, kind: str, *, newest: int = 1) -> Iterator[None]:
    """Checks the header, and reports a missing key or a malformed entry as bad input."""
    check_header(record, kind, newest=newest)
    try:
        yield
    except InputError:
        raise
    except KeyError as error:
        raise InputError(f"the {kind} has no entry {error}") from None
    except (TypeError, ValueError, IndexError, AttributeError, OverflowError) as error:
        raise InputError(f"the {kind} is malformed: {str(error).splitlines()[0]}") from None


def json_text(record: Any) -> str:
    """Returns strict JSON, in which objects are indented and arrays of numbers keep to one line."""

    def dumps(value: Any) -> str:
        return json.dumps(value, allow_nan=False, default=lambda from_numpy: from_numpy.tolist())

    def lines(value: Any, margin: str) -> str:
        inner = margin + "  "
        if isinstance(value, dict) and value:
            items = [f"{json.dumps(key)}: {lines(item, inner)}" for key, item in value.items()]
        elif isinstance(value, list | tuple) and value and isinstance(value[0], dict | str):
            items = list(map(dumps, value))
        else:
            return dumps(value)
        opening, closing = "{}" if isinstance(value, dict) else "[]"
        return f"{opening}\n{inner}" + f",\n{inner}".join(items) + f"\n{margin}{closing}"

    return lines(record, "") + "\n"


def csv_text(columns: Sequence[str], rows: Iterable[Sequence[object]]) -> str:
    """Returns CSV in which no text cell can be taken for a spreadsheet formula."""

    def inert(cell: object) -> object:
        is_formula = isinstance(cell, str) and cell.lstrip().startswith(("=", "+", "-", "@"))
        return f"'{cell}" if is_formula else cell

    text = io.StringIO()
    writer = csv.writer(text, lineterminator="\n")
    writer.writerow(map(inert, columns))
    writer.writerows(map(inert, row) for row in rows)
    return text.getvalue()


def alternatives(suffix: str) -> tuple[str, ...]:
    return FIGURE_SUFFIXES if suffix in FIGURE_SUFFIXES else (suffix,)


def check_free(path: PathLike, *, force: bool, folder: bool = False) -> None:
    """Refuses to go on if writing to `path` would replace earlier results.

    Call this before long work as well, so that the refusal does not come at its end.
    """
    target = Path(path)
    if not target.exists():
        nearest = next(parent for parent in target.absolute().parents if parent.exists())
        if not nearest.is_dir():
            raise InputError(f"cannot write {target}: {nearest.name} is not a folder")
        return
    if target.is_dir() != folder:
        raise InputError(f"{target} exists and is {'not ' if folder else ''}a folder")
    if not force and (not folder or any(target.iterdir())):
        state = "is not empty" if folder else "already exists"
        raise InputError(
            f"{target} {state}; choose another name, or overwrite with {option('force', True)}"
        )


def write_file(path: PathLike, content: str | bytes, *, force: bool = False) -> None:
    """Writes a file whole or not at all."""
    check_free(path, force=force)
    target = Path(path)
    target.parent.mkdir(parents=True, exist_ok=True)
    draft = _draft_in(target.parent)
    if isinstance(content, str):
        content = content.encode(errors="backslashreplace")
    try:
        with draft.open("wb") as stream:
            stream.write(content)
            stream.flush()
            os.fsync(stream.fileno())
        draft.replace(target)
    finally:
        draft.unlink(missing_ok=True)


@contextlib.contextmanager
def staged_folder(path: PathLike, *, force: bool = False) -> Iterator[Path]:
    """Yields an empty folder whose files appear at `path` only if the block succeeds.

    With `force`, files of the same names are replaced, and all others in the folder are kept.
    """
    check_free(path, force=force, folder=True)
    target = Path(path)
    existed = target.exists()
    draft = _draft_in(target if existed else target.parent)
    draft.mkdir(parents=True)
    try:
        yield draft
        if existed:
            entries = list(draft.iterdir())
            for entry in entries:
                check_free(target / entry.name, force=True)
            for entry in entries:
                entry.replace(target / entry.name)
        else:
            draft.rename(target)
    finally:
        shutil.rmtree(draft, ignore_errors=True)


def _draft_in(folder: Path) -> Path:
    # Beside its target, because a rename is atomic only within one file system.
    return folder / f".draft-{uuid.uuid4().hex}"
