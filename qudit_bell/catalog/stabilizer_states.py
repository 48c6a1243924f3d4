"""The construction B_S: a stabilizer state with a diagonal gate on its first qudit."""

from collections.abc import Iterable, Sequence
from typing import TYPE_CHECKING, Any

import numpy as np

from qudit_bell import plain
from qudit_bell.catalog import circuits
from qudit_bell.catalog.bell_test import BellTest
from qudit_bell.catalog.pauli import measured_in_paulis, plain_pauli_test
from qudit_bell.catalog.registry import family
from qudit_bell.core import checks
from qudit_bell.core.errors import InputError
from qudit_bell.phase_space import analytic, cubic, symmetric, weyl
from qudit_bell.phase_space.functional import check_pauli_scenario
from qudit_bell.phase_space.symmetric import LocalUnitary
from qudit_bell.plain.diagonal import PhaseGate, Rational

if TYPE_CHECKING:
    import cirq

_CLOSED_FORMS_FROM = 10**5  # Coefficients.


@family("ghz")
def ghz(d: int = 3, *, parties: int = 3, gamma: int = 1, z: int = 0, epsilon: int = 0) -> BellTest:
    """A GHZ state with the cube gate on its first qudit; it needs d^n + 1 combinations.

    Args:
        d: The dimension, an odd prime.
        parties: The number n of parties, from 2 to 6.
        gamma: As for `cube`.
        z: As for `cube`.
        epsilon: As for `cube`.

    Returns:
        The test, whose ideal value is 1.

    Raises:
        InputError: If d is not an odd prime, gamma is 0 modulo d, or the test is past the size
            limits.
    """
    gate = plain.CubeGate(d, gamma, z, epsilon)
    parties = checks.integer("parties", parties)
    name = f"ghz (d={d}, {parties} parties, {describe_cube(gate)})"
    return with_closed_forms(rotated_ghz_test(gate, parties, name), gate)


@family("graph")
def graph(
    d: int = 3,
    *,
    edges: Sequence[Sequence[int]] | str,
    gamma: int = 1,
    z: int = 0,
    epsilon: int = 0,
) -> BellTest:
    """A graph state with the cube gate on qudit 0.

    Args:
        d: The dimension, an odd prime.
        edges: Pairs of parties, numbered from 0, or text such as "0-1,1-2". An edge that is
            repeated gains weight.
        gamma: As for `cube`.
        z: As for `cube`.
        epsilon: As for `cube`.

    Returns:
        The test, whose ideal value is 1.

    Raises:
        InputError: If an edge is malformed, qudit 0 is not entangled, or as for `cube`.
    """
    gate = plain.CubeGate(d, gamma, z, epsilon)
    pairs = checks.pairs("edges", edges, "pairs of two different parties")
    parties = 1 + max((max(pair) for pair in pairs), default=0)
    check_pauli_scenario(gate.d, parties)
    preparation = plain.Circuit.of(
        (gate.d,) * parties,
        *((plain.FourierGate(d), [party]) for party in range(parties)),
        *((plain.CZGate(d), pair) for pair in pairs),
    )
    labels = np.zeros((parties, parties, 2), dtype=int)
    labels[..., 0] = np.eye(parties)
    for i, j in pairs:
        labels[[i, j], [j, i], 1] += 1
    listing = ",".join(f"{i}-{j}" for i, j in pairs)
    name = f"graph (d={d}, edges {listing}, {describe_cube(gate)})"
    return _rotated_test(preparation, gate, name, _displacements(gate.d, labels))


def stabilizer(
    generators: Any,
    d: int,
    *,
    eigenvalues: Sequence[int] | None = None,
    phases: Sequence[Rational] | None = None,
) -> BellTest:
    """Returns the test B_S for any stabilizer state whose first qudit is entangled with the rest.

    Args:
        generators: For n qudits, n independent commuting displacements. Each is a list of n pairs
            (x, z), and stands for the product of the operators T_(x,z).
        d: The dimension, an odd prime.
        eigenvalues: For each generator, the m of its eigenvalue ω^m. By default all are 0.
        phases: f(k) of the gate diag ω^f(k) on the first qudit. By default, the cube gate.

    Returns:
        The test, whose ideal value is 1.

    Raises:
        InputError: If the generators do not fix one state, or its first qudit is not entangled.

    >>> bell_pair = [[(1, 0), (1, 0)], [(0, 1), (0, -1)]]  # X⊗X and Z⊗Z†
    >>> len(stabilizer(bell_pair, d=3).circuits())
    10
    """
    d = checks.odd_prime("d", d)
    labels = checks.numeric_array("generators", generators)
    if labels.ndim != 3 or labels.shape[1:] != (len(labels), 2) or (labels % 1).any():
        raise InputError("n qudits need n generators, each a list of n pairs (x, z) of integers")
    parties = len(labels)
    check_pauli_scenario(d, parties)
    labels = labels.astype(int) % d
    crossed = labels[..., 0] @ labels[..., 1].T
    clashes = np.argwhere((crossed - crossed.T) % d)
    if len(clashes):
        raise InputError(f"generators {clashes[0, 0]} and {clashes[0, 1]} do not commute")
    powers = [0] * parties if eigenvalues is None else list(eigenvalues)
    if len(powers) != parties:
        raise InputError(f"{parties} generators need {parties} eigenvalues, not {len(powers)}")
    if phases is not None and len(phases) != d:
        raise InputError(f"d = {d} needs {d} phases, not {len(phases)}")

    displacements = _displacements(d, labels)
    preparation = circuits.preparing(_joint_eigenvector(displacements, powers), (d,) * parties)
    gate = plain.CubeGate(d) if phases is None else plain.DiagonalPhaseGate(d, phases)
    name = f"stabilizer (d={d}, {parties} parties)"
    return _rotated_test(preparation, gate, name, displacements)


def ghz_preparation(d: int, parties: int = 2, first: plain.Gate | None = None) -> plain.Circuit:
    """Prepares Σ|k…k⟩/√d, or copies the levels that `first` gives qudit 0 to the others."""
    copies = ((plain.CSumGate(d), [0, other]) for other in range(1, parties))
    return plain.Circuit.of((d,) * parties, (first or plain.FourierGate(d), [0]), *copies)


def ghz_circuit(qudits: Sequence["cirq.Qid"]) -> "cirq.Circuit":
    """Returns `ghz_preparation` as a Cirq circuit on these qudits."""
    from qudit_bell.gates.circuits import to_circuit

    circuit = to_circuit(ghz_preparation(qudits[0].dimension, len(qudits))).unfreeze()
    return circuit.transform_qubits(dict(zip(sorted(circuit.all_qubits()), qudits, strict=True)))


def rotated_ghz_test(gate: PhaseGate, parties: int, name: str) -> BellTest:
    inequality = symmetric.rotated_ghz_functional(gate.diagonal(), parties, name)
    return measured_in_paulis(ghz_preparation(gate.d, parties).then(gate, [0]), inequality)


def with_closed_forms(test: BellTest, gate: plain.CubeGate) -> BellTest:
    """Gives a large test B[σ] of a cube-rotated GHZ state two values that are costly to compute.

    Its quantum value is the purity of σ, and its non-contextual bound the largest character sum.
    """
    if test.inequality.coefficients.size >= _CLOSED_FORMS_FROM:
        noncontextual = float(analytic.cube_character_sums(gate.d, gate.gamma).max() / gate.d)
        checks.set_fields(test, quantum_value=1.0, noncontextual_bound=noncontextual)
    return test


def describe_cube(gate: plain.CubeGate) -> str:
    return cubic.describe(gate.d, gate.gamma, gate.z, gate.epsilon)


def _rotated_test(
    preparation: plain.Circuit, gate: PhaseGate, name: str, invariances: Iterable[LocalUnitary]
) -> BellTest:
    amplitudes = preparation.state_vector().reshape(gate.d, -1)
    if np.linalg.norm(amplitudes, ord=2) > 1 - 1e-9:
        raise InputError(
            "the first qudit is not entangled with the rest, so rotating it shows nothing"
        )
    rotated = symmetric.after_rotation(invariances, np.diag(gate.diagonal()))
    return plain_pauli_test(preparation.then(gate, [0]), name, rotated)


def _displacements(d: int, labels: np.ndarray) -> list[LocalUnitary]:
    return [[weyl.displacement(d, x, z) for x, z in generator] for generator in labels]


def _joint_eigenvector(generators: Sequence[LocalUnitary], powers: Sequence[int]) -> np.ndarray:
    d, parties = len(generators[0][0]), len(generators)
    # Two generic vectors project onto one line exactly if the eigenspace is that line.
    vectors = np.random.default_rng(0).normal(size=(d,) * parties + (2,)).astype(complex)
    for generator, power in zip(generators, powers, strict=True):
        term = vectors
        for _ in range(d - 1):
            for party, matrix in enumerate(generator):
                term = np.moveaxis(np.tensordot(matrix, term, axes=(1, party)), 0, party)
            term = term * weyl.omega_power(d, -checks.integer("an eigenvalue's power", power))
            vectors = vectors + term
        vectors = vectors / d
    basis, weights, _ = np.linalg.svd(vectors.reshape(-1, 2), full_matrices=False)
    if np.count_nonzero(weights > 1e-9) != 1:
        raise InputError("the generators are not independent, so they do not fix one state")
    return basis[:, 0]
