"""Compilation of the solver's inner loops."""

import contextlib
import logging
import threading
from collections.abc import Callable, Iterator
from typing import Any, TypeVar

import numba
from numba import extending
from numba.core import event

from qudit_bell.core import clock

Function = TypeVar("Function", bound=Callable[..., Any])

_log = logging.getLogger(__name__)

# Without its runtime Numba counts no references, which cost more than the search's arithmetic.
_OPTIONS: dict[str, Any] = {"error_model": "numpy", "_nrt": False, "no_cfunc_wrapper": True}


def compiled(function: Function) -> Function:
    """Compiles a function that allocates nothing, releasing the GIL and caching the result."""
    try:
        return numba.njit(cache=True, nogil=True, **_OPTIONS)(function)
    except RuntimeError:  # Neither the package's folder nor the user's cache can be written.
        return numba.njit(nogil=True, **_OPTIONS)(function)


def inlined(function: Function) -> Function:
    """Compiles a helper into each of its callers."""
    # `njit` would add a wrapper for Python, and compile anew for each constant argument.
    return extending.register_jitable(forceinline=True, **_OPTIONS)(function)


class _Announcer(event.Listener):
    announced = False

    def on_start(self, _: event.Event) -> None:
        if not _Announcer.announced:
            _Announcer.announced = True
            _log.info("Compiling the solver for this machine; later runs reuse the result.")

    def on_end(self, _: event.Event) -> None:
        pass


class _Refunder(event.Listener):
    """Numba holds one re-entrant lock while it compiles, or loads what it has compiled."""

    def __init__(self) -> None:
        self._entered: list[float] = []
        self._thread = threading.get_ident()

    def on_start(self, _: event.Event) -> None:
        if threading.get_ident() == self._thread:
            self._entered.append(clock.now())

    def on_end(self, _: event.Event) -> None:
        if threading.get_ident() == self._thread:
            clock.refund(clock.now() - self._entered.pop())


@contextlib.contextmanager
def compiling_off_the_clock() -> Iterator[None]:
    """Announces any compilation in this thread, and does not charge it to the time limit."""
    with (
        event.install_listener("numba:compile", _Announcer()),
        event.install_listener("numba:compiler_lock", _Refunder()),
    ):
        yield
