"""Cirq's results and their JSON, read without Cirq, whose loader builds whatever a file names."""

import io
import math
from collections.abc import Mapping
from typing import Any

import numpy as np

from qudit_bell.core import limits
from qudit_bell.core.errors import InputError


def is_cirq_result(value: Any) -> bool:
    return "cirq_type" in value if isinstance(value, Mapping) else hasattr(value, "records")


def cirq_shots(result: Any, parties: int) -> tuple[np.ndarray, list[str]]:
    """Returns the outcomes `[shot, party]`, and the measurement keys that are not a party's."""
    records = _unpacked_records(result) if isinstance(result, Mapping) else result.records
    keys = [f"q{party}" for party in range(parties)]
    if not set(keys) <= set(records) or f"q{parties}" in records:
        raise InputError(
            f"the {parties} parties must be measured under the keys {', '.join(keys)}, "
            f"but the Cirq result has {', '.join(records) or 'none'}"
        )
    columns = [np.asarray(records[key]) for key in keys]
    for key, column in zip(keys, columns, strict=True):
        if column.dtype.kind not in "biu" or column.shape[:1] != (column.size,):
            raise InputError(f"the key {key} must hold one outcome of one qudit for each shot")
    if len({column.size for column in columns}) > 1:
        raise InputError("the Cirq result's keys differ in their numbers of shots")
    shots = np.stack([column.ravel() for column in columns], axis=1).astype(np.int64)
    return shots, sorted(set(records) - set(keys))


def _unpacked_records(record: Mapping[str, Any]) -> dict[str, np.ndarray]:
    packed = record.get("records", record.get("measurements"))
    if packed is None:
        raise InputError(f"expected a Cirq result, not a Cirq {record['cirq_type']}")
    try:
        return {key: _unpacked(digits) for key, digits in packed.items()}
    except (KeyError, TypeError, ValueError, AttributeError, EOFError):
        raise InputError("the Cirq result is malformed; write it with cirq.to_json") from None


def _unpacked(digits: Mapping[str, Any]) -> np.ndarray:
    raw, shape = bytes.fromhex(digits["packed_digits"]), digits["shape"]
    limits.check_size("a Cirq result", shape)
    if not digits["binary"]:
        return np.lib.format.read_array(io.BytesIO(raw), allow_pickle=False).reshape(shape)
    bits = np.unpackbits(np.frombuffer(raw, dtype=np.uint8))
    return bits[: math.prod(shape)].reshape(shape)
