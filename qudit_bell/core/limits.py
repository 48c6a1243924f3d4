"""Size limits, to be checked before anything is allocated."""

import contextlib
import math
from collections.abc import Iterable
from pathlib import Path

from qudit_bell.core.errors import FileError, InputError

MAX_ENTRIES = 10**8
MAX_FILE_BYTES = 2 * 10**9
MAX_PARTIES = 6
MAX_SHOTS = 10**18  # Leaves room for counts to add within int64.

_ALWAYS_FREE_BYTES = 10**7
_RESERVED_BYTES = 3 * 10**8  # Libraries that are yet to load, and the stacks of threads.
_CONTAINER_CAP = Path("/sys/fs/cgroup/memory.max")


def check_size(what: str, shape: Iterable[int]) -> None:
    """Refuses a tensor or a state with too many entries."""
    if excess := excess_size(shape):
        raise InputError(f"{what} {excess}")


def excess_size(shape: Iterable[int]) -> str:
    """Says by how much a shape is too large, or nothing if it is not."""
    entries = math.prod(int(length) for length in shape)
    if entries <= MAX_ENTRIES:
        return ""
    count = f"{entries:,}" if entries < 10**15 else f"over 10^{math.floor(math.log10(entries))}"
    return (
        f"would have {count} entries, but the limit is {MAX_ENTRIES:,} (10^8), which keeps one "
        "array of real numbers below 1 GB"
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
        raise FileError(f"{path}: no such file")
    if path.is_dir():
        raise FileError(f"{path} is a folder, not a file")
    if path.stat().st_size > MAX_FILE_BYTES:
        raise FileError(f"{path} is larger than the limit of 2 GB; split it into several files")


def fits_memory(needed: float) -> bool:
    return needed <= _ALWAYS_FREE_BYTES or needed <= free_bytes()


def lack_of_memory(needed: float) -> str:
    return f"needs about {needed / 1e9:.3g} GB of memory, but {free_bytes() / 1e9:.3g} GB are free"


def free_bytes() -> int:
    """Returns how much more memory this process can take, under any cap of its own."""
    import psutil

    process = psutil.Process()
    held = process.memory_info()
    rooms: list[int] = [psutil.virtual_memory().available]
    if psutil.LINUX or psutil.FREEBSD:  # Only these have `rlimit`.
        for kind, used in ((psutil.RLIMIT_AS, held.vms), (psutil.RLIMIT_DATA, held.data)):
            cap, _ = process.rlimit(kind)
            if cap != psutil.RLIM_INFINITY:
                rooms.append(cap - used - _RESERVED_BYTES)
    with contextlib.suppress(OSError, ValueError):  # There is no container, or it has no cap.
        rooms.append(int(_CONTAINER_CAP.read_text()) - held.rss)
    return max(min(rooms), 0)
