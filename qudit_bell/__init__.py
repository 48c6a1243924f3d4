"""Plan, simulate, export and judge qudit Bell tests against proved classical bounds.

>>> import qudit_bell as qb
>>> test = qb.cube(d=5)
>>> counts = qb.sample(test, shots=20_000, noise=qb.Noise(visibility=0.97), seed=1)
>>> qb.analyze(counts, test).violation
True

Everything listed here is public. Modules not listed here are not, and may change.
"""

import sys
import types

import lazy_loader

__version__ = "0.2.0"

# Importing Cirq takes seconds, so each name loads on first use. They are listed in __init__.pyi.
__getattr__, __dir__, __all__ = lazy_loader.attach_stub(__name__, __file__)


class _Package(types.ModuleType):
    def __setattr__(self, name: str, value: object) -> None:
        # Importing the subpackage `export` must not hide the function of the same name.
        if name != "export" or not isinstance(value, types.ModuleType):
            super().__setattr__(name, value)


sys.modules[__name__].__class__ = _Package
