import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from qudit_bell import Inequality, InputError
from qudit_bell.model import equivalent_forms
from qudit_bell.model.terms import Terms
from tests import reference

scenarios = st.lists(st.tuples(st.integers(1, 3), st.integers(2, 3)), min_size=2, max_size=3)
seeds = st.integers(0, 10**6)


def random_inequality(scenario, rng):
    settings, outcomes = zip(*scenario, strict=True)
    return Inequality(rng.normal(size=settings + outcomes))


@given(scenarios, seeds, st.sampled_from(["collins-gisin", "correlator", "outcomes-first"]))
def test_a_round_trip_keeps_the_score_of_every_strategy(scenario, seed, notation):
    rng = np.random.default_rng(seed)
    if notation == "correlator":
        scenario = [(settings, 2) for settings, _ in scenario]
    original = random_inequality(scenario, rng)
    array = original.to_notation(notation)
    restored = Inequality.from_notation(array, notation, outcomes=original.outcomes)
    strategy = reference.random_strategy(original.settings, original.outcomes, rng)
    assert restored.score(strategy) == pytest.approx(original.score(strategy))


@given(scenarios, seeds)
def test_terms_and_lean_forms_keep_the_score_of_every_strategy(scenario, seed):
    rng = np.random.default_rng(seed)
    original = random_inequality(scenario, rng)
    strategy = reference.random_strategy(original.settings, original.outcomes, rng)
    uniform = np.full(original.coefficients.shape, 1 / np.prod(original.outcomes))
    lean = Inequality(equivalent_forms.lean_form(original.coefficients, uniform))
    assert Terms.of(original.coefficients).score(strategy) == pytest.approx(
        original.score(strategy)
    )
    assert lean.score(strategy) == pytest.approx(original.score(strategy))


def test_correlator_entries_are_the_constant_the_marginals_and_the_correlators():
    array = np.random.default_rng(0).normal(size=(3, 4))
    alice, bob = [0, 1], [1, 1, 0]
    signs = [np.array([1, *(1 - 2 * a for a in own)]) for own in (alice, bob)]
    score = Inequality.from_notation(array, "correlator").score([alice, bob])
    assert score == pytest.approx(signs[0] @ array @ signs[1])


def test_collins_gisin_lists_all_outcomes_but_the_last_setting_by_setting():
    array = np.random.default_rng(0).normal(size=(5, 3))
    inequality = Inequality.from_notation(array, "collins-gisin", outcomes=(3, 2))
    expected = np.array([1, 0, 1, 0, 0]) @ array @ np.array([1, 0, 1])
    assert inequality.score([[1, 2], [1, 0]]) == pytest.approx(expected)


def test_i3322_as_collins_and_gisin_print_it_has_the_bound_zero():
    array = [[0, -2, -1, 0], [-1, 1, 1, 1], [0, 1, 1, -1], [0, 1, -1, 0]]
    inequality = Inequality.from_notation(array, "collins-gisin", outcomes=(2, 2))
    assert reference.enumerated_bound(inequality.coefficients) == pytest.approx(0)


def test_outcomes_first_is_indexed_a_b_x_y():
    array = np.random.default_rng(0).normal(size=(2, 3, 4, 5))
    assert (
        Inequality.from_notation(array, "outcomes-first").coefficients[3, 4, 1, 2]
        == array[1, 2, 3, 4]
    )


@pytest.mark.parametrize(
    ("notation", "options", "cause"),
    [
        ("colins-gisin", {}, "did you mean 'collins-gisin'"),
        ("collins-gisin", {}, r"number of outcomes.*outcomes=\(2, 2\)"),
        ("collins-gisin", {"outcomes": (4, 4)}, "axis of length 3"),
        ("correlator", {"settings": (3, 3)}, "settings is given as"),
        ("probability", {}, "settings axis"),
    ],
)
def test_the_notation_is_never_guessed(notation, options, cause):
    with pytest.raises(InputError, match=cause):
        Inequality.from_notation(np.ones((3, 3)), notation, **options)


def test_bare_correlators_are_those_without_the_marginals():
    matrix = np.random.default_rng(0).normal(size=(2, 3))
    inequality = Inequality.from_notation(matrix, "bare-correlator")
    assert inequality.score([[0, 1], [1, 0, 0]]) == pytest.approx([1, -1] @ matrix @ [-1, 1, 1])
    assert inequality.to_notation("bare-correlator") == pytest.approx(matrix)
    with pytest.raises(InputError, match="marginal terms"):
        Inequality.from_notation(np.ones((3, 3)), "correlator").to_notation("bare-correlator")
