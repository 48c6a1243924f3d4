"""Curves for planning, and the bounds against the dimension."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from matplotlib.axes import Axes

from qudit_bell.plots import canvas

_STYLES = (("o", "-"), ("s", "--"), ("^", ":"), ("D", "-."), ("v", "-"), ("x", "--"))


def draw_power(
    shots: Sequence[int],
    powers: Sequence[float],
    *,
    title: str,
    label: str | None = None,
    planned: tuple[int, float] | None = None,
    ax: Axes | None,
) -> Axes:
    ax = canvas.prepare(ax, title)
    ax.plot(shots, powers, label=label, **_next_style(ax))
    if planned:
        ax.axvline(
            planned[0], color=canvas.WARM, linestyle="--", label=f"plan: {planned[0]:,} shots"
        )
        ax.axhline(planned[1], color="0.4", linestyle=":", label=f"power {planned[1]:g}")
    if max(shots) > 50 * min(shots):
        ax.set_xscale("log")
    ax.set(xlabel="shots", ylabel="power (chance of reaching the goal)", ylim=(-0.03, 1.03))
    return _finished(ax)


def draw_shots(
    values: Sequence[float],
    shots: Sequence[int | None],
    parameter: str,
    *,
    title: str,
    label: str,
    ax: Axes | None,
) -> Axes:
    """A curve ends where the noise leaves no violation."""
    ax = canvas.prepare(ax, title)
    ax.plot(values, np.array(shots, dtype=float), label=label, **_next_style(ax))
    ax.update_datalim([(min(values), 1), (max(values), 1)], updatey=False)
    if any(shots):
        ax.set_yscale("log")
    ax.autoscale_view()
    ax.set(xlabel=parameter.replace("_", " "), ylabel="shots needed")
    return _finished(ax)


def draw_ranking(
    names: Sequence[str], shots: Sequence[int | None], *, title: str, ax: Axes | None
) -> Axes:
    ax = canvas.prepare(ax, title, (canvas.SIZE[0], 1.2 + 0.3 * len(names)))
    known = [count for count in shots if count] or [1]
    start = min(known) / 3
    widths = [(count or start) - start for count in shots]
    bars = ax.barh(range(len(names)), widths, left=start, color=canvas.ACCENT)
    labels = [f"{count:,}" if count else "no violation this way" for count in shots]
    ax.bar_label(bars, labels, padding=3, fontsize="small")
    ax.set_yticks(range(len(names)), names, parse_math=False, fontsize="small")
    ax.set(xscale="log", xlabel="shots needed", ylim=(len(names) - 0.4, -0.6))
    ax.set_xlim(start, max(known) * (max(known) / start) ** 0.3)
    return ax


def draw_bounds(
    d: np.ndarray,
    lower: np.ndarray,
    upper: np.ndarray,
    noncontextual: np.ndarray,
    printed: np.ndarray,
    *,
    ax: Axes | None,
) -> Axes:
    """Each argument has one entry per class, with NaN for what is not known."""
    ax = canvas.prepare(ax, "Bounds of the cube test, one mark for each class of γ")
    ax.axhline(1, color="black", linestyle=":", label="quantum value")
    ax.plot(d, lower, "o", color=canvas.ACCENT, markersize=5, label="local bound")
    if (is_open := upper - lower > 1e-6).any():
        ax.vlines(
            d[is_open],
            lower[is_open],
            upper[is_open],
            color=canvas.ACCENT,
            label="up to its proved end",
        )
    ax.plot(d, printed, "_", color=canvas.WARM, markersize=15, label="local, as printed")
    ax.plot(d, noncontextual, "^", color="0.3", fillstyle="none", label="non-contextual bound")
    smooth = np.linspace(4, max([*d, 5]), 100)
    ax.plot(smooth, 2 / np.sqrt(smooth), "--", color="0.5", label="Weil bound on that, 2/√d")
    ax.set(xlabel="dimension d", ylabel="Bell value", xticks=np.unique(d))
    canvas.legend_beside(ax)
    return ax


def _next_style(ax: Axes) -> dict[str, Any]:
    marker, line = _STYLES[len(ax.lines) % len(_STYLES)]
    return {"marker": marker, "linestyle": line, "markersize": 4}


def _finished(ax: Axes) -> Axes:
    ax.grid(visible=True, alpha=0.3)
    for text in ax.legend(fontsize="small").get_texts():
        text.set_parse_math(False)
    return ax
