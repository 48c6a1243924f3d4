"""Tests ranked by the shots that one device needs for them."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from typing import Any

from qudit_bell import plots
from qudit_bell.analysis import methods
from qudit_bell.bounds.local.bracket import DEFAULT_TIME_LIMIT
from qudit_bell.catalog.bell_test import BellTest
from qudit_bell.compiling.device import Device, on_device
from qudit_bell.core.display import Summary, duration, number
from qudit_bell.core.errors import InputError
from qudit_bell.core.tabular import Tabular
from qudit_bell.planning.plan import Plan, describe_goal
from qudit_bell.planning.planner import Goal
from qudit_bell.planning.whole_gates import device_option
from qudit_bell.simulation import noise as noise_model

_FIGURES = (
    "shots",
    "seconds",
    "entanglers",
    "pulses",
    "expected_value",
    "margin",
    "critical_visibility",
    "critical_efficiency",
)


@dataclass(frozen=True, repr=False)
class Comparison(Tabular):
    """The result of `compare`.

    Attributes:
        rows: Each test's label and figures, named as in `Plan`, the fewest shots first.
        plans: The full plans, in the same order.
    """

    plans: tuple[Plan, ...]

    def plot(self, ax: "plots.Axes | None" = None) -> "plots.Axes":
        """Draws the shots that each test needs.

        Args:
            ax: The axes to draw on. By default, those of a new figure.

        Returns:
            The axes.
        """
        title = f"Shots for {describe_goal(self.plans[0])}"
        return plots.curves.draw_ranking(
            self._column("test"), self._column("shots"), title=title, ax=ax
        )

    def _summary(self) -> Summary:
        first = self.plans[0]
        cells = [_cells(row) for row in self.rows]
        columns = [name for name in cells[0] if any(own[name] for own in cells)]
        rows = [[own[name] or "-" for name in columns] for own in cells]
        remarks = ["Visibility and efficiency are the critical values.", *self._cglmp_remarks()]
        if not all(self._column("exact")):
            remarks.append("* The local bound is a bracket, and its proved upper end is used.")
        remarks.append(f"Noise: {noise_model.describe(first.noise)}.")
        if first.device is not None:
            remarks.append(
                f"Device: {first.device}. Pulses are those on one qudit, in the longest circuit."
            )
        elif first.noise.one_qudit_error or first.noise.two_qudit_error:
            remarks.append(f"Gate errors count whole gates; for pulses, give {device_option()}.")
        title = f"Shots for {describe_goal(first)}, with power {first.power:g}"
        return Summary(title, rows, columns, remarks)

    def _cglmp_remarks(self) -> list[str]:
        winners: dict[int, list[str | None]] = {}
        for row in self.rows:
            if row["family"] in ("cube", "cglmp"):
                family = row["family"] if row["shots"] or row["family"] == "cube" else None
                winners.setdefault(row["d"], []).append(family)
        beaten = [
            str(d)
            for d, order in sorted(winners.items())
            if order[0] == "cglmp" and "cube" in order
        ]
        return [f"CGLMP beats the paper's cube test at d = {', '.join(beaten)}."] if beaten else []


def compare(
    tests: Iterable[BellTest],
    *,
    noise: noise_model.Noise | None = None,
    device: Device | None = None,
    p_value: float | None = None,
    sigma: float | None = None,
    power: float | None = None,
    method: methods.MethodName = methods.DEFAULT,
    setting_bias: float = 0.0,
    rate: float | None = None,
    time_limit: float = DEFAULT_TIME_LIMIT,
) -> Comparison:
    """Plans each test for one device and one goal, as `plan` does, and ranks them.

    Args:
        tests: The candidates, such as `[cube(d=5), cglmp(d=5)]`.
        noise: The device's imperfections.
        device: Compiles for this device first, so that gate errors act on each of its pulses.
        p_value: The p-value to reach; 10⁻⁶ if `sigma` is not given either.
        sigma: Instead, the standard errors to reach.
        power: The chance of reaching the goal.
        method: The method of the p-value.
        setting_bias: The bias of the settings to allow for.
        rate: Trials per second, to turn shots into time.
        time_limit: The solver's seconds before its proved upper end is used.

    Returns:
        A row and a plan for each test, the fewest shots first.

    Raises:
        InputError: If there is no test, or the goal is invalid.
    """
    goal = Goal(p_value, sigma, power, method, setting_bias, rate)
    candidates = tests if isinstance(tests, Iterable) else [tests]
    plans = [goal.plan(on_device(test, device), noise, time_limit) for test in candidates]
    if not plans:
        raise InputError("there are no tests to compare")
    plans.sort(key=lambda planned: (planned.shots is None, planned.shots or -planned.margin))
    return Comparison([_row(planned) for planned in plans], tuple(plans))


def _cells(row: Mapping[str, Any]) -> dict[str, str]:
    """Formats a row. A column that is empty throughout is left out."""
    return {
        "test": row["test"],
        "shots": "no violation" if row["shots"] is None else f"{row['shots']:,}",
        "time": "" if row["seconds"] is None else duration(row["seconds"]),
        **{name: str(row[name]) for name in ("settings", "circuits")},
        **{name: "" if row[name] is None else str(row[name]) for name in ("entanglers", "pulses")},
        "margin": number(row["margin"], ".4f") + ("" if row["exact"] else "*"),
        **{name: number(row[f"critical_{name}"], ".4f") for name in ("visibility", "efficiency")},
    }


def _row(planned: Plan) -> dict[str, Any]:
    test, inequality = planned.test, planned.test.inequality
    return {
        "test": test.name,
        "family": test.recipe and test.recipe.family,
        "d": max(test.dimensions),
        "settings": "x".join(map(str, inequality.settings)),
        "circuits": int(inequality.needed.sum()),
        **{name: getattr(planned, name) for name in _FIGURES},
        "local_bound": planned.bounds.local.upper,
        "exact": planned.bounds.local.exact,
    }
