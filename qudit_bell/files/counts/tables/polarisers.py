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
        positions = itertools.product(*(axis.declared for axis in outcomes))
        if len({rows[setting + turns] for turns in positions}) > 1:
            raise InputError(
                f"the settings {listed(setting)} need each of the {2**parties} positions of the "
                "polarisers equally often, but one is missing or repeated"
            )
    tally.facts |= {"postselected": True, "in_blocks": True}
    assumption = "equal times, and a steady source, for all positions of the polarisers"
    tally.assume(Remark(assumption, code="equal-times"))


def _position(angle: Label, settings: Axis, outcomes: Axis, place: str) -> tuple[Label, Label]:
    """Returns the setting to which an angle belongs, and the turn from there."""
    if isinstance(angle, str):
        raise FileError(f"{place}: {angle!r} is not an angle")
    turns, known = outcomes.declared, settings.named
    outcome_of = {setting: _outcome(angle, setting, turns) for setting in known}
    fits = [(setting, turns[i]) for setting, i in outcome_of.items() if i is not None]
    if len(fits) > 1:
        raise FileError(
            f"{place}: the angle {angle} belongs to both of the settings {fits[0][0]} and "
            f"{fits[1][0]}; in {option('setting_labels')}, give only the angles of outcome 0"
        )
    if not fits:
        raise FileError(
            f"{place}: the angle {angle!r} is none of the settings {listed(known)}, turned by "
            f"{' or '.join(map(str, turns))}; list it last in {option('setting_labels')} to set it "
            f"aside, or give a half-wave plate's turns with {option('outcome_labels', _WAVE_PLATE)}"
        )
    return fits[0]


def _outcome(angle: Label, setting: Label, turns: Sequence[Label]) -> int | None:
    labels = (angle, setting, *turns)
    numbers = [n for n in labels if not isinstance(n, str) and abs(n) < _LARGEST_ANGLE]
    if len(numbers) < 4:
        return None
    turn, period = numbers[0] - numbers[1], 2 * abs(numbers[3] - numbers[2])
    for outcome, outcome_turn in enumerate(numbers[2:]):
        if abs(math.remainder(turn - outcome_turn, period)) < _TOLERANCE * period:
            return outcome
    return None


def _which_settings(entries: Sequence[Entry], settings: Sequence[Axis]) -> InputError:
    by_party = zip(*(entry.labels for entry in entries), strict=True)
    seen = [list(dict.fromkeys(angles)) for angles in by_party]
    example = [angles[: axis.size] for angles, axis in zip(seen, settings, strict=True)]
    return InputError(
        "these are angles of polarisers, with +90° for outcome 1; say which angle is outcome 0 of "
        f"each party's settings 0, 1, ..., in the form {option('setting_labels', example)}. Take "
        "the order from the lab's records: choosing it after seeing the data voids the p-value"
    )
