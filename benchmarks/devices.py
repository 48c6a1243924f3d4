"""Plans at the level of pulses: what the entangler costs, and how long planning takes."""

import time

import qudit_bell as qb
from benchmarks.measure import head, row

DEVICES = [None, *(qb.Device(name, "star") for name in ("cx", "ms", "ms-01"))]


def ion_noise(d: int, device: qb.Device | None) -> qb.Noise:
    """The figures of `experiments/trapped-ions.toml`, converted for any dimension."""
    is_ms = device is not None and device.entangler != "cx"
    return qb.Noise(
        one_qudit_error=(2.0e-4 if d == 3 else 3.2e-4) * d / (d - 1),
        two_qudit_error=0.025 / (1 + is_ms) * d**2 / (d**2 - 1),
        readout_error=0.003,
    )


def main() -> None:
    head("Test", "Local bound", "Whole gates", "`cx`", "`ms`", "`ms-01`")
    for test in (qb.cube(3), qb.cube(5), qb.cube(7, gamma=3), qb.aharonov()):
        plans = [qb.plan(test, noise=ion_noise(test.dimensions[0], d), device=d) for d in DEVICES]
        cells = (f"{p.expected_value:.3f}" + (f" ({p.shots:,})" if p.shots else "") for p in plans)
        row(test.name, f"{plans[0].bounds.local.upper:.3f}", *cells)

    head("`cube -d 13 --gamma 4`", "Entanglers", "Pulses", "Time to plan")
    for device in (*DEVICES[1:], qb.Device("light-shift", "star"), qb.Device("cz")):
        start = time.perf_counter()
        plan = qb.plan(qb.cube(13, gamma=4), noise=ion_noise(13, device), device=device)
        seconds = time.perf_counter() - start
        row(str(device), str(plan.entanglers), str(plan.pulses), f"{seconds:.1f} s")


if __name__ == "__main__":
    main()
