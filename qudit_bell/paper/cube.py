"""What the bounds need of the cube test. Importing Cirq takes far longer than proving them."""

from dataclasses import dataclass
from typing import Any, Self, cast

from qudit_bell.core.inequality import Inequality
from qudit_bell.core.subject import HasSubject, Subject
from qudit_bell.phase_space import analytic, cubic, symmetric


@dataclass(frozen=True)
class CubeWithoutCircuits(HasSubject):
    """Stands in for `catalog`'s cube or GHZ test, and has the very same coefficients."""

    name: str
    inequality: Inequality
    noncontextual_bound: float
    quantum_value: float = 1.0  # B[σ] scores the purity of σ.
    measures_paulis: bool = True

    def _subject_(self) -> Subject:
        return Subject(self.inequality, test=cast(Any, self))

    @classmethod
    def of(cls, d: int = 3, gamma: int = 1, z: int = 0, epsilon: int = 0) -> Self:
        return cls._named(f"cube (d={d}", d, 2, gamma, z, epsilon)

    @classmethod
    def ghz(
        cls, d: int = 3, parties: int = 3, gamma: int = 1, z: int = 0, epsilon: int = 0
    ) -> Self:
        return cls._named(f"ghz (d={d}, {parties} parties", d, parties, gamma, z, epsilon)

    @classmethod
    def _named(cls, start: str, d: int, parties: int, gamma: int, z: int, epsilon: int) -> Self:
        diagonal = cubic.cube_diagonal(d, gamma, z, epsilon)
        name = f"{start}, {cubic.describe(d, gamma, z, epsilon)})"
        inequality = symmetric.rotated_ghz_functional(diagonal, parties, name)
        return cls(name, inequality, float(analytic.cube_character_sums(d, gamma).max() / d))
