"""The description of an imperfect device."""

import dataclasses
import functools
from dataclasses import dataclass
from typing import Any, TypeVar

import numpy as np

from qudit_bell.catalog.bell_test import BellTest
from qudit_bell.core import checks
from qudit_bell.core.display import Displayable, Summary
from qudit_bell.core.errors import InputError, unknown_name
from qudit_bell.core.spelling import option

PROBABILITIES = (
    "visibility",
    "depolarizing",
    "dephasing",
    "damping",
    "one_qudit_error",
    "two_qudit_error",
    "readout_error",
    "efficiency",
)
SCALARS = (*PROBABILITIES, "phase_error")


Class = TypeVar("Class", bound=type)


def _suggesting_spellings(cls: Class) -> Class:
    """Answers a misspelt keyword with the nearest one, and leaves the signature for `help`."""
    initialise, known = vars(cls)["__init__"], list(cls.__annotations__)

    @functools.wraps(initialise)
    def checked(self: object, *arguments: Any, **parameters: Any) -> None:
        for name in parameters.keys() - known:
            raise unknown_name("noise parameter", name, known)
        initialise(self, *arguments, **parameters)

    cls.__init__ = checked  # type: ignore[misc]
    return cls


@_suggesting_spellings
@dataclass(frozen=True, kw_only=True, repr=False)
class Noise(Displayable):
    """What can go wrong. The defaults describe a perfect device.

    Between preparation and measurement act, in this order, `dephasing`, `damping`,
    `depolarizing` and `visibility`.

    Attributes:
        visibility: With probability 1 − visibility, all qudits together become maximally mixed.
        depolarizing: The probability that a qudit becomes maximally mixed, for each qudit.
        dephasing: The probability that a qudit loses all its coherences, for each qudit.
        damping: The probability that each of a level's quanta decays down the ladder.
        one_qudit_error: The depolarizing probability after each one-qudit gate.
        two_qudit_error: The same after each gate on two or more qudits, for those together.
        phase_error: Each one-qudit diagonal gate puts an extra phase of k times this angle, in
            radians, on level k.
        readout_error: The probability of reading one of the wrong outcomes, all equally likely.
        confusion: Instead of that, a matrix whose entry [i][j] is the probability of reading j
            when the outcome is i; or one such matrix per party.
        efficiency: The probability that a party detects its qudit. A miss counts as the test's
            `missed_outcome`.
        discard_missed: Whether to discard trials with a miss instead, assuming fair sampling.

    Raises:
        InputError: If a parameter is unknown or out of its range.

    >>> Noise(visibility=0.97, efficiency=0.9)
    Noise(visibility=0.97, efficiency=0.9)
    """

    visibility: float = 1.0
    depolarizing: float = 0.0
    dephasing: float = 0.0
    damping: float = 0.0
    one_qudit_error: float = 0.0
    two_qudit_error: float = 0.0
    phase_error: float = 0.0
    readout_error: float = 0.0
    confusion: Any = None
    efficiency: float = 1.0
    discard_missed: bool = False

    def __post_init__(self) -> None:
        checks.keep(self, **{n: checks.probability(n, getattr(self, n)) for n in PROBABILITIES})
        checks.keep(self, phase_error=checks.real("phase_error", self.phase_error))
        checks.keep(self, discard_missed=checks.flag("discard_missed", self.discard_missed))
        if self.discard_missed and self.efficiency < 1e-18:
            raise InputError("at this efficiency, discarding the misses leaves no trials")
        if self.confusion is not None:
            if self.readout_error:
                raise InputError(
                    f"give either {option('readout_error')} or {option('confusion')}, not both"
                )
            checks.keep(self, confusion=_checked_confusion(self.confusion))

    def replace(self, **changes: Any) -> "Noise":
        """Changes some parameters.

        Args:
            **changes: New values for any of the keywords of `Noise`.

        Returns:
            A copy with those values.

        Raises:
            InputError: If a parameter is unknown or out of its range.
        """
        return dataclasses.replace(self, **changes)

    def to_json(self) -> dict[str, Any]:
        """Returns the parameters that differ from a perfect device's."""
        defaults = {field.name: field.default for field in dataclasses.fields(self)}
        return {name: value for name, value in vars(self).items() if value != defaults[name]}

    def _summary(self) -> Summary:
        rows = [(name, str(value)) for name, value in self.to_json().items()]
        return Summary("Noise" if rows else "No noise", rows)

    def __repr__(self) -> str:
        return f"Noise({', '.join(f'{name}={value!r}' for name, value in self.to_json().items())})"


def checked_noise(noise: object) -> Noise:
    """Takes None for a perfect device."""
    if noise is not None and not isinstance(noise, Noise):
        raise InputError(f"noise must be a Noise, such as Noise(visibility=0.9), not {noise!r}")
    return noise or Noise()


def describe(noise: Noise) -> str:
    """Lists the imperfections on one line."""
    parts = [
        f"{name} {value:g}" if name in SCALARS else name for name, value in noise.to_json().items()
    ]
    return ", ".join(parts) or "none"


def kept_share(noise: Noise, parties: int) -> float:
    """The share of the trials that is recorded."""
    return noise.efficiency**parties if noise.discard_missed else 1.0


def readout_matrices(noise: Noise, test: BellTest) -> list[np.ndarray]:
    """Returns each party's `[true outcome, recorded outcome]` probabilities, misses included."""
    dimensions = test.inequality.outcomes
    if noise.confusion is None:
        wrong = noise.readout_error
        matrices = [np.where(np.eye(d), 1 - wrong, wrong / (d - 1)) for d in dimensions]
    else:
        given = noise.confusion * len(dimensions) if len(noise.confusion) == 1 else noise.confusion
        matrices = [np.array(matrix) for matrix in given]
        if (sizes := tuple(map(len, matrices))) != dimensions:
            raise InputError(
                f"the confusion matrices have sizes {sizes}, "
                f"but the parties have {dimensions} outcomes"
            )
    detected = 1.0 if noise.discard_missed else noise.efficiency
    matrices = [detected * matrix / matrix.sum(axis=1, keepdims=True) for matrix in matrices]
    for matrix in matrices:
        matrix[:, test.missed_outcome] += 1 - detected
    return matrices


def _checked_confusion(confusion: Any) -> tuple[tuple[tuple[float, ...], ...], ...]:
    """Returns a tuple of matrices: one for all parties, or one for each."""
    try:
        per_party = np.ndim(confusion[0]) == 2
    except (TypeError, ValueError, LookupError):
        raise InputError("confusion must be a square matrix, or one for each party") from None
    matrices = []
    for given in confusion if per_party else [confusion]:
        matrix = checks.numeric_array("confusion", given).astype(float)
        if matrix.ndim != 2 or len(matrix) != matrix.shape[1] or matrix.min() < 0:
            raise InputError("confusion must be a square matrix of probabilities")
        for row, total in enumerate(matrix.sum(axis=1)):
            if abs(total - 1) > 1e-6:
                raise InputError(f"row {row} of the confusion matrix sums to {total:.7g}, not 1")
        matrices.append(tuple(map(tuple, matrix.tolist())))
    return tuple(matrices)
