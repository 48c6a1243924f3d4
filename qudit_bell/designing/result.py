"""What `design` found, in numbers and in words."""

from dataclasses import dataclass
from typing import Any

from qudit_bell.bounds.local.result import LocalBound
from qudit_bell.catalog.bell_test import BellTest
from qudit_bell.core.display import Displayable, Summary, number
from qudit_bell.core.errors import InputError
from qudit_bell.simulation import noise as noise_model
from qudit_bell.simulation.noise import Noise

_AIMS = {
    "strength": "the most evidence per trial",
    "value": "the largest value",
    "visibility": "the lowest critical visibility",
    "efficiency": "the lowest critical efficiency",
}


@dataclass(frozen=True, kw_only=True)
class Design(Displayable):
    """The best test that a search found. Without a violation, it and its figures are None.

    Attributes:
        objective: What was sought.
        noise: The noise that the figures hold for.
        starts: From how many starts the search set out.
        remarks: What was tried, and what the result does and does not show.
        test: The test, for `plan`, `sample` and `export`.
        strength: The evidence in bits per trial, with each party's settings drawn uniformly. For a
            given inequality, that of a bet on it; otherwise that of "pbr".
        expected_value: The value of the test's inequality.
        local: Its proved local bound.
        critical_visibility: The visibility below which this test loses its violation.
        critical_efficiency: The same for the efficiency that all parties share.
        schmidt: For a pure state of two parties, its Schmidt probabilities.
        angles: For qubits, the pair (θ, φ) in degrees of each party and setting. The state
            cos θ|0⟩ + exp(iφ) sin θ|1⟩ is measured as level 0.
        proved_optimal: Whether the quantum bound shows that no experiment violates the given
            inequality by over 0.001% more.
    """

    objective: str
    noise: Noise
    starts: int
    remarks: tuple[str, ...]
    test: BellTest | None = None
    strength: float | None = None
    expected_value: float | None = None
    local: LocalBound | None = None
    critical_visibility: float | None = None
    critical_efficiency: float | None = None
    schmidt: tuple[float, ...] | None = None
    angles: tuple[tuple[tuple[float, float], ...], ...] | None = None
    proved_optimal: bool = False

    def figures(self) -> dict[str, Any]:
        """Returns the numbers as JSON data, without the circuits and the coefficients."""
        return vars(self) | {
            "test": self.test.name if self.test else None,
            "noise": self.noise.to_json(),
            "local": self.local.to_json() if self.local else None,
        }

    def to_json(self) -> dict[str, Any]:
        """Writes the test, and the figures, which loading ignores.

        Returns:
            The contents of a test file.

        Raises:
            InputError: If no test was found.
        """
        if self.test is None:
            raise InputError("the design found no violation, so there is no test to save")
        return {"design": self.figures()} | self.test.to_json()

    def _summary(self) -> Summary:
        rows = [("objective", _AIMS[self.objective]), ("noise", noise_model.describe(self.noise))]
        if self.test is None or self.local is None:
            return Summary("No violation found", rows, remarks=self.remarks)
        rows += [
            ("strength", f"{number(self.strength, '.6g')} bits a trial"),
            ("expected value", number(self.expected_value)),
            ("local bound", self.local.describe()),
            ("critical visibility", number(self.critical_visibility)),
            ("critical efficiency", number(self.critical_efficiency)),
        ]
        if self.schmidt is not None:
            rows.append(("Schmidt probabilities", ", ".join(f"{p:.4g}" for p in self.schmidt)))
        for party, angles in enumerate(self.angles or ()):
            for x, (theta, phi) in enumerate(angles):
                first, second = self.test.level_outcomes[party][x]
                text = f"theta {theta:.2f}, phi {phi:.2f}"
                if (first, second) != (0, 1):
                    text += f", outcomes {first} and {second}"
                rows.append((f"party {party}, setting {x}", text))
        quality = "Optimal" if self.proved_optimal else "Best found"
        return Summary(f"{quality}: {self.test.name}", rows, remarks=self.remarks)
