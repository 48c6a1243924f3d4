"""The one exception that bad input raises."""

import difflib
import functools
import inspect
from collections.abc import Callable, Iterable
from typing import ParamSpec, TypeVar

from qudit_bell.core.spelling import option

P = ParamSpec("P")
R = TypeVar("R")


class InputError(ValueError):
    """An argument or a file cannot be used. The message is one line that names the cause.

    Attributes:
        options: The keywords whose values are at fault, where that is known.
    """

    def __init__(self, *message: object, options: Iterable[str] = ()) -> None:
        super().__init__(*message)
        self.options = frozenset(options)


class FileError(InputError):
    """An error whose message starts with the name of a file, or with a place in it.

    Attributes:
        cause: The message without the cure.
        source: The file, once `files.text.naming` has seen the error.
    """

    def __init__(self, cause: str, cure: str = "", *, options: Iterable[str] = ()) -> None:
        super().__init__(f"{cause}; {cure}" if cure else cause, options=options)
        self.cause = cause
        self.source: str | None = None


def unknown_name(kind: str, name: object, known: Iterable[str]) -> InputError:
    """Returns the error for a misspelt name, with the nearest valid spelling.

    >>> print(unknown_name("engine", "bached", ["batched", "cirq"]))
    unknown engine 'bached'; did you mean 'batched'?
    """
    choices = list(known)
    nearest = difflib.get_close_matches(str(name).lower(), choices, n=1)
    hint = f"did you mean {nearest[0]!r}?" if nearest else f"choose from {', '.join(choices)}"
    return InputError(f"unknown {option(kind)} {name!r}; {hint}", options=[kind])


def suggesting(kind: str) -> Callable[[Callable[P, R]], Callable[P, R]]:
    """Makes a method answer a misspelt keyword with the nearest one, and keeps its signature."""

    def decorate(method: Callable[P, R]) -> Callable[P, R]:
        known = list(inspect.signature(method).parameters)[1:]

        @functools.wraps(method)
        def checked(*arguments: P.args, **keywords: P.kwargs) -> R:
            if unknown := keywords.keys() - known:
                raise unknown_name(kind, min(unknown), known)
            return method(*arguments, **keywords)

        return checked

    return decorate
