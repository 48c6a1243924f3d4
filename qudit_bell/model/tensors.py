"""The settings-first layout `[x1…xn, a1…an]` of coefficients, counts and probabilities."""

from collections.abc import Mapping, Sequence
from typing import Any, Literal

import numpy as np

from qudit_bell.core import checks, limits
from qudit_bell.core.errors import InputError, unknown_name
from qudit_bell.core.spelling import option

Setting = tuple[int, ...]
"""One setting per party: a setting combination."""

Strategy = tuple[tuple[int, ...], ...]
"""A deterministic local strategy: for each party, the outcome of each of its settings."""

Draw = Literal["uniform", "best"] | Sequence[Any] | np.ndarray
"""A distribution of the settings: "uniform", or a weight for each combination."""


def checked_setting(setting: Any, counts: tuple[int, ...]) -> Setting:
    combination = tuple(checks.integer("a setting", x, minimum=0) for x in np.ravel(setting))
    if len(combination) != len(counts) or any(np.greater_equal(combination, counts)):
        raise InputError(f"no combination {combination}: the parties have {counts} settings")
    return combination


def check_layout(name: str, tensor: np.ndarray) -> None:
    if tensor.ndim % 2 or tensor.ndim < 4 or tensor.size == 0:
        raise InputError(
            f"{name} must have a settings axis per party, then an outcomes axis per party, "
            f"as in [x, y, a, b]; got shape {tensor.shape}"
        )
    limits.check_parties(tensor.ndim // 2)
    limits.check_size(name, tensor.shape)


def outcome_axes(tensor: np.ndarray) -> tuple[int, ...]:
    return tuple(range(tensor.ndim // 2, tensor.ndim))


def sum_outcomes(tensor: np.ndarray) -> np.ndarray:
    """Returns one sum per setting combination."""
    return np.asarray(tensor.sum(axis=outcome_axes(tensor)))


def over_outcomes(per_setting: np.ndarray) -> np.ndarray:
    """Views one number per setting combination so that it broadcasts over the outcomes."""
    return per_setting.reshape(per_setting.shape + (1,) * per_setting.ndim)


def unzipped(tensor: np.ndarray) -> np.ndarray:
    """Reorders axes from a pair per party, `[x, a, y, b]`, to `[x, y, a, b]`."""
    return tensor.transpose(*range(0, tensor.ndim, 2), *range(1, tensor.ndim, 2))


def zipped(tensor: np.ndarray) -> np.ndarray:
    """Turns `[x, y, a, b]` into `[(x, a), (y, b)]`, with one axis per party."""
    parties = tensor.ndim // 2
    paired = tensor.transpose([axis for i in range(parties) for axis in (i, parties + i)])
    return paired.reshape([tensor.shape[i] * tensor.shape[parties + i] for i in range(parties)])


def along_axes(tensor: np.ndarray, matrices: Mapping[int, Any]) -> np.ndarray:
    """Applies each matrix, dense or sparse, to the axis that is its key."""
    for axis, matrix in matrices.items():
        swapped = tensor.swapaxes(0, axis)
        product = matrix @ swapped.reshape(len(swapped), -1)
        tensor = product.reshape(-1, *swapped.shape[1:]).swapaxes(0, axis)
    return tensor


def usual_orders(parties: int) -> dict[str, list[int]]:
    """Returns the other orders in which people list the axes, by their descriptions."""
    settings, outcomes = list(range(parties)), list(range(parties, 2 * parties))
    pairs = list(zip(settings, outcomes, strict=True))
    return {
        "settings and outcomes were swapped": outcomes + settings,
        "each party's setting were followed by its outcome": [i for pair in pairs for i in pair],
        "each party's outcome were followed by its setting": [i for p in pairs for i in p[::-1]],
        "the parties' outcomes were in reverse order": settings + outcomes[::-1],
    }


def outcomes_reversed(tensor: np.ndarray) -> np.ndarray:
    """Reorders axes from `[x, y, a, b]` to `[x, y, b, a]`, as the wrong order of bits does."""
    return tensor.transpose(*range(tensor.ndim // 2), *reversed(outcome_axes(tensor)))


def uniform_settings(settings: tuple[int, ...]) -> np.ndarray:
    """Returns the distribution in which each party draws its setting uniformly."""
    return np.full(settings, 1 / np.prod(settings))


def distribution(declared: Any, settings: tuple[int, ...]) -> np.ndarray:
    """Checks "uniform", or one weight per setting combination, and returns probabilities."""
    if isinstance(declared, str):
        if declared != "uniform":
            raise unknown_name("distribution of settings", declared, ["uniform"])
        return checks.read_only(uniform_settings(settings), np.float64)
    weights = checks.numeric_array("settings_drawn", declared)
    if weights.shape != settings or weights.min() < 0 or not weights.any():
        raise InputError(
            f"{option('settings_drawn')} needs a weight of 0 or more for each combination, not all "
            f"of them 0, in the shape {settings}",
            options=["settings_drawn"],
        )
    return checks.read_only(weights / weights.sum(), np.float64)


def is_uneven(drawn: np.ndarray | None) -> bool:
    """Whether there is a distribution of settings, and it is not the uniform one."""
    return drawn is not None and bool(np.ptp(drawn))


def draw_to_json(drawn: np.ndarray | None) -> Any:
    """Returns what `distribution` reads back: "uniform", or the weights. None stays None."""
    if drawn is None:
        return None
    return drawn.tolist() if is_uneven(drawn) else "uniform"


def are_alike(first: Any, second: Any) -> bool:
    """Whether two distributions of settings differ by rounding only."""
    return np.allclose(first, second, rtol=1e-12, atol=0)


def strategy_cells(strategy: Strategy) -> tuple[np.ndarray, ...]:
    """Returns the index of the cell that a strategy picks in each setting combination."""
    settings = np.ix_(*(range(len(outcomes)) for outcomes in strategy))
    return (*settings, *np.ix_(*strategy))


def column_names(parties: int) -> list[str]:
    """Returns the names of the settings' columns, then those of the outcomes'."""
    if parties <= 3:
        return [*"xyz"[:parties], *"abc"[:parties]]
    return [f"{letter}{party + 1}" for letter in "xa" for party in range(parties)]


def describe_settings(mask: np.ndarray) -> str:
    """Names the first few of the setting combinations that a mask selects."""
    first = ", ".join(str(tuple(setting)) for setting in np.argwhere(mask)[:3].tolist())
    count = np.count_nonzero(mask)
    more = f" and {count - 3} more" if count > 3 else ""
    return f"setting combination{'s' if count > 1 else ''} {first}{more}"


def describe_shape(shape: tuple[int, ...]) -> str:
    """Puts a tensor's shape into words.

    >>> describe_shape((2, 3, 4, 4))
    '2x3 settings and 4x4 outcomes'
    """
    parties = len(shape) // 2
    settings, outcomes = ("x".join(map(str, part)) for part in (shape[:parties], shape[parties:]))
    return f"{settings} settings and {outcomes} outcomes"
