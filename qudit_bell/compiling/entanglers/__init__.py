"""The two-qudit gates of devices. Each module here is one, and bears its name.

A module defines a subclass of `compiling.entangler.Entangler`, and names it `ENTANGLER`.
"""

import importlib
import pkgutil
from typing import TYPE_CHECKING, Literal

from qudit_bell.core.errors import unknown_name

if TYPE_CHECKING:
    from qudit_bell.compiling.entangler import Entangler

NAMES = tuple(module.name.replace("_", "-") for module in pkgutil.iter_modules(__path__))

EntanglerName = Literal["cx", "ms", "ms-01", "light-shift", "cz", "cz-dagger", "source"] | str
"""What editors suggest. Any name in `NAMES` is accepted."""


def named(entangler: str) -> "type[Entangler]":
    if not isinstance(entangler, str) or entangler not in NAMES:
        raise unknown_name("entangler", entangler, NAMES)
    module = importlib.import_module(f"{__name__}.{entangler.replace('-', '_')}")
    subclass: type[Entangler] = module.ENTANGLER
    return subclass
