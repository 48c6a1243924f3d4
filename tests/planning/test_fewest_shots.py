"""The best method, the best draw, and stopping early."""

import json
import math
from pathlib import Path

import cirq
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import qudit_bell as qb
from tests import local_models, reference
from tests.effort import size

BEST = {"method": "best", "settings_drawn": "best"}
NOISY = qb.Noise(visibility=0.95)


@pytest.mark.usefixtures("full_forecasts")
@pytest.mark.parametrize(
    ("d", "gamma", "limit"),
    [(3, 1, 2865), (7, 3, 319), *size([], [(5, 1, 1029), (11, 1, 313), (13, 4, 221)])],
)
def test_the_best_plan_reaches_the_limit_by_never_drawing_z(d, gamma, limit):
    plan = qb.plan(qb.cube(d, gamma=gamma), power=0.5, **BEST)
    assert plan.method == "pbr"
    assert 0.97 * limit < plan.shots < 1.05 * limit
    np.testing.assert_allclose(plan.settings_drawn, np.outer(*[[1 / d] * d + [0]] * 2))


@pytest.mark.parametrize(
    ("test", "noise"),
    [
        (qb.cglmp(3), None),
        (qb.eberhard(), qb.Noise(efficiency=(0.95, 0.8))),
        pytest.param(qb.ghz(3), None, marks=pytest.mark.slow),
    ],
)
def test_the_best_plan_matches_a_search_over_all_strategies(test, noise):
    limit = math.log(1e6) / reference.greatest_strength(qb.probabilities(test, noise), is_free=True)
    assert qb.plan(test, noise=noise, power=0.5, **BEST).shots == pytest.approx(limit, rel=0.05)


@pytest.mark.parametrize(("d", "gamma", "most"), [(11, 1, 1307), *size([], [(13, 4, 3315)])])
def test_damping_does_not_reduce_pbr_to_betting(d, gamma, most):
    plan = qb.plan(qb.cube(d, gamma=gamma), noise=qb.Noise(damping=0.01), power=0.5, method="pbr")
    assert plan.shots < 1.05 * most


def test_the_best_method_need_not_be_pbr():
    shots = {name: qb.plan(qb.chsh(), method=name).shots for name in ("betting", "binomial", "pbr")}
    plan = qb.plan(qb.chsh(), method="best")
    assert (plan.method, plan.shots) == ("binomial", min(shots.values()))
    assert qb.plan(qb.chsh(), method="best", sequential=True).method != "binomial"


def test_betting_gets_a_draw_of_its_own():
    even, best = (qb.plan(qb.ghz(3), settings_drawn=draw) for draw in ("uniform", "best"))
    assert best.shots < 0.98 * even.shots
    assert np.linalg.matrix_rank(best.settings_drawn.reshape(4, -1)) == 1
    assert best.verify(500).power == pytest.approx(0.9, abs=0.04)


def test_a_plan_points_to_the_best_and_calls_nothing_reachable_unreachable(cli):
    assert "--method best picks pbr" in cli("plan cube -d 3").out
    weak = " ".join(cli("plan cube -d 3 --visibility 0.95 --power 0.5").out.split())
    assert "within reach" not in weak
    assert "about 15,000 shots" in weak
    assert "within reach" not in cli("plan cube -d 3 --visibility 0.95 --sigma 5").out
    assert "No violation is within reach" in cli("plan cube -d 3 --visibility 0.87").out
    assert "best" not in cli("plan cube -d 3 --method best --settings-drawn best").out


def test_a_comparison_ranks_the_rivals_at_their_best():
    ranked = qb.compare([qb.cube(13, gamma=4), qb.cglmp(13), qb.cube(3), qb.cglmp(3)], power=0.5)
    assert ranked.rows[0]["family"] == "cglmp"
    assert "The paper's cube test beats CGLMP at d = 13." in str(ranked)
    assert "CGLMP beats the paper's cube test at d = 3." in str(ranked)
    assert "no violation" not in str(qb.compare([qb.cube(3)], noise=NOISY))


@pytest.mark.usefixtures("no_hints", "blank_figures")
def test_everything_follows_the_plans_draw(cli):
    Path("drawn.json").write_text(json.dumps(np.outer([3, 2, 1, 0], [1, 1, 1, 0]).tolist()))
    drawn = cli("plan cube --method best --settings-drawn drawn.json --out plan.json --json").json()
    expected = np.outer([3, 2, 1, 0], [1, 1, 1, 0]) / 18
    np.testing.assert_allclose(drawn["settings_drawn"], expected)
    assert json.loads(Path("plan.json").read_text())["version"] == 2

    cli("export plan.json --format cirq --out lab --schedule-seed 1")
    assert len(qb.load("lab/manifest.json").files) == 9
    rows = np.loadtxt("lab/schedule.csv", delimiter=",", skiprows=1, usecols=(0, 1), dtype=int)
    scheduled = np.bincount(rows @ [4, 1], minlength=16).reshape(4, 4)
    np.testing.assert_allclose(scheduled / len(rows), expected, atol=0.02)

    report = cli("run plan.json --seed 1 --out run --json").json()
    totals = qb.read_counts("run/counts.csv", qb.cube()).totals
    np.testing.assert_allclose(totals / totals.sum(), expected, atol=0.02)
    assert (report["violation"], report["value"]) == (True, None)
    assert cli("analyze run/counts.csv plan.json --json").json()["log10_p"] == report["log10_p"]
    assert cli("run run/experiment.toml --json").json()["log10_p"] == report["log10_p"]
    again = cli("plan plan.json --visibility 0.99 --json").json()
    np.testing.assert_allclose(again["settings_drawn"], expected)
    cli("run cube --seed 1 --out even")
    assert "never draws" in cli("analyze even/counts.csv plan.json").refusal()


def test_an_experiment_file_holds_the_new_goal(cli):
    Path("lab").mkdir()
    Path("lab/drawn.json").write_text("[[3, 3], [1, 1]]")
    goal = 'method = "best"\nsettings_drawn = "drawn.json"\nsequential = true'
    Path("lab/e.toml").write_text(f'[test]\nname = "chsh"\n[plan]\n{goal}')
    plan = cli("plan lab/e.toml --json").json()
    assert plan["settings_drawn"] == [[0.375, 0.375], [0.125, 0.125]]
    assert plan["expected_shots"] < plan["shots"]
    assert cli("plan lab/e.toml --sigma 5 --method betting --json").json()["sequential"] is False


@pytest.mark.parametrize(
    ("test", "noise", "goal"),
    [
        (qb.cube(5), NOISY, BEST),
        (qb.chsh(), qb.Noise(efficiency=0.8, discard_missed=True), {}),
        (qb.chsh(), qb.Noise(efficiency=0.95, missed="own"), {"setting_bias": 0.01}),
        *size([], [(qb.ghz(3), NOISY, BEST)]),
    ],
)
def test_a_sequential_plan_comes_true(test, noise, goal):
    plan = qb.plan(test, noise=noise, sequential=True, **goal)
    plan = qb.Plan.from_json(json.loads(json.dumps(plan.to_json())))
    assert plan.expected_shots < 0.75 * plan.shots < 0.75 * qb.plan(test, noise=noise, **goal).shots
    found, kept = plan.verify(size(150, 400)), 0.64 if noise.discard_missed else 1
    assert found.power == pytest.approx(0.9, abs=size(0.07, 0.045))
    assert found.mean_shots == pytest.approx(kept * plan.expected_shots, rel=size(0.08, 0.05))


def stream(plan, seed, shots):
    table = qb.probabilities(plan.test, plan.noise) * plan.settings_drawn[..., None, None]
    cells = np.random.default_rng(seed).choice(table.size, shots, p=table.ravel())
    return np.split(np.transpose(np.unravel_index(cells, table.shape)), 2, axis=1)


@pytest.fixture(scope="module")
def early():
    return qb.plan(qb.chsh(), noise=NOISY, sequential=True)


@given(st.integers(0, 1000), st.integers(1, 900))
def test_a_monitor_stops_at_the_first_trial_that_suffices_in_batches_of_any_size(early, seed, step):
    settings, outcomes = stream(early, seed, early.shots + 5)
    wins = (outcomes.sum(axis=1) % 2 == settings.prod(axis=1))[: early.shots]
    stakes = early.to_json()["protocol"]["stakes"]
    wealth = np.mean([np.cumprod(np.where(wins, 1 + s / 3, 1 - s)) for s in stakes], axis=0)
    stop = np.append(np.flatnonzero(wealth >= 1e6), early.shots - 1)[0]

    monitor = early.monitor()
    for start in range(0, len(settings), step):
        said = monitor.add(settings[start : start + step], outcomes[start : start + step])
        assert said == (start + step > stop)
    report = monitor.report()
    assert monitor.shots == report.shots == report.evidence.shots[-1] == stop + 1
    assert monitor.log10_p == pytest.approx(min(-math.log10(wealth[stop]), 0), abs=1e-6)
    assert report.violation == (wealth[stop] >= 1e6)


@pytest.mark.parametrize(
    ("settings", "outcomes", "cause"),
    [
        ((0, 1), (1, 3), "outcomes .* do not fit"),
        ((0, -1), (1, 1), "settings .* do not fit"),
        ((0, 0.5), (1, 1), "do not fit"),
        ((0, 1, 1), (1, 1, 1), "2 numbers for each trial"),
        ([(0, 1), (0, 0)], (1, 1), "2 numbers for each trial"),
        ([(0, 0), (3, 0)], [(1, 1), (1, 1)], r"never draws .*\(3, 0\)"),
    ],
)
def test_a_monitor_takes_no_part_of_a_bad_batch(without_z, settings, outcomes, cause):
    monitor = without_z.monitor()
    with pytest.raises(qb.InputError, match=cause):
        monitor.add(settings, outcomes)
    assert monitor.shots == 0


def test_only_a_sequential_plan_has_a_monitor():
    with pytest.raises(qb.InputError, match="fixed length"):
        qb.plan(qb.chsh()).monitor()


def test_an_outside_sampler_is_not_run_past_the_stop(early):
    class Device(cirq.Sampler):
        calls, inner = 0, cirq.DensityMatrixSimulator(seed=1)

        def run_sweep(self, program, params, repetitions=1):
            self.calls += repetitions
            return self.inner.run_sweep(program, params, repetitions)

    counts = early.sample(sampler=(device := Device()), noise=qb.Noise(), seed=1)
    assert device.calls == counts.shots < early.shots
    assert early.analyze(counts).violation


@pytest.mark.usefixtures("no_hints", "blank_figures")
def test_a_run_that_stopped_early_is_refused_by_a_method_that_needs_a_fixed_length(cli):
    cli("plan chsh --sequential --out plan.json")
    cli("run plan.json --seed 1 --out run")
    assert Path("run/evidence.png").exists()
    assert cli("analyze run/counts.csv plan.json --json").json()["violation"]
    for method in ("binomial", "pbr"):
        assert "fixed beforehand" in cli(f"analyze run/counts.csv chsh --method {method}").refusal()


def test_a_log_that_is_sorted_by_its_wins_shows_a_sequential_plan_nothing(early):
    wins = qb.chsh().inequality.coefficients > 0
    report = early.analyze(qb.Counts(np.where(wins, 60, 20), history=[60 * wins, 20 * ~wins]))
    assert report.evidence.log10_p[0] < -6
    assert (report.log10_p, report.violation) == (0, False)


def test_a_draw_may_pick_out_a_smaller_test():
    test, drawn = qb.satwap(2, settings=4), np.outer([1, 0, 1, 0], [1, 0, 1, 0])
    plan = qb.plan(test, method="best", settings_drawn=drawn, power=0.99)
    assert plan.analyze(plan.sample(seed=1)).violation


@pytest.mark.slow
def test_a_plan_without_shots_names_the_cause():
    relabelled = qb.Noise(confusion=np.eye(11)[[1, 0, 3, 2, 5, 4, 7, 6, 9, 8, 10]])
    assert "No analysis was found" in str(qb.plan(qb.cube(11), noise=relabelled, **BEST))


def test_a_fit_that_gives_up_does_not_call_the_device_local(monkeypatch):
    monkeypatch.setattr("qudit_bell.bounds.closest_model._MAX_WORK", 0)
    plan = qb.plan(qb.cube(3), noise=qb.Noise(visibility=0.92), **BEST)
    assert "No analysis was found" in str(plan)


def test_a_draw_that_leaves_out_too_much_is_named_as_the_cause():
    without_z = np.outer(*[[1, 1, 1, 0]] * 2)
    assert "leaves out" in qb.plan(qb.cube(3), settings_drawn=without_z).advice[0]


@pytest.mark.slow
def test_misses_that_are_counted_apart_keep_the_symmetric_ratios():
    noise = qb.Noise(efficiency=0.9, missed="own", damping=0.005)
    plan = qb.plan(qb.cube(11), noise=noise, method="pbr", settings_drawn="best")
    assert plan.margin < 0.05
    assert plan.shots < 20_000


@pytest.mark.parametrize("method", ["betting", "pbr"])
def test_stopping_and_uneven_draws_give_a_model_with_memory_nothing(method):
    goal = {"p_value": 0.1, "method": method, "settings_drawn": np.outer([3, 1], [1, 2])}
    plan = qb.plan(qb.chsh(), sequential=True, **goal)
    alarms = np.mean(
        [report.violation for report in local_models.reports_by_plan(plan, size(150, 600))]
    )
    assert 0.02 < alarms < 0.125
    assert np.mean(np.fromiter(local_models.bound_errors(plan, size(60, 300)), float) > 0) < 0.1


def test_settings_counted_from_1_are_read_by_what_the_plan_draws(cli):
    cli("plan cube --method best --settings-drawn best --power 0.99 --out plan.json")
    cli("export plan.json --format cirq --out lab")
    table = qb.load("plan.json").sample(seed=1).table
    rows = [(x + 1, y + 1, a, b, table[x, y, a, b]) for x, y, a, b in np.argwhere(table)]
    np.savetxt("counts.csv", rows, "%d", ",", header="x,y,a,b,count", comments="")
    assert cli("analyze counts.csv plan.json --json").json()["violation"]
    assert qb.read_counts("counts.csv", qb.load("lab/manifest.json")) == qb.Counts(table)


@pytest.fixture(scope="module")
def without_z():
    return qb.plan(qb.cube(), sequential=True, **BEST)
