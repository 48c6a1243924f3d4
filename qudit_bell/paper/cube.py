"""What the bounds need of the cube test. Importing Cirq takes far longer than proving them."""

from dataclasses import dataclass

from qudit_bell.bounds.noncontextual import best_phase_point_score
from qudit_bell.core.inequality import Inequality
from qudit_bell.phase_space import born, cubic, symmetric, weyl


@dataclass(frozen=True)
class CubeWithoutCircuits:
    """Stands in for `catalog`'s cube test, and has the very same coefficients."""

    name: str
    inequality: Inequality
    quantum_value: float
    noncontextual_bound: float
    measures_paulis: bool = True

    @classmethod
    def of(cls, d: int = 3, gamma: int = 1, z: int = 0, epsilon: int = 0) -> "CubeWithoutCircuits":
        diagonal = cubic.cube_diagonal(d, gamma, z, epsilon)
        name = f"cube (d={d}, {cubic.describe(d, gamma, z, epsilon)})"
        inequality = symmetric.rotated_ghz_functional(diagonal, 2, name)
        state = symmetric.rotated_ghz_state(diagonal, 2)
        ideal = born.probabilities(state, [weyl.pauli_basis_changes(d)] * 2)
        return cls(name, inequality, inequality.value(ideal), best_phase_point_score(inequality))
