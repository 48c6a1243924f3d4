"""All the bounds of a test, side by side."""

from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

from qudit_bell.bounds import no_signalling as no_signalling_program
from qudit_bell.bounds.local.api import local_bound
from qudit_bell.bounds.local.result import LocalBound, SearchInterrupted
from qudit_bell.core.display import Displayable, Summary
from qudit_bell.core.inequality import HasInequality, Inequality, inequality_of, innermost

if TYPE_CHECKING:
    from qudit_bell.plots.verdicts import Marks

_NO_GAP = 1e-9


@dataclass(frozen=True)
class Bounds(Displayable):
    """The classical bounds beside the quantum value. What is undefined or not computed is None.

    Attributes:
        name: The test's label.
        local: The bracket around the local bound.
        noncontextual: The tight non-contextual bound, for Pauli measurements.
        quantum: The value of the ideal experiment, which need not be the quantum maximum.
        no_signalling: The highest value of any no-signalling behaviour.
        measures_paulis: Whether the test's measurements are plain Paulis, in no rotated frame.
    """

    name: str
    local: LocalBound
    noncontextual: float | None
    quantum: float | None
    no_signalling: float | None = None
    measures_paulis: bool = False

    @classmethod
    def around(
        cls, local: LocalBound, test: Inequality | HasInequality, no_signalling: float | None = None
    ) -> "Bounds":
        """Puts what a test knows of itself beside a local bound."""
        test = innermost(test)
        return cls(
            name=getattr(test, "name", "") or "the inequality",
            local=local,
            noncontextual=getattr(test, "noncontextual_bound", None),
            quantum=getattr(test, "quantum_value", None),
            no_signalling=no_signalling,
            measures_paulis=getattr(test, "measures_paulis", False),
        )

    def rows(self, digits: int = 6) -> list[tuple[str, str]]:
        def row(label: str, value: float | None) -> list[tuple[str, str]]:
            return [] if value is None else [(label, f"{value:.{digits}f}")]

        return [
            *row("no-signalling bound", self.no_signalling),
            *row("quantum value", self.quantum),
            ("local bound", self.local.describe(digits)),
            *row("non-contextual bound", self.noncontextual),
        ]

    def marks(self) -> "Marks":
        from qudit_bell.plots.verdicts import Marks

        return Marks((self.local.lower, self.local.upper), self.noncontextual, self.quantum)

    def caveats(self) -> list[str]:
        """Says what even the ideal experiment cannot show, and what is not proved."""
        caveats = []
        margin = _NO_GAP * max(abs(self.quantum or 0), abs(self.local.lower))
        if self.quantum is not None and self.quantum <= self.local.lower + margin:
            if self.noncontextual is None:
                shows = "does not witness nonlocality"
            elif self.quantum > self.noncontextual + margin:
                shows = "witnesses contextuality but not nonlocality"
            else:
                shows = "witnesses neither nonlocality nor contextuality"
            caveats.append(
                f"Even without noise, this inequality {shows}. Only this test's "
                f"{'Pauli ' * self.measures_paulis}settings were tried: with other measurements, "
                "or another inequality, the same state may well be nonlocal."
            )
        if not self.local.exact and not self.local.heuristic:
            caveats.append(
                "The local bound is a bracket, of which only the proved upper end counts. "
                "A longer run of `qudit-bell bound` tightens it, and later commands reuse that."
            )
        return caveats

    def to_json(self) -> dict[str, Any]:
        return {
            "test": self.name,
            "local": self.local.to_json(),
            "noncontextual": self.noncontextual,
            "quantum": self.quantum,
            "no_signalling": self.no_signalling,
        }

    def _summary(self) -> Summary:
        rows = [*self.rows(digits=9), *self.local.strategy_rows()]
        return Summary(f"Bounds of {self.name}", rows, remarks=self.caveats())


def bound(
    test: Inequality | HasInequality, *, no_signalling: bool | None = None, **solver_options: Any
) -> Bounds:
    """Returns the local, non-contextual and no-signalling bounds, and the quantum value.

    Args:
        test: A test, or a bare inequality.
        no_signalling: Whether to compute that bound. By default, only where it is cheap.
        **solver_options: Passed on to `local_bound`.
    """
    inequality = inequality_of(test)
    if no_signalling is None:
        no_signalling = inequality.coefficients.size <= no_signalling_program.CHEAP_ENTRIES
    if no_signalling:
        no_signalling_program.check_size(inequality.coefficients.size)
    local = local_bound(inequality, **solver_options)
    try:
        highest = no_signalling_program.no_signalling_bound(inequality) if no_signalling else None
    except KeyboardInterrupt:
        raise SearchInterrupted(local) from None
    return Bounds.around(local, test, highest)
