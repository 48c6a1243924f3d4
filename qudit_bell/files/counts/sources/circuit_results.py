"""One circuit's results, in any of the forms in which they come."""

import collections
import numbers
import re
from collections.abc import Iterable, Iterator, Mapping
from decimal import Decimal
from typing import Any

import numpy as np

from qudit_bell.core import checks
from qudit_bell.core.errors import FileError, InputError
from qudit_bell.core.remarks import Remark
from qudit_bell.core.spelling import option
from qudit_bell.files.counts import stacks
from qudit_bell.files.counts.labels import numerals
from qudit_bell.files.counts.labels.axis import Label, listed
from qudit_bell.files.counts.sources.digits import Labels, ShotReader
from qudit_bell.files.counts.tallying import cirq_folding
from qudit_bell.files.counts.tallying.request import FIRST_QUDIT_LEFT
from qudit_bell.files.counts.tallying.tally import Entry, Tally

_WRAPPERS = ("counts", "results", "data")


def unwrapped(results: Any, notes: list[Remark]) -> Any:
    """Looks inside a record such as {"backend": …, "counts": …}."""
    if not isinstance(results, Mapping) or stacks.circuits(results) is not None:
        return results
    for key, inner in results.items():
        if str(key).casefold() in _WRAPPERS and not isinstance(inner, str | numbers.Real | None):
            others = [other for other in results if other != key]
            if all(is_metadata(other, results[other]) for other in others):
                notes += [
                    Remark(f"ignored the key {name!r}.", code="ignored-keys") for name in others
                ]
                return unwrapped(inner, notes)
    return results


class ResultReader:
    """Turns the results of a source's circuits into entries."""

    def __init__(self, tally: Tally) -> None:
        self._tally, self._request, self._shots = tally, tally.request, ShotReader(tally)
        manifest = tally.request.subject.manifest
        self._target = manifest.target if manifest else None  # The format of the export.
        if self._request.are_levels:
            for axis in tally.axes:
                axis.declared = axis.declared or axis.zero_based

    def entries(self, setting: Labels, results: Any, place: str) -> Iterator[Entry]:
        try:
            counted = self._of_one_circuit(results)
        except InputError as error:
            raise FileError(f"{place}: {error}", options=error.options) from None
        return (Entry(place, setting + labels, amount) for labels, amount in counted)

    def _of_one_circuit(self, results: Any) -> list[tuple[Labels, Decimal]]:
        record, *more = stacks.within(unwrapped(results, self._tally.notes))
        if more:
            raise InputError(
                f"this holds the results of {1 + len(more)} circuits, not of one; give it as a "
                f"source of its own, with {option('circuits')}"
            )
        if not isinstance(record, stacks.Record):
            return self._counted(record)
        self._tally.notes += record.notes
        self._tally.warnings += record.warnings
        if record.is_postselected:
            self._tally.facts["postselected"] = True
        if isinstance(record.shots, stacks.Register):
            return self._of_register(record.shots)
        counted = self._counted(record.shots)
        return counted if record.levels is None else self._unmapped(counted, record.levels)

    def _of_register(self, register: stacks.Register) -> list[tuple[Labels, Decimal]]:
        digits, positions, holds_bits = register.digits, register.positions, register.holds_bits
        shots = len(digits if register.counts is None else register.counts)
        if digits.dtype.kind not in "biu" or digits.shape != (shots, len(positions)):
            raise InputError(f"each shot must have a whole number for each of {listed(positions)}")
        is_left_first = self._request.digit_order == FIRST_QUDIT_LEFT and not self._request.files
        # The numbers in `bits` are the stack's own, whichever way it prints them.
        if register.is_printed_backwards and is_left_first and not self._request.bits:
            if max(self._request.levels) > 2:
                raise InputError(
                    f"{FIRST_QUDIT_LEFT} does not give the order of a qudit's own bits; list each "
                    f"party's with {option('bits')}, the least significant first"
                )
            digits = digits[:, ::-1]
        columns = self._shots.columns_of(positions, holds_bits=holds_bits)
        digits = digits[:, columns].astype(np.int64)
        counts = register.counts
        if counts is None:
            digits, repeats = np.unique(digits, axis=0, return_counts=True)
            counts = repeats.tolist()
        self._shots.count_from_zero()
        return [
            (self._shots.read_register(shot, holds_bits=holds_bits), self._count(shot, count))
            for shot, count in zip(digits.tolist(), counts, strict=True)
        ]

    def _unmapped(
        self, counted: list[tuple[Labels, Decimal]], levels: list[list[int]]
    ) -> list[tuple[Labels, Decimal]]:
        if list(map(sorted, levels)) != [list(range(d)) for d in self._request.levels]:
            raise InputError(f"the mappings {levels} do not permute each party's levels")
        self._tally.note("mapped MQT's physical levels back to the test's.", code="mapped-levels")
        inverses: list[dict[Label, int]] = [
            {physical: level for level, physical in enumerate(mapping)} for mapping in levels
        ]
        return [
            (tuple(inverse.get(a, a) for inverse, a in zip(inverses, labels, strict=True)), amount)
            for labels, amount in counted
        ]

    def _counted(self, results: Any) -> list[tuple[Labels, Decimal]]:
        results = results.tolist() if isinstance(results, np.ndarray) else results
        if _has_shape(results, self._request.shape[self._request.parties :]):
            return self._of_matrix(np.array(results, dtype=object))
        if isinstance(results, Mapping):
            self._check_integer_keys(results)
        histogram = results if isinstance(results, Mapping) else self._histogram(results)
        outcomes = list(map(self._shots.read, histogram))
        values = [self._count(shot, count) for shot, count in histogram.items()]
        if values and self._target in (None, "cirq", "superstaq"):
            self._note_range(histogram, outcomes, float(sum(map(abs, values))))
        return list(zip(outcomes, values, strict=True))

    def _of_matrix(self, matrix: np.ndarray) -> list[tuple[Labels, Decimal]]:
        if matrix.shape[1:] == (self._request.parties,) and matrix.max() <= max(matrix.shape):
            raise InputError(
                "this may be a table of counts or a list of shots; key the counts by their "
                "outcomes, as in {'0,1': 12}"
            )
        self.note_matrix(0)
        self._shots.count_from_zero()
        return [(cell, self._count(cell, count)) for cell, count in np.ndenumerate(matrix)]

    def note_matrix(self, row_party: int) -> None:
        if self._request.bits:
            raise InputError(f"{option('bits')} does not apply to a matrix of counts")
        note = f"took the rows of each matrix for the outcomes of party {row_party}."
        self._tally.note(note, code="party-order")

    def _note_range(self, keys: Iterable[Any], outcomes: list[Labels], shots: float) -> None:
        seen = self._tally.folding = self._tally.folding or cirq_folding.Range(self._tally.source)
        sizes = self._request.levels
        if all(isinstance(key, numbers.Integral) for key in keys):
            seen.add_integers(keys, shots, sizes)
        elif all(str(key).lstrip().startswith(("(", "[")) for key in keys):
            seen.add_tuples((label for labels in outcomes for label in labels), shots, sizes)

    def _histogram(self, shots: Any) -> Mapping[Any, int]:
        if not isinstance(shots, list | tuple):
            raise InputError(
                "expected counts of digit strings, a list of shots or a software stack's result, "
                f"not {shots!r:.40}"
            )
        try:
            return collections.Counter(tuple(s) if isinstance(s, list) else s for s in shots)
        except TypeError:
            raise InputError("each shot must be an integer, or one digit for each party") from None

    def _count(self, shot: Any, count: Any) -> Decimal:
        place = f"the count of {shot!r}"
        if isinstance(count, str):
            return numerals.read_numbers({count: place}, self._request.decimal_mark)[0][0]
        number = checks.real(place, _within_floats(count))
        return Decimal(int(count) if number.is_integer() else number)

    def _check_integer_keys(self, histogram: Iterable[Any]) -> None:
        is_unsure = self._request.digit_order is None or self._target == "cirq"
        if is_unsure and any(isinstance(key, numbers.Integral) for key in histogram):
            raise InputError(
                "integers as keys are ambiguous, since Cirq's histograms fold qudits in base 2; "
                + cirq_folding.CURE
            )


def is_metadata(key: Any, value: Any) -> bool:
    """Whether an entry describes the run, as "backend" does, and cannot hold counts."""
    return _is_word(key) and not _may_hold_counts(key, value)


def _may_hold_counts(key: Any, value: Any) -> bool:
    if isinstance(value, Mapping):
        inner = (_may_hold_counts(*entry) for entry in value.items())
        return stacks.circuits(value) is not None or any(inner)
    if isinstance(value, list):
        is_named = re.search(r"\d", str(key)) or str(key).casefold() in _WRAPPERS
        return bool(is_named) and not all(isinstance(item, float) for item in value)
    if isinstance(value, str | numbers.Real):
        return not _is_word(key) and not (isinstance(value, float) and value % 1)
    return value is not None


def _is_word(key: Any) -> bool:
    return isinstance(key, str) and any(map(str.isalpha, key))


def _has_shape(rows: Any, shape: tuple[int, ...]) -> bool:
    if not shape:
        return isinstance(rows, numbers.Real)
    is_as_long = isinstance(rows, list | tuple) and len(rows) == shape[0]
    return is_as_long and all(_has_shape(row, shape[1:]) for row in rows)


def _within_floats(count: Any) -> Any:
    return max(min(count, 10**300), -(10**300)) if type(count) is int else count
