"""A written inequality is read back by a small parser, and scored on data that signal."""

import itertools
import re

import numpy as np
import pytest
from matplotlib.mathtext import MathTextParser

import qudit_bell as qb
from qudit_bell.model.formula import Formula, latex

RANDOM = qb.Inequality(np.random.default_rng(0).normal(size=(3, 2, 2, 4)))
WITH_OFFSET = qb.Inequality(np.where(np.indices((2, 2, 3, 3))[0], 5, np.eye(3) - 1e-5))
CASES = [qb.chsh(), qb.eberhard(), qb.i3322(), qb.cglmp(3), qb.cglmp(4), qb.tilted_chsh()]
CASES += [qb.mermin(), qb.gyni(), qb.cube(3), qb.ghz(3), qb.magic_square(), RANDOM, WITH_OFFSET]


def number(text):
    return float(text.replace("−", "-"))


def meaning(symbol, table):
    """Returns the value of one term on `table[x…, a…]`."""
    parties = table.ndim // 2
    outcomes = np.indices(table.shape[parties:])
    if found := re.fullmatch(r"p\((.*)\|(.*)\)", symbol):
        return table[tuple(map(int, f"{found[2]},{found[1]}".split(",")))]
    if found := re.fullmatch(r"P\((.*) ≡ (\d+)\|(.*)\)", symbol):
        signs = [1, *(1 if sign == "+" else -1 for sign in found[1].split()[1::2])]
        is_hit = np.tensordot(signs, outcomes, 1) % table.shape[-1] == int(found[2])
        return table[tuple(map(int, found[3].split(",")))][is_hit].sum()
    weights, settings = np.ones(table.shape[parties:]), list(map(range, table.shape[:parties]))
    for name, x, a in re.findall(r"([A-F])_\{(\d+)\}(?: = (\d+))?", symbol):
        party = "ABCDEF".index(name)
        settings[party] = [int(x)]
        weights *= outcomes[party] == int(a) if a else (-1) ** outcomes[party]
    return np.mean([np.vdot(weights, table[own]) for own in itertools.product(*settings)])


def value(formula, table):
    total = 0
    for term in re.split(r" (?=[+−] (?![^(]*\)))", formula.expression):
        sign, size, symbol = re.fullmatch(r"([+−]?) ?([\d.e-]*) ?(.*)", term).groups()
        own = tabulated(formula.table, table) if "Σ" in symbol else meaning(symbol, table)
        total += number(f"{sign}{size or 1}") * own
    return total


def tabulated(cells, table):
    (_, *columns), *rows = cells
    total = 0
    for label, *weights in rows:
        setting, _, residue = label.partition("; ")
        for column, weight in zip(columns, weights, strict=True):
            symbol = f"P({residue} ≡ {column}|{setting})" if residue else f"p({column}|{setting})"
            total += number(weight) * meaning(symbol, table)
    return total


@pytest.mark.parametrize("case", CASES, ids=lambda case: case.name)
def test_the_formula_is_the_inequality(case):
    inequality = getattr(case, "inequality", case)
    table = np.random.default_rng(1).dirichlet(
        np.ones(np.prod(inequality.outcomes)), size=inequality.settings
    )
    table = table.reshape(inequality.coefficients.shape)
    formula = Formula.of(inequality)
    assert value(formula, table) == pytest.approx(inequality.value(table), abs=1e-7)
    assert MathTextParser("path").parse(f"${latex(formula.expression + ' ≤ 2')}$").width > 0


def test_usual_inequalities_look_as_they_do_in_print():
    assert Formula.of(qb.cglmp(3).inequality).expression.startswith(
        "P(a − b ≡ 0|0,0) − P(a − b ≡ 2|0,0) + "
    )
    assert "− 2 P(B_{0} = 0)" in Formula.of(qb.i3322().inequality).expression


def test_a_large_inequality_is_written_with_a_sum_and_no_table():
    formula = Formula.of(qb.Inequality(np.random.default_rng(0).random((13,) * 4)))
    assert (formula.expression, formula.table) == ("Σ_{x,y} Σ_{a,b} c(a,b|x,y) p(a,b|x,y)", ())
