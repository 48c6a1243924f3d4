"""The ways to a p-value. Each module here is one, and bears its name.

A module defines a subclass of `Protocol`, and names it `METHOD`.
"""

import importlib
import pkgutil
from typing import TYPE_CHECKING, Literal

from qudit_bell.core.errors import unknown_name

if TYPE_CHECKING:
    from qudit_bell.analysis.protocol import Protocol

NAMES = tuple(module.name for module in pkgutil.iter_modules(__path__))

MethodName = Literal["betting", "binomial", "bentkus", "pbr"] | str
"""What editors suggest. Any name in `NAMES` is accepted."""

DEFAULT = "betting"


def named(method: str) -> type["Protocol"]:
    if not isinstance(method, str) or method not in NAMES:
        raise unknown_name("method", method, NAMES)
    return importlib.import_module(f"{__name__}.{method}").METHOD
