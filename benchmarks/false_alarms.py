"""The share of experiments on local models in which each method reports p ≤ α."""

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


if __name__ == "__main__":
    main()
