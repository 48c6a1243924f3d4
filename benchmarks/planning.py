"""How long plans take, and whether they come true."""

import functools

import qudit_bell as qb
from benchmarks.measure import head, row, timed

RUNS = 10_000


def main() -> None:
    qb.plan(qb.chsh(), method="pbr")
    head("Test", "Method", "Shots, power 0.5", "Reached", "Shots, power 0.9", "Reached", "Time")
    for d in (3, 5):
        for method in ("betting", "bentkus", "binomial", "5 sigma"):
            test = qb.chsh_d(d) if method == "binomial" else qb.cube(d)
            goal = {"sigma": 5} if method == "5 sigma" else {"method": method}
            cells = []
            for power in (0.5, 0.9):
                plan, seconds = timed(functools.partial(qb.plan, test, power=power, **goal))
                cells += [f"{plan.shots:,}", f"{plan.verify(RUNS).power:.3f}"]
            row(test.name, method, *cells, f"{seconds:.2f} s")

    head("Test", "Noise", "Own inequality", "Best inequality", "Time")
    for d, noise in [(3, None), (5, None), (7, None), (5, qb.Noise(damping=0.02))]:
        optimum, seconds = timed(functools.partial(qb.optimize, qb.cube(d), noise=noise))
        visibilities = f"{optimum.original_visibility:.6f}", f"{optimum.critical_visibility:.6f}"
        row(qb.cube(d).name, repr(noise or qb.Noise()), *visibilities, f"{seconds:.2f} s")


if __name__ == "__main__":
    main()
