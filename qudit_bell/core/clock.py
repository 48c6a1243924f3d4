"""One deadline for a whole job, and the name of the step that the job has reached.

A time limit holds for everything inside its block, so the code in between need not pass it on.
"""

import contextlib
import contextvars
import math
import time
from collections.abc import Iterator
from dataclasses import dataclass

GRACE_SECONDS = 2.0
"""A step that cannot be cut short is begun if it should overrun the limit by no more than this."""

_deadline = contextvars.ContextVar("deadline", default=math.inf)
_watches: contextvars.ContextVar[tuple["Watch", ...]] = contextvars.ContextVar(
    "watches", default=()
)
_uncharged_seconds = 0.0


def now() -> float:
    """Returns the seconds on a monotonic clock that leaves out what `refund` was given."""
    return time.monotonic() - _uncharged_seconds


def refund(seconds: float) -> None:
    """Takes time that has passed, such as that of compiling, off every running limit."""
    global _uncharged_seconds
    _uncharged_seconds += seconds


def seconds_left() -> float:
    left = max(_deadline.get() - now(), 0.0)
    if not left:
        for watch in _watches.get():
            watch.struck = True
    return left


def time_limit(seconds: float | None) -> contextlib.AbstractContextManager[None]:
    """Checks a user's limit, and applies it to a block. An earlier deadline stays in force."""
    from qudit_bell.core import checks  # It loads NumPy, which `--help` must not.

    if seconds is None or seconds == math.inf:
        return at_most(math.inf)
    return at_most(checks.positive("time_limit", seconds))


@contextlib.contextmanager
def share(fraction: float) -> Iterator[None]:
    """Gives a block, or each call of a function, this share of the time that is left."""
    with at_most(fraction * seconds_left()):
        yield


@contextlib.contextmanager
def at_most(seconds: float) -> Iterator[None]:
    token = _deadline.set(min(_deadline.get(), now() + seconds))
    try:
        yield
    finally:
        _deadline.reset(token)


@dataclass
class Watch:
    """Whether a deadline has changed the work of a block."""

    struck: bool = False


@contextlib.contextmanager
def watching() -> Iterator[Watch]:
    """Notes whether a deadline strikes in a block, so that its result can say so."""
    watch = Watch()
    token = _watches.set((*_watches.get(), watch))
    try:
        yield watch
    finally:
        _watches.reset(token)


@dataclass(eq=False)
class Step:
    """A piece of work that may take long. Its remark can say how far it is."""

    name: str
    remark: str = ""


open_steps: list[Step] = []
"""Outermost first. The command line watches them from another thread."""


@contextlib.contextmanager
def step(name: str) -> Iterator[Step]:
    """Names the work of a block, or of a function that it decorates."""
    open_steps.append(current := Step(name))
    try:
        yield current
    finally:
        open_steps.remove(current)
