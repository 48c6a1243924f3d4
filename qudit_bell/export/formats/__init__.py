"""The export formats. Each module here is one, and bears its name.

A module has a function `translate(test, *, option=default, …)` that returns a `Program`, or raises
`InputError` for a test that the format cannot express. Its keywords are the format's options, for
`export` and for the command line, whose help comes from the docstring's "Args".
"""

import ast
import importlib
import inspect
import pkgutil
import re
from pathlib import Path
from typing import Any, Literal

from qudit_bell.core.errors import InputError, unknown_name
from qudit_bell.core.spelling import option

NAMES = tuple(module.name for module in pkgutil.iter_modules(__path__))

FormatName = Literal["cirq", "ditqasm", "photonic", "qasm2", "superstaq"] | str
"""What editors suggest. Any name in `NAMES` is accepted."""


def translate(name: str, test: Any, options: dict[str, Any]) -> Any:
    if not isinstance(name, str) or name not in NAMES:
        raise unknown_name("format", name, NAMES)
    translator = importlib.import_module(f"{__name__}.{name}").translate
    for key in options.keys() - inspect.signature(translator).parameters.keys():
        raise InputError(f"the option {option(key)} does not apply to the format {name}")
    return translator(test, **options)


def options() -> dict[str, tuple[type, str]]:
    """Returns each option's type and help. Importing the formats for this would load Cirq."""
    found: dict[str, tuple[type, str]] = {}
    for name in NAMES:
        source = ast.parse(Path(__file__).with_name(f"{name}.py").read_bytes())
        node: Any = next(n for n in source.body if getattr(n, "name", "") == "translate")
        texts = dict(re.findall(r"^ +(\w+): (.*)", ast.get_docstring(node) or "", re.MULTILINE))
        for keyword, default in zip(node.args.kwonlyargs, node.args.kw_defaults, strict=True):
            stated = re.findall(r"\w+", ast.unparse(keyword.annotation or keyword))[0]
            kinds = {stated, type(getattr(default, "value", None)).__name__}
            kind = next((kind for kind in (bool, float, int) if kind.__name__ in kinds), str)
            found[keyword.arg] = kind, f"{name}: {texts.get(keyword.arg, 'an option.')}"
    return found
