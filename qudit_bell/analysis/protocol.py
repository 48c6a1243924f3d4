"""Everything about an analysis that must be fixed before the data are seen."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from qudit_bell.core import checks, layout
from qudit_bell.core.errors import InputError, unknown_name
from qudit_bell.core.inequality import Inequality

METHODS = ("betting", "binomial", "bentkus", "pbr")

# Steps of √2 cost at most 3% of the best growth rate; each doubling of the list costs a factor 2.
DEFAULT_STAKES = (0.99, 0.9, *(2 ** (-step / 2) for step in range(1, 35)))


@dataclass(frozen=True, eq=False)
class Protocol:
    """A method and its parameters.

    Any values of these give a valid p-value: a poor choice only costs power.

    Attributes:
        method: One of `METHODS`.
        alpha: The p-value at or below which a violation is claimed.
        settings_drawn: The declared distribution of the settings, or None for stable devices.
        stakes: The shares of its wealth that each bet risks on a trial. Their wealths are averaged.
        shifts: Constants that are added to the combinations, to lower the variance.
        ratios: For `pbr`, the likelihood ratios of a prediction. Without them, they are learnt.
        seed: For `pbr`, the seed of the shuffle from which it learns.
    """

    method: str = "betting"
    alpha: float = 0.05
    settings_drawn: np.ndarray | None = None
    stakes: Sequence[float] = DEFAULT_STAKES
    shifts: np.ndarray | None = None
    ratios: np.ndarray | None = None
    seed: int = 0

    def __post_init__(self) -> None:
        if self.method not in METHODS:
            raise unknown_name("method", self.method, METHODS)
        checks.probability("alpha", self.alpha, strict=True)
        checks.integer("the seed", self.seed, minimum=0)
        stakes = tuple(checks.probability("a stake", stake, strict=True) for stake in self.stakes)
        if not stakes:
            raise InputError("a bet needs at least one stake")
        object.__setattr__(self, "stakes", stakes)
        for name in ("settings_drawn", "shifts", "ratios"):
            if getattr(self, name) is not None:
                array = checks.numeric_array(name, getattr(self, name))
                object.__setattr__(self, name, checks.read_only(array, np.float64))
        if self.ratios is not None and self.ratios.min() <= 0:
            raise InputError("likelihood ratios must be positive")
        if self.settings_drawn is None and self.method in ("binomial", "bentkus"):
            raise InputError(
                f"the method {self.method} holds only if the settings were drawn at random: "
                "declare how with --settings-drawn (or simulate with --shots), or use betting"
            )

    def shares(self, totals: np.ndarray) -> np.ndarray:
        """The distribution of settings that trials are scored under: declared, else observed."""
        return totals / totals.sum() if self.settings_drawn is None else self.settings_drawn

    def to_json(self) -> dict[str, Any]:
        return {
            name: value.tolist() if isinstance(value, np.ndarray) else value
            for name, value in vars(self).items()
        }


def settings_distribution(declared: Any, inequality: Inequality) -> np.ndarray:
    """Checks "uniform", or one weight per setting combination, and returns probabilities."""
    if isinstance(declared, str):
        if declared != "uniform":
            raise unknown_name("distribution of settings", declared, ["uniform"])
        return layout.uniform_settings(inequality.settings)
    weights = checks.numeric_array("the distribution of settings", declared)
    if weights.shape != inequality.settings or weights.min() < 0:
        raise InputError(
            "the distribution of settings needs a weight of 0 or more for each combination, "
            f"in the shape {inequality.settings}"
        )
    if (never := inequality.needed & (weights == 0)).any():
        raise InputError(f"the distribution never draws {layout.describe_settings(never)}")
    return weights / weights.sum()
