"""Results on standard output; notices and progress on standard error."""

import contextlib
import io
import logging
import sys
import time
import warnings
from collections.abc import Callable, Iterator, Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Any

from qudit_bell.core.spelling import given

if TYPE_CHECKING:
    from qudit_bell.analysis.report import Report
    from qudit_bell.bounds.local.result import Progress

_SECONDS_BETWEEN_LOG_LINES = 10


def show(result: Any, as_json: bool, record: Any = None) -> None:
    """Prints a result's text or, instead, its JSON form, for which `record` can stand in."""
    from qudit_bell.core.storage import json_text

    if as_json:
        print(json_text(result.to_json() if record is None else record), end="")
    else:
        print(result)


def show_report(report: "Report", as_json: bool) -> None:
    """Prints the warnings to standard error. A report that goes to a file keeps them as well."""
    from qudit_bell.analysis.report import summary_of

    show(
        summary_of(report, with_warnings=not sys.stdout.isatty()).text(), as_json, report.to_json()
    )
    for warning in report.warnings:
        notice(f"Warning: {warning}")


def check_folder(out: Path | None, force: bool) -> None:
    """Refuses before the work a folder that `save_folder` would refuse after it."""
    from qudit_bell.core.storage import check_free

    if out:
        check_free(out, force=force, folder=True)


def save_folder(result: Any, out: Path | None, names: Sequence[str], force: bool) -> None:
    from qudit_bell.workflow import store

    if out:
        # A report on trials whose order is known has a second figure.
        extras = given(**{"evidence.png": getattr(result, "evidence", None)})
        store.save_folder(dict.fromkeys(names, result) | extras, out, force=force)


def notice(message: str) -> None:
    print(message, file=sys.stderr, flush=True)


def escape_the_unprintable() -> None:
    """Lets a console with a narrow code page show the rest of a line that has a user's text."""
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):
            stream.reconfigure(errors="backslashreplace")


class _Notices(logging.Handler):
    def emit(self, record: logging.LogRecord) -> None:
        notice(record.getMessage())


@contextlib.contextmanager
def showing_notices() -> Iterator[None]:
    logger, handler = logging.getLogger("qudit_bell"), _Notices()
    logger.setLevel(logging.INFO)
    logger.addHandler(handler)
    usual, warnings.showwarning = warnings.showwarning, _show_warning
    try:
        yield
    finally:
        logger.removeHandler(handler)
        warnings.showwarning = usual


def _show_warning(message: Warning | str, *_: Any, **__: Any) -> None:
    notice(f"Warning: {message}")


@contextlib.contextmanager
def progress_bar() -> Iterator[Callable[["Progress"], None]]:
    """Yields the solver's callback: a bar on a terminal, and an occasional line in a log."""
    from rich import progress as bars
    from rich.console import Console

    from qudit_bell.core.display import duration

    console = Console(stderr=True)
    columns = (
        "{task.description}",
        bars.BarColumn(10),
        bars.TaskProgressColumn(),
        "{task.fields[left]}",
    )
    bar = bars.Progress(*columns, console=console, transient=True, disable=not console.is_terminal)
    task = bar.add_task("", total=1, left="", visible=False)
    last_line = time.monotonic()

    def update(state: "Progress") -> None:
        nonlocal last_line
        aim = f"{state.lower:.5g} to {state.upper:.5g}, proving {state.target:.5g}"
        left = f"{duration(round(state.seconds_left))} left in this pass"
        bar.update(task, description=aim, completed=state.fraction, left=left, visible=True)
        if bar.disable and time.monotonic() - last_line > _SECONDS_BETWEEN_LOG_LINES:
            notice(f"{aim}: {state.fraction:.0%}, {left}")
            last_line = time.monotonic()

    with contextlib.nullcontext() if bar.disable else bar:
        yield update
