"""Whole commands, start-up included, as ratios to Cirq's import. Every run has empty caches."""

import functools
import os
import statistics
import subprocess
import sys
import tempfile
from pathlib import Path

import qudit_bell as qb
from benchmarks.measure import head, row, timed

REPEATS = 5
TABLES = {"chsh.csv": qb.chsh, "cglmp.csv": qb.cglmp, "cube.csv": qb.cube}
REFUSED = "run cube -d 101"
TARGETS = {
    "plan --help": None,
    "analyze chsh.csv chsh": 0.5,
    "analyze cglmp.csv cglmp -d 3": 0.5,
    "analyze cube.csv cube -d 3": 0.5,
    "bound chsh": 0.5,
    "bound cglmp -d 3": 0.5,
    "bound cube -d 3": 0.5,
    "bound cube -d 5": 0.5,
    REFUSED: 0.5,
    "run cube -d 5": 1.3,
    "plan cube -d 5 --visibility 0.95": 1.3,
    "bound cube -d 7": None,
    "bound cube -d 11": None,  # The smallest that compiles the solver.
}


def seconds(folder: str, *arguments: str, status: int = 0) -> float:
    with tempfile.TemporaryDirectory() as empty:
        environment = os.environ | {"QUDIT_BELL_CACHE": empty, "NUMBA_CACHE_DIR": empty}
        command = [sys.executable, *arguments]
        run = functools.partial(subprocess.run, cwd=folder, env=environment, capture_output=True)
        finished, elapsed = timed(functools.partial(run, command))
    if finished.returncode != status:
        raise RuntimeError(finished.stderr.decode())
    return elapsed


def main() -> None:
    head("Command", "Time", "Against `import cirq`", "Target")
    with tempfile.TemporaryDirectory() as folder:
        for name, family in TABLES.items():
            table = qb.sample(family(), shots=20_000, seed=1).table
            qb.save(qb.Counts(table), Path(folder, name))
        for command, target in TARGETS.items():
            arguments = "-m", "qudit_bell", *command.split()
            times, ratios = [], []
            for _ in range(REPEATS):  # In turns, so that both see the same machine.
                times.append(seconds(folder, *arguments, status=2 if command == REFUSED else 0))
                ratios.append(times[-1] / seconds(folder, "-c", "import cirq"))
            time, ratio = statistics.median(times), statistics.median(ratios)
            row(f"`{command}`", f"{time:.2f} s", f"{ratio:.2f}", target or "")


if __name__ == "__main__":
    main()
