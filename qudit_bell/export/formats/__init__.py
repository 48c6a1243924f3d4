"""The export formats. Each module here is one, and bears its name.

A module has a function `translate(test, *, option=default, …)` that returns a `Program`, or raises
`InputError` for a test that the format cannot express. Its keywords are the format's options.
"""

import importlib
import inspect
import pkgutil
from typing import TYPE_CHECKING, Any

from qudit_bell.core.errors import InputError, unknown_name

if TYPE_CHECKING:
    from qudit_bell.catalog.bell_test import BellTest
    from qudit_bell.export.program import Program

NAMES = tuple(module.name for module in pkgutil.iter_modules(__path__))


def translate(name: str, test: "BellTest", options: dict[str, Any]) -> "Program":
    if not isinstance(name, str) or name not in NAMES:
        raise unknown_name("format", name, NAMES)
    translator = importlib.import_module(f"{__name__}.{name}").translate
    for option in options:
        if option not in inspect.signature(translator).parameters:
            raise InputError(f"the option {option} does not apply to the format {name}")
    return translator(test, **options)
