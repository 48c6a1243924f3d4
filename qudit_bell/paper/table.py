"""The paper's table, recomputed."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from qudit_bell import plots
from qudit_bell.bounds.local.bracket import DEFAULT_TIME_LIMIT, local_bound
from qudit_bell.catalog.chsh_like import qubit_t
from qudit_bell.core import checks
from qudit_bell.core.display import Summary, number, rounded_up
from qudit_bell.core.errors import InputError
from qudit_bell.core.tabular import Tabular
from qudit_bell.paper.scan import describe_local, local_columns, scan
from qudit_bell.phase_space import analytic, wigner

_LARGEST = 100
_PRINTED_PRECISION = 1e-3
_COLUMNS = ("negativity", "scaled_min_wigner", "c_min", "noncontextual", "local")
_LATEX_HEAD = (
    r"$d$ & $\gamma$ & $N$ & $d^3 W_{\min}$ & $C_{\min}$ & $B_\mathrm{NC}$ & "
    r"$B_\mathrm{LHV}$ & status \\"
)

# Table 1 of the paper as printed, to be shown beside our figures. Nothing is computed from it.
_PRINTED = {
    2: (0.354, -0.707, -0.707, 0.213, 0.213),
    3: (0.293, -0.879, -0.879, 0.844, 0.960),
    5: (0.447, -2.236, -2.236, 0.724, 0.877),
    7: (0.725, -4.406, -4.406, 0.677, 0.829),
    11: (0.914, -4.211, -8.595, 0.535, 0.769),
    13: (1.102, -6.953, -10.651, 0.442, 0.758),
    17: (1.251, -7.030, -14.728, 0.437, 0.737),
    19: (1.437, -6.438, -16.755, 0.449, 0.718),
    23: (1.531, -8.654, -20.795, 0.371, 0.674),
}


@dataclass(frozen=True, repr=False)
class PaperTable(Tabular):
    """The result of `table`.

    Attributes:
        rows: One for each dimension and class of γ. The keys `paper_…` hold the printed figures.
    """

    def to_latex(self) -> str:
        """Returns a `tabular` environment that needs no package."""
        lines = [r"\begin{tabular}{rrrrrrll}", _LATEX_HEAD]
        for index, row in enumerate(self.rows):
            if self._starts_dimension(index):
                lines.append(r"\hline")
            ours = [row["d"], row["gamma"] or "--", *(f"${row[key]:.6f}$" for key in _COLUMNS[:-1])]
            status = "proved" if row["exact"] else "bracketed"
            lines.append(" & ".join(map(str, [*ours, _local_in_latex(row), status])) + r" \\")
            if self._starts_dimension(index + 1) and row["paper_local"]:
                printed = (f"${row[f'paper_{key}']:.3f}$" for key in _COLUMNS)
                lines.append(" & ".join(["", "", *printed, "paper"]) + r" \\")
        return "\n".join([*lines, r"\end{tabular}"]) + "\n"

    def plot(self, ax: "plots.Axes | None" = None) -> "plots.Axes":
        """Draws the bounds for each d and γ and, below them, how far the printed ones are off.

        Args:
            ax: The axes to draw the bounds alone on. By default, a new figure.

        Returns:
            The axes of the bounds.
        """
        return plots.dimensions.draw_bounds(self.rows, _PRINTED_PRECISION, ax=ax)

    def _starts_dimension(self, index: int) -> bool:
        return index in (0, len(self.rows)) or self.rows[index]["d"] != self.rows[index - 1]["d"]

    def _summary(self) -> Summary:
        rows = []
        for index, row in enumerate(self.rows):
            ours = (number(row[key], " .6f") for key in _COLUMNS[:-1])
            local = " " + describe_local(row)
            rows.append((str(row["d"]), number(row["gamma"], "d"), *ours, local))
            if self._starts_dimension(index + 1) and row["paper_local"]:
                printed = (number(row[f"paper_{key}"], " .3f") for key in _COLUMNS)
                rows.append(("", "paper", *printed))
        lowest: dict[int, float] = {}
        for row in self.rows:
            lowest[row["d"]] = min(lowest.get(row["d"], np.inf), row["local_lower"])
        beaten = [
            str(d)
            for d, ours in lowest.items()
            if d > 2 and ours > _PRINTED.get(d, [1])[-1] + _PRINTED_PRECISION
        ]
        remarks = [
            "Each printed column is an extreme over gamma, so a row of the paper can mix classes. "
            "For d = 2 it prints max W, which is a quarter of the bounds on our scale."
        ]
        if beaten:
            remarks.append(
                f"At d = {' and '.join(beaten)} an explicit local strategy scores more than the "
                "printed local bound, so do not judge an experiment by that figure."
            )
        columns = ("d", "gamma", " N", " d^3 min W", " C_min", " NC bound", " local bound")
        return Summary("The cube-rotated Bell state", rows, columns, remarks)


def table(max_d: int = 13, *, time_limit: float = DEFAULT_TIME_LIMIT) -> PaperTable:
    """Recomputes the paper's table, with a row for each class of γ.

    Args:
        max_d: The largest dimension. The paper goes up to 23.
        time_limit: The solver's seconds for each row, after which the bound is a bracket.

    Returns:
        The rows, with the printed figures beside ours.

    Raises:
        InputError: If `max_d` is not between 2 and 100.
    """
    max_d = checks.integer("max_d", max_d, minimum=2)
    if max_d > _LARGEST:
        raise InputError(f"the table goes up to d = {_LARGEST}; for one larger d, use scan")
    rows = [_qubit_row()]
    for d in filter(checks.is_prime, range(3, max_d + 1)):
        floor = analytic.minimal_character_sum(d)
        rows += [{**row, "c_min": floor} for row in scan(d, time_limit=time_limit).rows]
    for row in rows:
        printed = _PRINTED.get(row["d"], (None,) * len(_COLUMNS))
        row |= {f"paper_{key}": figure for key, figure in zip(_COLUMNS, printed, strict=True)}
    return PaperTable(rows)


def _local_in_latex(row: Mapping[str, Any]) -> str:
    lower = f"{row['local_lower']:.6f}"
    if row["exact"]:
        return f"${lower}$"
    if row["local_upper"] is None:
        return rf"$\geq {lower}$"
    return f"$[{lower}, {rounded_up(row['local_upper'], 6)}]$"


def _qubit_row() -> dict[str, Any]:
    values = analytic.qubit_wigner_function()
    return {
        "d": 2,
        "gamma": None,
        "members": [],
        "negativity": wigner.negative_volume(values),
        "scaled_min_wigner": float(8 * values.min()),
        "noncontextual": float(4 * values.max()),
        "noncontextual_loose": float(4 * np.abs(values).max()),
        **local_columns(local_bound(qubit_t())),
        "c_min": float(8 * values.min()),
    }
