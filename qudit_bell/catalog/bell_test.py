"""A Bell experiment as circuits, with the inequality that judges it."""

import dataclasses
import functools
from collections.abc import Mapping, Sequence
from dataclasses import KW_ONLY, dataclass
from typing import Any, ClassVar

import cirq
import numpy as np

from qudit_bell import plots
from qudit_bell.bounds.noncontextual import best_phase_point_score
from qudit_bell.catalog import circuits, gate_json
from qudit_bell.core import checks, layout, limits, storage
from qudit_bell.core.display import Displayable, Summary
from qudit_bell.core.errors import InputError
from qudit_bell.core.inequality import Inequality, inequality_of
from qudit_bell.phase_space import born, weyl, wigner


@dataclass(frozen=True)
class Recipe:
    """The catalog call that builds a test."""

    family: str
    options: Mapping[str, Any]


@dataclass(frozen=True, eq=False, repr=False)
class BellTest(Displayable):
    """A state preparation, a basis change for each party and setting, and an inequality.

    Attributes:
        preparation: A circuit without measurements, on one qudit per party, from |0…0⟩. Its qudits
            in sorted order become the parties, and are renamed `cirq.LineQid(0)`, `(1)`, …
        measurements: `measurements[party][setting]` holds the one-qudit gates that are applied,
            in order, before the qudit is measured in the computational basis.
        inequality: What the outcomes are scored by.
        name: A label for reports.
        pauli_settings: Whether setting r stands for T_(1,r) and setting d for Z, possibly in a
            rotated frame. The non-contextual bound is defined only then.
        measures_singlet_fraction: Whether the Bell value is the fidelity with a maximally
            entangled state.
        missed_outcome: What a lost qudit is recorded as. It is never the outcome of a click.
        recipe: The catalog's family and options that built the test, if any did.

    Raises:
        InputError: If the circuit, the measurements and the inequality do not fit each other.
    """

    __test__: ClassVar[bool] = False  # Despite its name, pytest must not collect it.

    preparation: cirq.AbstractCircuit
    measurements: Sequence[Sequence[Sequence[cirq.Gate]]]
    inequality: Inequality
    _: KW_ONLY
    name: str = "custom test"
    pauli_settings: bool = False
    measures_singlet_fraction: bool = False
    missed_outcome: int = 0
    recipe: Recipe | None = dataclasses.field(default=None, init=False)

    def __post_init__(self) -> None:
        if not isinstance(self.inequality, Inequality):
            raise InputError(f"expected an Inequality, not {type(self.inequality).__name__}")
        limits.check_size("the state", self.inequality.outcomes)
        preparation = circuits.checked_preparation(self.preparation, self.qudits)
        measurements = circuits.checked_measurements(self.measurements, self.inequality)
        missed = checks.integer("missed_outcome", self.missed_outcome, minimum=0)
        if missed >= min(self.inequality.outcomes):
            raise InputError(f"missed_outcome must be an outcome of every party, not {missed}")
        checks.keep(self, preparation=preparation, measurements=measurements, missed_outcome=missed)

    @classmethod
    def from_bases(
        cls,
        preparation: cirq.AbstractCircuit,
        bases: Sequence[Sequence[Any]],
        inequality: Inequality,
        *,
        name: str = "custom test",
    ) -> "BellTest":
        """Builds a test from measurement bases instead of gates.

        Args:
            preparation: The circuit that prepares the shared state.
            bases: `bases[party][setting]` is a unitary whose column a is the vector of outcome a.
            inequality: What the outcomes are scored by.
            name: A label for reports.

        Returns:
            The test, with one matrix gate for each basis.

        Raises:
            InputError: If a basis is not unitary, or the parts do not fit each other.
        """
        measurements = [
            [[circuits.change_from_basis(basis, party, x)] for x, basis in enumerate(own)]
            for party, own in enumerate(bases)
        ]
        return cls(preparation, measurements, inequality, name=name)

    @property
    def qudits(self) -> tuple[cirq.LineQid, ...]:
        """The parties' qudits, in order."""
        return tuple(cirq.LineQid.for_qid_shape(self.inequality.outcomes))

    def circuit(self, setting: Sequence[int]) -> cirq.Circuit:
        """Builds the circuit of one setting combination.

        Args:
            setting: One setting for each party, counted from 0.

        Returns:
            The circuit, in which party i is measured under the key "q{i}".

        Raises:
            InputError: If the test has no such combination.
        """
        chosen = zip(
            self.qudits,
            self.measurements,
            layout.checked_setting(setting, self.inequality.settings),
            strict=True,
        )
        changes = cirq.Circuit(gate(qudit) for qudit, own, x in chosen for gate in own[x])
        return cirq.Circuit(*self.preparation, *changes, circuits.measure(self.qudits))

    def circuits(self, *, all_settings: bool = False) -> dict[layout.Setting, cirq.Circuit]:
        """Builds the circuits that have to be run.

        Args:
            all_settings: Whether to include the combinations that the inequality ignores.

        Returns:
            The circuit of each setting combination.
        """
        settings = (
            np.ndindex(self.inequality.settings)
            if all_settings
            else self.inequality.needed_settings
        )
        return {setting: self.circuit(setting) for setting in settings}

    @functools.cached_property
    def state(self) -> np.ndarray:
        """The prepared state: a vector, or a density matrix if the preparation has channels."""
        return checks.read_only(circuits.final_state(self.preparation, self.qudits), complex)

    def basis_changes(self) -> list[np.ndarray]:
        """Returns each party's unitaries, indexed `[setting, outcome, level]`."""
        return [
            np.array([circuits.product(gates, d) for gates in own])
            for own, d in zip(self.measurements, self.inequality.outcomes, strict=True)
        ]

    def probabilities(self) -> np.ndarray:
        """Returns `p[x1…xn, a1…an]` of the ideal experiment."""
        return born.probabilities(self.state, self.basis_changes())

    def bell_operator(self) -> np.ndarray:
        """Returns the matrix whose expectation in the shared state is the Bell value."""
        return born.operator(self.inequality.coefficients, self.basis_changes())

    @functools.cached_property
    def quantum_value(self) -> float:
        """The Bell value of the ideal experiment."""
        return self.inequality.value(self.probabilities())

    @functools.cached_property
    def noncontextual_bound(self) -> float | None:
        """The most that a non-contextual model scores, or None unless the settings are Paulis."""
        return best_phase_point_score(self.inequality) if self.pauli_settings else None

    @functools.cached_property
    def measures_paulis(self) -> bool:
        """Whether setting r is T_(1,r) and setting d is Z in the very frame of the state."""
        d, settings = self.inequality.outcomes[0], max(self.inequality.settings)
        if set(self.inequality.outcomes) != {d} or not checks.is_prime(d) or settings > d + 1:
            return False
        return all(
            np.allclose(abs((change.conj() * weyl.pauli_basis_change(d, x)).sum(axis=1)), 1)
            for own in self.basis_changes()
            for x, change in enumerate(own)
        )

    def with_inequality(self, inequality: Inequality) -> "BellTest":
        """Keeps the experiment, but judges it by another inequality.

        Args:
            inequality: The inequality, or anything that carries one.

        Returns:
            The new test.

        Raises:
            InputError: If the inequality has other numbers of settings or outcomes.
        """
        inequality = inequality_of(inequality)
        self.inequality.check_shape("the new coefficients", inequality.coefficients.shape)
        return dataclasses.replace(
            self,
            inequality=inequality,
            name=f"{self.name} with {inequality.name or 'another inequality'}",
            measures_singlet_fraction=False,
        )

    def plot_wigner(self, ax: "plots.Axes | None" = None) -> "plots.Axes":
        """Draws the Wigner function of the prepared state, with its negative cells marked.

        Args:
            ax: The axes to draw on. By default, those of a new figure.

        Returns:
            The axes.

        Raises:
            InputError: If the qudits do not share one odd prime dimension.
        """
        if len(set(self.inequality.outcomes)) > 1:
            raise InputError("a Wigner function needs qudits of one dimension")
        values = wigner.wigner_function(self.state, self.inequality.outcomes[0])
        return plots.maps.draw_wigner(values, title=self.name, ax=ax)

    def plot_outcomes(self, setting: Sequence[int], ax: "plots.Axes | None" = None) -> "plots.Axes":
        """Draws the ideal outcome probabilities of one setting combination.

        Args:
            setting: One setting for each party, counted from 0.
            ax: The axes to draw on. By default, those of a new figure.

        Returns:
            The axes.

        Raises:
            InputError: If the test has no such combination.
        """
        chosen = layout.checked_setting(setting, self.inequality.settings)
        title = f"{self.name}: settings {chosen}"
        return plots.maps.draw_outcomes(self.probabilities()[chosen], title=title, ax=ax)

    def to_json(self) -> dict[str, Any]:
        """Returns the whole test as JSON data, which does not depend on the catalog."""
        preparation = gate_json.preparation_to_json(self.preparation, self.qudits)
        is_version_1 = not self.missed_outcome and not gate_json.has_kraus_operators(preparation)
        return storage.header("test", 1 if is_version_1 else 2) | {
            "name": self.name,
            "pauli_settings": self.pauli_settings,
            "measures_singlet_fraction": self.measures_singlet_fraction,
            **({} if is_version_1 else {"missed_outcome": self.missed_outcome}),
            "preparation": preparation,
            "measurements": [
                [[gate_json.gate_to_json(gate) for gate in gates] for gates in own]
                for own in self.measurements
            ],
            "inequality": self.inequality.to_json(),
        }

    @classmethod
    def from_json(cls, record: Any) -> "BellTest":
        """Rebuilds a test.

        Args:
            record: The contents of a test file, as `to_json` gives them.

        Returns:
            The test.

        Raises:
            InputError: If the record is malformed, of another kind, or of a newer version.
        """
        with storage.reading(record, "test", newest=2):
            inequality = Inequality.from_json(record["inequality"])
            return cls(
                gate_json.preparation_from_json(record["preparation"], inequality.outcomes),
                [
                    [[gate_json.gate_from_json(gate) for gate in gates] for gates in own]
                    for own in record["measurements"]
                ],
                inequality,
                name=str(record["name"]),
                pauli_settings=bool(record["pauli_settings"]),
                measures_singlet_fraction=bool(record["measures_singlet_fraction"]),
                missed_outcome=record.get("missed_outcome", 0),
            )

    def _summary(self) -> Summary:
        inequality = self.inequality
        rows = [
            ("scenario", layout.describe_shape(inequality.coefficients.shape)),
            ("circuits", f"{inequality.needed.sum()} needed of {inequality.needed.size}"),
            ("quantum value", f"{self.quantum_value:.6f}"),
        ]
        return Summary(self.name, rows)

    def __repr__(self) -> str:
        return f"<BellTest {self.name!r}>"


def checked_test(test: object) -> BellTest:
    if isinstance(test, Inequality):
        raise InputError("this needs a test with circuits; an inequality alone has none")
    if not isinstance(test, BellTest):
        raise InputError(f"expected a BellTest, not {type(test).__name__}")
    return test
