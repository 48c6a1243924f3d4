"""Results on standard output; notices and progress on standard error."""

import contextlib
import io
import logging
import sys
import warnings
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Any

from qudit_bell.cli import progress
from qudit_bell.core.spelling import given

if TYPE_CHECKING:
    from qudit_bell.analysis.reporting.report import Report

INTERRUPTED = 130
"""The exit status after Ctrl-C."""


def show(result: Any, as_json: bool, record: Any = None) -> None:
    """Prints a result's text or, instead, its JSON form, for which `record` can stand in."""
    from qudit_bell.core.storage import json_text

    if as_json:
        write(json_text(result.to_json() if record is None else record))
    else:
        write(f"{result}\n")


def write(text: str) -> None:
    with progress.out_of_the_way():
        print(text, end="", flush=True)


def show_report(report: "Report", as_json: bool) -> None:
    """Prints the warnings to standard error. A report that goes to a file keeps them as well."""
    from qudit_bell.analysis.reporting.report import summary_of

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
    with progress.out_of_the_way():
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
        with progress.watching():
            yield
    finally:
        logger.removeHandler(handler)
        warnings.showwarning = usual


def _show_warning(message: Warning | str, *_: Any, **__: Any) -> None:
    notice(f"Warning: {message}")
