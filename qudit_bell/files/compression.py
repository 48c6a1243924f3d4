"""Files that may be packed with gzip or xz. The size limit holds for what they unpack to."""

import gzip
import io
import lzma
import zipfile
import zlib
from collections.abc import Callable
from pathlib import Path
from typing import Any

from qudit_bell.core import limits, provenance
from qudit_bell.core.errors import FileError, InputError

_OPENERS: dict[bytes, Callable[[Path], io.BufferedIOBase]] = {
    b"\x1f\x8b": gzip.GzipFile,
    b"\xfd7zXZ\0": lzma.LZMAFile,
}
_BUFFER_BYTES = 2**16


def suffix_of(path: Path) -> str:
    """Returns the suffix of what a file holds.

    >>> suffix_of(Path("run.JSON.gz"))
    '.json'
    """
    return Path(plain_name(path)).suffix


def plain_name(path: Path) -> str:
    return path.name.casefold().removesuffix(".gz").removesuffix(".xz")


def open_binary(path: Path) -> io.BufferedReader:
    """Streams a file's bytes, unpacked if its first ones show that it is packed."""
    limits.check_input_file(path)
    provenance.note_input(path)
    with path.open("rb") as raw:
        start = raw.read(6)
    for mark, opener in _OPENERS.items():
        if start.startswith(mark):
            return io.BufferedReader(_Unpacking(opener(path), path), _BUFFER_BYTES)
    return path.open("rb")


def inflated(packed: bytes) -> bytes:
    """Unpacks zlib data, as vendors embed it in JSON."""
    unpacker = zlib.decompressobj()
    content = unpacker.decompress(packed, limits.MAX_FILE_BYTES + 1)
    check_unpacked_size("the data", len(content))
    if not unpacker.eof:
        raise zlib.error("the data end too early")
    return content


def check_archive(path: Path, archive: zipfile.ZipFile) -> None:
    check_unpacked_size(path, sum(member.file_size for member in archive.infolist()))


def check_unpacked_size(what: Path | str, size: int) -> None:
    if size > limits.MAX_FILE_BYTES:
        kind = FileError if isinstance(what, Path) else InputError
        raise kind(f"{what} would unpack to more than the limit of 2 GB; split it up")


class _Unpacking(io.RawIOBase):
    def __init__(self, stream: io.BufferedIOBase, path: Path) -> None:
        self._stream, self._path = stream, path

    def readable(self) -> bool:
        return True

    def seekable(self) -> bool:
        return True

    def readinto(self, buffer: Any) -> int:
        return self._checked(self._stream.readinto, buffer)

    def seek(self, offset: int, whence: int = io.SEEK_SET) -> int:
        return self._checked(self._stream.seek, offset, whence)

    def close(self) -> None:
        self._stream.close()
        super().close()

    def _checked(self, step: Callable[..., int], *arguments: object) -> int:
        try:
            result = step(*arguments)
        except (EOFError, gzip.BadGzipFile, lzma.LZMAError, zlib.error):
            raise FileError(f"{self._path} is cut short or damaged, and does not unpack") from None
        check_unpacked_size(self._path, self._stream.tell())
        return result
