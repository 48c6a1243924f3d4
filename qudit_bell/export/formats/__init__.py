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
from typing import Any, Literal, get_args

from qudit_bell.core.errors import InputError, unknown_name
from qudit_bell.core.spelling import option

NAMES = tuple(module.name for module in pkgutil.iter_modules(__path__) if module.name[0] != "_")

FormatName = Literal["cirq", "ditqasm", "photonic", "qasm2", "superstaq"] | str
"""What editors suggest. Any name in `NAMES` is accepted."""

_KINDS = (str, bool, float, int)


def named(name: str) -> Any:
    if not isinstance(name, str) or name not in NAMES:
        raise unknown_name("format", name, NAMES)
    return importlib.import_module(f"{__name__}.{name}")


def translate(name: str, test: Any, options: dict[str, Any]) -> Any:
    translator = named(name).translate
    accepted = inspect.signature(translator).parameters
    for key in options.keys() - accepted.keys():
        raise InputError(f"the option {option(key)} does not apply to the format {name}")
    for key in list(accepted)[1:]:
        if accepted[key].default is inspect.Parameter.empty and key not in options:
            raise InputError(f"the format {name} needs the option {option(key)}")
    return translator(test, **options)


def options() -> dict[str, tuple[type, str]]:
    """Returns each option's type and help."""
    found: dict[str, tuple[type, str]] = {}
    for name in NAMES:
        translator = named(name).translate
        unwrapped = re.sub(r"\n {5,}", " ", inspect.getdoc(translator) or "")
        texts = dict(re.findall(r"^ +(\w+): (.*)", unwrapped, re.MULTILINE))
        for key, parameter in inspect.signature(translator).parameters.items():
            if parameter.kind is parameter.KEYWORD_ONLY:
                earlier = found[key][1] if key in found else ""
                found[key] = _kind(parameter), f"{earlier} {name}: {texts.get(key, 'an option.')}"
    return found


def _kind(parameter: inspect.Parameter) -> type:
    """Returns the type of a flag's value, from the annotation and the default."""
    annotation = parameter.annotation
    if isinstance(annotation, str):  # Its module postpones annotations.
        kinds = [kind for kind in _KINDS if kind.__name__ in re.findall(r"\w+", annotation)]
    else:
        kinds = [annotation, *get_args(annotation)]
    return next((kind for kind in _KINDS if kind in [*kinds, type(parameter.default)]), str)
