"""Counts that lack combinations, and the lower confidence bound on the value."""

import math
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import qudit_bell as qb
from qudit_bell.analysis.estimate import Estimate
from tests import local_models, reference
from tests.effort import size


def without(counts, setting):
    table = counts.table.copy()
    table[setting] = 0
    return qb.Counts(table)


def test_an_estimate_that_rests_on_the_draw_is_unbiased_and_has_the_right_error():
    test, noise = qb.cube(7), qb.Noise(visibility=0.9)
    runs = [qb.sample(test, shots=100, noise=noise, seed=seed) for seed in range(400)]
    estimates = [Estimate.by_draw(run, test.inequality, run.settings_drawn, None) for run in runs]
    values, errors = np.transpose([(estimate.value, estimate.stderr) for estimate in estimates])
    assert values.mean() == pytest.approx(0.9 + 0.1 / 49, abs=3 * values.std() / 20)
    assert errors.mean() == pytest.approx(values.std(), rel=0.12)
    report = qb.analyze(runs[0], test)
    assert (report.value, report.stderr) == pytest.approx((values[0], errors[0]))
    assert "rests on the declared draw" in report.notes[0]


def test_stable_devices_get_a_p_value_with_the_worst_case_where_counts_are_missing():
    test = qb.cube(7, gamma=3)
    counts = without(qb.sample(test, shots_per_setting=2000, seed=1), (2, 3))
    report = qb.analyze(counts, test)
    assert report.violation
    assert (report.value, report.stderr, report.interval, report.sigma) == (None,) * 4
    worst = test.inequality.value(counts.frequencies) + test.inequality.coefficients[2, 3].min()
    assert worst - 0.02 < report.value_at_least < worst
    assert "(2, 3), so the value is not estimated" in report.notes[0]
    assert "not estimated" in str(report)
    assert "not estimated; at least 0.95" in report.plot().get_title()


@pytest.mark.parametrize("method", ["betting", "pbr"])
@settings(max_examples=size(6, 40))
@given(st.integers(0, 10**6))
def test_a_local_model_gains_nothing_by_hiding_its_worst_combination(method, seed):
    test, rng = qb.chsh_d(3), np.random.default_rng(seed)
    c = test.inequality.coefficients + rng.normal(size=(3, 3, 1, 1))
    behaviours = local_models.optimal_behaviours(test.inequality)
    behaviour = behaviours[rng.integers(len(behaviours))]
    lost = np.argwhere((behaviour * test.inequality.coefficients).sum(axis=(2, 3)) == 0)[0]
    counts = without(qb.Counts(behaviour * 10**6), tuple(lost))
    report = qb.analyze(counts, qb.Inequality(c), method=method, prediction=None)
    assert report.log10_p > -0.01
    assert report.value_at_least <= reference.enumerated_bound(c)


def test_counts_that_could_show_nothing_are_refused():
    counts = without(qb.sample(qb.chsh(), shots=1000, seed=1), (1, 1))
    for method in ("betting", "pbr"):
        with pytest.raises(qb.InputError, match=r"no counts for setting combination \(1, 1\)"):
            qb.analyze(counts, qb.chsh(), method=method)
    with pytest.raises(qb.InputError, match=r"never draws setting combination \(1, 1\)"):
        qb.analyze(counts, qb.chsh(), settings_drawn=[[1, 1], [1, 0]])


def test_the_bound_is_where_its_bets_reach_the_level():
    table = np.zeros((2, 2, 2, 2), int)
    table[..., 0, 0], table[..., 0, 1], table[1, 1, 0] = 850, 150, (150, 850)
    report = qb.analyze(qb.Counts(table), qb.chsh(), alpha=0.01)
    chance, depths = 0.5 + report.value_at_least / 8, 2.0 ** np.arange(-4, 18)
    logs = 3400 * np.log(1 + depths) + 600 * np.log(depths) - 4000 * np.log(chance + depths)
    assert np.exp(logs).mean() == pytest.approx(2 / 0.01, rel=1e-4)
    biased = qb.analyze(qb.Counts(table), qb.chsh(), settings_drawn="uniform", setting_bias=0.01)
    assert 2 < biased.value_at_least < report.value_at_least


@pytest.mark.parametrize("options", [{"shots": 300}, {"shots_per_setting": 3}])
def test_the_bound_covers_with_thin_counts(options):
    test = qb.cube(7, gamma=3)
    runs = (qb.sample(test, seed=seed, **options) for seed in range(size(50, 200)))
    bounds = np.array([qb.analyze(counts, test, alpha=0.2).value_at_least for counts in runs])
    assert (bounds > 1).mean() < 0.2
    assert bounds.mean() > 0.7


def test_the_bound_claims_no_violation_that_the_method_does_not():
    test = qb.cube(5)
    runs = (qb.sample(test, shots=2000, seed=seed) for seed in range(10))
    reports = [qb.analyze(counts, test, method="bentkus") for counts in runs]
    lowest = [report.value_at_least for report in reports if not report.violation]
    assert max(lowest) == reports[0].bounds.local.upper


def test_a_wide_interval_is_explained(cli):
    report = cli("run satwap --settings 50 --seed 1 --json").json()
    assert "13 times the printed error" in report["notes"][-1]
    assert report["interval"][0] < report["value_at_least"] < 100
    assert len(cli("run satwap --seed 1 --json").json()["notes"]) == 1


@pytest.mark.usefixtures("blank_figures")
@pytest.mark.parametrize("method", ["betting", "binomial", "pbr"])
def test_a_logs_report_has_the_evidence_along_the_run(cli, method):
    rng = np.random.default_rng(0)
    x, y, a = rng.integers(2, size=(3, 3000))
    rows = np.transpose([x, y, a, (a + x * y + (rng.random(3000) < 0.16)) % 2])
    np.savetxt("log.csv", rows, "%d", ",", header="x,y,a,b", comments="")
    line = f"analyze log.csv chsh --settings-drawn uniform --method {method} --out report --json"
    report = cli(line).json()
    shots, log10_p = report["evidence"]["shots"], report["evidence"]["log10_p"]
    assert (shots[-1], log10_p[-1]) == (3000, report["log10_p"])
    assert log10_p[np.searchsorted(shots, 1500)] == pytest.approx(log10_p[-1] / 2, rel=0.45)
    assert Path("report/evidence.png").exists()


def test_a_symmetric_prediction_is_learnt_from_few_trials():
    test = qb.cube(7, gamma=3)
    counts = qb.Counts(qb.sample(test, shots=4000, noise=qb.Noise(damping=0.01), seed=1).table)
    by_betting = qb.analyze(counts, test).log10_p
    assert qb.analyze(counts, test, method="pbr").log10_p < min(1.3 * by_betting, math.log10(1e-6))
