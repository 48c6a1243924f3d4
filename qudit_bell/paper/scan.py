"""The classes of the cube test in one dimension, and which is best."""

import dataclasses
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from qudit_bell.bounds.local.bracket import DEFAULT_TIME_LIMIT, local_bound
from qudit_bell.bounds.local.fft_heuristic import adaptive_scan
from qudit_bell.bounds.local.result import LocalBound
from qudit_bell.catalog.rotated_bell import cube
from qudit_bell.core import checks, clock
from qudit_bell.core.display import Summary, number
from qudit_bell.core.errors import InputError
from qudit_bell.core.tabular import Tabular
from qudit_bell.phase_space import analytic, cubic, wigner

_LARGEST_SOLVED = 61  # Beyond this, the solver takes seconds and gigabytes to set up.
_LARGEST_QUICKLY_PROVED = 13
_EXPLORING_SHARE = 0.4
_LARGEST_SCANNED = 1000
_HEURISTIC_WORK = 4 * 10**6


@dataclass(frozen=True, repr=False)
class Scan(Tabular):
    """The result of `scan`.

    Attributes:
        rows: One for each class of γ.
    """

    @property
    def best(self) -> int:
        """The γ with the lowest local bound, as far as is known."""
        return int(min(self.rows, key=lambda row: row["local_lower"])["gamma"])

    @property
    def best_is_proved(self) -> bool:
        """Whether the best class's proved upper end lies below every other class's lower end."""
        first, *others = sorted(self.rows, key=lambda row: row["local_lower"])
        upper = np.inf if first["local_upper"] is None else first["local_upper"]
        return all(upper <= other["local_lower"] for other in others)

    def to_json(self) -> dict[str, Any]:
        """Returns the result as JSON data."""
        return {"best": self.best, "best_is_proved": self.best_is_proved, **super().to_json()}

    def _summary(self) -> Summary:
        rows = []
        for row in self.rows:
            members = ", ".join(map(str, row["members"][:6]))
            if len(row["members"]) > 6:
                members += ", ..."
            negativity, noncontextual = number(row["negativity"]), number(row["noncontextual"])
            rows.append((members, negativity, noncontextual, describe_local(row)))
        certainty = "" if self.best_is_proved else ", judging by lower bounds; this is not proved"
        remark = f"The best class is gamma = {self.best}: it has the lowest local bound{certainty}."
        columns = ("gamma", "negativity", "non-contextual", "local bound")
        return Summary(f"Cube tests at d = {self.rows[0]['d']}", rows, columns, [remark])


def scan(d: int, *, time_limit: float = DEFAULT_TIME_LIMIT) -> Scan:
    """Bounds each class of γ: by proof where that is in reach, else by the paper's Algorithm A2.

    Args:
        d: The dimension, an odd prime.
        time_limit: The solver's seconds for each class.

    Returns:
        A row for each class, and which is best.

    Raises:
        InputError: If d is not an odd prime up to 1000.
    """
    d = checks.odd_prime("d", d)
    if d > _LARGEST_SCANNED:
        raise InputError(f"a scan goes up to d = {_LARGEST_SCANNED}, not {d}")
    rows = {members[0]: _row(d, members, time_limit) for members in cubic.gamma_classes(d)}
    unproved = {
        gamma: cubic.cube_diagonal(d, gamma) for gamma, row in rows.items() if not row["exact"]
    }
    restarts = max(_HEURISTIC_WORK // d**2, 2)
    for gamma, best in adaptive_scan(unproved, probe=restarts // 10 + 1, full=restarts).items():
        if best.value > rows[gamma]["local_lower"] + 1e-12:
            rows[gamma] |= {"local_lower": best.value, "strategy": list(map(list, best.strategy))}
    return Scan(list(rows.values()))


def local_columns(local: LocalBound | None) -> dict[str, Any]:
    if local is None:
        return {"local_lower": -np.inf, "local_upper": None, "exact": False, "strategy": None}
    return {
        "local_lower": local.lower,
        "local_upper": local.upper,
        "exact": bool(local.exact),
        "strategy": local.to_json()["strategy"],
    }


def describe_local(row: Mapping[str, Any]) -> str:
    lower, upper = row["local_lower"], row["local_upper"]
    return LocalBound(lower, upper or np.inf, row["exact"], (), heuristic=upper is None).describe()


def _row(d: int, members: list[int], time_limit: float) -> dict[str, Any]:
    gamma = members[0]
    sums = analytic.cube_character_sums(d, gamma)
    local = _bracket(d, gamma, time_limit) if d <= _LARGEST_SOLVED else None
    return {
        "d": d,
        "gamma": gamma,
        "members": members,
        "negativity": wigner.negative_volume(sums / d),
        "scaled_min_wigner": float(sums.min()),
        "noncontextual": float(sums.max() / d),
        "noncontextual_loose": float(np.abs(sums).max() / d),
        **local_columns(local),
    }


def _bracket(d: int, gamma: int, time_limit: float) -> LocalBound:
    """Spends more time on the lower end than a verdict does, since classes are ranked by it."""
    with clock.time_limit(time_limit), clock.step(f"Cube test at d = {d}"):
        test = cube(d, gamma=gamma)
        if d <= _LARGEST_QUICKLY_PROVED:
            return local_bound(test)
        with clock.share(_EXPLORING_SHARE):
            guess = local_bound(test, heuristic=True, time_limit=time_limit, seed=1)
        proved = local_bound(test)
    if guess.lower <= proved.lower:
        return proved
    upper = max(proved.upper, guess.lower)
    return dataclasses.replace(proved, lower=guess.lower, upper=upper, strategy=guess.strategy)
