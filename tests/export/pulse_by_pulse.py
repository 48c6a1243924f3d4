"""A noisy simulator of exported files. Nothing here uses our package."""

import json
import math

import cirq
import numpy as np
import scipy.linalg

from tests.export import consumers


def cirq_pulses(path):
    """Yields each pulse's qudits and matrix, and whether it is virtual."""
    for op in consumers.cirq_circuit(path)[:-1].all_operations():
        name = cirq.circuit_diagram_info(op).wire_symbols[0]
        yield [qudit.x for qudit in op.qubits], cirq.unitary(op), name.startswith("VZ")


def superstaq_pulses(path):
    for op in consumers.superstaq_circuit(path)[:-1].all_operations():
        is_virtual = type(op.gate).__name__ == "VirtualZPowGate"
        yield [qudit.x for qudit in op.qubits], cirq.unitary(op), is_virtual


def ditqasm_pulses(path):
    """The matrices are MQT's own."""
    for gate in consumers.mqt_circuit(path).instructions:
        qudits, matrix = np.atleast_1d(gate.target_qudits).tolist(), gate.to_matrix()
        # MQT orders a matrix's qudits by their index for cx, and its other gates are symmetric.
        yield sorted(qudits), matrix, gate.qasm_tag == "virtrz"


def photonic_pulses(path):
    record = json.loads(path.read_text())
    shape = [mesh["modes"] for mesh in record["meshes"]]
    source = np.zeros(shape, dtype=complex)
    for term in record["source"]:
        source[tuple(term["modes"])] = complex(*term["amplitude"])
    yield list(range(len(shape))), np.outer(source, np.eye(source.size)[0]), True
    for party, mesh in enumerate(record["meshes"]):
        for element in mesh["elements"]:
            cos, sin = math.cos(element["theta"] / 2), math.sin(element["theta"] / 2)
            block = np.array([[cos, 1j * sin], [1j * sin, cos]]) * [np.exp(1j * element["phi"]), 1]
            before, after = element["modes"][0], shape[party] - element["modes"][1] - 1
            yield [party], scipy.linalg.block_diag(np.eye(before), block, np.eye(after)), False


def probabilities(folder, shape, one_qudit_error, two_qudit_error, readout_error):
    """Returns p[x…, a…] of an export that has every combination."""
    manifest = json.loads((folder / "manifest.json").read_text())
    read, table = globals()[f"{manifest['target']}_pulses"], {}
    for circuit in manifest["circuits"]:
        state = np.zeros(shape * 2, dtype=complex)
        state.flat[0] = 1
        for qudits, matrix, is_virtual in read(folder / circuit["file"]):
            error = 0 if is_virtual else one_qudit_error if len(qudits) == 1 else two_qudit_error
            state = _noisy(state, qudits, matrix, error)
        chances = np.diag(state.reshape(math.prod(shape), -1)).real.reshape(shape)
        for party, d in enumerate(shape):
            others = (chances.sum(axis=party, keepdims=True) - chances) / (d - 1)
            chances = (1 - readout_error) * chances + readout_error * others
        table[tuple(circuit["setting"])] = chances
    return np.reshape([table[key] for key in sorted(table)], (*np.add(max(table), 1), *shape))


def _noisy(state, qudits, matrix, error):
    axes = [*qudits, *(state.ndim // 2 + qudit for qudit in qudits)]
    moved = np.moveaxis(state, axes, range(len(axes)))
    own = moved.reshape(len(matrix), len(matrix), -1)
    own = np.einsum("ij,jkr,lk->ilr", matrix, own, matrix.conj(), optimize=True)
    mixed = np.multiply.outer(np.eye(len(own)) / len(own), np.trace(own))
    result = (1 - error) * own + error * mixed
    return np.moveaxis(result.reshape(moved.shape), range(len(axes)), axes)
