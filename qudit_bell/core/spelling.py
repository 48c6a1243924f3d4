"""Options in messages, spelt as their reader would type them: as Python keywords, or as flags."""

import contextlib
import contextvars
import shlex
from collections.abc import Collection, Iterator, Mapping
from typing import Any

_flags: contextvars.ContextVar[Collection[str]] = contextvars.ContextVar("flags", default=())


@contextlib.contextmanager
def as_flags(keywords: Collection[str]) -> Iterator[None]:
    """Spells these keywords, and no others, as flags of the command line."""
    token = _flags.set(keywords)
    try:
        yield
    finally:
        _flags.reset(token)


def flags() -> set[str]:
    """Returns the keywords that are being spelt as flags."""
    return set(_flags.get())


def option(keyword: str, value: Any = None) -> str:
    """Names an option, with a value if one is given. A flag's value is quoted for a shell.

    >>> option("digit_order", "bit-0-right"), option("columns", {"count": None})
    ("digit_order='bit-0-right'", "columns={'count': None}")
    >>> with as_flags(["columns", "force"]):
    ...     option("columns", {"count": None}), option("force", True)
    ('--columns count=none', '--force')
    """
    if keyword not in _flags.get():
        return keyword if value is None else f"{keyword}={value!r}"
    flag = "-d" if keyword == "d" else f"--{keyword.replace('_', '-')}"
    return flag if value is None or value is True else f"{flag} {shlex.quote(_typed(value))}"


def given(**options: Any) -> dict[str, Any]:
    """Drops the options that were left out, so that the callee's defaults hold."""
    return {name: value for name, value in options.items() if value is not None}


def _typed(value: Any) -> str:
    if isinstance(value, Mapping):
        return ",".join(f"{key}={_typed(item)}" for key, item in value.items())
    if isinstance(value, list) and value and all(isinstance(item, list) for item in value):
        return ";".join(map(_typed, value))
    if isinstance(value, list | tuple):
        return ",".join(map(_typed, value))
    return "none" if value is None else str(value)
