"""The results of software stacks, as objects or as their JSON. Each module here reads one stack's.

A module has `circuits(value)`, which returns a record for each circuit if the value is its stack's,
and otherwise None. None imports its vendor's package, whose loader may build whatever a file names.
"""

import functools
import importlib
import pkgutil
import zlib
from collections.abc import Mapping
from dataclasses import dataclass
from types import ModuleType
from typing import Any

import numpy as np

from qudit_bell.core.errors import InputError
from qudit_bell.core.remarks import Remark


@dataclass(frozen=True)
class Register:
    """Shots whose digits have known positions.

    Attributes:
        digits: `[shot, digit]`.
        positions: The stack's number of each digit.
        counts: How often each shot occurred; once, if None.
        holds_bits: Whether these are bits, and not one qudit each.
        is_printed_backwards: Whether the stack prints the first digit on the right.
    """

    digits: np.ndarray
    positions: tuple[int, ...]
    counts: list[Any] | None = None
    holds_bits: bool = True
    is_printed_backwards: bool = False


@dataclass(frozen=True)
class Record:
    """One circuit's results.

    Attributes:
        shots: A register, a mapping from shots to their counts, or a list of shots.
        levels: For each party, the physical level that stands for each of the test's.
        is_postselected: Whether the stack has left shots out for their outcomes.
        notes: What was ignored, or taken to mean something.
        warnings: What puts a verdict in doubt.
    """

    shots: Any
    levels: list[list[int]] | None = None
    is_postselected: bool = False
    notes: tuple[Remark, ...] = ()
    warnings: tuple[Remark, ...] = ()


def circuits(value: Any) -> list[Record] | None:
    """Returns the results of each circuit, or None if the value is no stack's."""
    if isinstance(value, Record):
        return [value]
    for stack in _stacks():
        try:
            records: list[Record] | None = stack.circuits(value)
        except InputError:
            raise
        except (LookupError, TypeError, ValueError, AttributeError, OverflowError, zlib.error):
            raise InputError(f"this result of {stack.NAME} is malformed") from None
        if records is not None:
            return records
    return None


def within(value: Any) -> list[Any]:
    """Like `circuits`, but looks into a list, as Cirq's sweeps are, and keeps anything else."""
    if (records := circuits(value)) is not None:
        return records
    if isinstance(value, list | tuple) and value and circuits(value[0]) is not None:
        return [record for item in value for record in within(item)]
    return [value]


def is_object(value: object) -> bool:
    """Whether a value is of no built-in type. Ask this first: checking a protocol is slow."""
    return type(value).__module__ != "builtins"


def has_keys(value: object, *keys: str) -> bool:
    return isinstance(value, Mapping) and all(key in value for key in keys)


def bits_of(packed: Any, width: int, *, from_end: bool) -> np.ndarray:
    """Unpacks bytes `[…, byte]`, of which the bits fill the front or, from the last on, the end."""
    bits = np.unpackbits(np.asarray(packed, dtype=np.uint8), axis=-1)
    if not 0 < width <= bits.shape[-1]:
        raise ValueError("the width does not fit the bytes")
    return (bits[..., ::-1] if from_end else bits)[..., :width]


@functools.cache
def _stacks() -> list[ModuleType]:
    return [importlib.import_module(f"{__name__}.{m.name}") for m in pkgutil.iter_modules(__path__)]
