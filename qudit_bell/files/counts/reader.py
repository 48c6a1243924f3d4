"""`read_counts`: from whatever the laboratory has to `Counts`."""

import dataclasses
import hashlib
import math
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any, Literal

import numpy as np

from qudit_bell.core import checks, limits, outcomes
from qudit_bell.core.counts import Counts, joint_facts
from qudit_bell.core.errors import InputError
from qudit_bell.core.inequality import HasInequality, Inequality, inequality_of, innermost
from qudit_bell.files import text
from qudit_bell.files.counts import conventions, folding, own_record
from qudit_bell.files.counts.history import history
from qudit_bell.files.counts.labels import listed
from qudit_bell.files.counts.request import Request
from qudit_bell.files.counts.sources import expanded, read_source
from qudit_bell.files.counts.tally import Settled, Tally, check_not_shares, is_mitigated, totals_of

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
) -> Counts:
    """Reads measured counts. `docs/counts.md` describes the forms that they may take.

    The options are needed only where a source is ambiguous, and the error then names the one.

    Args:
        sources: A path, an array `[x…, a…]`, a mapping from settings to their circuits' results,
            or a list of those, which add. Logs are taken to be listed oldest first.
        test: An inequality, or anything that carries one. An export's manifest also gives the
            digit order and the circuits' names, and says that the data are levels, which the
            test's `outcome_maps` turn into outcomes.
        columns: The name, or the position from 1, of a table's columns for any of the roles
            "x", "y", "a", "b" and "count". `{"count": None}` says that each row is one trial.
        setting_labels: The labels of settings 0, 1, …: one list, or a list for each party.
        outcome_labels: The same for the outcomes.
        digit_order: Without a manifest, "first-qudit-left" or "bit-0-right".
        decimal_mark: "." or ",".
        sheet: The name of a workbook's sheet.
        axes: The order of an array's axes, or of a table's first columns, such as "a,b,x,y".
        select: The value that a column must have for a row to count, such as `{"herald": 1}`. The
            verdict assumes that it depended on neither the settings nor the outcomes.
        missed: What a miss counts as; by default, what a plan or an experiment says. With "own",
            each party has one more outcome, the last. "discard" makes the counts post-selected.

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
    maps = getattr(innermost(test), "outcome_maps", None) if exported_order else None
    inequality = outcomes.with_misses_apart(test) if missed == "own" else inequality_of(test)
    request = Request(
        inequality=Inequality(outcomes.on_levels(inequality, maps)) if maps else inequality,
        misses_apart=missed == "own",
        circuits=getattr(manifest, "files", {}),
        target=getattr(manifest, "target", None),
        columns=columns or {},
        setting_labels=setting_labels,
        outcome_labels=outcome_labels,
        digit_order=digit_order or exported_order,
        decimal_mark=decimal_mark,
        sheet=sheet,
        axes=() if axes is None else [str(axis).lower() for axis in checks.items("axes", axes)],
        select=select or {},
    )
    try:
        counts = _read_all(sources, request)
    except own_record.MissesApartError:
        apart = outcomes.with_misses_apart(test)
        counts = _read_all(
            sources, dataclasses.replace(request, inequality=apart, misses_apart=True)
        )
    if maps:
        matrices = outcomes.as_matrices(maps, inequality.outcomes)
        table, *blocks = (
            outcomes.passed_through(t, matrices) for t in (counts.table, *counts.history)
        )
        counts = dataclasses.replace(counts, table=table, history=blocks)
    return dataclasses.replace(counts, postselected=True) if missed == "discard" else counts


def _read_all(sources: Any, request: Request) -> Counts:
    found, notes = expanded(sources, request)
    tallies = []
    for number, source in enumerate(found, start=1):
        unnamed = "the data" if len(found) == 1 else f"source {number}"
        name = str(source) if isinstance(source, Path) else unnamed
        with text.naming(name):
            tallies.append(_checked(read_source(source, name, request)))
    return _summed(tallies, request, notes)


def _checked(tally: Tally) -> Tally:
    if not tally.blocks:
        raise InputError(f"there are no counts{tally.if_empty}")
    size = sum(np.abs(amounts, dtype=float).sum() for _, amounts in tally.blocks)
    limits.check_total(size)
    if _is_mitigated(tally):
        check_not_shares(totals_of(tally))
    return tally


def _is_mitigated(tally: Tally) -> bool:
    return any(is_mitigated(amounts) for _, amounts in tally.blocks)


def _summed(tallies: Sequence[Tally], request: Request, notes: list[str]) -> Counts:
    folding.check_not_folded([tally.folding for tally in tallies if tally.folding])
    settled = list(
        zip(tallies, conventions.settle(tallies, request.inequality.needed), strict=True)
    )
    mitigated = any(map(_is_mitigated, tallies))
    table, warnings = _table_of(settled, np.float64 if mitigated else np.int64)
    notes = notes if request.misses_apart else [*notes, *_unused_outcomes(settled, table)]
    blocks = []
    if all(tally.is_timed for tally in tallies):
        blocks = history(settled, request.shape)
        notes = notes if blocks else [*notes, "This test is too large to keep the trials' order."]
    facts = joint_facts([tally.facts for tally in tallies])
    facts["mitigated"] |= mitigated
    facts["misses_apart"] = request.misses_apart
    facts["notes"] += [*notes, *_said_once(tallies, "notes")]
    facts["warnings"] += [*warnings, *_only_bits(table), *_said_once(tallies, "warnings")]
    return Counts(table, history=blocks, **facts)


def _table_of(settled: Settled, dtype: type) -> tuple[np.ndarray, list[str]]:
    """Adds the sources up, and warns of any two that look like the same data."""
    warnings = []
    table: np.ndarray = np.zeros(settled[0][0].shape, dtype)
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
