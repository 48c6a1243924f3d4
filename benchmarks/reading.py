"""`read_counts` on long logs: CPU time and peak memory, in each kind of file."""

import gzip
import lzma
import multiprocessing
import tempfile
import time
from pathlib import Path
from typing import Any

import numpy as np

import qudit_bell as qb
from benchmarks.measure import head, peak_megabytes, row

TRIALS = 10**7

CHSH = (2, 2, 2, 2)
PLAIN = ("x,y,a,b", "{1},{2},{3},{4}", "utf-8")
TIMED = ("time,x,y,a,b", "{0},{1},{2},{3},{4}", "utf-8")
IN_ORDER = {"axes": "x,y,a,b"}

# The file, the test's shape, the text's header, row and encoding, and the options.
CASES: dict[str, tuple[str, tuple[int, ...], Any, dict[str, Any]]] = {
    "CHSH": ("log.csv", CHSH, PLAIN, {}),
    "d = 5, timed, UTF-16": (
        "log.csv",
        (6, 6, 5, 5),
        ("time;x;y;a;b", "{0},5;{1};{2};{3};{4}", "utf-16"),
        {},
    ),
    "d = 23": ("log.csv", (24, 24, 23, 23), PLAIN, {}),
    "CHSH, timed, gzip": ("log.csv.gz", CHSH, TIMED, {}),
    "CHSH, timed, xz": ("log.csv.xz", CHSH, TIMED, {}),
    "CHSH, heralded": (
        "log.csv",
        CHSH,
        ("x,y,a,b,herald", "{1},{2},{3},{4},1", "utf-8"),
        {"select": {"herald": 1}},
    ),
    "CHSH, packed digits": ("log.txt", CHSH, ("", "{1}{2}{3}{4}", "utf-8"), IN_ORDER),
    "CHSH, .mat of doubles": ("log.mat", CHSH, None, IN_ORDER),
    "CHSH, timed, HDF5": ("log.h5", CHSH, None, {}),
}


def write_log(path: Path, case: str) -> None:
    _, shape, form, _ = CASES[case]
    labels = np.random.default_rng(1).integers(shape, size=(TRIALS, 4), dtype=np.uint8)
    if path.suffix == ".mat":
        import scipy.io

        scipy.io.savemat(path, {"trials": labels.astype(float)})
    elif path.suffix == ".h5":
        import h5py

        with h5py.File(path, "w") as file:
            file.update(zip("xyab", labels.T, strict=True), time=np.arange(TRIALS) * 1.5e-6)
    else:
        write_text(path, labels, *form)


def write_text(path: Path, labels: np.ndarray, header: str, line: str, encoding: str) -> None:
    opener, quick = {
        ".gz": (gzip.open, {"compresslevel": 1}),
        ".xz": (lzma.open, {"preset": 0}),
    }.get(path.suffix, (open, {}))
    with opener(path, "wt", encoding=encoding, **quick) as log:
        print(header, file=log)
        for start in range(0, TRIALS, 10**5):
            part = labels[start : start + 10**5]
            log.write("".join(map(f"{line}\n".format, range(start, TRIALS), *part.T.tolist())))


def measured(path: Path, case: str) -> tuple[str, str]:
    _, shape, _, options = CASES[case]
    start = time.process_time()
    assert qb.read_counts(path, qb.Inequality(np.zeros(shape)), **options).shots == TRIALS
    return f"{time.process_time() - start:.1f} s", f"{peak_megabytes():.0f} MB"


def main() -> None:
    head("Log of 10⁷ trials", "read_counts", "Memory")
    # A fresh process each time, since a peak of memory is never forgotten.
    with multiprocessing.get_context("spawn").Pool(1, maxtasksperchild=1) as pool:
        for case, (name, *_) in CASES.items():
            with tempfile.TemporaryDirectory() as folder:
                pool.apply(write_log, (Path(folder) / name, case))
                row(case, *pool.apply(measured, (Path(folder) / name, case)))


if __name__ == "__main__":
    main()
