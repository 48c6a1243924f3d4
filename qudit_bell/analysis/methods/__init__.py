"""The ways to a p-value. Each module here is one, and bears its name.

A module defines a subclass of `Protocol`, and names it `METHOD`.
"""

import importlib
import pkgutil
from typing import TYPE_CHECKING, Literal

from qudit_bell.core.errors import InputError, unknown_name
from qudit_bell.core.spelling import option

if TYPE_CHECKING:
    from qudit_bell.analysis.protocol import Protocol

NAMES = tuple(module.name for module in pkgutil.iter_modules(__path__))

MethodName = Literal["betting", "binomial", "bentkus", "pbr"] | str
"""What editors suggest. Any name in `NAMES` is accepted."""

DEFAULT = "betting"
BEST = "best"  # For a plan: whichever of them needs the fewest shots.


def named(method: str) -> type["Protocol"]:
    if isinstance(method, str) and method == BEST:
        raise InputError(
            "the best method must be picked from a noise model before there are data: plan with "
            f"{option('method', BEST)}, and then run or analyze by that plan",
            options=["method"],
        )
    if not isinstance(method, str) or method not in NAMES:
        raise unknown_name("method", method, NAMES)
    kind: type[Protocol] = importlib.import_module(f"{__name__}.{method}").METHOD
    return kind
