"""What a release has stored must open in every later one. Never edit or remake these files."""

import json
import shutil
from pathlib import Path

import pytest

import qudit_bell as qb
from qudit_bell.bounds.local.solver import Solver


@pytest.fixture
def v1(tmp_path):
    return shutil.copytree(Path(__file__).parent / "stored" / "v1", tmp_path / "v1")


def test_inequality_and_its_cached_bound(v1, monkeypatch):
    monkeypatch.setenv("QUDIT_BELL_CACHE", str(v1 / "cache"))
    monkeypatch.delattr("qudit_bell.bounds.local.enumeration.solve")
    game = qb.load(v1 / "inequality.json")
    assert (game.name, len(game.symmetries), qb.local_bound(game).upper) == ("chsh-3", 1, 6)


def test_a_cached_bound_without_a_solvers_version_has_version_1(v1, monkeypatch):
    monkeypatch.setenv("QUDIT_BELL_CACHE", str(v1 / "cache"))
    monkeypatch.setattr("qudit_bell.bounds.local.saved_state.SOLVER_VERSION", 2)
    assert qb.local_bound(qb.load(v1 / "inequality.json")).upper == 6
    (entry,) = (v1 / "cache").iterdir()
    assert json.loads(entry.read_text())["solver"] == 2


def test_test(v1):
    test = qb.load(v1 / "test.json")
    assert (test.quantum_value, test.noncontextual_bound) == pytest.approx((1, 0.844029629))


def test_counts_and_plan(v1):
    plan = qb.load(v1 / "plan.json")
    report = plan.analyze(qb.read_counts(v1 / "counts.csv", plan))
    assert (plan.shots, report.shots, report.method) == (742, 2000, "pbr")
    assert (report.value, report.log10_p) == pytest.approx((2.5644941969, -14.5431330674))


def test_experiment(v1):
    experiment = qb.load(v1 / "experiment.toml")
    assert (experiment.test.name, experiment.noise) == ("cglmp (d=3)", qb.Noise(visibility=0.9))
    assert experiment.run().shots == 2000


def test_manifest(v1):
    manifest = qb.load(v1 / "manifest.json")
    assert qb.read_counts({"setting-0-1.qasm": {"01": 7}}, manifest).table[0, 1, 1, 0] == 7


def test_unfinished_checkpoint(v1, monkeypatch):
    monkeypatch.setattr("qudit_bell.bounds.local.solver.QUICK_SECONDS", 0)
    monkeypatch.delattr(Solver, "_plan_stage")
    bound = qb.local_bound(qb.chsh_d(13), checkpoint=v1 / "checkpoint.json", cache=False)
    assert bound.upper == pytest.approx(47 / 169)


def test_version_2():
    v2 = Path(__file__).parent / "stored" / "v2"
    test, plan = qb.load(v2 / "test.json"), qb.load(v2 / "plan.json")
    assert (test.missed_outcome, plan.setting_bias) == (1, 0.01)
    assert test.quantum_value == pytest.approx((0.96 * 2**0.5 - 1) / 2)
    counts = qb.read_counts(v2 / "counts.csv", plan)
    assert [block.sum() for block in counts.history] == [100, 300]
    assert (counts.postselected, counts.notes) == (True, ("first run",))
    assert qb.analyze(counts, plan.test).regime == "settings drawn at random"


def test_version_2_plan_for_a_device():
    plan = qb.load(Path(__file__).parent / "stored" / "v2" / "plan-for-a-device.json")
    assert (plan.device, plan.entanglers, plan.noise.missed) == (qb.Device("ms", "star"), 2, "own")
    probabilities = qb.probabilities(plan.test, plan.noise.replace(missed=0))
    assert plan.inequality.value(probabilities) == pytest.approx(plan.expected_value)
    assert plan.analyze(plan.sample(seed=1)).method == "pbr"


def test_version_2_sequential_plan():
    plan = qb.load(Path(__file__).parent / "stored" / "v2" / "plan-sequential.json")
    assert (plan.sequential, plan.settings_drawn[3].any()) == (True, False)
    assert plan.analyze(counts := plan.sample(seed=1)).violation
    assert plan.expected_shots < plan.shots > counts.shots


@pytest.mark.parametrize(("version", "has_to_plan"), [("v1", True), ("v2", False)])
def test_unfinished_checkpoint_of_three_parties(tmp_path, monkeypatch, version, has_to_plan):
    """The passes of version 1 ran over another tree, so only its bracket is of use."""
    stored = Path(__file__).parent / "stored" / version / "checkpoint-ghz.json"
    monkeypatch.setattr("qudit_bell.bounds.local.solver.QUICK_SECONDS", 0)
    if not has_to_plan:
        monkeypatch.delattr(Solver, "_plan_stage")
    bound = qb.local_bound(qb.ghz(5), checkpoint=shutil.copy(stored, tmp_path), cache=False)
    assert bound.exact
    assert bound.upper == pytest.approx(0.723606798)
