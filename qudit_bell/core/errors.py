"""The one exception that bad input raises."""

import difflib
from collections.abc import Iterable

from qudit_bell.core.spelling import option


class InputError(ValueError):
    """An argument or a file cannot be used. The message is one line that names the cause."""


def unknown_name(kind: str, name: object, known: Iterable[str]) -> InputError:
    """Returns the error for a misspelt name, with the nearest valid spelling.

    >>> print(unknown_name("engine", "bached", ["batched", "cirq"]))
    unknown engine 'bached'; did you mean 'batched'?
    """
    choices = list(known)
    nearest = difflib.get_close_matches(str(name).lower(), choices, n=1)
    hint = f"did you mean {nearest[0]!r}?" if nearest else f"choose from {', '.join(choices)}"
    return InputError(f"unknown {option(kind)} {name!r}; {hint}")
