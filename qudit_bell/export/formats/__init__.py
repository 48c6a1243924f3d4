"""The export formats. Each module here is one, and bears its name.

A module has a function `translate(test, *, option=default, …)` that returns a `Program`, or raises
`InputError` for a test that the format cannot express. Its keywords are the format's options, for
`export` and for the command line, whose help comes from the docstring's "Args". Every module is
imported to find them, so it should import Cirq only inside its functions.
"""

import importlib
import inspect
import pkgutil
import re
from collections.abc import Callable
from types import ModuleType
from typing import TYPE_CHECKING, Any, Literal, get_args

from qudit_bell.core.errors import InputError, unknown_name
from qudit_bell.core.spelling import option

if TYPE_CHECKING:
    from qudit_bell.catalog.bell_test import BellTest
    from qudit_bell.export.program import Program

NAMES = tuple(module.name for module in pkgutil.iter_modules(__path__) if module.name[0] != "_")

FormatName = Literal["cirq", "ditqasm", "photonic", "qasm2", "superstaq"] | str
"""What editors suggest. Any name in `NAMES` is accepted."""

_KINDS = (str, bool, float, int)


def named(name: str) -> ModuleType:
    if not isinstance(name, str) or name not in NAMES:
        raise unknown_name("format", name, NAMES)
    return importlib.import_module(f"{__name__}.{name}")


def takes_mixed_states(name: str) -> bool:
    return bool(getattr(named(name), "TAKES_MIXED_STATES", False))  # A module may leave it out.


def translate(name: str, test: "BellTest", options: dict[str, Any]) -> "Program":
    translator: Callable[..., Program] = named(name).translate
    accepted = inspect.signature(translator).parameters
    if unknown := [key for key in options if key not in accepted]:
        raise InputError(f"the option {option(unknown[0])} does not apply to the format {name}")
    for key in list(accepted)[1:]:
        if accepted[key].default is inspect.Parameter.empty and key not in options:
            raise InputError(f"the format {name} needs the option {option(key)}")
    return translator(test, **options)


def options() -> dict[str, tuple[type, str]]:
    """Returns each option's type and help."""
    known: dict[str, tuple[type, str]] = {}
    for name in NAMES:
        translator = named(name).translate
        unwrapped = re.sub(r"\n {5,}", " ", inspect.getdoc(translator) or "")
        texts = dict(re.findall(r"^ +(\w+): (.*)", unwrapped, re.MULTILINE))
        for key, parameter in inspect.signature(translator).parameters.items():
            if parameter.kind is parameter.KEYWORD_ONLY:
                earlier = known[key][1] if key in known else ""
                known[key] = _kind(parameter), f"{earlier} {name}: {texts.get(key, 'an option.')}"
    return known


def _kind(parameter: inspect.Parameter) -> type:
    """Returns the type of a flag's value, from the annotation and the default."""
    annotation = parameter.annotation
    if isinstance(annotation, str):  # Its module postpones annotations.
        kinds = [kind for kind in _KINDS if kind.__name__ in re.findall(r"\w+", annotation)]
    else:
        kinds = [annotation, *get_args(annotation)]
    return next((kind for kind in _KINDS if kind in [*kinds, type(parameter.default)]), str)
