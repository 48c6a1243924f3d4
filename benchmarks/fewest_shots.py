"""Plans with the best method and draw, against the Kullback-Leibler limit."""

import functools
import math

import qudit_bell as qb
from benchmarks.measure import head, row, timed
from tests import reference

RUNS = 10_000
CUBES = {3: 1, 5: 1, 7: 3, 11: 1, 13: 4}
BITS_WITHOUT_Z = {3: 0.006957, 5: 0.019376, 7: 0.062526, 11: 0.06361, 13: 0.08999}


def planned(test: qb.BellTest, limit: float | None, **goal: object) -> None:
    plan, seconds = timed(functools.partial(qb.plan, test, power=0.5, method="best", **goal))
    _, more = timed(plan.figures)
    early = qb.plan(test, method="best", sequential=True, **goal)
    found = early.verify(RUNS)
    row(
        test.name,
        goal.get("settings_drawn", "uniform"),
        "-" if limit is None else f"{limit:,.0f}",
        f"{plan.shots:,} ({plan.method})",
        f"{plan.verify(RUNS).power:.3f}",
        f"{early.expected_shots:,}, {early.shots:,}",
        f"{found.mean_shots:,.0f}, {found.power:.3f}",
        f"{seconds + more:.1f} s",
    )


def main() -> None:
    qb.plan(qb.chsh(), method="pbr")
    columns = "Limit", "Shots", "Reached", "Sequential: expected, cap", "Mean, reached", "Time"
    head("Test", "Draw", *columns)
    bits = math.log2(1e6)
    for d, gamma in CUBES.items():
        planned(qb.cube(d, gamma=gamma), bits / BITS_WITHOUT_Z[d], settings_drawn="best")
    for test, draw in [
        (qb.cube(3), "uniform"),
        (qb.ghz(3), "best"),
        (qb.cglmp(3), "best"),
    ]:
        strength = reference.greatest_strength(qb.probabilities(test), is_free=draw == "best")
        planned(test, math.log(1e6) / strength, settings_drawn=draw)
    planned(qb.cube(5), None)
    planned(qb.cglmp(13), None, settings_drawn="best")

    head("With damping 0.01", "Draw", *columns)
    for d, gamma in [(5, 1), (7, 3), (11, 1), (13, 1), (13, 4)]:
        planned(qb.cube(d, gamma=gamma), None, noise=qb.Noise(damping=0.01))

    head("Learning", "Shots", "p by betting", "p by pbr", "Time")
    for d, shots in [(5, 100_000), (7, 2000), (7, 100_000), (11, 10_000)]:
        test = qb.cube(d, gamma=CUBES[d])
        counts = qb.Counts(qb.sample(test, shots=shots, noise=qb.Noise(damping=0.01), seed=1).table)
        report, seconds = timed(functools.partial(qb.analyze, counts, test, method="pbr"))
        logs = (f"10^{own.log10_p:.0f}" for own in (qb.analyze(counts, test), report))
        row(test.name, f"{shots:,}", *logs, f"{seconds:.1f} s")


if __name__ == "__main__":
    main()
