"""Each format as its own stack loads and simulates it. Nothing here uses our package."""

import contextlib
import itertools
import json

import cirq
import numpy as np
import pytest

LEVELS = {"rxy": 2, "virtrz": 1, "cx": 3, "ms": 0, "ls": 0}  # How many parameters are levels.


def cirq_circuit(path):
    # The first resolver is Cirq's own; importing our package appends another.
    return cirq.read_json(path, resolvers=cirq.DEFAULT_RESOLVERS[:1])


def superstaq_circuit(path):
    (circuit,) = pytest.importorskip("cirq_superstaq").deserialize_circuits(path.read_text())
    return circuit


def mqt_circuit(path):
    """Loads native pulses with MQT's parser, as docs/export.md shows."""
    mqt = pytest.importorskip("mqt.qudits.quantum_circuit")
    program = mqt.qasm.QASM().parse_ditqasm2_file(path)
    dimensions = [d for _, d in program["sitemap"].values()]
    circuit = mqt.QuantumCircuit(len(dimensions), dimensions, 0)
    for op in program["instructions"]:
        method, levels = {"rxy": "r"}.get(op["name"], op["name"]), LEVELS[op["name"]]
        qudits = [index for index, _ in op["qudits"]]
        parameters = [*map(int, op["params"][:levels]), *op["params"][levels:]]
        getattr(circuit, method)(qudits if len(qudits) > 1 else qudits[0], parameters)
    return circuit


def mqt_stock_circuit(path):
    circuit = pytest.importorskip("mqt.qudits.quantum_circuit").QuantumCircuit()
    with contextlib.chdir(path.parent):
        circuit.load_from_file(path.name)
    return circuit


def mqt_backend():
    return pytest.importorskip("mqt.qudits.simulation").MQTQuditProvider().get_backend("tnsim")


def qiskit_circuit(path):
    return pytest.importorskip("qiskit.qasm2").loads(path.read_text(), strict=True)


def perceval_setup(path):
    """Returns the meshes side by side, the source, and each party's number of modes."""
    pcvl = pytest.importorskip("perceval")
    record = json.loads(path.read_text())
    shape = [mesh["modes"] for mesh in record["meshes"]]
    offsets = [0, *itertools.accumulate(shape)]
    circuit = pcvl.Circuit(sum(shape))
    for offset, mesh in zip(offsets, record["meshes"], strict=False):
        for element in mesh["elements"]:
            circuit.add(offset + element["modes"][0], pcvl.PS(element["phi"]))
            circuit.add([offset + mode for mode in element["modes"]], pcvl.BS.Rx(element["theta"]))
    source = [
        (photons(term["modes"], shape), complex(*term["amplitude"])) for term in record["source"]
    ]
    return circuit, source, shape


def photons(modes, shape):
    occupied = [int(k == mode) for mode, d in zip(modes, shape, strict=True) for k in range(d)]
    return pytest.importorskip("perceval").BasicState(occupied)


def _cirq_probabilities(circuit):
    *gates, _ = circuit
    qudits = sorted(circuit.all_qubits())
    simulator = cirq.Simulator(dtype=np.complex128)
    state = simulator.simulate(cirq.Circuit(gates), qubit_order=qudits).final_state_vector
    return np.abs(state) ** 2


def _mqt_probabilities(circuit):
    return np.abs(mqt_backend().run(circuit).result().get_state_vector()) ** 2


def _perceval_probabilities(path):
    circuit, source, shape = perceval_setup(path)
    backend = pytest.importorskip("perceval.backends").SLOSBackend()
    backend.set_circuit(circuit)
    outcomes = [photons(modes, shape) for modes in np.ndindex(*shape)]
    state = np.zeros(len(outcomes), dtype=complex)
    for term, amplitude in source:
        backend.set_input_state(term)
        state += amplitude * np.array([backend.prob_amplitude(outcome) for outcome in outcomes])
    return np.abs(state) ** 2


def _qiskit_probabilities(path, shape):
    circuit = qiskit_circuit(path).remove_final_measurements(inplace=False)
    chances = pytest.importorskip("qiskit.quantum_info").Statevector(circuit).probabilities()
    padded = [2 ** int(np.ceil(np.log2(d))) for d in shape]
    return chances.reshape(padded[::-1]).T[tuple(map(slice, shape))]


def probabilities(stack, path, shape):
    simulate = {
        "cirq": lambda: _cirq_probabilities(cirq_circuit(path)),
        "superstaq": lambda: _cirq_probabilities(superstaq_circuit(path)),
        "ladder": lambda: _mqt_probabilities(mqt_circuit(path)),
        "star": lambda: _mqt_probabilities(mqt_circuit(path)),
        "stock": lambda: _mqt_probabilities(mqt_stock_circuit(path)),
        "photonic": lambda: _perceval_probabilities(path),
        "qasm2": lambda: _qiskit_probabilities(path, shape),
    }
    return simulate[stack]().reshape(shape)
