"""`read_counts`: from whatever the laboratory has to `Counts`."""

import contextlib
import dataclasses
import hashlib
import math
import os
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any, Literal

import numpy as np

from qudit_bell.core import checks, limits, outcomes
from qudit_bell.core.counts import Counts, joint_facts
from qudit_bell.core.errors import InputError
from qudit_bell.core.inequality import HasInequality, Inequality, inequality_of
from qudit_bell.files import text
from qudit_bell.files.counts import conventions, folding, layouts, own_record
from qudit_bell.files.counts.history import history
from qudit_bell.files.counts.labels import label_of, listed
from qudit_bell.files.counts.request import CircuitList, Request
from qudit_bell.files.counts.sources import expanded, open_parts
from qudit_bell.files.counts.tally import Settled, Tally, check_not_shares, is_mitigated, totals_of

SETTING_ASIDE = (
    "extra settings that were set aside before the data were seen, with any declared draw and bias "
    "holding among the trials that were kept"
)

_LEVELS_NOTE = (
    "took the results to be levels, which the test maps to outcomes. If they are outcomes already, "
    "read them with the test, and not its manifest."
)
_CELLS_BEYOND_CHANCE = 8  # Separate runs may well agree in fewer.


def read_counts(
    sources: Any,
    test: Inequality | HasInequality,
    *,
    columns: Mapping[str, str | int | None] | None = None,
    setting_labels: Sequence[Any] | None = None,
    outcome_labels: Sequence[Any] | None = None,
    digit_order: Literal["first-qudit-left", "bit-0-right"] | None = None,
    decimal_mark: Literal[".", ","] | None = None,
    sheet: str | None = None,
    axes: Sequence[str] | str | None = None,
    select: Mapping[str, object] | None = None,
    missed: outcomes.Missed | None = None,
    missed_labels: Sequence[object] | str | None = None,
    circuits: Sequence[Any] | str | None = None,
    bits: Sequence[int] | str | None = None,
    layout: str | None = None,
) -> Counts:
    """Reads measured counts. `docs/counts.md` describes the forms that they may take.

    The options are needed only where a source is ambiguous, and the error then names the one.

    Args:
        sources: A path, an array, a software stack's result, a mapping from settings to their
            circuits' results, or a list of those, which add. List logs oldest first.
        test: An inequality, or anything that carries one. An export's manifest also gives the
            digit order and the circuits' names, and says that the data are levels, which the
            test's `outcome_maps` turn into outcomes.
        columns: The name, or the position from 1, of a table's columns for any of the roles
            "x", "y", "a", "b" and "count". `{"count": None}` says that each row is one trial.
        setting_labels: The labels of settings 0, 1, …: one list, or a list for each party. Trials
            under further labels, beyond the test's settings, are set aside.
        outcome_labels: The labels of outcomes 0, 1, …, or their turns of a polariser.
        digit_order: Without a manifest, "first-qudit-left" or "bit-0-right".
        decimal_mark: "." or ",".
        sheet: The name of a workbook's sheet, or of an array in a file that has several.
        axes: The order of an array's axes, of a table's first columns or of packed digits, such as
            "a,b,x,y". For one large matrix, those of its rows and then those of its columns.
        select: The value that a column must have for a row to count, such as `{"herald": 1}`. The
            verdict assumes that it depended on neither the settings nor the outcomes.
        missed: What a miss counts as; by default, what a plan or an experiment says. With "own",
            each party has one more outcome, the last. "discard" makes the counts post-selected.
        missed_labels: The outcome labels that mean no click or leakage; "blank" is an empty cell.
        circuits: The setting of each result in a list or a batch, such as "00,01,10,11".
        bits: The positions of the parties' bits or digits in a wider register, party 0's first.
        layout: The name of the layout, where a source fits several.

    Returns:
        The counts, whose `notes` say what labels were taken to mean and what was ignored.

    Raises:
        InputError: If a source is malformed or ambiguous, does not fit the test, or is repeated.

    >>> import qudit_bell as qb
    >>> counts = read_counts({"0,1": {"00": 40, "12": 2}}, qb.cglmp(d=3))
    >>> int(counts.table[0, 1, 1, 2])
    2
    """
    manifest = getattr(test, "manifest", test)
    exported_order = getattr(manifest, "digit_order", None)
    if exported_order and digit_order not in (None, exported_order):
        raise InputError(f"the manifest's digit order is {exported_order}, not {digit_order}")
    missed = getattr(getattr(test, "noise", None), "missed", None) if missed is None else missed
    missed = None if missed is None else outcomes.checked_missed(missed)
    own_miss = getattr(getattr(test, "test", test), "missed_outcome", None)
    usual_miss = own_miss or 0
    if (
        isinstance(test, str | os.PathLike)
        and hasattr(getattr(sources, "test", sources), "name")
        and not isinstance(sources, os.PathLike)
    ):
        raise InputError(
            "the arguments are swapped: read_counts takes the files, and then the test"
        )
    request = Request(
        inequality=inequality_of(test),
        maps=getattr(getattr(test, "test", test), "outcome_maps", None) if exported_order else None,
        last_is_miss=usual_miss == -1,
        no_click=None if own_miss == -1 else own_miss,
        miss=missed if isinstance(missed, int) else None if missed == "discard" else usual_miss,
        files=getattr(manifest, "files", {}),
        drawn=getattr(getattr(test, "planned", test), "settings_drawn", None),
        target=getattr(manifest, "target", None),
        layout=layout,
        columns=columns or {},
        setting_labels=setting_labels,
        missed_labels=_items("missed_labels", missed_labels),
        digit_order=digit_order or exported_order,
        decimal_mark=decimal_mark,
        sheet=sheet,
        axes=[str(axis).lower() for axis in _items("axes", axes)],
        select=select or {},
        bits=[checks.integer("bits", label_of(bit), minimum=0) for bit in _items("bits", bits)],
    )

    def read(**changes: Any) -> Counts:
        order = CircuitList(_items("circuits", circuits))
        changes |= {"circuits": order, "outcome_labels": outcome_labels}
        return _read_all(sources, dataclasses.replace(request, **changes))

    if missed != "own":
        with contextlib.suppress(own_record.MissesApartError):
            return read()
    return read(
        inequality=outcomes.with_misses_apart(test),
        last_is_miss=True,
        misses_apart=True,
        miss=-1 if missed in (None, "own") else request.miss,
    )


def _items(name: str, given: Any) -> list[Any]:
    return [] if given is None else checks.items(name, given)


def _read_all(sources: Any, request: Request) -> Counts:
    found, notes = expanded(sources, request)
    tallies = []
    for number, source in enumerate(found, start=1):
        unnamed = "the data" if len(found) == 1 else f"source {number}"
        name = str(source) if isinstance(source, Path) else unnamed
        tally = Tally(name, request, request.new_axes())
        with text.naming(name), open_parts(source, tally) as parts:
            layouts.read(parts, tally)
            tallies.append(_checked(tally))
    request.circuits.check_finished()
    return _summed(tallies, request, notes)


def _checked(tally: Tally) -> Tally:
    if not tally.blocks and not tally.set_aside:
        raise InputError(f"there are no counts{tally.if_empty}")
    size = sum(np.abs(amounts, dtype=float).sum() for _, amounts in tally.blocks)
    limits.check_total(size)
    if _is_mitigated(tally):
        check_not_shares(totals_of(tally))
    if tally.set_aside:
        tally.notes.append(f"set aside {tally.set_aside:,.0f} trials with an extra setting.")
        tally.assume(SETTING_ASIDE)
    if misses := tally.misses():
        miss = tally.request.miss
        fate = "an outcome of its own" if miss == -1 else f"its outcome {miss}"
        fate = "those were discarded" if miss is None else f"{outcomes.MISSES_COUNTED_AS} {fate}"
        tally.notes.append(f"in {misses:,.0f} shots a party leaked or had no single click; {fate}.")
    return tally


def _is_mitigated(tally: Tally) -> bool:
    return any(is_mitigated(amounts) for _, amounts in tally.blocks)


def _summed(tallies: Sequence[Tally], request: Request, notes: list[str]) -> Counts:
    shape, tallies_with_counts = (
        request.inequality.coefficients.shape,
        [t for t in tallies if t.blocks],
    )
    if not tallies_with_counts:
        raise InputError("there are no counts under the test's settings")
    folding.check_not_folded([tally.folding for tally in tallies if tally.folding])
    chosen = conventions.settle(tallies_with_counts, request.expected_settings)
    settled = list(zip(tallies_with_counts, chosen, strict=True))
    mitigated = any(map(_is_mitigated, tallies))
    table, warnings = _table_of(settled, shape, np.float64 if mitigated else np.int64)
    notes = notes if request.misses_apart else [*notes, *_unused_outcomes(settled, table)]
    if request.maps:
        notes = [*notes, _LEVELS_NOTE]
    blocks = []
    if all(tally.is_timed for tally in tallies):
        blocks = history(settled, shape)
        notes = notes if blocks else [*notes, "This test is too large to keep the trials' order."]
    facts = joint_facts([tally.facts for tally in tallies])
    facts["mitigated"] |= mitigated
    facts["postselected"] |= request.miss is None
    facts["misses_apart"] = request.misses_apart
    facts["notes"] += [*notes, *_said_once(tallies, "notes")]
    facts["warnings"] += [*warnings, *_only_bits(table), *_said_once(tallies, "warnings")]
    return Counts(table, history=blocks, **facts)


def _table_of(
    settled: Settled, shape: tuple[int, ...], dtype: type
) -> tuple[np.ndarray, list[str]]:
    """Adds the sources up, and warns of any two that look like the same data."""
    warnings = []
    table: np.ndarray = np.zeros(shape, dtype)
    seen: dict[bytes, Tally] = {}
    for tally, chosen in settled:
        own = np.zeros_like(table)
        tally.add_to(own, chosen)
        _apply_record(tally, own)
        cells = np.flatnonzero(own)
        digest = hashlib.sha256(cells.tobytes() + own.flat[cells].tobytes()).digest()
        if len(cells) >= _CELLS_BEYOND_CHANCE and seen.setdefault(digest, tally) is not tally:
            warnings.append(
                f"{tally.source} has the very counts of {seen[digest].source}. If it is a copy, "
                "leave it out: it doubles the evidence, and the p-value does not hold."
            )
        table += own
        limits.check_total(table.sum(dtype=float))  # Before the next one can overflow it.
    return table, warnings


def _apply_record(tally: Tally, table: np.ndarray) -> None:
    if tally.record is None:
        return
    with text.naming(tally.source):
        recorded, is_intact = own_record.recorded_facts(tally.record, table)
    tally.facts = recorded | {
        "assumptions": [*recorded.get("assumptions", ()), *tally.facts.get("assumptions", ())]
    }
    if not is_intact:
        tally.is_timed = False
        tally.notes.append(
            "the counts are not those that were saved, so of the header's record of how they were "
            "taken, only the caveats are used."
        )


def _unused_outcomes(settled: Settled, table: np.ndarray) -> list[str]:
    """Points out data of a smaller dimension than the test's, which would otherwise just fit."""
    last_axes = range(table.ndim // 2, table.ndim)
    is_seen = (chosen[i][-1] in tally.axes[i].codes for tally, chosen in settled for i in last_axes)
    if any(is_seen) or table.sum() < 10 * math.prod(table.shape[table.ndim // 2 :]):
        return []
    return ["No party's last outcome ever occurs. Check that the test has the data's dimension."]


def _only_bits(table: np.ndarray) -> list[str]:
    sizes = table.shape[table.ndim // 2 :]
    bits = table[(slice(None),) * len(sizes) + (slice(2),) * len(sizes)]
    if max(sizes) <= 2 or table.sum() < 10 * math.prod(sizes) or bits.sum() < table.sum():
        return []
    return [
        "Only the outcomes 0 and 1 ever occur. If the counts were made from a Cirq histogram, "
        "which folds every higher outcome into 1, count again from the result's measurements."
    ]


def _said_once(tallies: Sequence[Tally], remarks: str) -> list[str]:
    """Says each thing once, with the sources of which it is true."""
    sources: dict[str, list[str]] = {}
    for tally in tallies:
        for remark in dict.fromkeys(getattr(tally, remarks)):
            sources.setdefault(remark, []).append(tally.source)
    return [f"{listed(names)}: {remark}" for remark, names in sources.items()]
