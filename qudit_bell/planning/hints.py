"""What a plan's method or draw leaves on the table."""

from dataclasses import dataclass

from qudit_bell.analysis import methods
from qudit_bell.analysis.protocol import Protocol
from qudit_bell.core import layout
from qudit_bell.core.spelling import option
from qudit_bell.planning.goal import Goal, Setup, fewest

_CLEARLY_FEWER = 0.8
_RUNS = 2000
_MOST_CELLS = 40_000  # Beyond d = 13, finding the best takes longer than the plan itself.


@dataclass(frozen=True)
class Rival:
    """The rough shots of the best method: with the plan's draw, and with the best one."""

    method: str
    shots: int | None
    shots_with_best_draw: int | None


def best_rival(setup: Setup, protocol: Protocol, power: float) -> Rival | None:
    """Returns what the best choices would need, or None if the test is too large to try."""
    if setup.model.size > _MOST_CELLS or not setup.bounds.local.exact:
        return None
    own = protocol.settings_drawn
    goal = Goal(
        p_value=None if own is None else protocol.alpha,
        power=None if own is None else power,
        method=methods.BEST,
        settings_drawn=own,
        sequential=protocol.sequential,
        setting_bias=protocol.setting_bias,
    )
    goal.picks_draw = True
    sizes = goal.sizes(setup, _RUNS)
    draw = layout.uniform_settings(setup.inequality.settings) if own is None else own
    alike = fewest([size for size in sizes if layout.are_alike(size.protocol.settings_drawn, draw)])
    return Rival(alike.protocol.method, alike.expected_shots, fewest(sizes).expected_shots)


def is_clearly_fewer(shots: int | None, than: int | None) -> bool:
    return shots is not None and (than is None or shots < _CLEARLY_FEWER * than)


def about(shots: int | None) -> str:
    return f"about {float(f'{shots:.2g}'):,.0f}"


def remarks(rival: Rival | None, shots: int | None, analysis: str, is_general: bool) -> list[str]:
    """Says what would need clearly fewer shots or, if the plan has none, what is out of reach.

    Args:
        rival: The result of `best_rival`.
        shots: The plan's expected shots.
        analysis: What the plan judges by, in words.
        is_general: Whether that finds any violation that there is.
    """
    method, draw = option("method", methods.BEST), option("settings_drawn", methods.BEST)
    found = []
    if shots is None and (is_general or rival) and not (rival and rival.shots_with_best_draw):
        return ["No violation is within reach with this noise."]
    if shots is None:
        found.append(f"With this noise, {analysis} shows no violation.")
    if rival is None:
        return [*found, f"{method} may still find one."] if shots is None else found
    if is_clearly_fewer(rival.shots, shots):
        line = f"{method} picks {rival.method}, which needs {about(rival.shots)} shots"
        if is_clearly_fewer(rival.shots_with_best_draw, rival.shots):
            line += f", or {about(rival.shots_with_best_draw)} with {draw}"
        found.append(f"{line}.")
    elif is_clearly_fewer(rival.shots_with_best_draw, shots):
        found.append(f"{method} with {draw} needs {about(rival.shots_with_best_draw)} shots.")
    return found
