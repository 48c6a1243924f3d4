"""Hints at other labels: given for real slips in any test, and seldom for local data."""

import numpy as np
import pytest

import qudit_bell as qb
from qudit_bell.analysis.mix_ups import other_labels
from qudit_bell.analysis.relabelling import violating_labels
from qudit_bell.model import tensors

TESTS = {"chsh": qb.chsh, "cglmp": lambda: qb.cglmp(5), "cube": lambda: qb.cube(3), "ghz": qb.ghz}


def sampled(probabilities, shots, rng):
    rows = probabilities.reshape(tensors.sum_outcomes(probabilities).size, -1).clip(0)
    table = rng.multinomial(shots, rows / rows.sum(axis=1, keepdims=True))
    return table.reshape(probabilities.shape)


@pytest.mark.parametrize(
    ("name", "slip"),
    [
        ("cglmp", lambda t: t[..., ::-1]),
        ("cglmp", lambda t: np.roll(t, 2, axis=2)),
        ("cglmp", lambda t: t[::-1]),
        ("cglmp", lambda t: t.transpose(1, 0, 3, 2)),
        ("cglmp", lambda t: np.roll(t, 1, axis=3)[:, ::-1]),
        ("cglmp", lambda t: np.stack([t[0], np.roll(t[1], 2, axis=1)])),
        ("cube", lambda t: t[[1, 0, 2, 3]]),
        ("cube", lambda t: t[..., [0, 2, 1]]),
        ("ghz", lambda t: np.roll(t, 1, axis=-1)),
        ("ghz", lambda t: t[:, ::-1]),
    ],
)
def test_the_hint_undoes_a_slip(name, slip):
    test = TESTS[name]()
    inequality, bound = test.inequality, qb.local_bound(test).upper
    table = slip(sampled(test.probabilities(), 10**5, np.random.default_rng(0)))
    assert inequality.value(qb.Counts(table).frequencies) < bound
    slips, value = violating_labels(qb.Counts(table), inequality, bound)
    for each in slips:
        table = each.applied(table)
    assert value == pytest.approx(inequality.value(qb.Counts(table).frequencies))
    assert value == pytest.approx(test.quantum_value, rel=0.01)


def test_a_report_gives_the_hint_and_keeps_its_verdict():
    test = qb.cglmp(3)
    table = sampled(test.probabilities(), 2000, np.random.default_rng(0))
    report = qb.analyze(qb.Counts(np.roll(table, 1, axis=2)), test)
    (hint,) = report.warnings
    assert hint.startswith("With party 0's outcomes in the order (1, 2, 0), the value would be 2.")
    assert not report.violation


@pytest.mark.parametrize("shots", [3, 30, 1000])
@pytest.mark.parametrize("name", ["chsh", "cglmp"])
def test_local_data_at_the_bound_seldom_get_a_hint(name, shots):
    inequality, rng = TESTS[name]().inequality, np.random.default_rng(shots)
    d = inequality.outcomes[0]
    strategies = [(outcomes[:2], outcomes[2:]) for outcomes in np.ndindex(d, d, d, d)]
    model = np.zeros(inequality.coefficients.shape)
    for strategy in strategies:
        model[tensors.strategy_cells(strategy)] += np.isclose(inequality.score(strategy), 2)
    tables = (sampled(model, shots, rng)[::-1] for _ in range(200))
    assert sum(len(other_labels(qb.Counts(table), inequality, 2)) for table in tables) <= 5
