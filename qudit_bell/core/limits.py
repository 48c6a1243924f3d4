"""Size limits, to be checked before anything is allocated."""

import math
from collections.abc import Iterable
from pathlib import Path

from qudit_bell.core.errors import InputError

MAX_ENTRIES = 10**8
MAX_FILE_BYTES = 2 * 10**9
MAX_PARTIES = 6
MAX_SHOTS = 10**18  # Leaves room for counts to add within int64.


def check_size(what: str, shape: Iterable[int]) -> None:
    """Refuses a tensor or a state with too many entries."""
    entries = math.prod(int(length) for length in shape)
    if entries > MAX_ENTRIES:
        raise InputError(
            f"{what} would have about 10^{math.log10(entries):.1f} entries; the limit is 10^8"
        )


def check_total(shots: float) -> None:
    if shots > MAX_SHOTS:
        raise InputError("the counts total more than the limit of 10^18")


def check_parties(parties: int) -> None:
    if not 2 <= parties <= MAX_PARTIES:
        raise InputError(f"a Bell test needs 2 to {MAX_PARTIES} parties, not {parties}")


def check_input_file(path: Path) -> None:
    """Refuses a path that is missing, a folder, or too large to read."""
    if not path.exists():
        raise InputError(f"{path}: no such file")
    if path.is_dir():
        raise InputError(f"{path} is a folder, not a file")
    if path.stat().st_size > MAX_FILE_BYTES:
        raise InputError(f"{path} is larger than the limit of 2 GB; split it into several files")
