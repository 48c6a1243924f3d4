"""`design`: its figures are checked by enumeration and by Born's rule, and its tests are used."""

import itertools
import json
import math
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import qudit_bell as qb
from qudit_bell.bounds.closest_model import likelihood_ratios
from qudit_bell.bounds.every_strategy import EveryStrategy
from qudit_bell.bounds.quantum import realization
from qudit_bell.designing import designer, starts
from qudit_bell.designing.noise_map import NoiseMap
from qudit_bell.designing.request import Request
from tests.effort import size

EBERHARD, I4422 = qb.eberhard().inequality, qb.i4422().inequality
CHEAP = [
    ({"d": 3}, "strength", 0.076850),
    ({"d": 4}, "strength", 0.097652),
    ({"d": 3, "noise": qb.Noise(visibility=0.9)}, "strength", 0.033276),
    ({"d": 2, "noise": qb.Noise(efficiency=0.75)}, "strength", 0.000221),
    (
        {"inequality": qb.eberhard(), "objective": "efficiency", "schmidt": [0.5] * 2},
        "critical_efficiency",
        0.828427,
    ),
    ({"inequality": qb.eberhard(), "objective": "efficiency"}, "critical_efficiency", 2 / 3),
    (
        {"inequality": qb.eberhard(), "objective": "value", "noise": qb.Noise(efficiency=0.75)},
        "expected_value",
        0.00615,
    ),
    ({"d": 2, "parties": 3}, "strength", math.log2(4 / 3) / 2),
    ({"d": 2, "objective": "visibility"}, "critical_visibility", 0.5**0.5),
]
MODERATE = [
    ({"d": 8}, "strength", 0.141941),
    ({"d": 2, "noise": qb.Noise(efficiency=0.9)}, "strength", 0.011382),
]
DEAR = [
    ({"d": 3, "noise": qb.Noise(efficiency=0.9)}, "strength", 0.019286),
    ({"inequality": EBERHARD, "objective": "efficiency"}, "critical_efficiency", 2 / 3),
    (
        {"inequality": I4422, "objective": "efficiency", "schmidt": [0.25] * 4},
        "critical_efficiency",
        0.769800,
    ),
    ({"inequality": I4422, "objective": "efficiency", "d": 4}, "critical_efficiency", 0.618),
]


@pytest.fixture
def _few_starts(monkeypatch):
    monkeypatch.setattr(designer, "_STARTS", 4)
    monkeypatch.setattr(designer, "_FINALISTS", 1)


def by_enumeration(inequality):
    scenario = zip(inequality.settings, inequality.outcomes, strict=True)
    own = (itertools.product(range(k), repeat=m) for m, k in scenario)
    return max(map(inequality.score, itertools.product(*own)))


def check(result, key, reference):
    sign = -1 if key.startswith("critical") else 1
    assert -0.01 <= sign * (getattr(result, key) / reference - 1) < 0.02
    inequality, model = result.test.inequality, qb.probabilities(result.test, result.noise)
    bound = by_enumeration(inequality)
    assert result.local.upper == pytest.approx(bound, abs=1e-9)
    assert result.expected_value == pytest.approx(inequality.value(model))
    if key == "strength":  # The coefficients are likelihood ratios that no local model gains on.
        share = 1 / math.prod(inequality.settings)
        bits = share * np.vdot(model, np.log2(inequality.coefficients / share / bound))
        assert result.strength == pytest.approx(bits, rel=1e-4)
    elif sign < 0:
        at_threshold = result.noise.replace(**{key.removeprefix("critical_"): getattr(result, key)})
        assert inequality.value(qb.probabilities(result.test, at_threshold)) == pytest.approx(
            bound, abs=1e-7
        )


@pytest.mark.usefixtures("_few_starts")
@pytest.mark.parametrize(("options", "key", "reference"), size(CHEAP, CHEAP + MODERATE))
def test_a_few_starts_reach_the_known_figures(options, key, reference):
    check(qb.design(**options), key, reference)


@pytest.mark.very_slow
@pytest.mark.parametrize("seed", range(5))
@pytest.mark.parametrize(("options", "key", "reference"), CHEAP + MODERATE + DEAR)
def test_every_seed_reaches_the_known_figures(options, key, reference, seed):
    check(qb.design(**options, seed=seed), key, reference)


@pytest.mark.usefixtures("_few_starts")
def test_on_a_mixed_state_chsh_reaches_horodeckis_value():
    rng = np.random.default_rng(3)
    other = realization.nearest_unitaries(rng.normal(size=(4, 4, 2)) @ [1, 1j])[0]
    local = np.kron(*realization.nearest_unitaries(rng.normal(size=(2, 2, 2, 2)) @ [1, 1j]))
    pure = local @ [0.8, 0, 0, 0.6]
    state = 0.9 * np.outer(pure, pure.conj()) + 0.1 * np.outer(other, other.conj())
    paulis = np.array([[[0, 1], [1, 0]], [[0, -1j], [1j, 0]], [[1, 0], [0, -1]]])
    table = [[np.trace(state @ np.kron(a, b)).real for b in paulis] for a in paulis]
    result = qb.design(state=state, inequality=qb.chsh(), objective="value")
    assert result.expected_value == pytest.approx(2 * np.linalg.norm(np.linalg.svdvals(table)[:2]))
    assert np.allclose(result.test.state, state)
    assert "ptimal" not in str(result)


@pytest.mark.usefixtures("_few_starts")
def test_a_weakly_entangled_pair_of_qutrits_violates():
    assert qb.design(schmidt=[0.001, 0.998, 0.001]).strength > 1e-4


@settings(max_examples=size(8, 15))
@given(st.integers(0, 10**6), st.sampled_from([None, 1, "own", "discard"]))
def test_the_search_sees_the_noise_that_the_simulation_applies(seed, missed):
    rng = np.random.default_rng(seed)
    small = ("depolarizing", "dephasing", "damping", "one_qudit_error", "dark_counts", "leakage")
    noise = qb.Noise(
        **dict(zip(small, 0.1 * rng.random(6), strict=True)),
        visibility=0.9,
        efficiency=[0.9, 0.7],
        confusion=0.8 * np.eye(3) + 0.2 * rng.dirichlet(np.ones(3), size=3),
        missed=missed,
    )
    unset = dict.fromkeys(["settings", "parties", "state", "schmidt", "inequality"])
    request = Request(d=3, noise=noise, objective="strength", **unset)
    found = realization.at_random((2, 2, 3, 3), 3, rng)
    test = request.test(found, qb.Inequality(rng.normal(size=request.shape)), *request.misses)
    noise_map = NoiseMap(test, noise, is_pure=True)
    assert np.allclose(noise_map.probabilities(found), qb.probabilities(test, noise), atol=1e-12)
    # The see-saw's value is the noisy one, up to the scale and the shift of white noise.
    seesaw = noise_map.seesaw(test.inequality.coefficients, keeps_state=False)
    (low, first), (high, second) = (seesaw.climb(found, sweeps=n) for n in (1, 9))
    gain = test.inequality.value(noise_map.probabilities(second) - noise_map.probabilities(first))
    assert gain == pytest.approx(0.9 * (high - low))


@pytest.mark.parametrize("test", [qb.cglmp(3), qb.svetlichny(), qb.i3322()])
def test_the_exact_fit_agrees_with_column_generation(test):
    model = qb.probabilities(test, qb.Noise(visibility=0.97))
    draw = np.full(test.inequality.settings, 1 / math.prod(test.inequality.settings))
    masses, strategies = model * draw.flat[0], EveryStrategy(model.shape)
    ratios = strategies.ratios(masses, 1e-6)
    assert by_enumeration(qb.Inequality(ratios)) == pytest.approx(1)
    assert np.vdot(masses, np.log(ratios / draw.flat[0])) == pytest.approx(
        np.vdot(masses, np.log(likelihood_ratios(model, draw)[0])), rel=0.01
    )
    assert (
        strategies.ratios(draw.flat[0] * qb.probabilities(test, qb.Noise(visibility=0.5)), 0.01)
        is None
    )


@pytest.mark.usefixtures("no_hints", "blank_figures")
@pytest.mark.usefixtures("_few_starts")
def test_a_lossy_source_goes_from_its_density_matrix_to_a_verdict(cli):
    pure = np.array([0.9, 0, 0, math.sqrt(0.19)])
    np.save("rho.npy", state := 0.98 * np.outer(pure, pure) + 0.005 * np.eye(4))
    noise = "--efficiency 0.9,0.85 --dark-counts 0.001"
    found = cli(f"design --state rho.npy {noise} --out test.json --json").json()
    plan = cli(f"plan test.json {noise} --power 0.5 --out plan.json --json").json()
    for key in ("expected_value", "critical_visibility", "critical_efficiency"):
        assert plan[key] == pytest.approx(found[key])
    assert plan["shots"] == pytest.approx(math.log2(1e6) / found["strength"], rel=0.06)
    assert cli(f"run test.json {noise} --seed 1 --out run --json").json()["violation"]
    assert cli("analyze run/counts.csv test.json --json").json()["violation"]

    assert cli("export plan.json --format photonic --out files").status == 0
    emitted = np.zeros((4, 4), dtype=complex)
    for part in json.loads(Path("files/setting-0-0.json").read_text())["mixture"]:
        vector = np.zeros((2, 2), dtype=complex)
        for term in part["source"]:
            vector[tuple(term["modes"])] = complex(*term["amplitude"])
        emitted += part["probability"] * np.outer(vector, vector.conj())
    assert np.allclose(emitted, state)


@pytest.mark.usefixtures("_few_starts")
def test_an_inequality_file_becomes_a_test_and_optimal_needs_a_proof(cli, monkeypatch):
    qb.save(qb.qutrit_b3().inequality, "b3.json")
    assert "design --inequality b3.json" in cli("plan b3.json").refusal()
    shown = cli("design --inequality b3.json --objective value --out test.json").out
    assert shown.startswith("Optimal")
    assert qb.load("test.json").quantum_value == pytest.approx(6)
    assert cli("export test.json --format ditqasm --out files").status == 0
    monkeypatch.setattr(designer, "_QUANTUM_BOUND_SECONDS", size(0.1, 1.0))
    shown = cli("design --inequality i3322 --objective value").out
    assert shown.startswith("Best found")
    assert "ptimal" not in shown


@pytest.mark.usefixtures("_few_starts")
@pytest.mark.parametrize(
    ("line", "says"),
    [
        ("-d 2 --visibility 0.5", "cut to 58.6% of"),
        ("--schmidt 1,0", "even without noise"),
        ("--inequality gyni", "proves that no violation can exceed"),
    ],
)
def test_no_violation_is_an_answer(cli, line, says):
    finished = cli(f"design {line} --out test.json")
    assert (finished.status, Path("test.json").exists()) == (0, False)
    assert says in " ".join(finished.out.split())
    assert "tried 4 starts" in finished.out


@pytest.mark.usefixtures("_few_starts")
def test_a_gap_that_is_small_only_beside_large_coefficients_proves_nothing():
    x, y, a, b = np.indices((2, 2, 3, 3))
    penalised = qb.Inequality(np.where((a < 2) & (b < 2), (-1) ** (a + b + x * y), -1e6))
    result = qb.design(inequality=penalised, schmidt=[0.6, 0.4, 0], objective="value")
    assert not result.proved_optimal
    faint = qb.design(inequality=qb.tilted_chsh(tilt=1.999), noise=qb.Noise(visibility=0.9))
    assert "proves" not in str(faint)


@pytest.mark.usefixtures("_few_starts")
def test_a_source_that_mostly_emits_vacuum_violates():
    pair, vacuum = np.eye(9)[[0, 4]].sum(axis=0) / math.sqrt(2), np.eye(9)[8]
    state = 0.55 * np.outer(vacuum, vacuum) + 0.45 * np.outer(pair, pair)
    assert qb.design(state=state).strength >= 0.99 * 0.45 * 0.046274


@pytest.mark.parametrize("phase", [0, 0.7])
def test_the_printed_angles_give_the_statistics_and_are_linear_for_a_real_state(phase, monkeypatch):
    monkeypatch.setattr(designer, "_STARTS", 9)
    state = np.array([0.9, 0.1, 0, 0.18**0.5 * np.exp(1j * phase)])
    result = qb.design(state=state, inequality=qb.chsh(), objective="value")
    theta, phi = np.moveaxis(np.radians(result.angles), -1, 0)
    alice, bob = np.stack([np.cos(theta), np.exp(-1j * phi) * np.sin(theta)], axis=-1)
    both_transmit = abs(alice @ state.reshape(2, 2) @ bob.T) ** 2
    assert np.allclose(both_transmit, result.test.probabilities()[..., 0, 0], atol=1e-5)
    assert phi.any() == bool(phase)
    assert f"theta {result.angles[1][0][0]:.2f}" in str(result)


def test_ctrl_c_keeps_the_best_test_so_far(cli, monkeypatch):
    def two_starts(*arguments, usual=starts.for_request):
        yield from itertools.islice(usual(*arguments), 2)
        raise KeyboardInterrupt

    monkeypatch.setattr(starts, "for_request", two_starts)
    finished = cli("design --out test.json")
    assert (finished.status, finished.out.split(":")[0]) == (130, "Best found")
    assert qb.load("test.json").quantum_value > 1


def test_a_search_that_runs_out_of_time_says_so_and_still_has_a_proved_bound(fake_time):
    fake_time.tick = 1e-3
    result = qb.design(4, settings=3, time_limit=0.05)
    assert result.starts < designer._STARTS
    assert result.local.exact
    assert "time ran out" in " ".join(result.remarks)


@pytest.mark.usefixtures("_few_starts")
def test_a_seed_repeats_the_search():
    first, second = (qb.design(2, settings=3, seed=5).test for _ in range(2))
    assert first.inequality == second.inequality


@pytest.mark.parametrize(
    ("line", "cause"),
    [
        ("--objective value", "needs an --inequality"),
        ("--objective shots", "unknown --objective"),
        ("-d 12 --settings 3", "too many to choose an inequality"),
        ("-d 40", "up to 1024 amplitudes"),
        ("--inequality chsh --settings 3", "--settings 3 does not fit"),
        ("--inequality chsh --parties 3", "--parties 3 does not fit"),
        ("--inequality chs", "did you mean 'chsh'"),
        ("--state six.npy", "size 6, which is not that of"),
        ("-d 3 --schmidt 0.5,0.5", "needs 3 probabilities"),
        ("-d 2 --missed 2", "from 0 to 1"),
        ("--objective efficiency --discard-missed", "no critical efficiency"),
        ("--notation correlator", "describes a file"),
    ],
)
def test_refusals(cli, line, cause):
    np.save("six.npy", np.ones(6) / math.sqrt(6))
    assert cause in cli(f"design {line}").refusal()


def test_a_plan_without_a_violation_points_to_design(cli):
    assert "`design`" in cli("plan eberhard --efficiency 0.75").out
