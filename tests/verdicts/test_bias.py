"""Generators of settings that the source can partly foresee."""

import itertools
import json
import math
from pathlib import Path

import numpy as np
import pytest
import scipy.stats
from hypothesis import given, settings
from hypothesis import strategies as st

import qudit_bell as qb
from qudit_bell.analysis import methods
from qudit_bell.analysis.protocol import DEFAULT_STAKES
from tests import reference
from tests.effort import size

CHSH = qb.chsh()
METHODS = ["betting", "binomial", "bentkus", "pbr"]


def game(wins, losses):
    x, y, a, b = np.indices((2, 2, 2, 2))
    return qb.Counts(np.where((a + b + x * y) % 2, losses, wins))


def judged(counts, method, bias):
    model = {"prediction": CHSH.probabilities()} if method == "pbr" else {}
    return qb.analyze(
        counts, CHSH, method=method, settings_drawn="uniform", setting_bias=bias, **model
    )


@pytest.mark.parametrize("bias", [0.001, 0.05])
def test_chsh_is_won_with_three_quarters_plus_the_bias_less_its_square(bias):
    chance, counts = 0.75 + bias - bias**2, game(45, 5)
    tail = math.log10(scipy.stats.binom.sf(359, 400, chance))
    assert judged(counts, "binomial", bias).log10_p == pytest.approx(tail)
    assert judged(counts, "bentkus", bias).log10_p == pytest.approx(tail + math.log10(math.e))
    wealths = [(1 + s * (1 / chance - 1)) ** 360 * (1 - s) ** 40 for s in DEFAULT_STAKES]
    assert judged(counts, "betting", bias).log10_p == pytest.approx(-math.log10(np.mean(wealths)))


@pytest.mark.parametrize("method", METHODS)
def test_a_source_that_exploits_the_bias_gains_nothing_once_it_is_allowed(method):
    losses = round(10**6 * 0.4**2)  # It always loses on the combination that is least likely.
    counts = game(10**6 - losses, losses)
    assert judged(counts, method, 0).violation
    assert judged(counts, method, 0.1).log10_p > -0.5


def extreme_distributions(chances, bias):
    """The vertices: all probabilities but one are at an end of their range."""
    for free, signs in itertools.product(
        range(len(chances)), itertools.product((-1, 1), repeat=len(chances))
    ):
        moved = chances + bias * np.array(signs)
        moved[free] += 1 - moved.sum()
        if abs(moved[free] - chances[free]) <= bias + 1e-12:
            yield moved


@settings(max_examples=40)
@given(
    seed=st.integers(0, 10**6),
    shape=st.sampled_from([(2, 2, 2, 2), (3, 2, 2, 3), (2, 2, 2, 2, 2, 2)]),
    method=st.sampled_from(["betting", "pbr"]),
    is_game=st.booleans(),
    bias=st.floats(0.001, 0.15),
)
def test_no_local_strategy_gains_under_any_allowed_bias(seed, shape, method, is_game, bias):
    rng, parties = np.random.default_rng(seed), len(shape) // 2
    own = [(weights := rng.uniform(1, 2, size=m)) / weights.sum() for m in shape[:parties]]
    declared = math.prod(np.ix_(*own))
    coefficients = rng.normal(size=shape)
    if is_game:
        coefficients = (coefficients > rng.normal()) * declared.reshape(
            shape[:parties] + (1,) * parties
        )
    coefficients[(0,) * parties] *= seed % 2  # Trials in a combination that is not needed.
    inequality = qb.Inequality(coefficients)
    if not inequality.needed.any():
        return
    ratios = {"ratios": rng.uniform(0.1, 2, size=shape)} if method == "pbr" else {}
    protocol = methods.named(method)(settings_drawn=declared, setting_bias=bias, **ratios)
    scoring = protocol.scoring(inequality, reference.enumerated_bound(coefficients), declared)
    returns = np.zeros(shape)
    returns[scoring.used] = scoring.scores.reshape(returns[scoring.used].shape)
    assert returns.min() >= -1
    for actual in itertools.product(*(extreme_distributions(chances, bias) for chances in own)):
        weights = math.prod(np.ix_(*actual)).reshape(shape[:parties] + (1,) * parties)
        assert reference.enumerated_bound(weights * returns) <= 1e-12


def test_the_allowance_leaves_the_evidence_of_rare_clicks(cli, measured_data):
    counts = qb.read_counts(measured_data / "vienna2015.csv", CHSH)
    options = {"settings_drawn": counts.totals, "setting_bias": 1.2e-4}
    assert qb.analyze(counts, qb.eberhard(), **options).log10_p < -25


def test_learnt_pbr_and_the_non_contextual_test_allow_for_it_too():
    test = qb.cube(3)
    blocks = [qb.sample(test, shots=4000, seed=seed).table for seed in range(8)]
    counts = qb.Counts(sum(blocks), history=blocks, settings_drawn="uniform")
    fair, biased = (qb.analyze(counts, test, method="pbr", setting_bias=b) for b in (0, 0.001))
    assert fair.log10_p + 1 < biased.log10_p < -2
    assert fair.noncontextual_log10_p + 1 < biased.noncontextual_log10_p


def test_frequencies_may_differ_from_the_declared_ones_by_the_bias_only():
    counts = qb.Counts(qb.sample(CHSH, settings_drawn=np.outer([53, 47], [53, 47]), seed=1).table)
    assert not judged(counts, "betting", 0.03).warnings
    with pytest.raises(qb.InputError, match="not drawn as declared"):
        judged(counts, "betting", 0.01)


def test_every_assumption_is_printed():
    def assumed(report):
        return "; ".join(report.assumptions)

    assert "exactly the declared probabilities" in assumed(judged(game(45, 5), "betting", 0))
    assert "within 0.01 of the declared" in assumed(judged(game(45, 5), "betting", 0.01))
    assert "a prediction that was fixed before" in assumed(judged(game(45, 5), "pbr", 0))
    shuffled = qb.analyze(game(45, 5), CHSH, method="pbr")
    assert "on average over seeds" in assumed(shuffled)
    assert "independent of the source" in assumed(shuffled)


@pytest.mark.usefixtures("no_hints", "full_forecasts")
@pytest.mark.parametrize("method", size(["betting", "pbr"], METHODS))
def test_a_plan_allows_for_the_bias_and_keeps_its_power(cli, method):
    line = f"plan chsh --visibility 0.9 --method {method} --json"
    fair = cli(f"{line} --out fair.json").json()
    biased = cli(f"{line} --setting-bias 0.02 --out plan.json --verify").json()
    assert biased["shots"] > 1.5 * fair["shots"]
    assert biased["verify"]["power"] == pytest.approx(0.9, abs=0.04)
    assert cli("run plan.json --json").json()["setting_bias"] == 0.02
    assert cli("plan plan.json --power 0.5 --json").json()["setting_bias"] == 0.02
    versions = [json.loads(Path(f).read_text())["version"] for f in ("fair.json", "plan.json")]
    assert versions == [1, 2]


@pytest.mark.parametrize(
    ("line", "cause"),
    [
        ("analyze crosstalk.csv chsh --setting-bias 0.01", "only if the settings were drawn"),
        ("run chsh --shots-per-setting 9 --setting-bias 0.01", "only if the settings were drawn"),
        ("plan chsh --sigma 5 --setting-bias 0.01", "plan it for a p-value"),
        ("run cube --setting-bias 0.25", "might never be drawn"),
        ("run chsh --setting-bias -0.1", "must lie in"),
    ],
)
def test_refusals(cases, line, cause):
    assert cause in cases(line).refusal()


def test_a_bias_that_uses_up_the_margin_is_named():
    assert "bias" in qb.plan(CHSH, setting_bias=0.2).advice[0]
