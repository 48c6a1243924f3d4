"""Tables of (quasi-)probabilities as heat maps."""

import math

import numpy as np
from matplotlib.axes import Axes
from matplotlib.colors import LinearSegmentedColormap, TwoSlopeNorm
from matplotlib.ticker import MaxNLocator

from qudit_bell.plots import canvas

_SIZE = (5.8, 4.8)
_NEGATIVE_DARK = LinearSegmentedColormap.from_list(
    "negative dark",
    [(0, "#3d0a0a"), (0.45, canvas.WARM), (0.499, "white"), (0.501, "white"), (1, "#86b6e6")],
)


def draw_wigner(wigner: np.ndarray, *, title: str, ax: Axes | None) -> Axes:
    """Draws `W[x1, z1, …]` with the first qudit's points as rows, and the others' as columns."""
    ax = canvas.prepare(ax, f"Wigner function of {title}", _SIZE)
    d = len(wigner)
    table = wigner.reshape(d * d, -1)
    # Negative cells take the dark end of the scale, so that they stand out in grey as well.
    reach = np.abs(table).max()
    image = ax.imshow(
        table,
        cmap=_NEGATIVE_DARK,
        norm=TwoSlopeNorm(0, min(table.min(), -reach / 100), reach),
        aspect="auto",
        interpolation="nearest",
    )
    bar = ax.figure.colorbar(image, ax=ax, label="W")
    bar.ax.set_yscale("linear")
    rows, columns = np.nonzero(table < -1e-12)
    if rows.size and max(table.shape) <= 50:
        size = (150 / max(table.shape)) ** 2
        ax.scatter(columns, rows, marker="_", s=size, color="white", linewidths=1)
    for axis, length in ((ax.yaxis, table.shape[0]), (ax.xaxis, table.shape[1])):
        step, every = length // d, math.ceil(d / 12)
        axis.set_ticks(
            (np.arange(d) * step + (step - 1) / 2)[::every], map(str, range(0, d, every))
        )
        axis.set_ticks(np.arange(1, d) * step - 0.5, minor=True)
    ax.grid(which="minor", color="0.75", linewidth=0.5)
    ax.tick_params(which="both", length=0)
    ax.set_ylabel("$x_1$, and within it $z_1$")
    ax.set_xlabel(
        "$x_2$, and within it $z_2$" + (", then the other qudits" if wigner.ndim > 4 else "")
    )
    return ax


def draw_outcomes(probabilities: np.ndarray, *, title: str, ax: Axes | None) -> Axes:
    """Draws `p[a1, …, an]` with the first party's outcomes as rows."""
    ax = canvas.prepare(ax, title, _SIZE)
    table = probabilities.reshape(len(probabilities), -1)
    image = ax.imshow(table, cmap="Blues", vmin=0, aspect="auto", interpolation="nearest")
    ax.figure.colorbar(image, ax=ax, label="probability")
    for axis in (ax.xaxis, ax.yaxis):
        axis.set_major_locator(MaxNLocator(integer=True))
    ax.set_ylabel("outcome of party 0")
    others = "outcome of party 1" if probabilities.ndim == 2 else "the others' outcomes, as digits"
    ax.set_xlabel(others)
    return ax
