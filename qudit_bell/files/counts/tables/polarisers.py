"""Counts behind one polariser a party, which is turned to measure each outcome in its turn.

A position that is left out, or measured for longer than the others, can fake any correlation.
"""

import collections
import itertools
import math
from collections.abc import Iterable, Iterator, Sequence

from qudit_bell.core.errors import FileError, InputError
from qudit_bell.core.remarks import Remark
from qudit_bell.core.spelling import option
from qudit_bell.files.counts.labels.axis import Axis, Label, label_of, listed
from qudit_bell.files.counts.tallying.request import Request
from qudit_bell.files.counts.tallying.tally import Entry, Tally

_POLARISER, _WAVE_PLATE = (0, 90), (0, 45)
_LARGEST_ANGLE = 10**4
_TOLERANCE = 1e-3  # As a share of the period: radians are written rounded.


def are_angles(cells: Iterable[str], request: Request) -> bool:
    """Whether one party's labels are more than its settings, and some are a turn apart."""
    angles = {label for label in map(label_of, cells) if not isinstance(label, str)}
    if set(request.levels) != {2} or len(angles) <= min(request.inequality.settings):
        return False
    declared = request.new_axes()[-1].declared
    return any(
        _outcome(angle, setting, turns) == 1
        for turns in ([declared] if declared else [_POLARISER, _WAVE_PLATE])
        for angle, setting in itertools.permutations(angles, 2)
    )


def from_angles(entries: Iterable[Entry], tally: Tally) -> Iterator[Entry]:
    """Turns entries under one angle a party into entries under settings and outcomes."""
    entries, parties = list(entries), tally.request.parties
    settings, outcomes = tally.axes[:parties], tally.axes[parties:]
    if tally.request.setting_labels is None:
        raise _which_settings(entries, settings)
    for axis in outcomes:
        axis.declared = axis.declared or _POLARISER
    rows: collections.Counter[tuple[Label, ...]] = collections.Counter()
    for place, angles, amount in entries:
        pairs = map(_position, angles, settings, outcomes, itertools.repeat(place))
        labels = tuple(itertools.chain(*zip(*pairs, strict=True)))
        rows[labels] += 1
        yield Entry(place, labels, amount)
    for setting in dict.fromkeys(labels[:parties] for labels in rows):
        turns = itertools.product(*(axis.declared or () for axis in outcomes))
        if len({rows[setting + own] for own in turns}) > 1:
            raise InputError(
                f"the settings {listed(setting)} need each of the {2**parties} positions of the "
                "polarisers equally often, but one is missing or repeated"
            )
    tally.facts |= {"postselected": True, "in_blocks": True}
    tally.assume(
        Remark(
            "equal times, and a steady source, for all positions of the polarisers",
            code="equal-times",
        )
    )


def _position(angle: Label, settings: Axis, outcomes: Axis, place: str) -> tuple[Label, Label]:
    """Returns the setting to which an angle belongs, and the turn from there."""
    if isinstance(angle, str):
        raise FileError(f"{place}: {angle!r} is not an angle")
    turns, known = outcomes.declared or (), (*(settings.declared or ()), *settings.apart)
    found = [(own, turns[i]) for own in known if (i := _outcome(angle, own, turns)) is not None]
    if len(found) > 1:
        raise FileError(
            f"{place}: the angle {angle} belongs to both of the settings {found[0][0]} and "
            f"{found[1][0]}; in {option('setting_labels')}, give only the angles of outcome 0"
        )
    if not found:
        raise FileError(
            f"{place}: the angle {angle!r} is none of the settings {listed(known)}, turned by "
            f"{' or '.join(map(str, turns))}; list it last in {option('setting_labels')} to set it "
            f"aside, or give a half-wave plate's turns with {option('outcome_labels', _WAVE_PLATE)}"
        )
    return found[0]


def _outcome(angle: Label, setting: Label, turns: Sequence[Label]) -> int | None:
    numbers = [
        own
        for own in (angle, setting, *turns)
        if not isinstance(own, str) and abs(own) < _LARGEST_ANGLE
    ]
    if len(numbers) < 4:
        return None
    turn, period = numbers[0] - numbers[1], 2 * abs(numbers[3] - numbers[2])
    for outcome, own in enumerate(numbers[2:]):
        if abs(math.remainder(turn - own, period)) < _TOLERANCE * period:
            return outcome
    return None


def _which_settings(entries: Sequence[Entry], settings: Sequence[Axis]) -> InputError:
    seen = [dict.fromkeys(own) for own in zip(*(entry.labels for entry in entries), strict=True)]
    example = [list(own)[: axis.size] for own, axis in zip(seen, settings, strict=True)]
    return InputError(
        "these are angles of polarisers, with +90° for outcome 1; say which angle is outcome 0 of "
        f"each party's settings 0, 1, ..., in the form {option('setting_labels', example)}. Take "
        "the order from the lab's records: choosing it after seeing the data voids the p-value"
    )
