"""`read_counts` on long logs, beside the time that `csv.reader` takes just to split them."""

import csv
import multiprocessing
import tempfile
from collections.abc import Callable
from pathlib import Path

import numpy as np

import qudit_bell as qb
from benchmarks.measure import head, peak_megabytes, row, timed

TRIALS = 10**7

Shape = tuple[int, ...]

CASES: dict[str, tuple[Shape, str, str, str]] = {  # Shape, header, row and encoding.
    "CHSH": ((2, 2, 2, 2), "x,y,a,b", "{1},{2},{3},{4}", "utf-8"),
    "d = 5, timed, UTF-16": ((6, 6, 5, 5), "time;x;y;a;b", "{0},5;{1};{2};{3};{4}", "utf-16"),
    "d = 23": ((24, 24, 23, 23), "x,y,a,b", "{1},{2},{3},{4}", "utf-8"),
}


def write_log(path: Path, case: str, trials: int) -> None:
    shape, header, line, encoding = CASES[case]
    rng = np.random.default_rng(1)
    with path.open("w", encoding=encoding) as log:
        print(header, file=log)
        for start in range(0, trials, 10**5):
            times = range(start, min(start + 10**5, trials))
            labels = (rng.integers(size, size=len(times)).tolist() for size in shape)
            log.writelines(map(f"{line}\n".format, times, *labels))


def split_rows(path: Path, case: str) -> int:
    _, header, _, encoding = CASES[case]
    with path.open(encoding=encoding) as log:
        return sum(1 for _ in csv.reader(log, delimiter=";" if ";" in header else ",")) - 1


def read_log(path: Path, case: str) -> int:
    return qb.read_counts(path, qb.Inequality(np.zeros(CASES[case][0]))).shots


def measured(reader: Callable[[Path, str], int], path: Path, case: str) -> str:
    trials, seconds = timed(lambda: reader(path, case))
    assert trials == TRIALS
    return f"{seconds:.1f} s, {peak_megabytes():.0f} MB"


def main() -> None:
    head("Log of 10⁷ trials", "read_counts", "csv.reader alone")
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder) / "log.csv"
        for case in CASES:
            write_log(path, case, TRIALS)
            # A fresh process each time, since a peak of memory is never forgotten.
            with multiprocessing.get_context("spawn").Pool(1, maxtasksperchild=1) as pool:
                row(case, *(pool.apply(measured, (f, path, case)) for f in (read_log, split_rows)))


if __name__ == "__main__":
    main()
