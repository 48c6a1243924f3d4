"""NumPy's `.npy` and MATLAB's `.mat` files, never unpickled."""

import zlib
from pathlib import Path

import numpy as np

from qudit_bell.core import limits
from qudit_bell.core.errors import InputError

_NUMERIC = {"double", "single", "logical"} | {
    f"{u}int{8 << k}" for u in ("", "u") for k in range(4)
}


def read_array(path: Path) -> np.ndarray:
    limits.check_input_file(path)
    try:
        # Mapping the file lets its size be refused before it is read.
        mapped = np.lib.format.open_memmap(path, mode="r")
    except (ValueError, OverflowError):
        raise InputError(
            f"{path} is not a whole .npy file of numbers; write it with numpy.save"
        ) from None
    limits.check_size(f"the array in {path}", mapped.shape)
    return np.array(mapped)


def read_matlab(path: Path) -> dict[str, np.ndarray]:
    """Returns the numeric arrays of a `.mat` file by name, without its single numbers."""
    import scipy.io

    limits.check_input_file(path)
    try:
        # Listing them first lets a size be refused before it is unpacked.
        listed = [(name, shape) for name, shape, kind in scipy.io.whosmat(path) if kind in _NUMERIC]
        for name, shape in listed:
            limits.check_size(f"the array {name} in {path}", shape)
        found = scipy.io.loadmat(path, variable_names=[name for name, _ in listed])
    except InputError:
        raise
    except NotImplementedError:
        raise InputError(f"{path} is in MATLAB's format 7.3; save it with the flag -v7") from None
    except (ValueError, TypeError, LookupError, OSError, zlib.error, scipy.io.matlab.MatReadError):
        raise InputError(f"{path} is not a whole .mat file; write it with MATLAB's save") from None
    return {name: found[name] for name, _ in listed if found[name].size > 1}
