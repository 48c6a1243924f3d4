"""Export, sample in the other stack, read its counts back, and judge them."""

import collections
import itertools
import json

import cirq
import numpy as np
import pytest

import qudit_bell as qb
from qudit_bell.cli.app import exit_status
from tests.export import consumers, samples

SHOTS = 3000


def cirq_results(path, seed):
    return cirq.Simulator(seed=seed).run(consumers.cirq_circuit(path), repetitions=SHOTS)


def superstaq_counts(path, seed):
    """Superstaq simulates only in its cloud, so Cirq runs the gates that it has loaded."""
    result = cirq.Simulator(seed=seed).run(consumers.superstaq_circuit(path), repetitions=SHOTS)
    shots = np.hstack([result.measurements[key] for key in sorted(result.measurements)])
    return collections.Counter("".join(map(str, shot)) for shot in shots)


def mqt_shots(path, seed):
    """MQT's own sampler seeds itself from the clock, and simulates each shot anew."""
    sampler = pytest.importorskip("mqt.qudits.simulation.backends.stochastic_sim")
    state = consumers.mqt_backend().execute(consumers.mqt_circuit(path))
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(sampler, "generate_seed", itertools.count(seed * SHOTS).__next__)
        return [int(sampler.measure_state(state)) for _ in range(SHOTS)]


def qiskit_counts(path, seed):
    simulator = pytest.importorskip("qiskit.providers.basic_provider").BasicSimulator()
    job = simulator.run(consumers.qiskit_circuit(path), shots=SHOTS, seed_simulator=seed)
    return job.result().get_counts()


def perceval_counts(path, seed):
    pcvl = pytest.importorskip("perceval")
    circuit, source, shape = consumers.perceval_setup(path)
    state = pcvl.StateVector()
    for term, amplitude in source:
        state += pcvl.StateVector(term) * amplitude
    simulator = pcvl.Simulator(pcvl.SLOSBackend())
    simulator.set_circuit(circuit)
    pcvl.random_seed(seed)
    digits = {consumers.photons(modes, shape): modes for modes in np.ndindex(*shape)}
    shots = simulator.probs(state).sample(SHOTS)
    return collections.Counter("".join(map(str, digits[shot])) for shot in shots)


SAMPLERS = {
    "cirq": cirq_results,
    "superstaq": superstaq_counts,
    "ladder": mqt_shots,
    "qasm2": qiskit_counts,
    "photonic": perceval_counts,
}


def results_of(stack, test, folder):
    files = samples.export_for(stack, test, folder).manifest.files.values()
    return {file: SAMPLERS[stack](folder / file, seed) for seed, file in enumerate(files)}


@pytest.mark.parametrize("stack", SAMPLERS)
def test_counts_from_the_stack_show_the_violation(stack, tmp_path):
    # Unlike the cube test, this one is not symmetric, so a wrong digit order would show.
    test = qb.cglmp(3)
    results, manifest = results_of(stack, test, tmp_path), qb.load(tmp_path / "manifest.json")
    report = qb.analyze(qb.read_counts(results, manifest), manifest.test)
    assert report.violation
    assert report.value == pytest.approx(test.quantum_value, abs=4 * report.stderr)


@pytest.mark.parametrize("test", [qb.cube(5), qb.ghz()], ids=["d=5", "three parties"])
def test_the_command_line_reads_qiskits_counts_back(test, tmp_path, capsys):
    counts, folder = tmp_path / "counts.json", tmp_path / "out"
    counts.write_text(json.dumps(results_of("qasm2", test, folder)))
    assert exit_status(["analyze", str(counts), str(folder / "manifest.json"), "--json"]) == 0
    report = json.loads(capsys.readouterr().out)
    assert report["violation"]
    assert report["value"] == pytest.approx(test.quantum_value, abs=4 * report["stderr"])


@pytest.mark.very_slow
def test_a_job_of_mqts_backend_shows_the_violation(tmp_path):
    noise_free = pytest.importorskip("mqt.qudits.simulation.noise_tools").NoiseModel()
    manifest = samples.export_for("stock", qb.cglmp(3), tmp_path).manifest
    results = {}
    for setting, file in manifest.files.items():
        circuit = consumers.mqt_stock_circuit(tmp_path / file)
        job = consumers.mqt_backend().run(circuit, noise_model=noise_free, shots=1500)
        results[setting] = job.result().get_counts()
    assert qb.analyze(qb.read_counts(results, manifest), manifest.test).violation
