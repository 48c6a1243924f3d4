import json

import numpy as np
import pytest

from qudit_bell.core.errors import InputError
from qudit_bell.model.inequality import Inequality
from qudit_bell.model.symmetry import Symmetry


def test_parties_may_differ_in_settings_and_outcomes():
    inequality = Inequality(np.zeros((2, 3, 4, 5, 6, 7)))
    assert (inequality.settings, inequality.outcomes) == ((2, 3, 4), (5, 6, 7))


def test_score_is_the_sum_over_the_chosen_cells():
    c = np.random.default_rng(0).normal(size=(2, 3, 4, 2))
    alice, bob = [3, 1], [0, 1, 1]
    expected = sum(c[x, y, alice[x], bob[y]] for x in range(2) for y in range(3))
    assert Inequality(c).score([alice, bob]) == pytest.approx(expected)


def test_a_constant_combination_counts_without_being_measured():
    c = np.zeros((2, 2, 2, 2))
    c[0, 0, 0, 0], c[1, 1] = 1, 0.25
    p = np.zeros_like(c)
    p[0, 0] = 0.25
    assert Inequality(c).needed_settings == [(0, 0)]
    assert Inequality(c).value(p) == 0.5


def test_it_keeps_its_own_frozen_copy():
    c = np.ones((2, 2, 2, 2))
    inequality = Inequality(c)
    c[:] = 0
    assert inequality == Inequality(np.ones((2, 2, 2, 2), dtype=int))
    assert not inequality.coefficients.flags.writeable


def test_json_round_trip_is_exact():
    identity = Symmetry([[0, 1]] * 2, [[[0, 1]] * 2] * 2)
    c = np.random.default_rng(1).normal(size=(2, 2, 2, 2))
    original = Inequality(c, name="mine", symmetries=[identity])
    restored = Inequality.from_json(json.loads(json.dumps(original.to_json())))
    assert (restored, restored.name, restored.symmetries) == (original, "mine", (identity,))


@pytest.mark.parametrize(
    ("coefficients", "cause"),
    [
        (np.zeros((2, 2, 2)), "settings axis"),
        (np.full((2, 2, 2, 2), np.nan), "finite"),
        (np.zeros((2, 2, 2, 2), dtype=complex), "real numbers"),
        ([[1, 2], [3]], "rectangular"),
        (np.zeros((1,) * 14), "2 to 6 parties"),
    ],
)
def test_bad_coefficients_are_named(coefficients, cause):
    with pytest.raises(InputError, match=cause):
        Inequality(coefficients)


@pytest.mark.parametrize("strategy", [[[0, 0], [0]], [[0, 2], [0, 0]], [[0, -1], [0, 0]]])
def test_a_strategy_must_fit(strategy):
    with pytest.raises(InputError, match="does not fit"):
        Inequality(np.ones((2, 2, 2, 2))).score(strategy)
