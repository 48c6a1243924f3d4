"""A row for each setting combination, and a column for each joint outcome, such as N+- or 02."""

import collections
import functools
import math
import re
from collections.abc import Iterator
from dataclasses import replace

from qudit_bell.core.errors import FileError
from qudit_bell.core.spelling import option
from qudit_bell.files.counts.labels import column_names, numerals
from qudit_bell.files.counts.labels.axis import Label, label_of, listed
from qudit_bell.files.counts.layouts import Match
from qudit_bell.files.counts.sources.digits import ShotReader, settings_in
from qudit_bell.files.counts.sources.opening import Part
from qudit_bell.files.counts.sources.sheets import Row, Sheet
from qudit_bell.files.counts.tables import selection
from qudit_bell.files.counts.tables.count_column import check_not_rates, ignored_columns
from qudit_bell.files.counts.tables.header import (
    Header,
    no_settings,
    possible_headers,
    with_settings,
)
from qudit_bell.files.counts.tables.rows import RowReader
from qudit_bell.files.counts.tallying.request import BIT_0_RIGHT, Request
from qudit_bell.files.counts.tallying.tally import Entry, Tally

Group = dict[int, tuple[str, ...]]
"""The columns whose names start alike, each with the outcomes with which its name ends."""

_SIGNS = {"p": "+", "plus": "+", "m": "-", "minus": "-", "h": "H", "v": "V"}
_COUNT_PREFIXES = ("", "c", "cc", "nc")
_PARTIES = ("a", "b", "c", "alice", "bob", "charlie")  # As in the singles NA+ and NB-.


def recognise(part: Part, request: Request) -> Match | None:
    if not isinstance(part, Sheet):
        return None
    needed, patterns = math.prod(request.levels), _patterns(request)
    for header in possible_headers(part):
        if len(header.names) > needed / 2 and not all(map(numerals.is_number, header.names)):
            by_prefix = _groups(header, patterns).items()
            groups = {prefix: group for prefix, group in by_prefix if len(group) > needed / 2}
            if groups:
                return Match(functools.partial(_entries, header, groups), ("select",))
    return None


def _patterns(request: Request) -> list[re.Pattern[str]]:
    """Returns how a name may end in outcomes, with separators between them or without."""
    axes = request.new_axes()[request.parties :]
    named = {str(label) for axis in axes for label in axis.named}
    words = "|".join(map(re.escape, sorted({*named, *_SIGNS, "+", "-"}, key=len, reverse=True)))
    numbers = "|".join(map(str, range(max(request.levels) + 1, -1, -1)))
    apart = r"[\s_,;|/]+".join([rf"([+-]1|{numbers}|{words})"] * request.parties)
    joined = f"([0-{min(max(request.levels) + 1, 9)}]|{words})" * request.parties
    ends = [apart, joined] if max(request.levels) <= 10 else [apart]
    return [re.compile(rf"(\D*?)[\s_(\[{{|]*{end}[\s)\]}}>⟩]*", re.IGNORECASE) for end in ends]


def _groups(header: Header, patterns: list[re.Pattern[str]]) -> dict[str, Group]:
    groups: dict[str, Group] = {}
    for column, name in enumerate(header.names):
        name = _spelt_out(name, patterns[0].groups - 1)
        if match := next(filter(None, (pattern.fullmatch(name) for pattern in patterns)), None):
            prefix, *outcomes = match.groups()
            groups.setdefault(prefix.casefold(), {})[column] = tuple(outcomes)
    return groups


def _entries(header: Header, groups: dict[str, Group], tally: Tally) -> Iterator[Entry]:
    request = tally.request
    prefix = _counts_among(groups, header, request)
    group = groups[prefix]
    outcomes = _outcomes(group, header, tally)
    header = with_settings(
        replace(header, taken=tuple(group)), tally.axes[: request.parties], request.columns
    )
    if not header.labels:
        raise no_settings(header, request.roles[: request.parties])
    header = selection.applied(header, tally)
    _check_none_left_out(prefix, group, header)
    tally.notes += ignored_columns(header)
    tally.warnings += selection.overlooked_flags(header, None, tally)
    reader = RowReader(header)

    def setting_of(number: int, row: Row) -> tuple[Label, ...]:
        return settings_in([row[c] for c in header.labels], header.sheet.place(number), request)

    for number, row in reader.rows_of_one_run(setting_of):
        place, setting = header.sheet.place(number), setting_of(number, row)
        for column, labels in outcomes.items():
            yield Entry(place, setting + labels, row[column])
    tally.notes += reader.notes()


def _counts_among(groups: dict[str, Group], header: Header, request: Request) -> str:
    """Tells the counts from other groups of columns, such as probabilities or accidentals."""
    if (named := request.columns.get("count")) is not None:
        keys = [key for key in groups if key == str(named).casefold().rstrip("_ ")]
    else:
        keys = [key for key in groups if key in _COUNT_PREFIXES or column_names.may_be_count(key)]
    if len(keys) != 1:
        raise FileError(
            f"{header.place}: cannot tell whether the columns that start with "
            f"{' or '.join(map(repr, groups))} hold numbers of trials; if so, say it with "
            + option("columns", {"count": next(iter(groups)) if len(groups) == 1 else "START"})
        )
    for column in groups[keys[0]]:
        check_not_rates(header, column)
    return keys[0]


def _check_none_left_out(prefix: str, group: Group, header: Header) -> None:
    """Refuses a column such as N+u beside N++. To ignore it would post-select the trials."""
    known = [
        "|".join(map(re.escape, sorted(set(labels), key=len, reverse=True)))
        for labels in zip(*group.values(), strict=True)
    ]
    tokens = r"[\s_,;|/]*".join(rf"(?:({labels})|(-?\d+|[^\W\d_]+?|[^\w\s]))" for labels in known)
    pattern = re.compile(rf"{re.escape(prefix)}[\s_(\[{{|]*{tokens}[\s)\]}}>⟩]*", re.IGNORECASE)
    unknown = collections.defaultdict(list)
    for column in header.others:
        name = _spelt_out(header.names[column], len(known))
        match = pattern.fullmatch(name)
        if match and any(match.groups()[::2]) and not column_names.is_background(name):
            for token in set(filter(None, match.groups()[1::2])):
                unknown[token].append(column)
    for token, columns in unknown.items():
        # A word that occurs once, as the "ase" of a "phase", is chance.
        if token.casefold() not in _PARTIES and (len(token) == 1 or len(columns) > 1):
            raise FileError(
                f"{header.place}: the unknown outcome {token!r} is in "
                f"{listed(map(header.title, columns))}, and leaving trials out can fake a "
                f"violation; if it means no click or leakage, give "
                f"{option('missed_labels', [token])}, or else rename the columns"
            )


def _spelt_out(name: str, parties: int) -> str:
    """Drops a unit that says counts, and restores the zero that a spreadsheet takes from 01."""
    name = re.sub(r"\s*[(\[](?:counts?|cts|#)[)\]]$", "", name, flags=re.IGNORECASE)
    return name.zfill(parties) if name.isdecimal() else name


def _outcomes(group: Group, header: Header, tally: Tally) -> dict[int, tuple[Label, ...]]:
    """Reads the names of the columns. One that is absent would pass for a count of zero."""
    request, shots = tally.request, ShotReader(tally)
    # Only bare strings of bits may be a stack's keys. Any other name has party 0 first.
    bare = (_spelt_out(header.names[column], request.parties).strip("|>⟩") for column in group)
    are_bits = all(re.fullmatch("[01]+", name) for name in bare)
    if request.digit_order == BIT_0_RIGHT:
        end = f"last, as {BIT_0_RIGHT} says" if are_bits else "first, as they are not bare bits"
        tally.note(f"in the names of the columns, took party 0 to come {end}.", code="party-order")
    outcomes = {}
    for column, parts in group.items():
        if are_bits:
            outcomes[column] = shots.read("".join(parts))
        elif request.outcome_labels:
            outcomes[column] = tuple(map(label_of, parts))
        else:
            outcomes[column] = tuple(label_of(_SIGNS.get(part.lower(), part)) for part in parts)
    seen = [len(set(labels)) for labels in zip(*outcomes.values(), strict=True)]
    expected = math.prod(map(max, seen, request.levels))
    if not len(set(outcomes.values())) == len(outcomes) == expected:
        raise FileError(
            f"{header.place}: the columns {listed(map(header.title, group))} are not one for each "
            f"of {expected} joint outcomes"
        )
    return outcomes
