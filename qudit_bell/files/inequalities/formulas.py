"""Formulas, typed as an argument or kept in a text file."""

import contextlib
import re
from collections.abc import Sequence
from pathlib import Path

from qudit_bell.core import limits
from qudit_bell.core.errors import InputError
from qudit_bell.files import compression, text
from qudit_bell.files.inequalities import bare, panda
from qudit_bell.files.inequalities.stated import Stated
from qudit_bell.model.formula_reading import read_formula
from qudit_bell.model.formula_syntax import MAX_LENGTH, has_terms
from qudit_bell.model.inequality import Inequality

_COMMENT = re.compile(r"(?:#|```).*")
_RELATION = re.compile(r"[<>]=|[≤≥⩽⩾]|\\[lg]e(?:q|qslant)?(?![a-z])")
_LIKE_A_NAME = re.compile(r"^\w+$|^[A-Za-z]{2}[\w-]*(?:/|$)")
_LIKE_A_PATH = re.compile(r"^(?:[a-z]{2}|[.~]*/)[^=]*$|\.[A-Za-z]\w*$")


def is_typed(source: str | Path, folder: Path = Path()) -> bool:
    """Whether an argument is itself a formula, and not the name of a test or a file."""
    if isinstance(source, Path):
        return False
    with contextlib.suppress(OSError):  # It is too long for a file's name.
        if (folder / source).exists():
            return False
    if _LIKE_A_NAME.search(source) or _LIKE_A_PATH.search(source):
        return False
    return bool(has_terms(source) or _RELATION.search(source))


def is_formula(source: str | Path) -> bool:
    """Whether an argument is a formula, or names a text file of formulas."""
    if is_typed(source):
        return True
    if not Path(source).is_file():
        return False
    if compression.suffix_of(Path(source)) in (*bare.ARRAY_SUFFIXES, ".yaml", ".yml", ".toml"):
        return False
    with text.open_text(Path(source)) as stream:
        start = _COMMENT.sub("", stream.read(MAX_LENGTH))
    return has_terms(start) and not start.lstrip().startswith("{") and not panda.is_panda(start)


def read_formulas(content: str, d: int | None, scenario: Sequence[int]) -> list[Stated]:
    """Reads one formula on any number of lines, or one on each if each line has a bound."""
    content = _COMMENT.sub("", content).rstrip()
    lines = {n: line for n, line in enumerate(content.split("\n"), start=1) if line.strip()}
    if len(lines) < 2 or not all(map(_RELATION.search, lines.values())):
        return [_stated(content, d, scenario)]
    inequalities, entries = [], 0
    for number, line in lines.items():
        try:
            inequalities.append(_stated(line, d, scenario))
        except InputError as error:
            raise InputError(f"line {number}, {error}") from None
        entries += inequalities[-1].inequality.coefficients.size
        limits.check_size("the inequalities together", [entries])
    return inequalities


def _stated(formula: str, d: int | None, scenario: Sequence[int]) -> Stated:
    coefficients, bound = read_formula(formula, d, scenario)
    return Stated(Inequality(coefficients), bound)
