"""Each circuit's results under its setting: as a key, or as the name of their file."""

import functools
import numbers
from collections.abc import Iterator, Mapping
from typing import Any

from qudit_bell.core.errors import FileError
from qudit_bell.core.remarks import Remark
from qudit_bell.files.counts.labels.axis import Label
from qudit_bell.files.counts.layouts import Match
from qudit_bell.files.counts.sources import circuit_results
from qudit_bell.files.counts.sources.digits import setting_of
from qudit_bell.files.counts.sources.opening import Part, Value
from qudit_bell.files.counts.tallying.request import Request
from qudit_bell.files.counts.tallying.tally import Entry, Tally


def recognise(part: Part, request: Request) -> Match | None:
    if not isinstance(part, Value):
        return None
    if part.setting is not None:
        read = functools.partial(_of_one_circuit, part.setting, part.content)
        return Match(read, ("bits",), is_stated=True)
    if circuit_results.is_keyed(part.content):
        return Match(functools.partial(_entries, part.content), ("bits",))
    return None


def _of_one_circuit(setting: tuple[Label, ...], content: Any, tally: Tally) -> Iterator[Entry]:
    tally.expect(levels=True)
    return circuit_results.ResultReader(tally).entries(setting, content, tally.source)


def _entries(content: Mapping[Any, Any], tally: Tally) -> Iterator[Entry]:
    if str(content.get("format")).startswith("qudit-bell/"):
        raise FileError(
            f"{tally.source} is a {content['format']} file, not counts; the test comes last"
        )
    if any(tally.request.circuit_setting(str(key)) for key in content):
        tally.expect(levels=True)
    reader, request = circuit_results.ResultReader(tally), tally.request
    keys: dict[tuple[Label, ...], Any] = {}
    for key, value in content.items():
        place, setting = f"{tally.source}, key {key!r}", setting_of(key, request)
        if setting is None and circuit_results.is_metadata(key, value):
            tally.notes.append(Remark(f"ignored the key {key!r}.", code="ignored-keys"))
            continue
        if setting is None or isinstance(value, numbers.Real):
            raise FileError(
                f"{place}: not a setting for each of {request.parties} parties with its results; "
                + circuit_results.KEY_BY_SETTING
            )
        if keys.setdefault(setting, key) != key:
            raise FileError(f"{place}: this is the same setting as the key {keys[setting]!r}")
        yield from reader.entries(setting, value, place)
