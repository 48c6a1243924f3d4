"""A row for each setting combination, and a column for each joint outcome, such as N+- or 02."""

import functools
import math
import re
from collections.abc import Iterator
from dataclasses import replace

from qudit_bell.core.errors import InputError
from qudit_bell.core.spelling import option
from qudit_bell.files.counts import names, numerals, selection
from qudit_bell.files.counts.count_column import check_not_rates, ignored_columns
from qudit_bell.files.counts.digits import ShotReader, settings_in
from qudit_bell.files.counts.header import Header, no_settings, possible_headers, with_settings
from qudit_bell.files.counts.labels import Label, label_of, listed
from qudit_bell.files.counts.layouts import Match
from qudit_bell.files.counts.request import Request
from qudit_bell.files.counts.rows import RowReader
from qudit_bell.files.counts.sheets import Sheet
from qudit_bell.files.counts.sources import Part
from qudit_bell.files.counts.tally import Entry, Tally

Group = dict[int, tuple[str, ...]]
"""The columns whose names start alike, each with the outcomes with which its name ends."""

_SIGNS = {"p": "+", "plus": "+", "m": "-", "minus": "-", "h": "H", "v": "V"}
_COUNT_PREFIXES = ("", "c", "cc", "nc")


def recognise(part: Part, request: Request) -> Match | None:
    if not isinstance(part, Sheet):
        return None
    needed, patterns = math.prod(request.levels), _patterns(request)
    for header in possible_headers(part):
        if len(header.names) > needed / 2 and not all(map(numerals.is_number, header.names)):
            groups = _groups(header, patterns)
            if groups := {key: own for key, own in groups.items() if len(own) > needed / 2}:
                return Match(functools.partial(_entries, header, groups), ("select",))
    return None


def _patterns(request: Request) -> list[re.Pattern[str]]:
    """Returns how a name may end in outcomes, with separators between them or without."""
    axes = request.new_axes()[request.parties :]
    given = {str(label) for axis in axes for label in (*(axis.declared or ()), *axis.apart)}
    words = "|".join(map(re.escape, sorted({*given, *_SIGNS, "+", "-"}, key=len, reverse=True)))
    numbers = "|".join(map(str, range(max(request.levels) + 1, -1, -1)))
    apart = r"[\s_,;|/]+".join([rf"([+-]1|{numbers}|{words})"] * request.parties)
    joined = f"([0-{min(max(request.levels) + 1, 9)}]|{words})" * request.parties
    ends = [apart, joined] if max(request.levels) <= 10 else [apart]
    return [re.compile(rf"(\D*?)[\s_(\[{{|]*{end}[\s)\]}}>⟩]*", re.IGNORECASE) for end in ends]


def _groups(header: Header, patterns: list[re.Pattern[str]]) -> dict[str, Group]:
    groups: dict[str, Group] = {}
    for column, name in enumerate(header.names):
        # A spreadsheet turns 01 into 1.
        name = name.zfill(patterns[0].groups - 1) if name.isdecimal() else name
        if match := next(filter(None, (pattern.fullmatch(name) for pattern in patterns)), None):
            prefix, *outcomes = match.groups()
            groups.setdefault(prefix.casefold(), {})[column] = tuple(outcomes)
    return groups


def _entries(header: Header, groups: dict[str, Group], tally: Tally) -> Iterator[Entry]:
    request = tally.request
    group = _counts_among(groups, header, request)
    outcomes = _outcomes(group, header, tally)
    header = with_settings(
        replace(header, taken=tuple(group)), tally.axes[: request.parties], request.columns
    )
    if not header.labels:
        raise no_settings(header, request.roles[: request.parties])
    header = selection.opened(header, tally)
    tally.notes += ignored_columns(header)
    tally.warnings += selection.overlooked_flags(header, None)
    reader = RowReader(header)
    for number, row in reader.rows():
        place = header.sheet.place(number)
        setting = settings_in([row[column] for column in header.labels], place, request)
        for column, labels in outcomes.items():
            yield Entry(place, setting + labels, row[column])
    tally.notes += reader.notes()


def _counts_among(groups: dict[str, Group], header: Header, request: Request) -> Group:
    """Tells the counts from other groups of columns, such as probabilities or accidentals."""
    if (named := request.columns.get("count")) is not None:
        found = [key for key in groups if key == str(named).casefold().rstrip("_ ")]
    else:
        found = [key for key in groups if key in _COUNT_PREFIXES or names.may_be_count(key)]
    if len(found) != 1:
        raise InputError(
            f"{header.place}: cannot tell whether the columns that start with "
            f"{' or '.join(map(repr, groups))} hold numbers of trials; if so, say it with "
            + option("columns", {"count": max(found or groups, key=len)})
        )
    for column in groups[found[0]]:
        check_not_rates(header, column)
    return groups[found[0]]


def _outcomes(group: Group, header: Header, tally: Tally) -> dict[int, tuple[Label, ...]]:
    """Reads the names of the columns. One that is absent would pass for a count of zero."""
    request, shots = tally.request, ShotReader(tally)
    outcomes = {}
    for column, parts in group.items():
        if all(len(part) == 1 and part.isdecimal() for part in parts):
            outcomes[column] = shots.read("".join(parts))  # They may be in Qiskit's order.
        elif request.outcome_labels:
            outcomes[column] = tuple(map(label_of, parts))
        else:
            outcomes[column] = tuple(label_of(_SIGNS.get(part.lower(), part)) for part in parts)
    seen = [len(set(labels)) for labels in zip(*outcomes.values(), strict=True)]
    expected = math.prod(map(max, seen, request.levels))
    if not len(set(outcomes.values())) == len(outcomes) == expected:
        raise InputError(
            f"{header.place}: the columns {listed(map(header.title, group))} are not one for each "
            f"of {expected} joint outcomes"
        )
    return outcomes
