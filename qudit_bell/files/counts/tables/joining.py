"""One result for each combination of settings: under keys, in a list, or in sheets or blocks."""

import numbers
from collections.abc import Iterator, Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np

from qudit_bell.core.errors import FileError, InputError
from qudit_bell.files.counts import stacks
from qudit_bell.files.counts.labels.axis import listed
from qudit_bell.files.counts.sources.circuit_results import ResultReader, is_metadata
from qudit_bell.files.counts.sources.digits import Labels, setting_of
from qudit_bell.files.counts.sources.opening import Part, Value
from qudit_bell.files.counts.sources.sheets import Sheet
from qudit_bell.files.counts.sources.titles import KEY_BY_SETTING, setting_in, settings_of
from qudit_bell.files.counts.tables.matrices import Block, blocks_of, entries_of
from qudit_bell.files.counts.tallying.request import Request
from qudit_bell.files.counts.tallying.tally import Entry, Tally

_MOST_CELLS = 10**6


class Result(NamedTuple):
    """One combination's result. Its title is text, or a setting that the source states for sure."""

    place: str
    title: str | Labels
    content: Any


def joined(results: Sequence[Result], tally: Tally) -> Iterator[Entry]:
    """Reads results under the settings that their titles or the user give them."""
    reader = ResultReader(tally)
    try:
        settings = settings_of([result.title for result in results], tally)
    except InputError as error:
        try:  # To ask at once for whatever else the results will need.
            if not isinstance(results[0].content, Block):
                reader.entries((), results[0].content, "Also")
        except InputError as also:
            raise InputError(f"{error}. {also}") from None
        raise
    for setting, (place, _, content) in zip(settings, results, strict=True):
        if isinstance(content, Block):
            if content.pair and not setting_in(content.pair, tally.request):
                raise FileError(
                    f"{place}: {content.pair!r} may label the columns; label the rows too, or put "
                    "# before a title"
                )
            reader.note_matrix(content.row_party)
            cells = entries_of(content, "ba" if content.row_party else "ab", tally.request)
            yield from (cell._replace(labels=(*setting, *cell.labels)) for cell in cells)
        else:
            yield from reader.entries(setting, content, place)


def results_in(parts: Sequence[Part], tally: Tally) -> dict[str | None, list[Result]]:
    """Returns the results by part. If several parts name a setting, the others are stray."""
    request, found = tally.request, {}
    for part in parts:
        results = _of_sheet(part, request) if isinstance(part, Sheet) else _of(part, tally)
        if results:
            found[part.title] = results
    named = {part: r for part, r in found.items() if setting_in(r[0].title, request)}
    settings = {setting_in(result.title, request) for r in found.values() for result in r}
    for title in (part.title for part in parts if part.title and part.title not in found):
        if named and setting_in(title, request) not in (None, *settings):
            size = " × ".join(map(str, request.shape[request.parties :]))
            raise InputError(f"{title!r} names a setting, but is not a matrix of {size} counts")
    return named if len(named) > 1 else found


def _of_sheet(sheet: Sheet, request: Request) -> list[Result]:
    shape = request.shape[request.parties :]
    blocks, below = blocks_of(sheet, max(shape), _MOST_CELLS)
    if any(block.shape != (shape[::-1] if block.row_party else shape) for block in blocks):
        return []
    # A title below the last block leaves it open to which block each of the others belongs.
    if len(blocks) > 1 and any(setting_in(text, request) for text in below):
        return []
    results = []
    for block in blocks:
        texts = [sheet.title or "", *block.texts, block.corner]
        naming = [text for text in texts if setting_in(text, request)]
        is_titled_twice = len(blocks) == 1 and sheet.title in naming
        if is_titled_twice and setting_in(sheet.title, request) != setting_in(naming[-1], request):
            raise InputError(f"the sheet {sheet.title!r} has another title, {naming[-1]!r}")
        title = naming[-1] if naming else " ".join(texts).strip()
        results.append(Result(next(iter(block.rows)), title, block))
    return results


def _of(value: Value, tally: Tally) -> list[Result]:
    content, request, title = value.content, tally.request, value.title or ""
    if value.setting is not None:
        tally.expect(levels=True)
        return [Result(tally.source, value.setting, content)]
    if isinstance(content, Mapping) and stacks.circuits(content) is None:
        is_histogram = content and all(isinstance(n, numbers.Real) for n in content.values())
        if not is_histogram:
            return _keyed(content, tally)
    return [
        Result(f"{tally.source}, {title or 'result'} {number}", title, result)
        for number, result in enumerate(_batch(content, request), start=1)
    ]


def _keyed(content: Mapping[Any, Any], tally: Tally) -> list[Result]:
    if str(content.get("format")).startswith("qudit-bell/"):
        raise FileError(
            f"{tally.source} is a {content['format']} file, not counts; the test comes last"
        )
    if any(tally.request.circuit_setting(str(key)) for key in content):
        tally.expect(levels=True)
    request, results, unnamed = tally.request, [], []
    keys: dict[object, object] = {}
    is_plain = any(setting_of(key, request) for key in content)  # Then "p01" is no setting.
    for key, value in content.items():
        place, setting = f"{tally.source}, key {key!r}", setting_of(key, request)
        if setting and keys.setdefault(setting, key) != key:
            raise FileError(f"{place}: this is the same setting as the key {keys[setting]!r}")
        is_named = setting or (not is_plain and setting_in(key, request))
        if is_named and not isinstance(value, numbers.Real):
            results.append(Result(place, setting or key, value))
        elif is_metadata(key, value):
            tally.note(f"ignored the key {key!r}.", code="ignored-keys")
        elif request.circuits.keys and not is_plain:
            results.append(Result(place, str(key), value))
        else:
            unnamed.append(repr(key))
    if unnamed:
        raise FileError(
            f"{tally.source}, key {listed(unnamed)}: not a setting for each of {request.parties} "
            f"parties with its results, but may hold counts; {KEY_BY_SETTING}"
        )
    return results


def _batch(content: Any, request: Request) -> list[Any]:
    """Splits a batch into the results of single circuits."""
    if isinstance(content, numbers.Real | None):
        return []
    if (records := stacks.circuits(content)) is not None:
        return records
    if isinstance(content, np.ndarray):
        if request.circuits.keys and content.ndim > request.parties:
            return list(content)
        may_be_shots = request.bits or content.shape[1:] in ((), (request.parties,))
        is_matrix = content.shape == request.shape[request.parties :]
        return [content] if is_matrix or (may_be_shots and request.circuits.keys) else []
    if not isinstance(content, list | tuple) or not content or isinstance(content[0], numbers.Real):
        return [content]
    are_strings = all(isinstance(item, str) for item in content)
    if are_strings and all(stacks.circuits(shot) is None for shot in dict.fromkeys(content)):
        return [content]
    return [circuit for item in content for circuit in stacks.within(item)]
