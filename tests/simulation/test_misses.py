"""Levels are not outcomes: maps, misses, dark counts and leakage."""

import json
import math
from pathlib import Path

import cirq
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose

import qudit_bell as qb
from qudit_bell.model.outcomes import with_misses_apart
from tests import reference
from tests.effort import size
from tests.export import samples
from tests.simulation.test_engines import assert_drawn_from

CHSH = qb.chsh()


def coarse():
    """Ququarts with two outcomes, split in another way for each of Bob's settings."""
    fine = samples.of_state(samples.random_state(16, 0), (4, 4))
    maps = [[0, 0, 1, 1], [[0, 1, 1, 1], [1, 0, 1, 0]]]
    return fine, qb.BellTest(
        fine.preparation, fine.measurements, CHSH.inequality, outcome_maps=maps
    )


def test_levels_that_share_an_outcome_add_up():
    fine, test = coarse()
    levels, test = fine.probabilities(), qb.BellTest.from_json(test.to_json())
    for table in (test.probabilities(), qb.probabilities(test)):
        assert table[0, 1, 1, 0] == pytest.approx(levels[0, 1][np.ix_([2, 3], [1, 3])].sum())
        assert table[1, 0, 0, 0] == pytest.approx(levels[1, 0, :2, 0].sum())
    assert np.vdot(test.state, test.bell_operator() @ test.state) == pytest.approx(
        test.quantum_value
    )


def test_exported_circuits_give_levels_and_the_manifest_maps_them(tmp_path):
    test = qb.Device("ms").compile(coarse()[1])
    written, simulator = qb.export(test, tmp_path, format="cirq"), cirq.Simulator(seed=1)
    results = {
        setting: simulator.run(cirq.read_json(tmp_path / file), repetitions=2000)
        for setting, file in written.manifest.files.items()
    }
    counts = qb.read_counts(results, qb.load(tmp_path / "manifest.json"))
    assert_drawn_from(counts, coarse()[1].probabilities())


def test_each_party_has_its_own_losses_and_dark_counts():
    noise = qb.Noise(efficiency=[0.8, 0.5], leakage=[0, 0.2], dark_counts=[0.1, 0], missed="own")
    table = qb.probabilities(CHSH, noise)
    alice = [[0.8 + 0.01, 0.01, 0.18], [0.01, 0.8 + 0.01, 0.18]]
    bob = [[0.4, 0, 0.6], [0, 0.4, 0.6]]
    assert_allclose(table, np.transpose(alice) @ CHSH.probabilities() @ bob)
    clicks = table[..., :2, :2]
    assert_allclose(qb.probabilities(CHSH, noise.replace(missed="discard")), clicks / (0.82 * 0.4))
    kept = qb.sample(CHSH, shots=10**8, noise=noise.replace(missed="discard"), seed=1)
    assert kept.shots == pytest.approx(0.82 * 0.4 * 10**8, rel=1e-3)
    as_one = qb.probabilities(CHSH, noise.replace(missed=1))
    assert_allclose(as_one[..., 1, 1], table[..., 1:, 1:].sum(axis=(2, 3)))


def test_one_detector_clicks_in_the_dark_whichever_way_the_photon_went():
    table = qb.probabilities(qb.eberhard(), qb.Noise(efficiency=0.6, dark_counts=0.1))
    assert_allclose(table[:, :, 0].sum(axis=2), 0.3 + 0.7 * 0.1)


@pytest.mark.parametrize("missed", [None, 1, "own", "discard"])
@pytest.mark.parametrize(
    "make", [qb.cglmp, qb.eberhard, lambda: coarse()[1], size(qb.mermin, qb.ghz)]
)
def test_a_sampler_records_what_the_batched_engine_does(make, missed):
    test = make()
    efficiency = [0.9, 0.6, 0.8][: test.inequality.parties]
    noise = qb.Noise(efficiency=efficiency, dark_counts=0.2, readout_error=0.1, missed=missed)
    counts = qb.sample(test, shots_per_setting=500, noise=noise, seed=2, engine="cirq")
    assert_drawn_from(counts, qb.probabilities(test, noise))


@given(st.integers(0, 10**6), st.sampled_from([(2, 3, 2, 3), (2, 2, 2, 2, 2, 2)]))
def test_a_miss_of_its_own_leaves_the_local_bound_alone(seed, shape):
    inequality = qb.Inequality(np.random.default_rng(seed).normal(size=shape))
    extended = with_misses_apart(inequality).coefficients
    assert reference.enumerated_bound(extended) == pytest.approx(
        reference.enumerated_bound(inequality.coefficients)
    )


@pytest.mark.parametrize("method", ["betting", "bentkus", "pbr"])
def test_a_device_that_hides_its_losing_trials_is_caught_unless_they_are_discarded(method):
    # Alice knows a setting of her own on which the pair can always win, and misses on the other.
    table = np.zeros((2, 2, 3, 3), dtype=int)
    for x, y, good, coin in np.ndindex(2, 2, 2, 2):
        table[x, y, coin if x == good else 2, coin ^ (good & y)] += 5000
    counts = qb.Counts(table, misses_apart=True)
    model = {"prediction": qb.probabilities(CHSH, qb.Noise(efficiency=0.9, missed="own"))}
    options = {"method": method, "settings_drawn": "uniform"} | (model if method == "pbr" else {})
    assert qb.analyze(counts, CHSH, **options).log10_p == pytest.approx(0, abs=0.01)
    assert not qb.analyze(counts, CHSH, method="pbr").violation
    assert qb.analyze(qb.Counts(table[..., :2, :2]), CHSH).value == 4


@pytest.mark.usefixtures("full_forecasts")
def test_pbr_uses_the_extra_outcome():
    def shots(missed):
        return qb.plan(
            qb.cglmp(), noise=qb.Noise(efficiency=0.88, missed=missed), method="pbr"
        ).shots

    assert shots("own") < 0.8 * shots(0)


@pytest.mark.usefixtures("no_hints", "blank_figures")
@pytest.mark.parametrize("goal", ["--method pbr", "--method betting", "--sigma 5"])
@pytest.mark.parametrize("test", size(["cglmp"], ["cglmp", "aharonov"]))
def test_from_a_plan_through_files_to_a_verdict(cli, test, goal):
    planned = cli(
        f"plan {test} --efficiency 0.93 --missed own {goal} --out plan.json --verify --json"
    ).json()
    assert planned["verify"]["power"] > planned["power"] - 0.04
    assert json.loads(Path("plan.json").read_text())["version"] == 2
    run = cli("run plan.json --seed 1 --out run --json").result()
    assert cli("analyze run/counts.csv plan.json --json").json()["log10_p"] == run["log10_p"]
    assert cli("run run/experiment.toml --json").result() == run
    counts = qb.read_counts("run/counts.csv", qb.load("plan.json").test)
    qb.save(qb.Counts(counts.table), "plain.csv")
    for line in (f"run/counts.csv {test}", f"plain.csv {test} --missed own"):
        assert cli(f"analyze {line} --json").json()["value"] == pytest.approx(run["value"])


@pytest.mark.usefixtures("no_hints")
def test_an_inequality_that_scores_the_miss_can_be_found_and_used(cli):
    noise = "--efficiency 0.9 --missed own"
    found = cli(f"optimize cglmp {noise} --objective strength --out best.json --json").json()
    planned = cli(f"plan cglmp --inequality best.json {noise} --json").json()
    assert planned["expected_value"] == pytest.approx(found["expected_value"])
    assert cli(f"run cglmp --inequality best.json {noise} --seed 1 --json").json()["violation"]


def test_advice_is_for_the_worse_detector():
    (advice,) = qb.plan(CHSH, noise=qb.Noise(efficiency=[1, 0.6])).advice
    assert float(advice.split()[-1].rstrip(".")) == pytest.approx(math.sqrt(0.5), abs=1e-5)


def test_the_two_spellings_of_discarding_are_one():
    discarding = qb.Noise(missed="discard")
    assert discarding == qb.Noise(discard_missed=True)
    assert discarding.to_json() == {"discard_missed": True}
    assert discarding.replace(missed="own") == qb.Noise(missed="own")
    assert discarding.replace(discard_missed=False) == qb.Noise()


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ("--missed 2", "from 0 to 1, own or discard"),
        ("--missed mine", "an outcome, own or discard"),
        ("--missed own --discard-missed", "contradicts"),
        ("--efficiency 0.9,0.9,0.9", "one for each of the 2 parties"),
        ("--dark-counts 0.1,2", "--dark-counts must lie in"),
    ],
)
def test_refusals(cli, options, cause):
    assert cause in cli(f"run chsh {options}").refusal()
