"""How the evidence grew while a run went on."""

from dataclasses import dataclass
from typing import Any

from qudit_bell import plots


@dataclass(frozen=True)
class Evidence:
    """The p-value along a run whose trials are known in order.

    The p-value is where this curve ends, and not where it is best.

    Attributes:
        shots: The numbers of trials at which it was taken.
        log10_p: The decimal logarithm of the p-value that the trials up to there give.
        alpha: The p-value at or below which a violation is claimed.
        name: The test's label.
        simulated: Whether the trials came from a simulator.
    """

    shots: tuple[int, ...]
    log10_p: tuple[float, ...]
    alpha: float
    name: str
    simulated: bool = False

    def to_json(self) -> dict[str, Any]:
        """Returns the curve as JSON data."""
        return {"shots": list(self.shots), "log10_p": list(self.log10_p)}

    def plot(self, ax: "plots.Axes | None" = None) -> "plots.Axes":
        """Draws the evidence against the trials.

        Args:
            ax: The axes to draw on. By default, those of a new figure.

        Returns:
            The axes.
        """
        title = f"{self.name}: evidence against local models"
        return plots.verdicts.draw_evidence(
            self.shots, self.log10_p, self.alpha, title=title, simulated=self.simulated, ax=ax
        )
