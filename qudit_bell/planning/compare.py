"""Tests ranked by the shots that one device needs for them."""

from collections.abc import Iterable
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

from qudit_bell.catalog.bell_test import BellTest
from qudit_bell.core.display import Summary, number
from qudit_bell.core.errors import InputError
from qudit_bell.core.tabular import Tabular
from qudit_bell.planning.plan import Plan
from qudit_bell.planning.planner import plan
from qudit_bell.simulation import noise as noise_model

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_FIGURES = (
    "shots",
    "seconds",
    "expected_value",
    "margin",
    "critical_visibility",
    "critical_efficiency",
)


@dataclass(frozen=True, repr=False)
class Comparison(Tabular):
    """One row per test, the fewest shots first. `plans` holds the full plans in the same order."""

    plans: tuple[Plan, ...]

    def plot(self, ax: "Axes | None" = None) -> "Axes":
        """Draws the shots that each test needs."""
        from qudit_bell.plots import curves

        title = f"Shots for {self.plans[0]._goal()}"
        return curves.draw_ranking(self._column("test"), self._column("shots"), title=title, ax=ax)

    def _summary(self) -> Summary:
        first = self.plans[0]
        rows = [
            (
                row["test"],
                "no violation" if row["shots"] is None else f"{row['shots']:,}",
                row["settings"],
                str(row["circuits"]),
                number(row["margin"], ".4f") + ("" if row["exact"] else "*"),
                number(row["critical_visibility"], ".4f"),
                number(row["critical_efficiency"], ".4f"),
            )
            for row in self.rows
        ]
        columns = ("test", "shots", "settings", "circuits", "margin", "visibility", "efficiency")
        remarks = ["Visibility and efficiency are the critical values.", *self._cglmp_remarks()]
        if not all(self._column("exact")):
            remarks.append("* The local bound is a bracket, and its proved upper end is used.")
        remarks.append(f"Noise: {noise_model.describe(first.noise)}.")
        title = f"Shots for {first._goal()}, with power {first.power:g}"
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


def compare(tests: Iterable[BellTest], **plan_options: Any) -> Comparison:
    """Plans each test for one device and one goal, and ranks them by the shots needed.

    Args:
        tests: The candidates, such as `[cube(d=5), cglmp(d=5)]`.
        **plan_options: The arguments of `plan`, such as `noise`, `p_value` and `power`.
    """
    plans = [
        plan(test, **plan_options) for test in (tests if isinstance(tests, Iterable) else [tests])
    ]
    if not plans:
        raise InputError("there are no tests to compare")
    plans.sort(key=lambda planned: (planned.shots is None, planned.shots or -planned.margin))
    return Comparison([_row(planned) for planned in plans], tuple(plans))


def _row(planned: Plan) -> dict[str, Any]:
    test, inequality = planned.test, planned.test.inequality
    return {
        "test": test.name,
        "family": test._recipe and test._recipe.family,
        "d": max(inequality.outcomes),
        "settings": "x".join(map(str, inequality.settings)),
        "circuits": int(inequality.needed.sum()),
        **{name: getattr(planned, name) for name in _FIGURES},
        "local_bound": planned.bounds.local.upper,
        "exact": planned.bounds.local.exact,
    }
