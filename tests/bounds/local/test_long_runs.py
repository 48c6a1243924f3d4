"""Brackets, the cache, checkpoints, Ctrl-C and clusters."""

import contextlib
import itertools
import json
import os
import signal
import subprocess
import sys
import time
from concurrent.futures import Future
from unittest import mock

import numpy as np
import pytest

import qudit_bell as qb
from qudit_bell.bounds.local import saved_state, solver
from tests import reference

pytestmark = pytest.mark.usefixtures("no_enumeration")

CUBE_13 = 0.783724107  # The class γ = 2, which takes longest.
LOOPBACK = {
    "n_workers": 2,
    "threads_per_worker": 1,
    "host": "127.0.0.1",
    "dashboard_address": "127.0.0.1:0",
}


@pytest.fixture
def cache(tmp_path, monkeypatch):
    monkeypatch.setenv("QUDIT_BELL_CACHE", str(tmp_path / "cache"))
    return tmp_path / "cache"


@pytest.fixture
def no_shortcut(monkeypatch):
    monkeypatch.setattr(solver, "QUICK_SECONDS", 0)


def random_inequality(seed=0, shape=(6, 6, 4, 4)):
    return qb.Inequality(np.random.default_rng(seed).normal(size=shape))


def interrupt_after(fraction):
    def progress(report):
        if report.fraction > fraction and report.target < CUBE_13 + 1e-6:
            raise KeyboardInterrupt

    return progress


def test_out_of_time_the_bracket_still_holds_the_known_bound():
    test = qb.cube(19, gamma=2)
    bound = qb.local_bound(test, time_limit=0.5, cache=False)
    assert not bound.exact
    assert test.inequality.score(bound.strategy) == bound.lower <= 0.717184292 < bound.upper
    assert "upper end proved" in str(bound)


def test_prove_below_stops_at_the_target_or_at_a_counterexample():
    proved = qb.local_bound(qb.cube(17), prove_below=0.85, cache=False)
    assert 0.736323684 < proved.upper <= 0.85
    refuted = qb.local_bound(qb.cube(17), prove_below=0.7, cache=False)
    assert 0.7 < refuted.lower < refuted.upper


def test_the_heuristic_claims_a_lower_bound_only():
    bound = qb.local_bound(qb.cube(11), heuristic=True)
    assert bound.lower == pytest.approx(0.774219884)
    assert not bound.exact
    assert "lower bound only" in str(bound)


@pytest.mark.parametrize(("d", "wins"), [(11, 37), (13, 47)])
def test_a_game_gets_its_exact_fraction(d, wins):
    bound = qb.local_bound(qb.chsh_d(d), cache=False)
    assert bound.lower == bound.upper == pytest.approx(wins / d**2)


def test_a_cached_bound_needs_no_search(cache, monkeypatch):
    first = qb.local_bound(random_inequality())
    monkeypatch.delattr(solver.Solver, "try_quickly")
    assert qb.local_bound(random_inequality()) == first


@pytest.mark.parametrize(
    "damage",
    [
        lambda text: text[: len(text) // 2],
        lambda text: "",
        lambda text: "[]",
        lambda text: json.dumps(json.loads(text) | {"upper": 0.0}),
        lambda text: json.dumps(json.loads(text) | {"version": 2}),
    ],
)
def test_a_damaged_cache_entry_is_recomputed(cache, damage):
    first = qb.local_bound(random_inequality())
    (entry,) = cache.iterdir()
    whole = entry.read_text()
    entry.write_text(damage(whole))
    assert qb.local_bound(random_inequality()) == first
    assert entry.read_text() == whole


def test_a_corrected_solver_retires_what_was_stored(cache, tmp_path, monkeypatch, caplog):
    inequality, checkpoint = random_inequality(), tmp_path / "search.json"
    with monkeypatch.context() as faulty:  # It takes the first strategy for the best.
        faulty.setattr(solver.Explorer, "start", lambda self: None)
        faulty.setattr(solver.Solver, "prove", lambda self, _: self._cap(self.state.lower))
        wrong = qb.local_bound(inequality, checkpoint=checkpoint)
    assert qb.local_bound(inequality) == wrong

    monkeypatch.setattr(saved_state, "SOLVER_VERSION", saved_state.SOLVER_VERSION + 1)
    best = reference.enumerated_bound(inequality.coefficients)
    assert wrong.upper < qb.local_bound(inequality).upper == pytest.approx(best)
    resumed = qb.local_bound(inequality, checkpoint=checkpoint, cache=False)
    assert resumed.upper == pytest.approx(best)
    assert "proof starts again" in caplog.text
    (entry,) = cache.iterdir()
    assert json.loads(entry.read_text())["solver"] == saved_state.SOLVER_VERSION


def test_a_cache_that_cannot_be_written_is_no_error(cache, caplog):
    cache.write_text("a file in the folder's place")
    assert qb.local_bound(random_inequality()).exact
    assert "could not be cached" in caplog.text


def test_ctrl_c_gives_the_bracket_and_the_checkpoint_resumes(tmp_path, no_shortcut, monkeypatch):
    test, checkpoint = qb.cube(13, gamma=2), tmp_path / "search.json"
    with pytest.raises(KeyboardInterrupt) as stop:
        qb.local_bound(test, checkpoint=checkpoint, cache=False, progress=interrupt_after(0.3))
    assert stop.value.bound.lower - 1e-9 <= CUBE_13 < stop.value.bound.upper
    (stage,) = json.loads(checkpoint.read_text())["stages"]
    assert 0 < len(stage["waiting"]) < stage["size"]

    monkeypatch.delattr(solver.Solver, "_plan_stage")  # It must go on, not start again.
    resumed = qb.local_bound(test, checkpoint=checkpoint, cache=False)
    assert resumed.exact
    assert resumed.upper == pytest.approx(CUBE_13)


def test_a_search_of_three_parties_resumes_in_instalments(tmp_path, no_shortcut, monkeypatch):
    """Nothing but the search finds strategies, so a shard that got lost would lose the optimum."""
    monkeypatch.setattr(solver.Explorer, "start", lambda self: None)
    monkeypatch.setattr(solver.Explorer, "run", lambda self, seconds, thoroughly: None)
    inequality, checkpoint = random_inequality(shape=(4, 5, 5, 4, 4, 4)), tmp_path / "search.json"
    reports = itertools.count(1)

    def interrupt_now_and_then(_):
        if next(reports) % 5 == 0:
            raise KeyboardInterrupt

    while True:
        with contextlib.suppress(KeyboardInterrupt):
            bound = qb.local_bound(
                inequality, checkpoint=checkpoint, cache=False, progress=interrupt_now_and_then
            )
            break
    assert next(reports) > 5
    assert bound.exact
    assert bound.upper == pytest.approx(reference.enumerated_bound(inequality.coefficients))


@pytest.mark.parametrize(
    ("d", "parties", "expected"),
    [(7, 3, 0.572155331), (11, 3, 0.549004677), (3, 4, 0.844029629), (5, 4, 0.723606798)],
)
def test_the_ghz_test_is_proved(d, parties, expected):
    bound = qb.local_bound(qb.ghz(d, parties=parties), cache=False)
    assert bound.exact
    assert bound.upper == pytest.approx(expected, abs=1e-9)


def test_three_parties_get_a_bracket_where_the_proof_is_out_of_reach():
    bound = qb.local_bound(
        random_inequality(shape=(10,) * 3 + (6,) * 3), prove_below=700, cache=False
    )
    assert 250 < bound.lower < bound.upper <= 700


def test_a_checkpoint_survives_other_rounding_and_stays_sound(tmp_path, monkeypatch):
    here = random_inequality()
    first = qb.local_bound(here, checkpoint=tmp_path / "search.json", cache=False)
    elsewhere = qb.Inequality(here.coefficients + 1e-13)
    monkeypatch.delattr(solver.Solver, "try_quickly")
    resumed = qb.local_bound(elsewhere, checkpoint=tmp_path / "search.json", cache=False)
    assert resumed.exact
    assert resumed.lower == elsewhere.score(first.strategy)
    assert resumed.upper > first.upper + 35e-13


def test_only_this_inequalitys_checkpoint_is_accepted_or_overwritten(tmp_path):
    checkpoint, notes = tmp_path / "search.json", tmp_path / "notes.txt"
    qb.local_bound(random_inequality(seed=1), checkpoint=checkpoint)
    notes.write_text("my notes")
    for path, cause in ((checkpoint, "another inequality"), (notes, "not a checkpoint")):
        before = path.read_text()
        with pytest.raises(qb.InputError, match=cause):
            qb.local_bound(random_inequality(seed=2), checkpoint=path)
        assert path.read_text() == before


def test_the_estimate_of_the_work_is_near_the_truth(no_shortcut, monkeypatch):
    stages, conclude = [], solver.Solver._conclude
    monkeypatch.setattr(
        solver.Solver, "_conclude", lambda self, s: (stages.append(s), conclude(self, s))
    )
    qb.local_bound(qb.cube(13, gamma=2), cache=False)
    assert 1 / 3 < stages[-1].expected_nodes / stages[-1].nodes < 3


@pytest.mark.slow
def test_a_cluster_survives_the_loss_of_a_worker(no_shortcut):
    distributed = pytest.importorskip("distributed")
    with distributed.LocalCluster(**LOOPBACK) as cluster, distributed.Client(cluster) as client:
        victims = list(client.run(os.getpid).values())[:1]

        def kill_midway(report):
            if victims and 0.1 < report.fraction < 0.9:
                os.kill(victims.pop(), signal.SIGKILL)

        bound = qb.local_bound(
            qb.cube(13, gamma=2),
            scheduler=cluster.scheduler_address,
            cache=False,
            progress=kill_midway,
        )
        assert qb.local_bound(random_inequality(), scheduler=client, cache=False).exact
        three = qb.local_bound(qb.ghz(7), scheduler=client, cache=False)
        assert three.upper == pytest.approx(0.572155331)
    assert not victims
    assert bound.exact
    assert bound.upper == pytest.approx(CUBE_13)


def test_a_scheduler_that_is_lost_at_once_leaves_the_bracket(no_shortcut, caplog):
    pytest.importorskip("distributed")
    client = mock.Mock(**{"nthreads.side_effect": OSError("connection closed")})
    bound = qb.local_bound(qb.cube(13, gamma=2), scheduler=client, cache=False)
    assert bound.lower - 1e-9 <= CUBE_13 < bound.upper
    assert "cluster was lost" in caplog.text


def test_a_cluster_without_workers_is_announced_once(no_shortcut, caplog, fake_time):
    pytest.importorskip("distributed")
    client = mock.Mock(**{"nthreads.return_value": {}})
    fake_time.tick = 1e-3

    def wait_in_vain(*_):
        fake_time.seconds += 100
        return Future()

    client.get_executor().submit.side_effect = wait_in_vain
    with caplog.at_level("INFO", logger="qudit_bell"):
        qb.local_bound(qb.cube(13, gamma=2), scheduler=client, cache=False, time_limit=100)
    assert caplog.text.count("no workers yet") == 1


@pytest.mark.slow
def test_losing_the_whole_cluster_leaves_the_bracket(caplog):
    distributed = pytest.importorskip("distributed")
    with distributed.LocalCluster(**LOOPBACK) as cluster:
        bound = qb.local_bound(
            qb.cube(17),
            scheduler=cluster.scheduler_address,
            cache=False,
            progress=lambda _: cluster.close(),
        )
    assert bound.lower <= 0.736323685 < bound.upper
    assert "cluster was lost" in caplog.text


@pytest.mark.slow
def test_a_search_that_is_killed_resumes_to_the_same_answer(tmp_path):
    checkpoint = tmp_path / "search.json"
    command = [sys.executable, "-m", "qudit_bell", "bound", "cube", "-d", "17", "--no-cache"]
    command += ["--json", "--checkpoint", str(checkpoint)]
    with subprocess.Popen(command) as search:
        while not (checkpoint.exists() and '"threshold": 0.736' in checkpoint.read_text()):
            assert search.poll() is None
            time.sleep(0.1)
        search.kill()
    local = json.loads(subprocess.run(command, capture_output=True, check=True).stdout)["local"]
    assert local["exact"]
    assert local["upper"] == pytest.approx(0.736323684)


@pytest.mark.very_slow
def test_the_cube_test_at_d_19():
    assert qb.local_bound(qb.cube(19, gamma=2), cache=False).upper == pytest.approx(0.717184291)
