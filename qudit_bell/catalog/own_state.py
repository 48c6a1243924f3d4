"""A test's measurements on the state that the user's own source emits."""

import math
import warnings
from collections.abc import Iterable, Sequence
from typing import Any, Protocol, runtime_checkable

import numpy as np

from qudit_bell import plain
from qudit_bell.catalog import circuits
from qudit_bell.catalog.bell_test import BellTest, replaced, uncompiled
from qudit_bell.catalog.stabilizer_states import ghz_preparation
from qudit_bell.core import checks
from qudit_bell.core.errors import InputError
from qudit_bell.core.spelling import option
from qudit_bell.phase_space import states

_ROUNDED_WITHIN = 0.02


def with_state(
    test: BellTest, state: Any = None, *, schmidt: Sequence[float] | str | None = None
) -> BellTest:
    """Keeps a test's measurements and its inequality, but shares another state.

    Args:
        test: The test.
        state: A state vector or a density matrix, with party 0 as the most significant digit. One
            that is slightly unphysical, as tomography gives it, is replaced by the nearest state,
            with a warning that says how far that was.
        schmidt: Instead, the probabilities p_k of the state Σ √p_k |k…k⟩. Each term keeps the phase
            that it has in the test's own state.

    Returns:
        The new test, in whole gates even if the old one was compiled for a device.

    Raises:
        InputError: If the state has the wrong size or is far from any state, or if `schmidt` is
            given for a test whose own state is not of that form.

    >>> import qudit_bell as qb
    >>> round(with_state(qb.cglmp(d=3), schmidt=[0.38, 0.24, 0.38]).quantum_value, 3)
    2.915
    """
    if (state is None) == (schmidt is None):
        raise InputError(f"give either {option('state')} or {option('schmidt')}")
    test = uncompiled(test)
    if schmidt is not None:
        amplitudes, d = _schmidt_amplitudes(test, schmidt), test.dimensions[0]
        preparation = ghz_preparation(d, len(test.dimensions), plain.PureStateGate(amplitudes, [d]))
        description = "Schmidt weights " + ",".join(f"{p:.4g}" for p in np.abs(amplitudes) ** 2)
    else:
        array = physical(state)
        if len(array) != math.prod(test.dimensions):
            raise InputError(
                f"the state has size {len(array)}, but this test's qudits have the dimensions "
                f"{test.dimensions}, and so need size {math.prod(test.dimensions)}"
            )
        preparation, description = circuits.preparing(array, test.dimensions), "your state"
    return replaced(test, preparation=preparation, name=f"{test.name} on {description}")


@runtime_checkable
class _LabelledTable(Protocol):
    """What a pandas DataFrame has."""

    index: Iterable[object]
    columns: Iterable[object]


def physical(measured: object) -> np.ndarray:
    """Returns the nearest state, and warns of its distance unless that is only rounding."""
    if isinstance(measured, _LabelledTable):
        for axis in (measured.index, measured.columns):
            labels = [label for label in axis if isinstance(label, str)]
            if labels != sorted(labels):
                raise InputError(
                    f"the state's labels ({', '.join(labels[:4])}) are not in ascending order; "
                    "sort its rows and columns, or give it as an array if the order is right"
                )
    state, distance = states.nearest_state(measured)
    if distance > states.TOLERANCE:
        warnings.warn(
            "The given state is not quite physical, so the nearest state is used. Their trace "
            f"distance is {distance:.2g}.",
            stacklevel=3,
        )
    return state


def schmidt_weights(schmidt: Sequence[float] | str, d: int | None) -> np.ndarray:
    """Checks the probabilities of d levels, or of any number from 2, and normalises them."""
    weights = np.array(
        [float(checks.fraction("schmidt", p)) for p in checks.items("schmidt", schmidt)]
    )
    has_right_length = len(weights) == d if d else len(weights) >= 2
    if not has_right_length or weights.min() < 0:
        count = d or "two or more"
        raise InputError(f"{option('schmidt')} needs {count} probabilities, one for each level")
    total = float(weights.sum())
    if abs(total - 1) > _ROUNDED_WITHIN:
        message = f"{option('schmidt')} needs probabilities that sum to 1, not {total:.4g}"
        if abs(weights @ weights - 1) <= _ROUNDED_WITHIN:
            message += "; these look like amplitudes, so square them"
        raise InputError(message)
    return np.asarray(weights / total)


def _schmidt_amplitudes(test: BellTest, schmidt: Sequence[float] | str) -> np.ndarray:
    d = test.dimensions[0]
    weights = schmidt_weights(schmidt, d)
    if test.state.ndim == 1 and set(test.dimensions) == {d}:
        terms = test.state.reshape(test.dimensions)[(range(d),) * len(test.dimensions)]
        if np.isclose(np.linalg.norm(terms), 1):
            return np.asarray(np.sqrt(weights) * np.exp(1j * np.angle(terms.round(12))))
    raise InputError(
        f"{option('schmidt')} is for tests whose own state is a sum of terms |k...k>, which that "
        f"of {test.name} is not; give the whole state with {option('state')}"
    )
