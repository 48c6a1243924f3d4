"""Text files as people save them. Every reader decodes through here."""

import codecs
import collections
import contextlib
import io
import json
from collections.abc import Iterator
from pathlib import Path
from typing import Any, TextIO

from qudit_bell.core.errors import FileError, InputError
from qudit_bell.files.compression import open_binary

_WIDE_ENCODINGS = ("utf-32-le", "utf-32-be", "utf-16-le", "utf-16-be")  # Longest marks first.
_SNIFFED_BYTES = 4096
_CODE_PAGE = "qudit_bell.code_page"


@contextlib.contextmanager
def open_text(path: Path) -> Iterator[TextIO]:
    """Streams a file's text, whatever its compression, encoding and line endings.

    Bytes that are not UTF-8 are read as Windows-1252. Code pages agree on digits, separators and
    Latin letters, so another one can garble a comment or a name, but never a number.
    """
    with open_binary(path) as raw:
        encoding = _encoding(raw.read(_SNIFFED_BYTES))
    if encoding is None:
        raise FileError(f"{path} is not a text file")
    errors = _CODE_PAGE if encoding == "utf-8" else "strict"
    with io.TextIOWrapper(open_binary(path), encoding, errors) as stream:
        try:
            if stream.read(1) != "\ufeff":
                stream.seek(0)
            yield stream
        except UnicodeDecodeError as error:
            raise FileError(f"{path} is not whole {encoding.upper()}: {error.reason}") from None


def read_text(path: Path) -> str:
    """Returns a file's text, whatever its encoding and line endings."""
    with open_text(path) as stream:
        return stream.read().removesuffix("\x1a")  # DOS tools end a file with Ctrl-Z.


def read_json(path: Path) -> Any:
    """Returns a JSON file's contents. A repeated key is refused, since one value would be lost."""
    with naming(path):
        content = read_text(path)
        try:
            return json.loads(content, object_pairs_hook=_without_repeats)
        except json.JSONDecodeError as error:
            raise FileError(f"{path}, line {error.lineno}: not valid JSON: {error.msg}") from None
        except InputError:
            raise
        except (RecursionError, ValueError):
            raise InputError("the JSON is nested too deeply, or has too long a number") from None


@contextlib.contextmanager
def naming(path: Path | str) -> Iterator[None]:
    """Puts the file's name in front of an error about its contents."""
    try:
        yield
    except InputError as error:
        # A file that another one refers to has been through here already, under its own name.
        if isinstance(error, FileError) and error.source in (None, str(path)):
            named = error
        else:
            named = FileError(f"{path}: {error}", options=error.options)
        named.source = str(path)
        raise named from None


def _encoding(start: bytes) -> str | None:
    for encoding in _WIDE_ENCODINGS:
        if start.startswith("\ufeff".encode(encoding)):
            return encoding
    if b"\0" not in start:
        return "utf-8"
    # Without a mark, the right encoding is the one that gives mostly ASCII.
    for encoding in _WIDE_ENCODINGS:
        decoded = start.decode(encoding, errors="replace")
        if "\0" not in decoded and 2 * sum(map(str.isascii, decoded)) > len(decoded):
            return encoding
    return None


def _as_windows_1252(error: UnicodeError) -> tuple[str, int]:
    assert isinstance(error, UnicodeDecodeError)
    return error.object[error.start : error.end].decode("cp1252", errors="replace"), error.end


def _without_repeats(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
    record = dict(pairs)
    if len(record) < len(pairs):
        ((key, _),) = collections.Counter(key for key, _ in pairs).most_common(1)
        raise InputError(f"the key {key!r} occurs twice in one object; keep one, or add them up")
    return record


codecs.register_error(_CODE_PAGE, _as_windows_1252)
