"""The figures beside a verdict claim no more than the counts show, and not much less."""

import json
import shutil
from pathlib import Path

import numpy as np
import pytest
import scipy.stats

import qudit_bell as qb
from tests.effort import size

CHSH, CUBE = qb.chsh(), qb.cube(3)


@pytest.mark.parametrize(
    "loss",
    [{"efficiency": 0.1}, {"leakage": 0.9, "missed": 1}, {"efficiency": 0.1, "missed": "own"}],
)
def test_no_claim_trusts_measurements_whose_misses_are_outcomes(loss, cli):
    counts = qb.sample(CUBE, noise=qb.Noise(visibility=0, **loss), seed=1)
    qb.save(counts, "counts.csv")
    for again in (counts, qb.read_counts("counts.csv", CUBE)):
        report = qb.analyze(again, CUBE)
        assert (report.singlet_fraction, report.noncontextual_log10_p) == (None, None)
        assert "no claim is made that trusts them" in report.notes[-1]


@pytest.mark.usefixtures("no_hints", "blank_figures")
def test_a_plain_table_has_misses_if_its_plan_its_run_or_its_reader_says_so(cli):
    cli("run cube --efficiency 0.999 --seed 1 --out run --json").json()
    cli("plan cube --efficiency 0.999 --out plan.json --json").json()
    qb.save(qb.Counts(qb.read_counts("run", CUBE).table), "plain.csv")
    cli("export plan.json --format photonic --out export --json").json()
    Path("e.toml").write_text('[test]\nname = "cube"\n[noise]\nmissed = 0\n')
    older = json.loads(Path("run/report.json").read_text())
    del older["misses_counted_as"]
    Path(shutil.copytree("run", "older"), "report.json").write_text(json.dumps(older))
    tests = "plan.json", "export", "e.toml", "cube --missed 0"
    for arguments in ("run cube", "older cube", *(f"plain.csv {test}" for test in tests)):
        assert cli(f"analyze {arguments} --json").json()["singlet_fraction"] is None
    assert cli("analyze plain.csv cube --json").json()["singlet_fraction"] is not None


def test_discarded_misses_leave_the_singlet_fraction_of_white_noise():
    noise = qb.Noise(visibility=0, efficiency=0.5, missed="discard")
    low, high = qb.analyze(qb.sample(CUBE, noise=noise, seed=1), CUBE).singlet_fraction
    assert low < 1 / 9 < high


@pytest.mark.parametrize("bias", [0, 0.02])
def test_the_share_is_that_of_crosstalk_which_acts_only_where_it_gains(bias):
    # Both always answer 0, but in a tenth of all trials one of them learns that x = y = 1.
    table = np.zeros((2, 2, 2, 2), dtype=int)
    table[..., 0, 0] = 2500
    table[1, 1, 0] = 1500, 1000
    report = qb.analyze(qb.Counts(table), CHSH, settings_drawn="uniform", setting_bias=bias)
    assert report.communication_share == pytest.approx(0.1 - (bias - bias**2))


def test_the_share_counts_the_trials_that_were_set_aside():
    table = np.zeros((2, 2, 2, 2), dtype=int)
    table[..., 0, 0] = 2500
    table[1, 1, 0] = 1500, 1000
    report = qb.analyze(qb.Counts(table, settings_kept=(2 / 3, 2 / 3)), CHSH)
    assert report.communication_share == pytest.approx(1000 / (9 * 2500))


def test_rehearsals_of_a_plan_for_pbr_are_not_suspected_of_crosstalk():
    plan = qb.plan(CUBE, noise=qb.Noise(visibility=0.98), method="pbr", p_value=1e-3)
    reports = [plan.analyze(plan.sample(seed=seed)) for seed in range(40)]
    assert sum(report.violation for report in reports) > 30
    assert not any("Only pbr" in warning for report in reports for warning in report.warnings)


@pytest.mark.parametrize(("test", "is_stated"), [(CHSH, False), (CUBE, True)])
def test_more_than_two_outcomes_must_be_resolved_together(test, is_stated):
    report = qb.analyze(qb.sample(test, seed=1), test)
    assert any("resolved all their outcomes" in line for line in report.assumptions) == is_stated


@pytest.mark.parametrize("method", ["betting", "pbr", "bentkus"])
@pytest.mark.parametrize(
    ("test", "visibility"), [(CHSH, 0.75), (qb.cglmp(3), 0.75), (qb.cube(5), 0.9)]
)
def test_under_a_plan_the_lower_bound_is_close_to_the_estimate(test, visibility, method):
    plan = qb.plan(test, noise=qb.Noise(visibility=visibility), p_value=0.05, method=method)
    reports = [plan.analyze(plan.sample(seed=seed)) for seed in range(10)]
    gaps = [(r.value - r.value_at_least) / r.stderr for r in reports if r.violation]
    assert 2.3 < np.median(gaps) < 2.6


@pytest.mark.parametrize("bias", [0, 0.01])
def test_a_sequential_bet_that_succeeds_has_its_lower_bound_above_the_local_one(bias):
    plan = qb.plan(CHSH, noise=qb.Noise(visibility=0.9), sequential=True, setting_bias=bias)
    reports = [plan.analyze(plan.sample(seed=seed)) for seed in range(30)]
    assert sum(report.violation for report in reports) > 20
    assert all((report.value_at_least > 2) == report.violation for report in reports)


def test_the_planned_bound_holds_even_if_the_run_is_stopped_at_its_best_moment():
    plan = qb.plan(CHSH, noise=qb.Noise(visibility=0.8), p_value=0.2)
    truth, runs, failures = 0.95 * 8**0.5, size(40, 100), 0
    for run in range(runs):
        noise, shots = qb.Noise(visibility=0.95), plan.shots // 2
        parts = [qb.sample(CHSH, noise=noise, shots=shots, seed=5 * run + i) for i in range(5)]
        reports = (plan.analyze(sum(parts[:end])) for end in range(1, 6))
        failures += any(report.value_at_least > truth for report in reports)
    assert 0 < failures <= scipy.stats.binom.ppf(0.99, runs, 0.2)
