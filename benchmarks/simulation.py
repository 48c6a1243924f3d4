"""Building and sampling large tests, beside Cirq's density-matrix simulator."""

import cirq
import numpy as np

import qudit_bell as qb
from benchmarks.measure import head, peak_megabytes, row, timed

NOISE = qb.Noise(
    visibility=0.99,
    depolarizing=0.01,
    dephasing=0.01,
    damping=0.001,
    one_qudit_error=0.002,
    two_qudit_error=0.01,
    phase_error=0.002,
    readout_error=0.01,
    efficiency=0.99,
)


def report(task: str, seconds: float) -> None:
    row(task, f"{seconds:.3g} s", f"{peak_megabytes():.0f} MB")


def simulate_one_by_one(circuits: list[cirq.Circuit]) -> None:
    simulator = cirq.DensityMatrixSimulator(dtype=np.complex128)
    for circuit in circuits:
        simulator.simulate(circuit[:-1])


def main() -> None:
    qb.sample(qb.cube(3), noise=NOISE)
    head("Task", "Time", "Peak memory so far")
    large, seconds = timed(lambda: qb.cube(23))
    report("build the d = 23 cube test", seconds)
    report(
        "sample it, all noise models, 10⁹ shots",
        timed(lambda: qb.sample(large, shots=10**9, noise=NOISE))[1],
    )

    test = qb.cube(13)
    _, ours = timed(lambda: qb.sample(test, shots_per_setting=1000, noise=NOISE), repeats=5)
    report("d = 13, the same noise: batched engine", ours)
    circuits = [
        qb.noisy_circuit(test, setting, NOISE) for setting in test.inequality.needed_settings
    ]
    _, theirs = timed(lambda: simulate_one_by_one(circuits))
    report(
        f"its 170 circuits on DensityMatrixSimulator, unsampled ({theirs / ours:.0f} times that)",
        theirs,
    )


if __name__ == "__main__":
    main()
