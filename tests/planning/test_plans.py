import json

import numpy as np
import pytest

import qudit_bell as qb
from tests.effort import size


@pytest.mark.parametrize(("d", "gamma", "neyman"), [(3, 1, 8592), (5, 1, 1272), (7, 3, 483)])
def test_five_sigma_by_neymans_allocation(d, gamma, neyman):
    plan = qb.plan(qb.cube(d, gamma=gamma), sigma=5)
    assert neyman <= plan.shots <= 1.015 * neyman
    assert np.array_equal(plan.shots_per_setting >= 5, plan.test.inequality.needed)
    assert plan.shots_per_setting[d, d] < plan.shots_per_setting[0, 0]


@pytest.mark.usefixtures("full_forecasts")
@pytest.mark.parametrize(("d", "best_bet", "limit"), [(3, 17_476, 5093), (5, 2059, 1481)])
def test_even_odds_come_near_the_growth_rates(d, best_bet, limit):
    betting, pbr = (
        qb.plan(qb.cube(d), p_value=1e-6, power=0.5, method=m) for m in ("betting", "pbr")
    )
    assert betting.shots == pytest.approx(best_bet, rel=0.07)
    assert 0.95 * limit < pbr.shots < 1.25 * limit


@pytest.mark.usefixtures("full_forecasts")
@pytest.mark.parametrize("d", size([3], [3, 5]))
@pytest.mark.parametrize("method", ["betting", "binomial", "bentkus", "pbr"])
def test_plans_come_true(method, d):
    test = qb.chsh_d(d) if method == "binomial" else qb.cube(d)
    plan = qb.plan(test, noise=qb.Noise(visibility=0.99), method=method, power=0.9)
    assert plan.verify(1000).power == pytest.approx(0.9, abs=0.03)


def test_a_sigma_plan_comes_true_also_when_misses_are_discarded():
    plan = qb.plan(
        qb.cube(3), noise=qb.Noise(efficiency=0.5, discard_missed=True), sigma=4, power=0.8
    )
    assert plan.verify(1000).power == pytest.approx(0.8, abs=0.03)
    assert plan.power_at(plan.shots) == pytest.approx(0.8, abs=0.02)


def test_a_plan_takes_enough_shots_for_every_combination_to_occur():
    assert qb.plan(qb.cube(11), p_value=0.05).verify(200).power == pytest.approx(0.9, abs=0.07)


def test_a_device_that_is_worse_than_planned_still_wins_in_the_end():
    plan = qb.plan(qb.cube(5))
    counts = qb.sample(plan.test, shots=10**6, noise=qb.Noise(visibility=0.91), seed=1)
    report = plan.analyze(counts)
    assert report.violation
    assert "The plan has" in report.notes[0]


def test_critical_values():
    assert qb.plan(qb.cube(3), sigma=5).critical_visibility == pytest.approx(0.954769, abs=1e-6)
    assert qb.plan(qb.cube(5), sigma=5).critical_visibility == pytest.approx(0.872678, abs=1e-6)
    cglmp = qb.plan(qb.cglmp(3), rate=10)
    assert (cglmp.critical_visibility, cglmp.critical_efficiency) == pytest.approx(
        (0.69615, 0.82086), abs=1e-5
    )
    assert cglmp.seconds == cglmp.shots / 10
    assert qb.plan(qb.eberhard()).critical_efficiency == pytest.approx(2 * np.sqrt(2) - 2)


@pytest.mark.parametrize(
    ("noise", "advice"),
    [
        (qb.Noise(visibility=0.8), "raise visibility from 0.8 past 0.872678"),
        (qb.Noise(visibility=0.8, dephasing=0.3), "No single improvement"),
        (qb.Noise(confusion=np.full((5, 5), 0.2)), "improve the readout"),
    ],
)
@pytest.mark.parametrize("goal", [{"sigma": 5}, {"method": "betting"}])
def test_without_a_violation_it_says_what_must_improve(noise, advice, goal):
    plan = qb.plan(qb.cube(5), noise=noise, **goal)
    assert plan.shots is None
    assert advice in " ".join(plan.advice)
    assert "No violation" in str(plan)
    with pytest.raises(qb.InputError, match="no violation"):
        plan.sample()


def test_pbr_plans_past_the_inequalitys_threshold_but_not_past_the_polytopes():
    def shots(visibility):
        return qb.plan(qb.cube(3), noise=qb.Noise(visibility=visibility), method="pbr").shots

    assert shots(0.92) > shots(1)
    assert shots(0.87) is None


@pytest.mark.parametrize(
    "goal", [{"sigma": 5}, {"method": "betting"}, {"method": "bentkus"}, {"method": "pbr"}]
)
def test_a_saved_plan_runs_and_judges_exactly_as_the_original(goal, tmp_path):
    plan = qb.plan(qb.cube(3), noise=qb.Noise(dephasing=0.005), **goal)
    qb.save(plan, tmp_path / "plan.json")
    loaded = qb.load(tmp_path / "plan.json")
    counts = plan.sample(seed=1)
    assert loaded.sample(seed=1) == counts
    assert counts.shots == plan.shots
    assert loaded.analyze(counts) == plan.analyze(counts)


def test_an_edited_plan_cannot_buy_a_violation():
    record = json.loads(json.dumps(qb.plan(qb.cube(3), method="pbr").to_json()))
    record["local"]["upper"] = 0.5
    record["protocol"]["ratios"] = (2 * np.array(record["protocol"]["ratios"])).tolist()
    plan = qb.Plan.from_json(record)
    assert not plan.analyze(plan.sample(seed=1, noise=qb.Noise(visibility=0.85))).violation


@pytest.mark.parametrize("split", [[], 0])
def test_a_plan_file_with_an_empty_split_is_refused(split):
    record = qb.plan(qb.chsh(), sigma=3).to_json() | {"shots_per_setting": split}
    with pytest.raises(qb.InputError, match="shots_per_setting"):
        qb.Plan.from_json(record)


def test_a_fixed_number_of_trials_is_enforced_where_the_method_needs_it():
    plan = qb.plan(qb.chsh(), method="binomial")
    with pytest.raises(qb.InputError, match="number that was fixed"):
        plan.analyze(qb.sample(plan.test, shots=plan.shots + 1, seed=1))


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"sigma": 5, "p_value": 0.01}, "not both"),
        ({"power": 1}, "power"),
        ({"p_value": 0}, "p_value"),
        ({"sigma": -1}, "sigma"),
        ({"rate": 0}, "rate"),
        ({"noise": 0.9}, "must be a Noise"),
        ({"sigma": 5, "method": "bentkus"}, "plan it for a p-value"),
        ({"method": "binomial"}, "won or lost"),
    ],
)
def test_refusals(options, cause):
    with pytest.raises(qb.InputError, match=cause):
        qb.plan(qb.cube(3), **options)


def test_a_sigma_plans_own_split_is_no_bias():
    plan = qb.plan(qb.cube(3), sigma=5)
    assert plan.analyze(plan.sample(seed=1)).warnings == ()


def test_a_plan_is_never_silently_ignored():
    plan = qb.plan(qb.chsh())
    with pytest.raises(qb.InputError, match="its own analysis"):
        qb.analyze(plan.sample(seed=1), plan)


@pytest.mark.parametrize(
    "options", [{"sigma": 1e200}, {"noise": qb.Noise(efficiency=1e-10, discard_missed=True)}]
)
def test_a_goal_beyond_any_number_of_shots_says_so(options):
    assert qb.plan(qb.cube(3), **options).advice == ("It would take over 10^16 shots.",)
