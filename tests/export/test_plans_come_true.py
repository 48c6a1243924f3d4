"""What is planned for a device is what its exported files do."""

import json
from pathlib import Path

import numpy as np
import pytest

import qudit_bell as qb
from tests.effort import size
from tests.export import pulse_by_pulse

ERRORS = {"one_qudit_error": 0.001, "two_qudit_error": 0.01, "readout_error": 0.002}
TESTS = {
    "pair": lambda: qb.cglmp(3, optimal=True),
    "d = 5": lambda: qb.cglmp(5),
    "three parties": qb.aharonov,
}
ROUTES = [
    *((name, "star", "cirq") for name in ("cx", "ms", "light-shift", "cz", "cz-dagger")),
    *((name, "star", "ditqasm") for name in ("cx", "ms-01", "light-shift")),
    *((name, "ladder", "superstaq") for name in ("cz", "cz-dagger")),
    ("source", "ladder", "photonic"),
]
CASES = [
    (test, *route)
    for test in TESTS
    for route in ROUTES
    if (test, route[2]) != ("d = 5", "superstaq")
]
FEW_CASES = [
    *(("pair", *route) for route in ROUTES),
    ("d = 5", "light-shift", "star", "ditqasm"),
    ("three parties", "cz", "ladder", "superstaq"),
]


@pytest.mark.parametrize(("name", "entangler", "coupling", "target"), size(FEW_CASES, CASES))
def test_the_files_give_the_planned_value_and_power(cli, name, entangler, coupling, target):
    pytest.importorskip(
        {"superstaq": "cirq_superstaq", "ditqasm": "mqt.qudits"}.get(target, "cirq")
    )
    test, device = TESTS[name](), qb.Device(entangler, coupling)
    errors = ERRORS | {"two_qudit_error": 0} if entangler == "source" else ERRORS
    qb.save(qb.plan(test, noise=qb.Noise(**errors), device=device), "plan.json")
    assert cli(f"export plan.json --format {target} --out pulses").status == 0

    plan = qb.load("plan.json")
    table = pulse_by_pulse.probabilities(Path("pulses"), test.dimensions, **errors)
    assert np.vdot(test.inequality.coefficients, table) == pytest.approx(
        plan.expected_value, abs=1e-9
    )
    np.testing.assert_allclose(table, qb.probabilities(plan.test, plan.noise), atol=1e-9)


@pytest.mark.usefixtures("full_forecasts")
@pytest.mark.parametrize(
    ("make", "entangler", "runs"),
    [
        (qb.cglmp, "ms", size(400, 1000)),
        *(pytest.param(qb.cglmp, name, 2000, marks=pytest.mark.slow) for name, *_ in ROUTES[:5]),
        pytest.param(qb.aharonov, "cz", 2000, marks=pytest.mark.slow),
    ],
)
def test_experiments_on_those_files_reach_the_planned_power(tmp_path, make, entangler, runs):
    plan = qb.plan(make(), noise=qb.Noise(**ERRORS), device=qb.Device(entangler, "star"))
    qb.export(plan, tmp_path, format="cirq")
    table = pulse_by_pulse.probabilities(tmp_path, plan.test.dimensions, **ERRORS)
    draws = np.random.default_rng(0).multinomial(plan.shots, (table / table.sum()).ravel(), runs)
    results = map(qb.Counts, draws.reshape(runs, *table.shape))
    assert sum(plan.analyze(counts).violation for counts in results) / runs == pytest.approx(
        0.9, abs=0.03
    )


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ("--entangler ms --format ditqasm", "use --entangler ms-01"),
        ("--entangler cz --format ditqasm", "cannot express the device's CZ"),
        ("--entangler cz --coupling star --format superstaq", "with a ladder coupling"),
        ("--entangler cx --format superstaq", "cannot express"),
        ("--entangler cx --format photonic", "--entangler source only"),
        ("--entangler cx --format qasm2", "cannot express the pulses"),
        ("--entangler cx --format ditqasm --stock-loader", "cannot express the pulses"),
        ("--entangler source --format cirq", "cannot express the pulses"),
        ("-d 13 --entangler ms --format cirq", "the limit is"),
    ],
)
def test_a_format_refuses_pulses_that_it_does_not_have(cli, options, cause):
    if "superstaq" in options:
        pytest.importorskip("cirq_superstaq")
    assert cause in cli(f"export cube {options} --out pulses").refusal()
    assert not Path("pulses").exists()


def test_a_plan_is_not_exported_for_another_device(cli):
    cli("plan cglmp --entangler cx --coupling star --two-qudit-error 0.01 --out plan.json")
    line = "export plan.json --format ditqasm --out pulses"
    assert "sized for another device" in cli(f"{line} --entangler light-shift").refusal()
    assert "contradicts the device" in cli(f"{line} --coupling ladder").refusal()
    assert cli(f"{line} --coupling star --json").json()["gates"]["cx"] == 2


@pytest.mark.usefixtures("no_hints")
def test_a_plan_for_whole_gates_owns_up_to_that(cli):
    note = cli("plan cube -d 5 --two-qudit-error 0.01 --out plan.json --json").json()["notes"][0]
    assert "count whole gates" in note
    assert "4 cx entanglers" in note
    exported = cli("export plan.json --format ditqasm --coupling star --out pulses --json").json()
    assert "Plan again for the device" in exported["notes"][-1]
    assert json.loads(Path("plan.json").read_text())["version"] == 1
    assert "whole gates" not in cli("plan cube -d 5 --visibility 0.99").out
