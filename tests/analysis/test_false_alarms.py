"""No method may call a local model nonlocal more often than it admits to."""

import numpy as np
import pytest
import scipy.stats

import qudit_bell as qb
from qudit_bell.analysis.estimate import Estimate
from tests import local_models, reference
from tests.effort import size

CASES = [(qb.chsh, *case) for case in local_models.valid_cases(is_game=True)]
CASES += [(qb.cube, *case) for case in local_models.valid_cases(is_game=False)]


@pytest.mark.parametrize(("make", "method", "model", "declared"), CASES)
def test_the_share_of_alarms_stays_within_alpha(make, method, model, declared):
    if method == "learnt pbr":
        runs = size(6, 25) if make is qb.chsh else size(3, 12)
    elif method == "pbr" and not declared:
        runs = size(30, 150)
    else:
        runs = size(150, 1500)
    assert_few_alarms(
        local_models.log_p_values(make(), method, model, declared, shots=400, runs=runs)
    )


@pytest.mark.very_slow
@pytest.mark.parametrize("case", [case for case in CASES if case[:2] == (qb.cube, "learnt pbr")])
def test_learning_on_the_cube_test_in_many_runs(case):
    assert_few_alarms(local_models.log_p_values(qb.cube(), *case[1:], shots=400, runs=300))


def assert_few_alarms(log_p):
    # The smallest level lets even a few runs fail, on a single p-value that is far too small.
    for alpha in (0.0009 / len(log_p), 0.01, 0.05, 0.3):
        allowed = scipy.stats.binom.ppf(0.999, len(log_p), alpha)
        assert (log_p <= np.log(alpha)).sum() <= allowed


def test_these_models_are_on_the_bound_and_memory_does_inflate_the_estimate():
    chsh, rng = qb.chsh().inequality, np.random.default_rng(0)
    behaviours = local_models.optimal_behaviours(chsh)
    assert [chsh.value(behaviour) for behaviour in behaviours] == [2] * 8
    runs = local_models.with_memory(behaviours, 60, size(1000, 3000), rng, chsh.coefficients)
    values = [Estimate.of(counts, chsh).value for counts in runs if counts.totals.all()]
    assert np.mean(values) > 2 + 4 * scipy.stats.sem(values)


def test_the_exact_test_does_use_up_its_alpha():
    log_p = local_models.log_p_values(
        qb.chsh(), "binomial", local_models.mixture, True, shots=4000, runs=size(1000, 2000)
    )
    assert (log_p <= np.log(0.05)).mean() == pytest.approx(0.05, abs=0.015)


@pytest.mark.parametrize("method", ["betting", "bentkus", "pbr"])
@pytest.mark.parametrize("make", [qb.cube, qb.cglmp, qb.qutrit_b3, qb.eberhard])
def test_rounding_does_not_turn_into_evidence_in_10_to_the_17_trials(make, method):
    test = make()
    behaviour = reference.deterministic_behaviour(
        qb.local_bound(test).strategy, test.inequality.outcomes
    )
    counts = qb.Counts(behaviour.astype(int) * 10**16)
    prediction = {"prediction": test.probabilities()} if method == "pbr" else {}
    report = qb.analyze(counts, test, method=method, settings_drawn="uniform", **prediction)
    assert not report.violation
    assert report.log10_p > -0.5


def test_a_verdict_uses_the_upper_end_of_a_bracket():
    test = qb.cube(23)
    counts = qb.sample(test, shots=10**9, noise=qb.Noise(visibility=0.72), seed=1)
    report = qb.analyze(counts, test, time_limit=0.5)
    assert report.bounds.local.lower < report.value < report.bounds.local.upper
    assert not report.violation
    assert "within the bracket" in report.verdict
    assert any("proved upper end" in warning for warning in report.warnings)
