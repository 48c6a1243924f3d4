"""Results do not depend on the machine's speed, unless they say that the time ran out."""

import numpy as np
import pytest

import qudit_bell as qb
from qudit_bell.analysis import ratios
from qudit_bell.bounds.local import enumeration, solver
from qudit_bell.bounds.quantum.bracket import QuantumSearch
from qudit_bell.core import budget, clock
from qudit_bell.core.remarks import timed_out
from qudit_bell.designing.search import Search
from qudit_bell.planning import better_choices, power

NOISE = qb.Noise(visibility=0.95)
BEST = {"noise": NOISE, "method": "best", "settings_drawn": "best"}


def test_a_deadline_that_passes_without_cutting_anything_is_no_strike(fake_time):
    with clock.time_limit(1), clock.watching() as watch:
        assert clock.has_time_for(1)
        assert not clock.is_up()
        fake_time.seconds += 2
        with clock.share(0.5):
            assert qb.local_bound(qb.chsh(), cache=False).exact
    assert not watch.timed_out


@pytest.mark.parametrize(
    "step",
    [
        lambda: ratios.has_time_to_fit(qb.chsh().inequality),
        lambda: qb.local_bound(qb.chsh(), cache=False).exact,
    ],
)
def test_a_step_that_is_skipped_with_time_left_strikes_every_watch(fake_time, monkeypatch, step):
    monkeypatch.setattr(ratios, "_SECONDS_PER_IMAGE", 1)
    monkeypatch.setattr(budget, "SEARCHING", budget.Job(1, seconds_per_entry=1))
    with clock.time_limit(5), clock.watching() as outer, clock.watching() as inner:
        assert not step()
    assert (outer.timed_out, inner.timed_out) == (True, True)


def test_a_solver_that_leaves_a_bracket_strikes(fake_time, monkeypatch):
    monkeypatch.setattr(enumeration, "MOST_SUMS", 0)
    monkeypatch.setattr(solver, "QUICK_SECONDS", 0)
    fake_time.tick = 1
    with clock.watching() as watch:
        assert not qb.local_bound(qb.cube(5), time_limit=0.5, cache=False).exact
    assert watch.timed_out


def test_a_backstop_yields_to_a_limit_that_is_running(fake_time):
    with clock.backstop(10):
        assert clock.seconds_left() == 10
    with clock.time_limit(100), clock.backstop(10):
        assert clock.seconds_left() == 100


def test_a_slow_machine_gets_the_same_plan_and_hint(fake_time, monkeypatch):
    monkeypatch.setattr("qudit_bell.planning.goal.RUNS", 200)

    def planned():
        best, plain = qb.plan(qb.cube(5), **BEST), qb.plan(qb.cube(5), noise=NOISE)
        assert not best.timed_out
        return best.shots, best.settings_drawn.tolist(), str(plain)

    at_once = planned()
    fake_time.tick = 0.002  # The clock is read at each step of a fit, which takes a fifth of this.
    assert planned() == at_once


def test_forecasts_leave_the_searches_their_time(fake_time, monkeypatch):
    tallies = power.Forecast._tallies

    def slowly(*arguments):
        fake_time.seconds += 10
        return tallies(*arguments)

    monkeypatch.setattr(power.Forecast, "_tallies", slowly)
    monkeypatch.setattr("qudit_bell.planning.goal.RUNS", 200)
    assert not qb.plan(qb.chsh(), sequential=True, **BEST).timed_out


def test_the_quantum_ceiling_does_not_depend_on_the_speed(fake_time):
    def ceiling():
        search = QuantumSearch(qb.i3322().inequality)
        search.tighten(0.3)
        return search.upper

    at_once = ceiling()
    fake_time.tick = 1
    assert ceiling() == at_once
    assert 0.2508753 < at_once < 0.251  # Levels 2 and 3 give 0.25094 and 0.25088.


@pytest.mark.parametrize("tick", [0, 100])
def test_each_result_says_whether_it_was_cut_short(fake_time, tick):
    fake_time.tick, test, is_cut = tick, qb.chsh(), tick > 0
    assert qb.plan(test, **BEST).timed_out is is_cut
    comparison = qb.compare([test], **BEST)
    assert comparison.to_json()["rows"][0]["timed_out"] is is_cut
    sweep = qb.sweep(test, "visibility", [0.9], method="pbr")
    optima = [qb.optimize(qb.cglmp(3), objective=name) for name in ("visibility", "strength")]
    for result in comparison, sweep, *optima:
        assert (timed_out() in " ".join(str(result).split())) is is_cut


@pytest.mark.parametrize("tick", [0, 100])
def test_a_hint_says_whether_it_was_cut_short(fake_time, tick):
    comparison = qb.compare([qb.chsh()], noise=NOISE)
    (planned,) = comparison.plans
    fake_time.tick = tick
    assert (better_choices.cut_short() in planned.figures()["notes"]) is (tick > 0)
    assert (better_choices.cut_short() in " ".join(str(comparison).split())) is (tick > 0)
    assert comparison.to_json()["rows"][0]["timed_out"] is (tick > 0)


def test_a_design_says_that_its_starts_were_cut_though_it_ends_in_time(fake_time, monkeypatch):
    improve = Search.improve

    def slowly_at_first(*arguments):
        found = improve(*arguments)
        fake_time.seconds = 15
        return found

    monkeypatch.setattr(Search, "improve", slowly_at_first)
    result = qb.design(inequality=qb.chsh(), objective="value")
    assert result.proved_optimal
    assert np.isclose(result.expected_value, qb.chsh().quantum_value)
    assert "The time ran out." in result.remarks
