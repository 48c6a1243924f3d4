"""One deadline for a whole job, and the name of the step that the job has reached.

A time limit holds for everything inside its block, so the code in between need not pass it on.
Searches are budgeted in counted work, and the deadline is their backstop. Code that gives up work
for lack of time asks `is_up` or `has_time_for`, or calls `note_timeout`, so that the result can
say so.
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


@contextlib.contextmanager
def paused() -> Iterator[None]:
    """Takes a block of counted work off every running limit, to leave the searches their time."""
    started = now()
    try:
        yield
    finally:
        refund(now() - started)


def seconds_left() -> float:
    return max(_deadline.get() - now(), 0.0)


def is_up() -> bool:
    """Whether to stop for lack of time. Ask only if work remains: yes counts as a timeout."""
    if seconds_left():
        return False
    note_timeout()
    return True


def has_time_for(seconds: float) -> bool:
    """Whether to begin a step. Ask only if it is wanted: no counts as a timeout."""
    if seconds <= seconds_left():
        return True
    note_timeout()
    return False


def note_timeout() -> None:
    """Records in every open `watching` block that work was left undone for lack of time."""
    for watch in _watches.get():
        watch.timed_out = True


def time_limit(seconds: float | None) -> contextlib.AbstractContextManager[None]:
    """Checks a user's limit, and applies it to a block. An earlier deadline stays in force."""
    from qudit_bell.core import checks  # It loads NumPy, which `--help` must not.

    if seconds is None or seconds == math.inf:
        return at_most(math.inf)
    return at_most(checks.positive("time_limit", seconds))


@contextlib.contextmanager
def backstop(seconds: float) -> Iterator[None]:
    """Limits a block only if no limit is running, so that a user's longer limit is not undercut."""
    with time_limit(seconds if seconds_left() == math.inf else None):
        yield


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

    timed_out: bool = False


@contextlib.contextmanager
def watching() -> Iterator[Watch]:
    """Notes whether a deadline cuts work short in a block, so that its result can say so."""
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
    current = Step(name)
    open_steps.append(current)
    try:
        yield current
    finally:
        open_steps.remove(current)
