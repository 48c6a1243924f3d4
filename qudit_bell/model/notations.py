"""Conversions between probability form and the other usual notations of an inequality.

Collins-Gisin and correlator arrays have one axis per party, on which index 0 leaves the party
out. They hold only what no-signalling data can see, so a round trip through them keeps every such
value, but may move constants and marginal terms between setting combinations. Bare correlators
lack that index, and so hold only the terms of all parties together.
"""

from collections.abc import Sequence
from typing import Any, Literal, get_args

import numpy as np

from qudit_bell.core import checks, limits
from qudit_bell.core.errors import InputError, unknown_name
from qudit_bell.core.spelling import option
from qudit_bell.model import tensors

Notation = Literal[
    "probability", "outcomes-first", "collins-gisin", "correlator", "bare-correlator"
]
NOTATIONS = get_args(Notation)
SCENARIO = "the numbers of settings and then of outcomes, such as 2,2,3,3"


def checked_scenario(scenario: Sequence[Any]) -> list[int]:
    sizes = [checks.integer("scenario", n, minimum=1) for n in checks.items("scenario", scenario)]
    if len(sizes) % 2:
        raise InputError(f"{option('scenario')} must list {SCENARIO}")
    if sizes:
        limits.check_parties(len(sizes) // 2)
        limits.check_size("the inequality", sizes)
    return sizes


def to_probability(array: Any, notation: str, outcomes: Sequence[int] | None) -> np.ndarray:
    if notation not in NOTATIONS:
        raise unknown_name("notation", notation, NOTATIONS)
    tensor = checks.numeric_array("the coefficients", array)
    if notation in ("probability", "outcomes-first"):
        return tensor if notation == "probability" else _halves_swapped(tensor)

    limits.check_parties(tensor.ndim)
    if notation == "bare-correlator":
        tensor, notation = np.pad(tensor, (1, 0)), "correlator"
    if notation == "correlator":
        outcomes = [2] * tensor.ndim
    if outcomes is None or len(outcomes) != tensor.ndim:
        raise InputError(
            "Collins-Gisin notation needs the number of outcomes of each party, as in "
            + option("outcomes", (2,) * tensor.ndim)
        )
    scenario = []
    for length, count in zip(tensor.shape, outcomes, strict=True):
        count = checks.integer("a number of outcomes", count, minimum=2)
        settings, remainder = divmod(length - 1, count - 1)
        if remainder or settings < 1:
            raise InputError(f"an axis of length {length} is not 1 + settings x {count - 1}")
        scenario.append((settings, count))
    limits.check_size("the inequality", np.ravel(scenario))
    for settings, count in scenario:
        # Row 0 sums any one setting's outcomes to 1; averaging treats all settings alike.
        absent = np.full((*tensor.shape[1:], settings, count), 1 / settings)
        blocks = np.moveaxis(tensor[1:], 0, -1).reshape(*tensor.shape[1:], settings, count - 1)
        tensor = tensor[0][..., None, None] * absent + blocks @ _coordinates(notation, count)[1:]
    return tensors.unzipped(tensor)


def from_probability(coefficients: np.ndarray, notation: str) -> np.ndarray:
    if notation not in NOTATIONS:
        raise unknown_name("notation", notation, NOTATIONS)
    if notation in ("probability", "outcomes-first"):
        return (coefficients if notation == "probability" else _halves_swapped(coefficients)).copy()

    parties = coefficients.ndim // 2
    if notation == "bare-correlator":
        full = from_probability(coefficients, "correlator")
        joint = full[(slice(1, None),) * parties]
        if np.abs(full - np.pad(joint, (1, 0))).max() > 1e-12 * np.abs(full).max():
            raise InputError("bare correlators cannot hold a constant or marginal terms")
        return joint
    if notation == "correlator" and set(coefficients.shape[parties:]) != {2}:
        raise InputError("correlator notation needs two outcomes for every party")
    tensor = coefficients
    for remaining in range(parties, 0, -1):
        tensor = np.moveaxis(tensor, (0, remaining), (-2, -1))
        tensor = tensor @ np.linalg.inv(_coordinates(notation, tensor.shape[-1]))
        blocks = tensor[..., 1:].reshape(*tensor.shape[:-2], -1)
        tensor = np.concatenate([tensor[..., :1].sum(axis=-2), blocks], axis=-1)
    return tensor


def array_shape(notation: str, scenario: Sequence[int]) -> tuple[int, ...]:
    """Returns the shape of a notation's array, given that of the probabilities."""
    settings, outcomes = scenario[: len(scenario) // 2], scenario[len(scenario) // 2 :]
    if notation in ("probability", "outcomes-first"):
        return (*settings, *outcomes) if notation == "probability" else (*outcomes, *settings)
    if notation != "collins-gisin" and set(outcomes) != {2}:
        raise InputError("correlator notation needs two outcomes for every party")
    absent = 0 if notation == "bare-correlator" else 1
    return tuple(absent + m * (k - 1) for m, k in zip(settings, outcomes, strict=True))


def _coordinates(notation: str, outcomes: int) -> np.ndarray:
    """Returns the rows that map one setting's p(a) to 1 and to the notation's own numbers."""
    rows = [[1, -1]] if notation == "correlator" else np.eye(outcomes)[:-1]
    return np.vstack([np.ones(outcomes), rows])


def _halves_swapped(tensor: np.ndarray) -> np.ndarray:
    return tensor.transpose(np.roll(np.arange(tensor.ndim), tensor.ndim // 2))
