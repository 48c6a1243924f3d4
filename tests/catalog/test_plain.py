"""A test's numbers come from plain gates, and must be those of its Cirq circuits."""

import dataclasses
import json
import pickle

import cirq
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose

import qudit_bell as qb
from qudit_bell import plain
from qudit_bell.catalog import registry
from qudit_bell.catalog.pauli import pauli_test
from qudit_bell.catalog.stabilizer_states import ghz_circuit
from qudit_bell.cli.options import TestOptions
from qudit_bell.gates.circuits import to_circuit, to_gate
from tests import reference

OPTIONS = {
    "diagonal": {"phases": [0, "1/3", 0.7], "rotate": "measurement"},
    "graph": {"edges": "0-1,1-2,2-0", "gamma": 2},
    "state": {"state": reference.random_density_matrix(9, seed=0)},
    "cglmp": {"d": 4, "optimal": True},
    "inn22": {"settings": 3},
}


def test_each_option_of_a_family_has_a_flag():
    flags = {field.name for field in dataclasses.fields(TestOptions)}
    assert {key for name in registry.FAMILIES for key in registry.options_of(name)} <= flags


@pytest.mark.parametrize("name", registry.FAMILIES)
def test_the_numbers_are_those_of_cirqs_simulation(name):
    test = registry.FAMILIES[name](**OPTIONS.get(name, {}))
    assert isinstance(test.as_given.preparation, plain.Circuit)
    simulator = cirq.DensityMatrixSimulator(dtype=np.complex128)
    probabilities = test.probabilities()
    for setting in test.inequality.needed_settings[:: 1 + test.inequality.needed.sum() // 10]:
        result = simulator.simulate(test.circuit(setting)[:-1], qubit_order=test.qudits)
        levels = np.diag(result.final_density_matrix).real.reshape(test.dimensions)
        maps = [test.level_outcomes[party][x] for party, x in enumerate(setting)]
        expected = np.zeros(test.inequality.outcomes)
        np.add.at(expected, np.ix_(*maps), levels)
        assert_allclose(probabilities[setting], expected, atol=1e-12)


PAIRS = st.permutations(range(4)).map(lambda parties: parties[:2])
OPERATIONS = st.tuples(st.sampled_from([plain.CSumGate(3, 2), plain.CZGate(3, "1/3")]), PAIRS) | (
    st.tuples(
        st.sampled_from([plain.FourierGate(3), plain.CubeGate(3), plain.XGate(3)]),
        st.tuples(st.integers(0, 3)),
    )
)


@given(st.lists(OPERATIONS, max_size=12))
def test_any_plain_circuit_has_the_moments_and_the_state_that_cirq_gives_it(operations):
    qudits = cirq.LineQid.range(4, dimension=3)
    expected = cirq.Circuit(to_gate(g).on(*(qudits[i] for i in on)) for g, on in operations)
    circuit = plain.Circuit.of((3,) * 4, *operations)
    assert to_circuit(circuit) == expected
    assert_allclose(
        circuit.state_vector(), expected.final_state_vector(qubit_order=qudits), atol=1e-14
    )


@pytest.mark.parametrize(
    "make",
    [
        qb.qubit_t,
        qb.add,
        qb.aharonov,
        lambda: qb.graph(5, edges="0-1,1-2"),
        lambda: qb.graph(3, edges="0-1,1-2,2-3,0-2"),
        lambda: qb.stabilizer([[(1, 0), (1, 0)], [(0, 1), (0, -1)]], d=5),
        lambda: qb.state(reference.random_density_matrix(9, seed=1)),
    ],
)
def test_a_functional_has_the_fingerprint_that_cirqs_state_gives_it(make):
    """Stored plans and cached bounds are keyed by those."""
    test = make()
    through_cirq = pauli_test(test.preparation, test.qudits, test.name)
    assert test.inequality.fingerprint == through_cirq.inequality.fingerprint


@pytest.mark.parametrize(
    "make",
    [
        lambda: qb.cube(19, gamma=-2, z=9, epsilon=3, rotate="measurement"),
        lambda: qb.cube(19, gamma=4),
        lambda: qb.ghz(3, gamma=13, z=1, parties=5),
        lambda: qb.ghz(7, gamma=3),
    ],
)
def test_the_closed_forms_of_the_cube_tests_are_what_the_general_route_gives(make):
    test = make()
    general = dataclasses.replace(test)
    assert "quantum_value" in vars(test).keys() - vars(general).keys()
    assert (test.quantum_value, test.noncontextual_bound) == pytest.approx(
        (general.quantum_value, general.noncontextual_bound), abs=1e-12
    )


def test_a_test_hands_out_cirqs_circuits_and_gates():
    test = pickle.loads(pickle.dumps(qb.cube(3)))
    rotation = cirq.Circuit(qb.gates.CubeGate(3).on(test.qudits[0]))
    assert test.preparation == (ghz_circuit(test.qudits) + rotation).freeze()
    assert test.measurements[1][2] == (qb.gates.PauliBasisGate(3, 2),)
    assert type(qb.magic_square().measurements[0][0][0]) is cirq.MatrixGate
    assert dataclasses.replace(test).to_json() == test.to_json()
    with pytest.raises(dataclasses.FrozenInstanceError):
        test.preparation = rotation


@pytest.mark.parametrize("make", [qb.magic_square, qb.aharonov, qb.qutrit_b3, qb.elegant])
def test_stored_gates_are_what_cirq_writes(make):
    test = make()
    record = test.to_json()
    written = [json.loads(cirq.to_json(op.gate)) for op in test.preparation.all_operations()]
    assert [step["gate"] for step in record["preparation"]] == written
    assert record["measurements"] == json.loads(cirq.to_json(test.measurements))


def test_stored_parties_may_be_written_as_floats():
    record = qb.chsh().to_json()
    record["preparation"][1]["qudits"] = [0.0, 1.0]
    assert qb.BellTest.from_json(record).preparation == qb.chsh().preparation


@pytest.mark.parametrize("parties", [[0, 0], [0], [0, 2], [-1, 0], []])
def test_a_stored_gate_must_fit_its_parties(parties):
    record = qb.chsh().to_json()
    record["preparation"][1]["qudits"] = parties
    with pytest.raises(qb.InputError, match="does not fit the parties"):
        qb.BellTest.from_json(record)
