"""Bell values beside the bounds."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from matplotlib.axes import Axes

from qudit_bell.plots import canvas


@dataclass(frozen=True)
class Marks:
    """The reference values along an axis of Bell values."""

    local: tuple[float, float]
    noncontextual: float | None
    quantum: float | None


def draw_value(
    value: float, interval: tuple[float, float], marks: Marks, *, title: str, ax: Axes | None
) -> Axes:
    ax = canvas.prepare(ax, title)
    errors = [[value - interval[0]], [interval[1] - value]]
    label = f"estimate {value:.7g},\nwith 95% interval"
    ax.errorbar(
        [value], [0], xerr=errors, fmt="o", capsize=6, color=canvas.ACCENT, label=label, zorder=3
    )
    ax.set_yticks([])
    _draw_marks(ax, marks)
    return ax


def draw_evidence(
    shots: Sequence[int], log10_p: Sequence[float], alpha: float, *, title: str, ax: Axes | None
) -> Axes:
    ax = canvas.prepare(ax, title)
    style = ".-" if len(shots) > 1 else "o"
    ax.plot(shots, np.negative(log10_p), style, color=canvas.ACCENT, label="evidence")
    ax.update_datalim([(0, 0)])
    ax.axhline(-np.log10(alpha), color=canvas.WARM, linestyle="--", label=f"p = {alpha:g}")
    ax.set(xlabel="trials", ylabel=r"$-\log_{10} p$")
    ax.locator_params(axis="x", nbins=7)
    canvas.legend_beside(ax)
    return ax


def draw_spread(values: np.ndarray, marks: Marks, *, title: str, ax: Axes | None) -> Axes:
    ax = canvas.prepare(ax, title)
    ax.hist(values, bins=25, color=canvas.ACCENT, label="estimates", zorder=1.5)
    ax.set_ylabel("simulated experiments")
    _draw_marks(ax, marks)
    return ax


def _draw_marks(ax: Axes, marks: Marks) -> None:
    lower, upper = marks.local
    data = ax.dataLim.intervalx.tolist()
    if marks.quantum is not None:
        ax.axvline(
            marks.quantum, color="black", linestyle=":", label=f"quantum {marks.quantum:.4g}"
        )
    ax.axvline(upper, color=canvas.WARM, linewidth=2, label=f"local bound {upper:.4g}")
    if not np.isclose(lower, upper):
        ax.axvspan(lower, upper, fill=False, hatch="//", color="0.6", label="its unproved range")
    if marks.noncontextual is not None:
        label = f"non-contextual {marks.noncontextual:.4g}"
        ax.axvline(marks.noncontextual, color="0.3", linestyle="--", label=label)
    shown = [lower, upper, *data]
    # A photon experiment can beat the bound by 10⁻⁵, which a far mark would squeeze to nothing.
    reach = 100 * np.ptp(shown)
    others = (mark for mark in (marks.quantum, marks.noncontextual) if mark is not None)
    shown += [mark for mark in others if abs(mark - upper) <= reach]
    margin = 0.08 * (np.ptp(shown) or 1)
    ax.set_xlim(min(shown) - margin, max(shown) + margin)
    ax.axvspan(ax.get_xlim()[0], lower, color="0.92", zorder=0, label="local models")
    ax.set_xlabel("Bell value")
    ax.locator_params(axis="x", nbins=7)
    ax.ticklabel_format(axis="x", useOffset=False)
    canvas.legend_beside(ax)
