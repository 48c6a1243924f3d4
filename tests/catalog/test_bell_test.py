import json

import cirq
import numpy as np
import pytest
from numpy.testing import assert_allclose

import qudit_bell as qb
from tests import reference

A, B = cirq.GridQubit(0, 0), cirq.GridQubit(0, 1)
BELL_PAIR = cirq.Circuit(cirq.H(A), cirq.CNOT(A, B))


def rotation(angle):
    return [[np.cos(angle), -np.sin(angle)], [np.sin(angle), np.cos(angle)]]


def own_chsh(preparation=BELL_PAIR):
    bases = [[rotation(0), rotation(np.pi / 4)], [rotation(np.pi / 8), rotation(-np.pi / 8)]]
    return qb.BellTest.from_bases(preparation, bases, qb.chsh().inequality, name="mine")


def test_a_users_own_test_from_bases_works_with_both_engines():
    test = own_chsh()
    assert test.quantum_value == pytest.approx(2 * np.sqrt(2))
    for engine in ("batched", "cirq"):
        assert qb.analyze(qb.sample(test, shots=2000, seed=1, engine=engine), test).violation


def test_a_column_of_a_basis_is_the_vector_of_an_outcome():
    basis = cirq.testing.random_unitary(3, random_state=0)
    first, _ = cirq.LineQid.for_qid_shape((3, 2))
    preparation = cirq.Circuit(qb.gates.PureStateGate(basis[:, 2], (3,))(first))
    test = qb.BellTest.from_bases(
        preparation, [[basis], [np.eye(2)]], qb.Inequality(np.ones((1, 1, 3, 2)))
    )
    assert test.probabilities()[0, 0, 2, 0] == pytest.approx(1)


def test_each_qudit_is_measured_last_under_its_own_key():
    circuit = qb.ghz().circuit((0, 1, 3))
    assert [cirq.measurement_key_name(op) for op in circuit[-1]] == ["q0", "q1", "q2"]
    assert len(qb.cube(3).circuits()) == 10
    assert len(qb.cube(3).circuits(all_settings=True)) == 16


@pytest.mark.parametrize(
    "make",
    [
        lambda: qb.cube(5, rotate="measurement"),
        lambda: qb.cglmp(4, optimal=True),
        lambda: qb.state(reference.random_density_matrix(9, seed=0)),
        own_chsh,
        lambda: own_chsh(BELL_PAIR + cirq.Circuit(cirq.depolarize(0.1)(A))),
    ],
)
def test_json_round_trip(make):
    test = make()
    restored = qb.BellTest.from_json(json.loads(json.dumps(test.to_json())))
    assert (restored.name, restored.inequality) == (test.name, test.inequality)
    assert restored.noncontextual_bound == test.noncontextual_bound
    assert_allclose(restored.probabilities(), test.probabilities(), atol=1e-12)


def test_a_stored_test_cannot_hold_a_symbolic_expression():
    record = qb.chsh().to_json()
    record["preparation"][0]["gate"] = {"cirq_type": "sympy.Symbol", "name": "t"}
    with pytest.raises(qb.InputError, match="malformed"):
        qb.BellTest.from_json(record)


def test_another_inequality_gets_its_own_noncontextual_bound():
    test = qb.cube(3)
    doubled = test.with_inequality(qb.Inequality(2 * test.inequality.coefficients))
    assert doubled.noncontextual_bound == pytest.approx(2 * test.noncontextual_bound)
    assert not doubled.measures_singlet_fraction


@pytest.mark.parametrize(
    ("make", "cause"),
    [
        (lambda: own_chsh(BELL_PAIR + cirq.Circuit(cirq.measure(A))), "no measurements"),
        (lambda: own_chsh(qb.cube(3).preparation), "dimensions"),
        (lambda: qb.BellTest(BELL_PAIR, [[cirq.H], [cirq.H]], qb.chsh().inequality), "settings"),
        (
            lambda: qb.BellTest(BELL_PAIR, [[cirq.H, cirq.CZ]] * 2, qb.chsh().inequality),
            "one qudit",
        ),
        (lambda: qb.BellTest(BELL_PAIR, [[np.eye(2)] * 2] * 2, qb.chsh().inequality), "from_bases"),
        (lambda: qb.BellTest.from_bases(BELL_PAIR, [[np.ones((2, 2))]], None), "orthonormal"),
        (lambda: qb.chsh().circuit((0, 2)), "no combination"),
        (lambda: qb.chsh().with_inequality(qb.cube(3).inequality), "4x4 settings"),
    ],
)
def test_refusals(make, cause):
    with pytest.raises(qb.InputError, match=cause):
        make()
