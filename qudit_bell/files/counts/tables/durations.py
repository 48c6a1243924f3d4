"""Counts behind polarisers can be compared only if all positions took equally long."""

import itertools
import re
from collections.abc import Sequence

from qudit_bell.core.errors import FileError
from qudit_bell.files.counts.labels import column_names
from qudit_bell.files.counts.labels.axis import label_of, listed
from qudit_bell.files.counts.sources.sheets import Row
from qudit_bell.files.counts.tables.header import Header

_DURATIONS = {"duration", "integration", "exposure", "acquisition", "dwell", "seconds"}
_DURATIONS |= {"dt", "δt", "gate", "tint", "acq", "interval"}
_PERHAPS_DURATIONS = {"time", "t"}
_UNIT = "(?:[mμunp]?s|[Ss]ec(?:ond)?s?|min(?:ute)?s?)"


def check_equal_times(header: Header, rows: Sequence[Row], amount: int | None = None) -> None:
    """Refuses a column of times that varies, unless it may be a clock and keeps rising as one."""
    for column in (column for column in header.others if column != amount):
        cells = [row[column] for row in rows]
        words, times = set(column_names.words(header.names[column])), list(map(_time, cells))
        is_time = words & _PERHAPS_DURATIONS or _has_time_unit(header, column, cells)
        is_clock = all(earlier < later for earlier, later in itertools.pairwise(times))
        if len(set(times)) > 1 and (words & _DURATIONS or (is_time and not is_clock)):
            raise FileError(
                f"{header.place}: the rows differ in {header.title(column)} "
                f"({listed(dict.fromkeys(cells))}), but counts behind polarisers can be compared "
                "only if they took equally long; if these are not durations, delete the column"
            )


def _has_time_unit(header: Header, column: int, cells: Row) -> bool:
    name = " ".join([header.names[column], *header.units[column : column + 1]]).strip()
    if column_names.names_a_rate(name) or column_names.is_background(name):
        return False
    is_in_name = re.search(rf"(?:^|[\s_(\[/]){_UNIT}[)\]]?$", name)
    return bool(is_in_name) or any(re.fullmatch(rf"[\d.,]+ ?{_UNIT}", cell) for cell in cells)


def _time(cell: str) -> tuple[tuple[float, ...], str]:
    """Returns the numbers of "30 s" or "12:05:30", which sort as the times do, and the unit."""
    label = label_of(cell)
    if not isinstance(label, str):
        return (label,), ""
    numbers = re.findall(r"\d+(?:\.\d+)?", cell.replace(",", "."))
    return tuple(map(float, numbers)), re.sub(r"[\W\d]", "", cell)
