"""An inequality written down, in the shortest of the usual notations that gives it exactly."""

import itertools
import math
import re
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from qudit_bell.model import notations, tensors
from qudit_bell.model.inequality import Inequality

_MOST_WRITTEN_TERMS = 32
_MOST_TABLE_CELLS = 20_000
_ROUNDING = 1e-12
_LATEX = {"−": "-", "≤": r"\leq", "≡": r"\equiv", "Σ": r"\sum", "⟨": r"\langle ", "⟩": r"\rangle"}


@dataclass(frozen=True)
class Formula:
    """The right-hand side of "S = …", in which subscripts are written as in `A_{0}`.

    Attributes:
        expression: The sum, term by term or with Σ.
        legend: What its symbols mean.
        table: For a sum with Σ, a header and then the coefficients, unless they are too many.
    """

    expression: str
    legend: str
    table: tuple[tuple[str, ...], ...] = ()

    @classmethod
    def of(cls, inequality: Inequality) -> "Formula":
        """Writes an inequality down.

        >>> Formula.of(Inequality.from_notation([[1, 1], [1, -1]], "bare-correlator")).expression
        '⟨A_{0} B_{0}⟩ + ⟨A_{0} B_{1}⟩ + ⟨A_{1} B_{0}⟩ − ⟨A_{1} B_{1}⟩'
        """
        forms = [*_by_parties(inequality), *_by_combinations(inequality)]
        return min(forms, key=lambda form: form[0])[1]


def latex(expression: str) -> str:
    plain = "".join(_LATEX.get(character, character) for character in expression)
    return re.sub(r"(\d)e([-+])0?(\d+)", r"\1\\times 10^{\2\3}", plain).replace("^{+", "^{")


def _by_parties(inequality: Inequality) -> Iterator[tuple[float, Formula]]:
    """Yields the correlator and Collins-Gisin forms, where they have these very coefficients."""
    coefficients, counts = inequality.coefficients, inequality.outcomes
    if coefficients.size > _MOST_TABLE_CELLS or min(counts) < 2:
        return
    noise = _ROUNDING * np.abs(coefficients).max()
    for notation in ["correlator", "collins-gisin"] if set(counts) == {2} else ["collins-gisin"]:
        array = notations.from_probability(coefficients, notation)
        if np.abs(notations.to_probability(array, notation, counts) - coefficients).max() > noise:
            continue
        indices = sorted(np.argwhere(np.abs(array) > noise).tolist(), key=lambda i: i.count(0))
        if len(indices) > _MOST_WRITTEN_TERMS:
            continue
        terms = [(array[tuple(index)], _symbol(index, counts, notation)) for index in indices]
        legend = (
            "A_{x} is the first party's outcome under its setting x, and likewise for the others."
        )
        if notation == "correlator":
            legend += " Outcome 0 counts as +1, and outcome 1 as −1."
        if any(0 < index.count(0) < len(index) for index in indices):
            legend += " A term is averaged over the settings of any party that it leaves out."
        yield len(terms), Formula(_sum(terms), legend)


def _symbol(index: list[int], counts: tuple[int, ...], notation: str) -> str:
    """Names an entry of a correlator or Collins-Gisin array. The constant has no name."""
    factors = []
    for party in np.flatnonzero(index):
        x, a = divmod(index[party] - 1, counts[party] - 1)
        observable = f"{'ABCDEF'[party]}_{{{x}}}"
        factors.append(observable if notation == "correlator" else f"{observable} = {a}")
    if not factors:
        return ""
    return f"⟨{' '.join(factors)}⟩" if notation == "correlator" else f"P({', '.join(factors)})"


def _by_combinations(inequality: Inequality) -> Iterator[tuple[float, Formula]]:
    """Yields the sum over all cells and, where it has one, the shorter sum over residues."""
    letters, parties = tensors.column_names(inequality.parties), inequality.parties
    x, a = ",".join(letters[:parties]), ",".join(letters[parties:])
    generic = f"Σ_{{{x}}} Σ_{{{a}}} c({a}|{x}) p({a}|{x})"
    legend = f"p({a}|{x}) is the probability of the outcomes {a} under the settings {x}."
    is_used = inequality.coefficients.any(axis=tensors.outcome_axes(inequality.coefficients))
    settings = [",".join(map(str, setting)) for setting in np.argwhere(is_used).tolist()]
    blocks = inequality.coefficients[is_used]
    if blocks.size > _MOST_TABLE_CELLS:
        yield math.inf, Formula(generic, legend)
    else:
        cells = [",".join(map(str, cell)) for cell in np.ndindex(inequality.outcomes)]
        rows = blocks.reshape(len(blocks), len(cells))
        symbols = [[f"p({cell}|{setting})" for cell in cells] for setting in settings]
        header = (f"{x} \\ {a}", *cells)
        yield _formula(rows, symbols, generic, legend, header, settings)

    d = inequality.outcomes[0]
    if set(inequality.outcomes) != {d} or not 0 < len(blocks) * d <= _MOST_TABLE_CELLS:
        return
    residues = [_on_residues(block, letters[parties:]) for block in blocks]
    if None in residues:
        return
    sums, rows = zip(*filter(None, residues), strict=True)
    pairs = list(zip(sums, settings, strict=True))
    symbols = [[f"P({residue} ≡ {k}|{setting})" for k in range(d)] for residue, setting in pairs]
    generic = f"Σ_{{{x}}} Σ_{{k}} c(k|{x}) P(r ≡ k|{x})"
    legend = (
        f"P(r ≡ k|{x}) is the probability, under the settings {x}, that a sum or difference r of "
        f"the outcomes {a} equals k modulo {d}."
    )
    header = (f"{x}; r \\ k", *map(str, range(d)))
    labels = [f"{setting}; {residue}" for residue, setting in pairs]
    yield _formula(np.array(rows), symbols, generic, legend, header, labels)


def _on_residues(block: np.ndarray, letters: list[str]) -> tuple[str, np.ndarray] | None:
    """Returns the sum, such as a − b, on which a combination's coefficients alone depend."""
    d, outcomes = len(block), np.indices(block.shape)
    weights = block.reshape(d, -1)[:, 0]
    for signs in itertools.product((1, -1), repeat=block.ndim - 1):
        residues = np.tensordot((1, *signs), outcomes, axes=1) % d
        if np.abs(weights[residues] - block).max() <= _ROUNDING * np.abs(block).max():
            return _sum(list(zip((1, *signs), letters, strict=True))), weights
    return None


def _formula(
    rows: np.ndarray,
    symbols: list[list[str]],
    generic: str,
    legend: str,
    header: tuple[str, ...],
    labels: list[str],
) -> tuple[float, Formula]:
    """Writes few terms out, and puts many into a table. The number is the length of either."""
    rows = rows * (np.abs(rows) > _ROUNDING * np.abs(rows).max(initial=0))
    if np.count_nonzero(rows) <= _MOST_WRITTEN_TERMS:
        terms = [(rows[i, j], symbols[i][j]) for i, j in np.argwhere(rows)]
        return len(terms), Formula(_sum(terms), legend)
    body = ((label, *map(_number, row)) for label, row in zip(labels, rows, strict=True))
    return rows.size, Formula(generic, legend, (header, *body))


def _sum(terms: list[tuple[float, str]]) -> str:
    text = ""
    for weight, symbol in terms:
        factor = _number(abs(weight))
        term = symbol if factor == "1" and symbol else f"{factor} {symbol}".rstrip()
        text += f" {'−' if weight < 0 else '+'} {term}"
    return re.sub("^ − ", "−", text.removeprefix(" + ")) if terms else "0"


def _number(value: float) -> str:
    return re.sub("^-", "−", f"{value + 0:.9g}")
