"""Small bounds, which never reach the compiled solver."""

import itertools
import json
import math
import subprocess
import sys
import tracemalloc
from fractions import Fraction

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import qudit_bell as qb
from qudit_bell.bounds.local import enumeration
from qudit_bell.bounds.local.problem import Problem
from qudit_bell.bounds.polytope import StrategyPool
from qudit_bell.model import tensors
from tests import reference
from tests.bounds.local.inequalities import KINDS, games_of_sums, inequalities, seeds
from tests.effort import size


def enumerated(inequality, **options):
    assert enumeration.small_problem(inequality, enumeration.MOST_SUMS)
    return qb.local_bound(inequality, cache=False, **options)


def modules_after(code):
    code += "; import sys; print(*sys.modules)"
    run = subprocess.run([sys.executable, "-c", code], capture_output=True, text=True, check=True)
    return set(run.stdout.split())


@settings(max_examples=size(60, 200))
@given(inequalities() | games_of_sums(), st.sampled_from([100, 5000, 2**18]))
def test_the_bound_is_that_of_the_reference_however_the_work_is_cut(inequality, at_once):
    best = reference.enumerated_bound(inequality.coefficients)
    strategies = math.prod(map(pow, inequality.outcomes[:-1], inequality.settings))
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(enumeration, "_SUMS_AT_ONCE", max(at_once, strategies))
        bound = enumerated(inequality)
    scale = np.abs(inequality.coefficients).max() * math.prod(inequality.settings)
    assert bound.exact
    assert bound.lower == inequality.score(bound.strategy)
    assert best - 1e-12 * scale <= bound.lower <= bound.upper
    assert bound.upper >= best - 1e-15 * scale


@settings(max_examples=size(100, 150))
@given(st.sampled_from([(2, 3, 3, 2), (2, 2, 2, 2, 2, 2)]), st.sampled_from(sorted(KINDS)), seeds)
def test_the_upper_end_holds_in_exact_arithmetic(shape, kind, seed):
    """Beside a huge penalty, strategies differ by less than rounding does."""
    rng = np.random.default_rng(seed)
    coefficients = KINDS[kind](rng, shape) - rng.choice([0, 1e9, 1e18]) * (rng.random(shape) < 0.1)
    inequality = qb.Inequality(coefficients)
    answers = map(reference.all_answers, inequality.settings, inequality.outcomes)
    best = max(
        sum(map(Fraction, coefficients[tensors.strategy_cells(strategy)].flat))
        for strategy in itertools.product(*answers)
    )
    assert enumerated(inequality).upper >= float(best)


@given(inequalities())
def test_the_solver_gives_the_same_bracket(inequality):
    listed = enumerated(inequality)
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(enumeration, "MOST_SUMS", 0)
        searched = qb.local_bound(inequality, cache=False)
    slack = Problem.of(inequality).slack
    assert listed.exact == searched.exact
    assert listed.upper == pytest.approx(searched.upper, rel=1e-10, abs=5 * slack)


def test_whole_numbers_get_an_upper_end_without_a_margin():
    coefficients = np.random.default_rng(0).integers(-9, 10, size=(4, 5, 3, 3))
    bound = enumerated(qb.Inequality(coefficients))
    assert bound.lower == bound.upper == reference.enumerated_bound(coefficients)


def test_the_heuristic_still_proves_nothing():
    bound = enumerated(qb.chsh().inequality, heuristic=True)
    assert (bound.lower, bound.upper, bound.exact, bound.heuristic) == (2, 4, False, True)


@pytest.mark.parametrize("target", [1.0, 3.0])
def test_a_target_is_decided(target):
    bound = enumerated(qb.chsh().inequality, prove_below=target)
    assert bound.lower == bound.upper == 2


def test_the_checkpoint_holds_the_finished_proof(tmp_path):
    bound = enumerated(qb.cube(5).inequality, checkpoint=tmp_path / "search.json")
    saved = json.loads((tmp_path / "search.json").read_text())
    assert (saved["upper"], saved["stages"]) == (bound.upper, [])
    assert bound.upper == pytest.approx(0.877770876)


def test_a_false_symmetry_is_reported(caplog):
    swap = qb.Symmetry([[0, 1]] * 2, [[[1, 0], [0, 1]], [[0, 1]] * 2])
    coefficients = np.random.default_rng(0).normal(size=(2, 2, 2, 2))
    enumerated(qb.Inequality(coefficients, symmetries=[swap]))
    assert "Symmetry 0 does not hold" in caplog.text


def test_the_sums_are_never_all_in_memory():
    inequality = qb.cube(7).inequality  # They would take 330 MB.
    tracemalloc.start()
    bound = enumerated(inequality)
    _, peak = tracemalloc.get_traced_memory()
    tracemalloc.stop()
    assert bound.upper == pytest.approx(0.829045976)
    assert peak < 20e6


@given(seeds)
def test_a_pool_is_offered_the_very_best_strategy(seed):
    coefficients = np.random.default_rng(seed).normal(size=(5, 6, 4, 4))
    best, pool = reference.enumerated_bound(coefficients), StrategyPool([], coefficients)
    top = pool.add_climbers(qb.Inequality(coefficients), above=best - 1e-9, tries=1)
    assert top == pytest.approx(best)
    assert pool.matrix().T @ coefficients.ravel() == pytest.approx([best])


@pytest.mark.slow
def test_a_small_bound_loads_nothing_heavy():
    loaded = modules_after(
        "import numpy, qudit_bell.bounds.polytope, qudit_bell.bounds.overview, qudit_bell as qb;"
        "qb.local_bound(qb.Inequality(numpy.eye(9).reshape(3, 3, 3, 3)), cache=False)"
    )
    assert not loaded & {"numba", "scipy.sparse", "scipy.linalg", "psutil", "platformdirs"}
    assert "qudit_bell.bounds.quantum.bracket" not in loaded


@pytest.mark.slow
def test_a_small_plan_and_its_hint_need_no_compiler():
    command = ["plan", "cube", "-d", "5", "--visibility", "0.95"]
    loaded = modules_after(f"from qudit_bell.cli.app import exit_status; exit_status({command})")
    assert "--settings-drawn" in loaded  # The hint is printed too.
    assert "numba" not in loaded
