"""What the solver reports."""

import math
from dataclasses import asdict, dataclass
from typing import TYPE_CHECKING, Any

from qudit_bell.core.display import Displayable, Summary, rounded_up
from qudit_bell.model.tensors import Strategy

if TYPE_CHECKING:
    from qudit_bell.bounds.overview import Bounds


@dataclass(frozen=True)
class LocalBound(Displayable):
    """A bracket around the highest value that a local model reaches.

    Attributes:
        lower: The score of `strategy`.
        upper: A proved upper bound. Verdicts, p-values and plans use this end only.
        exact: Whether the ends meet, within 10⁻⁹ of the coefficients' scale.
        strategy: For each party, the outcome of each of its settings.
        heuristic: Whether no proof was attempted, so that `upper` is only the sum of the largest
            coefficients.
    """

    lower: float
    upper: float
    exact: bool
    strategy: Strategy
    heuristic: bool = False

    def describe(self, digits: int = 6) -> str:
        """Puts the bracket into words.

        Args:
            digits: The number of decimals.

        Returns:
            The value or the range, and whether it is proved.
        """
        if self.exact and math.isclose(self.lower, self.upper, abs_tol=10**-digits):
            return f"{self.lower + 0:.{digits}f} (proved)"
        if self.heuristic:
            return f"at least {self.lower:.{digits}f} (heuristic: a lower bound only)"
        return f"{self.lower:.{digits}f} to {rounded_up(self.upper, digits)} (upper end proved)"

    def strategy_rows(self) -> list[tuple[str, str]]:
        """Returns a label and the outcomes for each party, for a table."""
        return [
            (f"strategy of party {party}", " ".join(map(str, answers)))
            for party, answers in enumerate(self.strategy)
        ]

    def to_json(self) -> dict[str, Any]:
        """Returns the result as JSON data."""
        return asdict(self) | {"strategy": [list(answers) for answers in self.strategy]}

    def _summary(self) -> Summary:
        return Summary("Local bound", [("value", self.describe(9)), *self.strategy_rows()])


@dataclass(frozen=True)
class Progress:
    """The bracket so far, and the state of the search that will lower its upper end."""

    lower: float
    upper: float
    target: float
    fraction: float
    seconds_left: float


class SearchInterrupted(KeyboardInterrupt):
    """Ctrl-C stopped the solver. `bound` holds the bracket that it had reached.

    If that was in a later step of `qudit_bell.bound`, `bounds` holds all that it had found.
    """

    def __init__(self, bound: LocalBound, bounds: "Bounds | None" = None) -> None:
        super().__init__(f"local bound so far: {bound.describe()}")
        self.bound, self.bounds = bound, bounds
