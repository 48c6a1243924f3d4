"""Whole commands, start-up included, beside Python's own start and Cirq's import."""

import functools
import os
import subprocess
import sys
import tempfile

from benchmarks.measure import head, row, timed

COMMANDS = [
    "--version",
    "plan --help",
    "run cube -d 5",
    "bound cube -d 13 --gamma 2",
    "plan cube -d 5 --visibility 0.95",
    "table",
]


def run(*arguments: str, compiled: bool = True) -> None:
    with tempfile.TemporaryDirectory() as empty:
        fresh = {"QUDIT_BELL_CACHE": empty} | ({} if compiled else {"NUMBA_CACHE_DIR": empty})
        command = [sys.executable, *arguments]
        subprocess.run(command, env=os.environ | fresh, capture_output=True, check=True)


def main() -> None:
    head("Command", "Time")
    for code in ("pass", "import cirq"):
        row(f'python -c "{code}"', f"{timed(functools.partial(run, '-c', code), 5)[1]:.2f} s")
    for command in COMMANDS:
        work = functools.partial(run, "-m", "qudit_bell", *command.split())
        row(f"qudit-bell {command}", f"{timed(work, 5)[1]:.2f} s")
    first = functools.partial(run, "-m", "qudit_bell", "run", "cube", "-d", "5", compiled=False)
    row("qudit-bell run cube -d 5, compiling first", f"{timed(first)[1]:.2f} s")


if __name__ == "__main__":
    main()
