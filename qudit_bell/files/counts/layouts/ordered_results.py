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
    if not isinstance(part, Value) or isinstance(part.content, numbers.Real | None):
        return None
    is_table = isinstance(part.content, np.ndarray) and not request.circuits.keys
    if is_table or circuit_results.is_keyed(part.content):
        return None
    return Match(functools.partial(_entries, part.content), ("bits",))


def _entries(content: Any, tally: Tally) -> Iterator[Entry]:
    batch = _circuits(content, tally.request)
    places = [f"{tally.source}, result {number + 1}" for number in range(len(batch))]
    return circuit_results.ResultReader(tally).in_order(dict(zip(places, batch, strict=True)))


def _circuits(content: Any, request: Request) -> list[Any]:
    """Splits a batch into the results of single circuits."""
    if (records := stacks.circuits(content)) is not None:
        return records
    if isinstance(content, np.ndarray):
        return list(content) if content.ndim > request.parties else [content]
    if not isinstance(content, list | tuple) or not content or isinstance(content[0], numbers.Real):
        return [content]
    are_strings = all(isinstance(item, str) for item in content)
    if are_strings and all(stacks.circuits(shot) is None for shot in dict.fromkeys(content)):
        return [content]
    return [circuit for item in content for circuit in stacks.within(item)]
