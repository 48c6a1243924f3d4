"""The share of experiments on local models in which each method reports p ≤ α."""

import itertools
from concurrent.futures import ProcessPoolExecutor
from typing import Any

import numpy as np

import qudit_bell as qb
from benchmarks.measure import head, row
from tests import local_models

RUNS = 10_000
PLANNED_RUNS = 4000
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
    alarms = np.mean(
        [report.violation for report in local_models.reports_by_plan(plan, PLANNED_RUNS)]
    )
    misses = "-"
    if plan.settings_drawn.all():
        errors = np.fromiter(local_models.bound_errors(plan, PLANNED_RUNS), float)
        misses = f"{np.mean(errors > 0):.4f}"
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


def plans() -> None:
    head("Test", "Method", "Draw", "Sequential", "False alarms", "Bound too high")
    uneven = np.outer([3, 1], [1, 2])
    cases = [
        (qb.chsh, "betting", uneven),
        (qb.chsh, "pbr", uneven),
        (qb.cglmp, "betting", uneven),
        (qb.cube, "pbr", np.outer([4, 3, 2, 1], [1, 2, 2, 3])),
        (qb.cube, "pbr", "best"),
    ]
    for case, sequential in itertools.product(cases, (False, True)):
        row(*by_plan((*case, sequential)))


if __name__ == "__main__":
    main()
    plans()
