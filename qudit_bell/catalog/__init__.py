"""`BellTest` and its families. Importing a family's module registers it."""

import importlib
import pkgutil
import sys

if "cirq" in sys.modules:  # Lets `cirq.read_json` read our gates before any circuit is built.
    importlib.import_module("qudit_bell.gates")

for _module in pkgutil.iter_modules(__path__):
    importlib.import_module(f"{__name__}.{_module.name}")
