"""Time limits, refusals for lack of memory, and signs of life. No test here measures a speed."""

import math
import re
import subprocess
import sys
import time

import numpy as np
import pytest

import qudit_bell as qb
from qudit_bell.bounds import closest_model
from qudit_bell.cli import output, progress
from qudit_bell.core import budget, clock, limits

GIGABYTE = 10**9


def capped(gigabytes, line):
    """Runs a command in a process that cannot take more memory than this."""
    resource = pytest.importorskip("resource")
    cap = int(gigabytes * GIGABYTE)
    return subprocess.run(
        [sys.executable, "-m", "qudit_bell", *line.split()],
        preexec_fn=lambda: resource.setrlimit(resource.RLIMIT_DATA, (cap, cap)),
        capture_output=True,
        text=True,
        check=False,
    )


def test_an_inner_limit_cannot_outlast_an_outer_one(fake_time):
    with clock.time_limit(10):
        fake_time.seconds += 4
        with clock.time_limit(100):
            assert clock.seconds_left() == 6
        with clock.share(0.5):
            assert clock.seconds_left() == 3
            fake_time.seconds += 5
            assert clock.seconds_left() == 0
        assert clock.seconds_left() == 1
    assert clock.seconds_left() == math.inf


def test_refunded_or_paused_time_does_not_count(fake_time):
    with clock.time_limit(1):
        clock.refund(100)
        with clock.paused():
            fake_time.seconds += 30
        assert clock.seconds_left() == 101


def test_a_solver_that_cannot_be_set_up_in_time_leaves_the_plain_bracket(monkeypatch, caplog):
    monkeypatch.setattr(budget, "SEARCHING", budget.Job(1, seconds_per_entry=1))
    bound = qb.local_bound(qb.chsh(), time_limit=1, cache=False)
    assert (bound.upper, bound.exact) == (4, False)
    assert "48 seconds to set up" in caplog.text


def test_too_short_a_limit_is_refused_with_what_would_fit(cli, fake_time, monkeypatch):
    monkeypatch.setattr(limits, "free_bytes", lambda: 100 * GIGABYTE)
    refusal = cli("bound cube -d 97 --time-limit 2").refusal()
    assert "13 seconds to set up; -d 71 or so long a --time-limit would fit" in refusal


@pytest.mark.parametrize(
    ("line", "fitting"),
    [
        ("run cube -d 97", "-d 47"),
        ("run cglmp -d 3000", "-d 1066"),
        ("plan chsh-d -d 97", "-d 47"),
        ("bound ghz -d 5 --parties 5", "-d 3"),
    ],
)
def test_too_little_memory_is_refused_with_what_would_fit(cli, monkeypatch, line, fitting):
    monkeypatch.setattr(limits, "free_bytes", lambda: GIGABYTE)
    assert cli(line).refusal().endswith(f"but 1 GB are free; {fitting} would fit")


@pytest.mark.parametrize(
    "job", [qb.local_bound, qb.sample, lambda test: qb.analyze(qb.Counts(np.ones((2,) * 4)), test)]
)
def test_each_job_checks_the_memory_for_a_test_that_is_built_already(monkeypatch, tmp_path, job):
    test = qb.chsh()
    monkeypatch.setenv("QUDIT_BELL_CACHE", str(tmp_path))
    monkeypatch.setattr(limits, "_ALWAYS_FREE_BYTES", 0)
    monkeypatch.setattr(limits, "free_bytes", lambda: 500)
    with pytest.raises(qb.InputError, match="coefficients would fit, and this test has 16"):
        job(test)


@pytest.mark.slow
@pytest.mark.skipif(sys.platform != "linux", reason="other systems do not enforce the cap")
@pytest.mark.parametrize(
    "command",
    [
        "bound cube --time-limit 20 --prove-below 1.1",
        "bound cglmp --time-limit 20",
        "run cube --time-limit 2 --shots 1000000000",
        "run cglmp --time-limit 2",
    ],
)
def test_under_a_real_cap_what_is_said_to_fit_does_fit(command):
    refused = capped(1, f"{command} -d {3000 if 'cglmp' in command else 97}")
    assert refused.returncode == 2
    (fitting,) = re.findall(r"GB are free; -d (\d+) would fit", refused.stderr)
    # The free memory varies a little from one process to the next.
    accepted = capped(1.02, f"{command} -d {fitting}")
    assert accepted.returncode == 0, accepted.stderr


def test_the_time_limit_reaches_the_fits_of_pbr(monkeypatch, fake_time):
    seconds_left, fit = [], closest_model._fit_mixture

    def watched(*arguments):
        seconds_left.append(clock.seconds_left())
        return fit(*arguments)

    monkeypatch.setattr(closest_model, "_fit_mixture", watched)
    test = qb.chsh()
    counts = qb.sample(test, shots_per_setting=500, seed=1)
    qb.analyze(counts, test, method="pbr", time_limit=7)
    qb.analyze(counts, test, method="pbr", prediction=test.probabilities(), time_limit=7)
    qb.plan(test, method="pbr", time_limit=7)
    assert 0 < max(seconds_left) < 7


@pytest.mark.parametrize("steps", [1, 30, 300])
def test_fits_that_are_cut_short_still_give_no_false_violation(fake_time, steps):
    fake_time.tick = 1 / steps
    test = qb.chsh()
    counts = qb.sample(test, shots_per_setting=10**6, noise=qb.Noise(visibility=0.7), seed=1)
    for prediction in (None, test.probabilities()):
        report = qb.analyze(counts, test, method="pbr", prediction=prediction, time_limit=1)
        assert report.log10_p > -1


def test_a_long_step_shows_its_name_and_remark(monkeypatch, capsys):
    monkeypatch.setattr(progress, "_PATIENCE_SECONDS", 0)
    shown = ""
    with output.showing_notices(), clock.step("Outer"), clock.step("Counting") as step:
        step.remark = "half way"
        for _ in range(1000):
            if "\n" in (shown := shown + capsys.readouterr().err):
                break
            time.sleep(0.01)
    assert re.fullmatch(r"Counting \(\d+ seconds\): half way\n", shown)


def test_a_terminals_line_is_wiped_before_other_output(capsys):
    progress._draw("Counting")
    output.notice("Done.")
    assert capsys.readouterr().err == "\rCounting\r\r        \rDone.\n"


def test_a_job_that_was_admitted_is_started_however_long_building_took(cli, monkeypatch):
    monkeypatch.setattr(budget, "SEARCHING", budget.Job(50, seconds_per_entry=1))
    assert cli("bound cube -d 5 --time-limit 20 --no-cache --json").json()["local"]["exact"]


def test_pbr_bets_on_the_inequality_if_it_has_no_time_to_fit(monkeypatch, fake_time):
    test = qb.cube(5)
    counts = qb.Counts(qb.sample(test, seed=1).table)
    monkeypatch.setattr("qudit_bell.analysis.ratios._SECONDS_PER_IMAGE", 1)
    monkeypatch.setattr("qudit_bell.analysis.ratios.StrategyPool", None)
    for prediction in (None, qb.probabilities(test)):
        report = qb.analyze(counts, test, method="pbr", prediction=prediction)
        assert report.log10_p < qb.analyze(counts, test).log10_p + 1


def test_many_settings_still_get_their_singular_value():
    signs = np.random.default_rng(0).choice([-1.0, 1.0], (480, 480))
    inequality = qb.Inequality(signs[:, :, None, None] * [[1, -1], [-1, 1]])
    upper = qb.local_bound(inequality, cache=False, time_limit=10, prove_below=30_000).upper
    assert upper <= 480 * np.linalg.norm(signs, 2) * (1 + 1e-9)
