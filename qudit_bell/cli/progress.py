"""A line of progress on standard error, for any step that is still running after two seconds."""

import contextlib
import shutil
import sys
import threading
import time
from collections.abc import Iterator

from qudit_bell.core import clock
from qudit_bell.core.display import duration

_PATIENCE_SECONDS = 2.0  # Counted from the first step, so that slow imports cause no line.
_UNNAMED_PATIENCE_SECONDS = 4.0
_SECONDS_BETWEEN_LOG_LINES = 10.0
_TICK_SECONDS = 0.1

_lock = threading.Lock()
_drawn = 0  # The length of the line that stands on the terminal.


@contextlib.contextmanager
def watching() -> Iterator[None]:
    """Keeps one line up to date on a terminal, and adds an occasional line to a log."""
    finished = threading.Event()
    watcher = threading.Thread(target=_watch, args=[finished], daemon=True)
    watcher.start()
    try:
        yield
    finally:
        finished.set()
        watcher.join()
        _draw("")


@contextlib.contextmanager
def out_of_the_way() -> Iterator[None]:
    """Clears the terminal's line for other output."""
    with _lock:
        _draw("")
        yield


def _watch(finished: threading.Event) -> None:
    started = time.monotonic()
    due = started + _UNNAMED_PATIENCE_SECONDS
    is_first_line = True
    while not finished.wait(_TICK_SECONDS):
        steps, now = list(clock.open_steps), time.monotonic()
        if steps and is_first_line:
            due = min(due, now + _PATIENCE_SECONDS)
        if now < due:
            continue
        line, is_first_line = _describe(steps, now - started), False
        with _lock:
            if sys.stderr.isatty():
                _draw(line[: shutil.get_terminal_size().columns - 1])
            else:
                print(line, file=sys.stderr, flush=True)
                due = now + _SECONDS_BETWEEN_LOG_LINES


def _describe(steps: list[clock.Step], seconds: float) -> str:
    step = steps[-1] if steps else clock.Step("Working")
    line = f"{step.name} ({duration(round(seconds))})"
    return f"{line}: {step.remark}" if step.remark else line


def _draw(line: str) -> None:
    global _drawn
    if line or _drawn:
        print(f"\r{line:<{_drawn}}\r", end="", file=sys.stderr, flush=True)
        _drawn = len(line)
