"""Finds whether another method or draw of the settings would need fewer shots than a plan's."""

from dataclasses import dataclass

from qudit_bell.analysis import methods
from qudit_bell.analysis.protocol import Protocol
from qudit_bell.core import clock
from qudit_bell.core.spelling import option
from qudit_bell.model import tensors
from qudit_bell.planning.goal import DEFAULT_P_VALUE, Goal, Setup, fewest

_CLEARLY_FEWER = 0.8
_RUNS = 2000
_BACKSTOP_SECONDS = 40  # Five times what the slowest of the searches below takes.
_MOST_CELLS = 40_000  # Beyond d = 13, finding the best takes longer than the plan itself.
_MOST_CELLS_WITHOUT_SYMMETRY = 5000


@dataclass(frozen=True)
class BestChoice:
    """The rough shots of the best method: with the plan's draw, and with the best one.

    `is_local` says that a local model matches the device, so that nothing can show a violation.
    `timed_out` says that the search was cut short, so that fewer shots may do.
    """

    method: str
    shots: int | None
    shots_with_best_draw: int | None
    is_local: bool
    timed_out: bool = False


def find(setup: Setup, protocol: Protocol, power: float) -> BestChoice | None:
    """Returns what the best choices would need, or None if the test is too large to try."""
    most_cells = _MOST_CELLS if setup.inequality.symmetries else _MOST_CELLS_WITHOUT_SYMMETRY
    if setup.model.size > most_cells or not setup.bounds.local.exact:
        return None
    declared = protocol.settings_drawn
    goal = Goal(
        p_value=None if declared is None else protocol.alpha,
        power=None if declared is None else power,
        method=methods.BEST,
        settings_drawn=declared,
        sequential=protocol.sequential,
        setting_bias=protocol.setting_bias,
    )
    goal.picks_draw = True
    with clock.backstop(_BACKSTOP_SECONDS), clock.watching() as watch:
        sizes = goal.sizes(setup, _RUNS)
    draw = tensors.uniform_settings(setup.inequality.settings) if declared is None else declared
    same_draw = [size for size in sizes if tensors.are_alike(size.protocol.settings_drawn, draw)]
    alike = fewest(same_draw)
    is_local = any(_has_local_model(size.protocol) for size in sizes)
    at_best = fewest(sizes).expected_shots
    return BestChoice(
        alike.protocol.method, alike.expected_shots, at_best, is_local, watch.timed_out
    )


def already_made(protocol: Protocol, shots: int | None) -> BestChoice:
    """Returns the figures of a plan that has made the best choices already."""
    return BestChoice(protocol.method, shots, shots, _has_local_model(protocol))


def is_clearly_fewer(shots: int | None, than: int | None) -> bool:
    return shots is not None and (than is None or shots < _CLEARLY_FEWER * than)


def about(shots: int | None) -> str:
    return f"about {float(f'{shots:.2g}'):,.0f}"


def cut_short() -> str:
    return (
        f"The search for better choices ran out of time; {option('method', methods.BEST)} with a "
        f"long {option('time_limit')} completes it."
    )


def remarks(best: BestChoice | None, shots: int | None, protocol: Protocol) -> list[str]:
    """Says what would need clearly fewer shots or, if the plan has none, what is out of reach."""
    method, draw = option("method", methods.BEST), option("settings_drawn", methods.BEST)
    if shots is None and (best.is_local if best else _has_local_model(protocol)):
        return ["No violation is within reach with this noise."]
    no_violation = "This plan shows no violation."
    if best is None and not protocol.uses_prediction:
        return [] if shots else [no_violation, f"{method} may still find one."]
    lines = [cut_short()] if best and best.timed_out else []
    if best is None or best.shots_with_best_draw is None:
        return lines if shots else ["No analysis was found that shows a violation.", *lines]
    goal = f" for p <= {DEFAULT_P_VALUE:g}" if protocol.settings_drawn is None else ""
    if is_clearly_fewer(best.shots, shots):
        line = f"{method} picks {best.method}, which needs {about(best.shots)} shots{goal}"
        if is_clearly_fewer(best.shots_with_best_draw, best.shots):
            line += f", or {about(best.shots_with_best_draw)} with {draw}"
        lines.append(f"{line}.")
    elif is_clearly_fewer(best.shots_with_best_draw, shots):
        lines.append(f"{method} with {draw} needs {about(best.shots_with_best_draw)} shots{goal}.")
    return lines if shots else [no_violation, *lines]


def _has_local_model(protocol: Protocol) -> bool:
    drawn, ratios = protocol.settings_drawn, protocol.ratios
    return drawn is not None and ratios is not None and bool(drawn.all() and (ratios == 1).all())
