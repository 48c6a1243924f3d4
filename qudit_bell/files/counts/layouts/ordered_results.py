"""One circuit's results, or a batch of them, whose settings the user lists in order."""

import functools
import numbers
from collections.abc import Iterator
from typing import Any

import numpy as np

from qudit_bell.files.counts import stacks
from qudit_bell.files.counts.layouts import Match
from qudit_bell.files.counts.sources import circuit_results
from qudit_bell.files.counts.sources.opening import Part, Value
from qudit_bell.files.counts.tallying.request import Request
from qudit_bell.files.counts.tallying.tally import Entry, Tally


def recognise(part: Part, request: Request) -> Match | None:
    if not isinstance(part, Value) or circuit_results.is_keyed(content := part.content):
        return None
    if isinstance(content, numbers.Real | None) or (
        isinstance(content, np.ndarray) and not request.circuits.keys
    ):
        return None
    return Match(functools.partial(_entries, content), ("bits",))


def _entries(content: Any, tally: Tally) -> Iterator[Entry]:
    batch = _circuits(content, tally.request)
    places = [f"{tally.source}, result {number + 1}" for number in range(len(batch))]
    return circuit_results.ResultReader(tally).in_order(dict(zip(places, batch, strict=True)))


def _circuits(content: Any, request: Request) -> list[Any]:
    """Splits a batch into the results of single circuits."""
    if (found := stacks.circuits(content)) is not None:
        return found
    if isinstance(content, np.ndarray):
        return list(content) if content.ndim > request.parties else [content]
    if not isinstance(content, list | tuple) or any(
        isinstance(own, numbers.Real) for own in content[:1]
    ):
        return [content]
    if all(isinstance(own, str) and stacks.circuits(own) is None for own in content):
        return [content]
    return [circuit for own in content for circuit in stacks.within(own)]
