"""Arrays from NumPy's, MATLAB's and HDF5 files, never unpickled."""

import math
import tokenize
import zipfile
import zlib
from collections.abc import Iterator
from pathlib import Path
from typing import IO, Any

import numpy as np

from qudit_bell.core import limits
from qudit_bell.core.errors import FileError, InputError
from qudit_bell.files import compression

NAMED_SUFFIXES = (".mat", ".npz", ".h5", ".hdf5", ".hdf")

_HDF5_MARK = b"\x89HDF"
_MATLAB_PREAMBLE = 512  # MATLAB's format 7.3 is HDF5 after this many bytes.
_READABLE = {"double", "single", "logical", "char", "struct", "cell", "sparse"} | {
    f"{u}int{8 << k}" for u in ("", "u") for k in range(4)
}


def read_array(path: Path) -> np.ndarray:
    with compression.open_binary(path) as stream:
        return array_from(stream, str(path))


def array_from(stream: IO[bytes], name: str) -> np.ndarray:
    """Reads the `.npy` format, and refuses a size before anything of that size is allocated."""
    npy = np.lib.format
    try:
        is_version_1 = npy.read_magic(stream) == (1, 0)
        read_header = npy.read_array_header_1_0 if is_version_1 else npy.read_array_header_2_0
        shape, _, dtype = read_header(stream)
        _check_size(f"the array in {name}", shape, dtype)
        stream.seek(0)
        return npy.read_array(stream, allow_pickle=False)
    except InputError:
        raise
    except (ValueError, OverflowError, tokenize.TokenError):
        raise FileError(
            f"{name} is not a whole .npy file of numbers; write it with numpy.save"
        ) from None


def read_named(path: Path) -> dict[str, np.ndarray]:
    """Returns the arrays of a `.mat`, `.npz` or HDF5 file by name, without its single numbers."""
    with compression.open_binary(path) as stream:
        start = stream.read(_MATLAB_PREAMBLE + len(_HDF5_MARK))
    if start.startswith(b"MATLAB") and start[_MATLAB_PREAMBLE:] == _HDF5_MARK:
        return {name: array.T for name, array in _read_hdf5(path).items()}  # Columns come first.
    reader = {".mat": read_matlab, ".npz": _read_npz}.get(compression.suffix_of(path), _read_hdf5)
    return reader(path)


def read_matlab(path: Path) -> dict[str, np.ndarray]:
    """Returns the arrays of a `.mat` file, a struct's as "raw/counts", without single values."""
    import scipy.io

    try:
        with compression.open_binary(path) as stream:
            # Listing them first lets a size be refused before it is unpacked.
            listed = {
                name: shape for name, shape, kind in scipy.io.whosmat(stream) if kind in _READABLE
            }
            limits.check_size(f"the arrays in {path}", [sum(map(math.prod, listed.values()))])
            variables = scipy.io.loadmat(stream, variable_names=list(listed))
    except InputError:
        raise
    except NotImplementedError:
        raise FileError(f"{path} is in MATLAB's format 7.3; save it with the flag -v7") from None
    except (ValueError, TypeError, LookupError, OSError, zlib.error, scipy.io.matlab.MatReadError):
        raise FileError(f"{path} is not a whole .mat file; write it with MATLAB's save") from None
    flat = dict(pair for name in listed for pair in _flattened(name, variables[name]))
    limits.check_size(f"the arrays in {path}", [sum(array.size for array in flat.values())])
    return flat


def _flattened(name: str, value: Any) -> Iterator[tuple[str, np.ndarray]]:
    """Yields the arrays in a value, with those inside its structs and cells, by their paths."""
    import scipy.sparse

    if scipy.sparse.issparse(value):
        _check_size(f"the sparse array {name}", value.shape, value.dtype)
        value = value.toarray()
    if not isinstance(value, np.ndarray) or not value.size:
        return
    if not value.dtype.hasobject:
        if value.size > 1:
            yield name, value
    elif not value.dtype.names and all(map(_is_word, value.flat)):
        if value.size > 1 and value.size in value.shape:
            yield name, np.array(["".join(cell.flat) for cell in value.flat], dtype=object)
    else:
        for number, item in enumerate(value.ravel(order="F"), start=1):
            item_name = name if value.size == 1 else f"{name}/{number}"
            for field in value.dtype.names or ():
                yield from _flattened(f"{item_name}/{field}", item[field])
            if not value.dtype.names:
                yield from _flattened(item_name, item)


def _is_word(cell: Any) -> bool:
    return isinstance(cell, np.ndarray) and cell.dtype.kind == "U" and cell.size <= 1


def _read_npz(path: Path) -> dict[str, np.ndarray]:
    members = {}
    try:
        with compression.open_binary(path) as stream, zipfile.ZipFile(stream) as archive:
            compression.check_archive(path, archive)
            for name in archive.namelist():
                with archive.open(name) as member:
                    members[name.removesuffix(".npy")] = array_from(member, f"{path}, {name}")
    except (zipfile.BadZipFile, zlib.error, EOFError):
        raise FileError(f"{path} is not a whole .npz file; write it with numpy.savez") from None
    return {name: array for name, array in members.items() if array.size > 1}


def _read_hdf5(path: Path) -> dict[str, np.ndarray]:
    try:
        import h5py
    except ImportError:
        raise FileError(f"{path} is HDF5, which needs: pip install 'qudit-bell[hdf5]'") from None

    datasets: dict[str, Any] = {}

    def collect(name: str, item: Any) -> None:
        if "MATLAB_sparse" in item.attrs:
            raise FileError(f"{path}: {name} is sparse; save full({name}), or use the flag -v7")
        if not isinstance(item, h5py.Dataset) or (item.size or 0) <= 1:
            return
        # A column of strings, such as a herald's, comes as bytes, which the sheet decodes.
        is_text = h5py.check_string_dtype(item.dtype) and item.size in item.shape
        if is_text or item.dtype.kind != "O":
            if item.external or item.is_virtual:
                raise FileError(f"{path}: the data of {name} are kept in other files")
            _check_size(f"the array {name} in {path}", item.shape, item.dtype)
            datasets[name] = item

    try:
        with compression.open_binary(path) as stream, h5py.File(stream) as file:
            file.visititems(collect)
            compression.check_unpacked_size(path, sum(item.nbytes for item in datasets.values()))
            return {name: item[()] for name, item in datasets.items()}
    except (OSError, KeyError, RuntimeError):
        raise FileError(f"{path} is not a whole HDF5 file") from None


def _check_size(what: str, shape: tuple[int, ...], dtype: np.dtype) -> None:
    limits.check_size(what, shape)
    compression.check_unpacked_size(what, math.prod(shape) * dtype.itemsize)
