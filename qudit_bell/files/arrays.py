"""NumPy `.npy` files, never unpickled."""

from pathlib import Path

import numpy as np

from qudit_bell.core import limits
from qudit_bell.core.errors import InputError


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
