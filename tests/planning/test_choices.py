"""`optimize`, `compare` and `sweep`."""

import itertools

import numpy as np
import pytest
import scipy.optimize

import qudit_bell as qb
from tests import reference


def visibility_over_all_strategies(test, noise):
    inequality = test.inequality
    per_party = map(reference.all_answers, inequality.settings, inequality.outcomes)
    vertices = [
        reference.deterministic_behaviour(s, inequality.outcomes).ravel()
        for s in itertools.product(*per_party)
    ]
    clean, white = (qb.probabilities(test, noise.replace(visibility=v)).ravel() for v in (1, 0))
    matrix = np.column_stack([white - clean, *vertices])
    return -scipy.optimize.linprog(-np.eye(1, matrix.shape[1])[0], A_eq=matrix, b_eq=white).fun


def test_the_d_3_cube_test_supports_a_much_better_inequality():
    optimum = qb.optimize(qb.cube(3))
    assert (optimum.critical_visibility, optimum.original_visibility) == pytest.approx(
        (0.879385, 0.954769), abs=1e-6
    )
    assert optimum.local.upper == pytest.approx(
        reference.enumerated_bound(optimum.inequality.coefficients)
    )
    better, noise = qb.cube(3).with_inequality(optimum.inequality), qb.Noise(visibility=0.92)
    assert qb.analyze(qb.sample(better, noise=noise, seed=1), better).violation


@pytest.mark.parametrize(
    ("make", "noise"),
    [
        (qb.chsh, qb.Noise()),
        (qb.cglmp, qb.Noise(damping=0.05, efficiency=0.95)),
        (qb.qubit_t, qb.Noise(dephasing=0.05)),
        (lambda: qb.cube(3, reduced=True), qb.Noise(damping=0.02)),
    ],
)
def test_column_generation_agrees_with_the_whole_linear_program(make, noise):
    optimum = qb.optimize(make(), noise=noise)
    assert optimum.converged
    assert optimum.critical_visibility == pytest.approx(
        visibility_over_all_strategies(make(), noise), abs=1e-6
    )


def test_the_d_5_optimum_converges():
    optimum = qb.optimize(qb.cube(5))
    assert optimum.converged
    assert optimum.critical_visibility < optimum.original_visibility - 0.05


@pytest.mark.parametrize("objective", ["visibility", "strength"])
def test_local_statistics_have_no_inequality(objective):
    with pytest.raises(qb.InputError, match="local model reproduces"):
        qb.optimize(qb.state(reference.bell_state(3)), objective=objective)


def test_compare_ranks_by_shots_and_owns_up_to_cglmp():
    comparison = qb.compare([qb.cube(3), qb.cube(5), qb.cglmp(5)], noise=qb.Noise(visibility=0.95))
    assert [(row["family"], row["d"]) for row in comparison.rows] == [
        ("cglmp", 5),
        ("cube", 5),
        ("cube", 3),
    ]
    assert comparison.rows[-1]["shots"] is None
    assert "CGLMP beats the paper's cube test at d = 5." in str(comparison)


def test_a_tests_name_stays_text_in_csv():
    chsh = qb.chsh()
    named = qb.BellTest(chsh.preparation, chsh.measurements, chsh.inequality, name="=1+1")
    assert qb.compare([named], sigma=3).to_csv().splitlines()[1].startswith("'=1+1,")


def test_a_sweep_is_a_plan_for_each_value():
    fixed = qb.Noise(dephasing=0.01)
    rows = qb.sweep(qb.cube(5), "visibility", [0.8, 0.95], noise=fixed, sigma=5).rows
    single = qb.plan(qb.cube(5), noise=fixed.replace(visibility=0.95), sigma=5)
    assert [row["shots"] for row in rows] == [None, single.shots]


def test_power_grows_with_the_shots_through_the_planned_point():
    shots = qb.plan(qb.cube(5)).shots
    powers = [
        row["power"] for row in qb.sweep(qb.cube(5), "shots", [shots / 4, shots, shots * 2]).rows
    ]
    assert powers == pytest.approx([0, 0.9, 1], abs=0.03)


def test_out_of_time_the_result_is_never_worse_than_the_tests_own(fake_time):
    fake_time.tick = 1
    optimum = qb.optimize(qb.cube(5), time_limit=0.5)
    assert not optimum.converged
    assert optimum.critical_visibility <= optimum.original_visibility + 1e-7
