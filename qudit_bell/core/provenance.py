"""Which command a result came from, with which options and from which files."""

import contextlib
import contextvars
import hashlib
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import qudit_bell


@dataclass
class _Call:
    command: str
    options: Mapping[str, Any]
    digests: dict[Path, str | None] = field(default_factory=dict)


_call: contextvars.ContextVar[_Call | None] = contextvars.ContextVar("call", default=None)


@contextlib.contextmanager
def recording(command: str, options: Mapping[str, Any]) -> Iterator[None]:
    """Notes the files that are read in a block."""
    token = _call.set(_Call(command, options))
    try:
        yield
    finally:
        _call.reset(token)


def note_input(path: Path) -> None:
    call = _call.get()
    if call is not None and path.is_file():  # A pipe cannot be read twice.
        call.digests.setdefault(path, None)


def current(**options: Any) -> dict[str, Any]:
    """Returns JSON data on the running command, if any, with these further options."""
    call = _call.get() or _Call("", {})
    for path, digest in call.digests.items():
        if digest is None:
            with path.open("rb") as stream:
                call.digests[path] = hashlib.file_digest(stream, "sha256").hexdigest()
    return {
        "qudit_bell": qudit_bell.__version__,
        "command": call.command or None,
        "options": options | dict(call.options),
        "inputs": [{"path": str(path), "sha256": digest} for path, digest in call.digests.items()],
    }
