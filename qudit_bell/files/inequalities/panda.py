"""PANDA's inequalities: rows of coefficients followed by minus the bound, or named terms."""

import re
from collections.abc import Iterator

import numpy as np

from qudit_bell.core.errors import InputError
from qudit_bell.files.inequalities.stated import Form, Stated, rational

_INEQUALITIES = r"(?:reduced )?inequalities|inequalit(?:y|ies)_section"
_NAMES = "names|index|indices"
_OTHERS = r"(?:reduced )?(?:vertices|rays)|maps|equations|con[ve]_section|end|dim ?= ?\d+"
_TERM = r"([+-]?)\s*([\d./]*)([^\W\d]\w*)"


def is_panda(content: str) -> bool:
    return bool(re.search(rf"^\s*(?:{_INEQUALITIES}):?\s*$", content, re.IGNORECASE | re.MULTILINE))


def read_panda(content: str, form: Form) -> list[Stated]:
    form.require(scenario=True)
    names = " ".join(line for _, line in _section(content, _NAMES)).split()
    # These notations start with a constant, for which PANDA has no coordinate.
    constant = [0.0] if form.notation in ("collins-gisin", "correlator") else []
    inequalities = []
    for number, line in _section(content, _INEQUALITIES):
        try:
            row = _named(line, names) if "=" in line else map(rational, line.split())
            *terms, minus_bound = row
            inequalities.append(Stated(form.from_flat([*constant, *terms]), 0.0 - minus_bound))
        except InputError as error:
            raise InputError(f"line {number}: {error}") from None
    return inequalities


def _section(content: str, heading: str) -> Iterator[tuple[int, str]]:
    is_inside = False
    for number, line in enumerate(map(str.strip, content.splitlines()), start=1):
        if re.fullmatch(f"(?:{_INEQUALITIES}|{_NAMES}|{_OTHERS}):?", line, re.IGNORECASE):
            is_inside = bool(re.fullmatch(f"(?:{heading}):?", line, re.IGNORECASE))
        elif is_inside and line and not line.startswith("#"):
            yield number, line


def _named(line: str, names: list[str]) -> list[float]:
    """Turns "-x +2y <= 1" into the row -1 2 -1."""
    parts = re.fullmatch(r"(.*)([<>])=(.*)", line)
    if parts is None or re.sub(_TERM, "", parts[1]).strip():
        raise InputError("expected an inequality such as -x +2y <= 1")
    row = np.zeros(len(names) + 1)
    for sign, factor, name in re.findall(_TERM, parts[1]):
        if name not in names:
            raise InputError(f"{name!r} is not listed under Names")
        row[names.index(name)] += rational(sign + (factor or "1"))
    row[-1] = -rational(parts[3])
    return (row if parts[2] == "<" else -row).tolist()
