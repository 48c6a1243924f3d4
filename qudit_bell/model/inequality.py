"""A Bell inequality in probability form."""

import functools
import hashlib
import math
import warnings
from collections.abc import Sequence
from dataclasses import KW_ONLY, asdict, dataclass
from typing import Any, Protocol, runtime_checkable

import numpy as np

import qudit_bell
from qudit_bell.core import checks, storage
from qudit_bell.core.errors import InputError
from qudit_bell.model import notations, tensors
from qudit_bell.model.formula_reading import read_formula
from qudit_bell.model.symmetry import Symmetry

_SECONDS_FOR_A_CHECK = 1
_BARE_MATRIX = (
    "; index 0 of each axis is for the marginals, so a matrix of correlators alone has the "
    "notation bare-correlator"
)


@dataclass(frozen=True, eq=False, repr=False)
class Inequality:
    """The functional Σ c[x, a] p(a|x), which local models keep at or below a bound.

    Two inequalities are equal when their coefficients are.

    Attributes:
        coefficients: The real tensor `c[x1…xn, a1…an]`, settings first.
        name: A label for reports.
        symmetries: Generators of relabellings that the solver may verify and use.

    Raises:
        InputError: If the coefficients are not a finite real tensor of 2 to 6 parties.

    >>> x, y, a, b = np.indices((2, 2, 2, 2))
    >>> chsh = Inequality((-1) ** (a + b + x * y), name="chsh")
    >>> chsh.score([[0, 0], [0, 0]])
    2.0
    """

    coefficients: np.ndarray
    _: KW_ONLY
    name: str = ""
    symmetries: Sequence[Symmetry] = ()

    def __post_init__(self) -> None:
        coefficients = checks.numeric_array("the coefficients", self.coefficients)
        tensors.check_layout("the coefficients", coefficients)
        coefficients = checks.read_only(coefficients, np.float64)
        checks.set_fields(self, coefficients=coefficients, symmetries=tuple(self.symmetries))

    @property
    def parties(self) -> int:
        """The number of parties."""
        return self.coefficients.ndim // 2

    @property
    def settings(self) -> tuple[int, ...]:
        """The number of settings of each party."""
        return self.coefficients.shape[: self.parties]

    @property
    def outcomes(self) -> tuple[int, ...]:
        """The number of outcomes of each party."""
        return self.coefficients.shape[self.parties :]

    @functools.cached_property
    def needed(self) -> np.ndarray:
        """For each setting combination, whether its outcomes affect the value."""
        spread = np.ptp(self.coefficients, axis=tensors.outcome_axes(self.coefficients))
        return checks.read_only(spread > 0, np.bool_)

    @property
    def needed_settings(self) -> list[tensors.Setting]:
        """The setting combinations that must be measured, in lexicographic order."""
        return [tuple(setting) for setting in np.argwhere(self.needed).tolist()]

    @property
    def offset(self) -> float:
        """What the combinations that are not needed add to the value, whatever happens in them."""
        return math.fsum(self.coefficients[(~self.needed, *[0] * self.parties)])

    @functools.cached_property
    def fingerprint(self) -> str:
        """A SHA-256 hash of the shape and the coefficients."""
        return fingerprint(self.coefficients)

    def value(self, probabilities: np.ndarray) -> float:
        """Scores a behaviour.

        Args:
            probabilities: `p[x…, a…]`, which is read on the needed combinations only.

        Returns:
            The Bell value.

        Raises:
            InputError: If the array has another shape than the coefficients.
        """
        table = checks.numeric_array("the probabilities", probabilities)
        self.check_shape("the probabilities", table.shape)
        return float(np.vdot(self.coefficients[self.needed], table[self.needed])) + self.offset

    def score(self, strategy: Sequence[Sequence[int]]) -> float:
        """Scores a deterministic local strategy.

        Args:
            strategy: For each party, the outcome of each of its settings.

        Returns:
            The Bell value.

        Raises:
            InputError: If the strategy does not fit the settings and outcomes.
        """
        choices = tuple(tuple(checks.integer("an outcome", a) for a in party) for party in strategy)
        if tuple(map(len, choices)) != self.settings or not all(
            0 <= a < count
            for party, count in zip(choices, self.outcomes, strict=True)
            for a in party
        ):
            scenario = tensors.describe_shape(self.coefficients.shape)
            raise InputError(f"the strategy does not fit {scenario}")
        return math.fsum(self.coefficients[tensors.strategy_cells(choices)].flat)

    def check_shape(self, what: str, shape: tuple[int, ...]) -> None:
        """Checks that a tensor belongs to the same scenario.

        Args:
            what: What to call the tensor in the error.
            shape: Its shape.

        Raises:
            InputError: If that is not the shape of the coefficients.
        """
        if shape != self.coefficients.shape:
            raise InputError(
                f"{what} have {tensors.describe_shape(shape)}, "
                f"but the inequality has {tensors.describe_shape(self.coefficients.shape)}"
            )

    @classmethod
    def from_notation(
        cls,
        array: Any,
        notation: notations.Notation,
        *,
        settings: Sequence[int] | None = None,
        outcomes: Sequence[int] | None = None,
        name: str = "",
    ) -> "Inequality":
        """Builds an inequality from an array in a stated notation.

        Args:
            array: The coefficients.
            notation: "probability", "outcomes-first", "collins-gisin", "correlator" or
                "bare-correlator", as `docs/file-formats.md` defines them.
            settings: Each party's number of settings, to be checked against the array.
            outcomes: Each party's number of outcomes. Collins-Gisin notation needs them.
            name: A label for reports.

        Returns:
            The inequality, in probability form.

        Raises:
            InputError: If the array does not fit the notation, or the stated numbers.

        >>> Inequality.from_notation([[0, 0, 0], [0, 1, 1], [0, 1, -1]], "correlator").settings
        (2, 2)
        """
        inequality = cls(notations.to_probability(array, notation, outcomes), name=name)
        hint = _BARE_MATRIX if notation == "correlator" else ""
        actual = {"settings": inequality.settings, "outcomes": inequality.outcomes}
        for what, stated in (("settings", settings), ("outcomes", outcomes)):
            if stated is not None and tuple(stated) != actual[what]:
                scenario = tensors.describe_shape(inequality.coefficients.shape)
                raise InputError(
                    f"{what} is given as {list(stated)}, but in {notation} notation the "
                    f"coefficients have {scenario}{hint}"
                )
        if notation == "correlator" and settings is None and 1 in inequality.settings:
            warnings.warn(
                f"The correlators are read with settings {inequality.settings}, and a party with "
                f"only one setting cannot show nonlocality{_BARE_MATRIX}.",
                stacklevel=2,
            )
        return inequality

    @classmethod
    def from_formula(
        cls, formula: str, *, d: int | None = None, scenario: Sequence[int] = (), name: str = ""
    ) -> "Inequality":
        """Reads a formula in correlators or probabilities, as `docs/file-formats.md` describes.

        It warns if it had to choose a reading, or if a stated bound is not the local bound.

        Args:
            formula: The text, with or without a bound. It is parsed, and never evaluated.
            d: The number of outcomes of each setting, if that is not 2.
            scenario: Instead, each party's number of settings, then each one's of outcomes.
            name: A label for reports.

        Returns:
            The inequality, in probability form.

        Raises:
            InputError: If the formula is malformed or too large, or does not fit the scenario.

        >>> Inequality.from_formula("A0*B0 + A0*B1 + A1*B0 - A1*B1").score([[0, 0], [0, 0]])
        2.0
        """
        if not isinstance(formula, str):
            raise InputError(f"a formula must be text, not {type(formula).__name__}")
        coefficients, bound = read_formula(formula, d, notations.checked_scenario(scenario))
        inequality = cls(coefficients, name=name)
        if bound is not None:
            confirms_bound(inequality, bound)
        return inequality

    def to_notation(self, notation: notations.Notation) -> np.ndarray:
        """Converts the coefficients.

        Args:
            notation: One of those that `from_notation` takes.

        Returns:
            The array in that notation.

        Raises:
            InputError: If the notation is unknown, or cannot express this inequality.
        """
        return notations.from_probability(self.coefficients, notation)

    def to_json(self) -> dict[str, Any]:
        """Returns the contents of an inequality file."""
        record = storage.header("inequality") | {
            "name": self.name,
            "settings": list(self.settings),
            "outcomes": list(self.outcomes),
            "notation": "probability",
            "coefficients": self.coefficients.tolist(),
        }
        if self.symmetries:
            record["symmetries"] = [asdict(symmetry) for symmetry in self.symmetries]
        return record

    @classmethod
    def from_json(cls, record: Any) -> "Inequality":
        """Rebuilds an inequality.

        Args:
            record: The contents of an inequality file.

        Returns:
            The inequality.

        Raises:
            InputError: If the record is malformed, of another kind, or of a newer version.
        """
        with storage.reading(record, "inequality"):
            inequality = cls.from_notation(
                record["coefficients"],
                record["notation"],
                settings=record["settings"],
                outcomes=record["outcomes"],
            )
            symmetries = [Symmetry(**symmetry) for symmetry in record.get("symmetries", ())]
        name = str(record.get("name") or "")
        return cls(inequality.coefficients, name=name, symmetries=symmetries)

    def __eq__(self, other: object) -> bool:
        if not isinstance(other, Inequality):
            return NotImplemented
        return self.fingerprint == other.fingerprint

    def __hash__(self) -> int:
        return hash(self.fingerprint)

    def __repr__(self) -> str:
        label = f" {self.name!r}" if self.name else ""
        return f"<Inequality{label} with {tensors.describe_shape(self.coefficients.shape)}>"


@runtime_checkable
class HasInequality(Protocol):
    """Anything that carries an inequality, such as a `BellTest`."""

    @property
    def inequality(self) -> Inequality: ...


def inequality_of(source: Inequality | HasInequality) -> Inequality:
    inequality = source.inequality if isinstance(source, HasInequality) else source
    if not isinstance(inequality, Inequality):
        raise InputError(f"expected an Inequality or a BellTest, not {type(source).__name__}")
    return inequality


def confirms_bound(inequality: Inequality, stated: float) -> bool:
    """Warns of a wrong stated bound, the only sign that terms were mistyped or misread."""
    local = qudit_bell.local_bound(inequality, time_limit=_SECONDS_FOR_A_CHECK)
    nearest = min(max(stated, local.lower), local.upper)
    if math.isclose(stated, nearest, rel_tol=1e-6, abs_tol=1e-6):
        return True
    warnings.warn(
        f"{inequality.name or 'The formula'} states the local bound {stated:g}, but as it was "
        f"read, that is {local.describe()}. Check the notation and the order of the terms.",
        stacklevel=3,
    )
    return False


def fingerprint(tensor: np.ndarray) -> str:
    """Returns the SHA-256 of the shape's text, and then of the entries as little-endian doubles."""
    digest = hashlib.sha256(repr(tensor.shape).encode())
    for part in tensor:
        digest.update((part + 0.0).astype("<f8").tobytes())  # -0.0 + 0.0 is 0.0
    return digest.hexdigest()


def scale_of(inequality: Inequality) -> float:
    """Returns Σ_x max_a |c|, which no score exceeds. Rounding errors are relative to it."""
    coefficients = inequality.coefficients
    axes = tensors.outcome_axes(coefficients)
    magnitudes = np.maximum(coefficients.max(axis=axes), -coefficients.min(axis=axes))
    if magnitudes.max() > 1e250:
        raise InputError("coefficients above 1e250 would overflow; rescale the inequality")
    return float(magnitudes.sum())
