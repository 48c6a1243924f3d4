"""The results of circuits, each under its setting combination, as software stacks return them."""

import collections
import numbers
import re
from collections.abc import Iterable, Mapping
from decimal import Decimal
from typing import Any

import numpy as np

from qudit_bell.core import checks
from qudit_bell.core.errors import InputError
from qudit_bell.core.layout import Setting
from qudit_bell.files import text
from qudit_bell.files.counts import folding, numerals
from qudit_bell.files.counts.cirq_results import cirq_shots, is_cirq_result
from qudit_bell.files.counts.digits import ShotReader, split_key
from qudit_bell.files.counts.labels import Label, label_of, listed
from qudit_bell.files.counts.request import Request
from qudit_bell.files.counts.tally import Tally, amounts_of

_WRAPPERS = ("counts", "results", "data")
_NEEDS_SETTING = (
    "key each circuit's results by its setting, as in {'0,1': {'00': 12, ...}}, or name the file "
    "after its circuit and give the export's manifest as the test"
)


def read_results(results: Mapping[Any, Any], source: str, request: Request) -> Tally:
    """Reads a mapping from setting keys to the results of their circuits."""
    if is_cirq_result(results):
        raise InputError(f"{source}: a Cirq result does not know its setting; {_NEEDS_SETTING}")
    if str(results.get("format")).startswith("qudit-bell/"):
        raise InputError(f"{source} is a {results['format']} file, not counts; the test comes last")
    reader, names = _Reader(source, request), request.circuit_names
    keys: dict[tuple[Label, ...], Any] = {}
    for key, value in reader.unwrapped(results).items():
        place = f"{source}, key {key!r}"
        setting = names.get(str(key).casefold()) or _setting_labels(key, request)
        if setting is None and _is_remark(key, value):
            reader.tally.notes.append(f"ignored the key {key!r}.")
            continue
        if setting is None or isinstance(value, numbers.Real):
            raise InputError(
                f"{place}: not a setting for each of {request.parties} parties with its results; "
                f"{_NEEDS_SETTING}"
            )
        if keys.setdefault(setting, key) != key:
            raise InputError(f"{place}: this is the same setting as the key {keys[setting]!r}")
        reader.add(setting, value, place)
    return reader.finished()


def read_circuit_results(results: Any, setting: Setting, source: str, request: Request) -> Tally:
    """Reads the results of one circuit."""
    reader = _Reader(source, request)
    reader.add(setting, results, source)
    return reader.finished()


class _Reader:
    def __init__(self, source: str, request: Request) -> None:
        self.tally = Tally(source, request.new_axes())
        self._request = request
        self._shots = ShotReader(request)
        self._leaked = Decimal(0)
        if request.circuits:
            self._count_from_zero(0)

    def unwrapped(self, results: Any, inner: Any = Mapping) -> Any:
        """Looks inside a record such as {"backend": …, "counts": …}."""
        for key in results if isinstance(results, Mapping) else ():
            if str(key).casefold() in _WRAPPERS and isinstance(results[key], inner):
                others = [other for other in results if other != key]
                if all(_is_remark(other, results[other]) for other in others):
                    self.tally.notes += [f"ignored the key {other!r}." for other in others]
                    return self.unwrapped(results[key], inner)
        return results

    def add(self, setting: tuple[Label, ...], results: Any, place: str) -> None:
        with text.naming(place):
            outcomes, values = self._counted(self.unwrapped(results, Mapping | list))
            amounts = amounts_of(values)
        axes = self.tally.axes
        codes = [
            [axis.code(label, place) for axis, label in zip(axes, setting + labels, strict=True)]
            for labels in outcomes
        ]
        if codes:
            indices = np.ravel_multi_index(tuple(np.transpose(codes)), self.tally.shape)
            self.tally.blocks.append((indices, amounts))

    def finished(self) -> Tally:
        self.tally.notes += self._shots.notes
        if self._shots.has_guessed:
            self.tally.facts["bit_order"] = "guessed"
        if self._leaked:
            self.tally.notes.append(
                f"in {self._leaked:,} shots a party leaked past its last level, "
                "which was counted as its outcome 0."
            )
        return self.tally

    def _counted(self, results: Any) -> tuple[list[tuple[Label, ...]], list[Decimal]]:
        if is_cirq_result(results):
            shots, other_keys = cirq_shots(results, self._request.parties)
            if other_keys:
                self.tally.notes.append(f"ignored the measurement keys {listed(other_keys)}.")
            self._count_from_zero(self._request.parties)
            rows, repeats = np.unique(shots, axis=0, return_counts=True)
            return list(map(tuple, rows.tolist())), list(map(Decimal, repeats.tolist()))
        if isinstance(results, Mapping):
            histogram = results
            self._check_integer_keys(histogram)
        else:
            histogram = self._histogram(results)
        if any(isinstance(shot, numbers.Integral) for shot in histogram):
            self._count_from_zero(self._request.parties)
        outcomes, values = [], []
        for shot, count in histogram.items():
            labels, leaked = self._shots.read(shot)
            outcomes.append(labels)
            values.append(self._count(shot, count))
            self._leaked += values[-1] * leaked
        if values and self._request.target in (None, "cirq", "superstaq"):
            self._note_range(histogram, outcomes, float(sum(map(abs, values))))
        return outcomes, values

    def _note_range(
        self, keys: Iterable[Any], outcomes: list[tuple[Label, ...]], shots: float
    ) -> None:
        seen = self.tally.folding = self.tally.folding or folding.Range(self.tally.source)
        sizes = self._request.inequality.outcomes
        if all(isinstance(key, numbers.Integral) for key in keys):
            seen.add_integers(keys, shots, sizes)
        elif all(str(key).lstrip().startswith(("(", "[")) for key in keys):
            seen.add_tuples((label for labels in outcomes for label in labels), shots, sizes)

    def _histogram(self, shots: Any) -> Mapping[Any, int]:
        shots = shots.tolist() if isinstance(shots, np.ndarray) else shots
        if not isinstance(shots, list | tuple):
            raise InputError(
                f"expected counts of digit strings, a list of shots or a Cirq result, "
                f"not {shots!r:.40}"
            )
        if _has_shape(shots, self._request.inequality.outcomes):
            raise InputError(
                "this may be a table of counts or a list of shots; key the counts by their "
                "outcomes, as in {'0,1': 12}"
            )
        try:
            return collections.Counter(tuple(s) if isinstance(s, list) else s for s in shots)
        except TypeError:
            raise InputError("each shot must be an integer, or one digit for each party") from None

    def _count(self, shot: Any, count: Any) -> Decimal:
        if isinstance(count, str):
            place = f"the count of {shot!r}"
            return numerals.read_numbers({count: place}, self._request.decimal_mark)[0][0]
        number = checks.real(f"the count of {shot!r}", _within_floats(count))
        return Decimal(int(count) if number.is_integer() else number)

    def _check_integer_keys(self, histogram: Iterable[Any]) -> None:
        is_unsure = self._request.digit_order is None or self._request.target == "cirq"
        if is_unsure and any(isinstance(key, numbers.Integral) for key in histogram):
            raise InputError(
                "integers as keys are ambiguous, since Cirq's histograms fold qudits in base 2; "
                + folding.CURE
            )

    def _count_from_zero(self, first_axis: int) -> None:
        """Rules out other labels where a machine wrote them."""
        for axis in self.tally.axes[first_axis:]:
            axis.declared = axis.declared or axis.zero_based


def _setting_labels(key: Any, request: Request) -> tuple[Label, ...] | None:
    parts = split_key(key)
    if len(parts) == 1 and len(parts[0]) == request.parties and isinstance(key, str):
        parts = list(parts[0]) if parts[0].isdigit() or request.setting_labels else parts
    labels = tuple(map(label_of, parts))
    known = {label for declared in request.declared() for label in declared or ()}
    is_setting = all(label in known or not isinstance(label, str) for label in labels)
    return labels if len(labels) == request.parties and is_setting else None


def _is_remark(key: Any, value: Any) -> bool:
    """Whether an entry describes the run, as "backend" does, and cannot hold counts."""
    if not isinstance(key, str) or not re.search("[^\\W\\d_]", key):
        return False
    if isinstance(value, Mapping):
        return not is_cirq_result(value) and all(_is_remark(*entry) for entry in value.items())
    if isinstance(value, list):
        return not re.search(r"\d", key) and key.casefold() not in _WRAPPERS
    return value is None or isinstance(value, str | numbers.Real)


def _has_shape(rows: Any, shape: tuple[int, ...]) -> bool:
    if not shape:
        return isinstance(rows, numbers.Real)
    is_as_long = isinstance(rows, list | tuple) and len(rows) == shape[0]
    return is_as_long and all(_has_shape(row, shape[1:]) for row in rows)


def _within_floats(count: Any) -> Any:
    return max(min(count, 10**300), -(10**300)) if type(count) is int else count
