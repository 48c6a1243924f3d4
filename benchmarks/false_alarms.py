"""The share of experiments on local models in which each method reports p ≤ α."""

import itertools
from concurrent.futures import ProcessPoolExecutor
from typing import Any

import numpy as np

import qudit_bell as qb
from benchmarks.measure import head, row
from tests import local_models

RUNS = 10_000
SHOTS = 2000
ALPHAS = (0.05, 0.01)


def shares(case: tuple[Any, ...]) -> list[float]:
    make, method, model, declared = case
    log_p = local_models.log_p_values(make(), method, model, declared, shots=SHOTS, runs=RUNS)
    return [float((log_p <= np.log(alpha)).mean()) for alpha in ALPHAS]


def by_plan(case: tuple[Any, ...]) -> list[Any]:
    make, method, drawn, sequential = case
    noise, goal = qb.Noise(visibility=0.98), {"method": method, "sequential": sequential}
    plan = qb.plan(make(), noise=noise, p_value=ALPHAS[0], settings_drawn=drawn, **goal)
    alarms = np.mean([report.violation for report in local_models.reports_by_plan(plan, RUNS)])
    misses = "-"
    if plan.settings_drawn.all():
        misses = f"{np.mean(np.fromiter(local_models.bound_errors(plan, RUNS), float) > 0):.4f}"
    draw = drawn if isinstance(drawn, str) else "uneven"
    return [plan.test.name, method, draw, "yes" if sequential else "no", f"{alarms:.4f}", misses]


def main() -> None:
    cases = [(qb.chsh, *case) for case in local_models.valid_cases(is_game=True)]
    # Learning from the cube test's data takes too long for so many runs.
    cases += [
        (qb.cube, *case)
        for case in local_models.valid_cases(is_game=False)
        if case[0] != "learnt pbr"
    ]
    head("Test", "Method", "Model", "Regime", *(f"p ≤ {alpha}" for alpha in ALPHAS))
    with ProcessPoolExecutor() as pool:
        for (make, method, model, declared), found in zip(
            cases, pool.map(shares, cases), strict=True
        ):
            regime = "drawn" if declared else "stable"
            row(make.__name__, method, model.__name__, regime, *(f"{share:.4f}" for share in found))

        head("Test", "Method", "Draw", "Sequential", "False alarms", "Bound too high")
        uneven = {qb.chsh: np.outer([3, 1], [1, 2]), qb.cube: np.outer([4, 3, 2, 1], [1, 2, 2, 3])}
        planned = [
            (make, method, drawn, sequential)
            for make, method in itertools.product(uneven, ("betting", "pbr"))
            for drawn in (uneven[make], *["best"] * (make is qb.cube and method == "pbr"))
            for sequential in (False, True)
        ]
        for cells in pool.map(by_plan, planned):
            row(*cells)


if __name__ == "__main__":
    main()
