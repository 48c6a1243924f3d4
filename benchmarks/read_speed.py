"""Times `read_counts` on long logs, beside the time that `csv.reader` takes just to split them.

The target is 10^7 trials in 15 s and 500 MB. Usage: python benchmarks/read_speed.py [TRIALS]
"""

import csv
import multiprocessing
import resource
import sys
import tempfile
import time
from collections.abc import Callable
from pathlib import Path

import numpy as np

import qudit_bell as qb

Shape = tuple[int, ...]

CASES: dict[str, tuple[Shape, str, str, str]] = {  # Shape, header, row and encoding.
    "CHSH": ((2, 2, 2, 2), "x,y,a,b", "{1},{2},{3},{4}", "utf-8"),
    "d = 5, timed, UTF-16": ((6, 6, 5, 5), "time;x;y;a;b", "{0},5;{1};{2};{3};{4}", "utf-16"),
    "d = 23": ((24, 24, 23, 23), "x,y,a,b", "{1},{2},{3},{4}", "utf-8"),
}


def write_log(path: Path, case: str, trials: int) -> None:
    shape, header, row, encoding = CASES[case]
    rng = np.random.default_rng(1)
    with path.open("w", encoding=encoding) as log:
        print(header, file=log)
        for start in range(0, trials, 10**5):
            times = range(start, min(start + 10**5, trials))
            labels = (rng.integers(size, size=len(times)).tolist() for size in shape)
            log.writelines(map(f"{row}\n".format, times, *labels))


def split_rows(path: Path, case: str) -> int:
    _, header, _, encoding = CASES[case]
    with path.open(encoding=encoding) as log:
        return sum(1 for _ in csv.reader(log, delimiter=";" if ";" in header else ",")) - 1


def read_log(path: Path, case: str) -> int:
    return qb.read_counts(path, qb.Inequality(np.zeros(CASES[case][0]))).shots


def measured(reader: Callable[[Path, str], int], path: Path, case: str) -> tuple[int, float, float]:
    """Returns the trials that were read, the seconds, and this process's peak megabytes."""
    start = time.perf_counter()
    trials = reader(path, case)
    seconds = time.perf_counter() - start
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss
    return trials, seconds, peak / (1e6 if sys.platform == "darwin" else 1e3)


def main(trials: int) -> None:
    print(f"{trials:,} trials\n{'':22}{'csv.reader':>20}{'read_counts':>20}")
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder) / "log.csv"
        for case in CASES:
            write_log(path, case, trials)
            line = f"{case:22}"
            for reader in (split_rows, read_log):
                # A fresh process each time, since a peak of memory is never forgotten.
                with multiprocessing.get_context("spawn").Pool(1) as pool:
                    read, seconds, megabytes = pool.apply(measured, (reader, path, case))
                assert read == trials
                line += f"{seconds:10.1f} s{megabytes:5.0f} MB"
            print(line, flush=True)


if __name__ == "__main__":
    main(int(float(sys.argv[1])) if len(sys.argv) > 1 else 10**7)
