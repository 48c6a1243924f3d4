"""A bounded search for labels under which counts would exceed the local bound."""

import functools
import itertools
import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from statistics import NormalDist

import numpy as np

from qudit_bell.analysis.estimate import padded_error
from qudit_bell.model import tensors
from qudit_bell.model.counts import Counts
from qudit_bell.model.inequality import Inequality

_FALSE_HINTS = 0.01
_MOST_SLIPS = 3
_MOST_LABELLINGS = 2000
_MOST_CELLS = 2 * 10**6  # In all labellings together.
_ALL_ORDERS_UP_TO = 4


@dataclass(frozen=True)
class Slip:
    """One change of labels.

    Attributes:
        kind: "parties", "settings" or "outcomes".
        order: The old label of what becomes 0, 1, ….
        party: Whose settings or outcomes change.
        setting: The only setting whose outcomes change, if not all do.
    """

    kind: str
    order: tuple[int, ...]
    party: int = 0
    setting: int | None = None

    def applied(self, table: np.ndarray) -> np.ndarray:
        n = table.ndim // 2
        if self.kind == "parties":
            return table.transpose([*self.order, *(n + party for party in self.order)])
        changed = table.take(self.order, self.party + (n if self.kind == "outcomes" else 0))
        if self.setting is None:
            return changed
        result = table.copy()
        result.swapaxes(0, self.party)[self.setting] = changed.take(self.setting, self.party)
        return result

    def __str__(self) -> str:
        what = "the parties" if self.kind == "parties" else f"party {self.party}'s {self.kind}"
        if self.setting is not None:
            what += f" at its setting {self.setting}"
        if len(self.order) == 2:
            return f"{what} swapped"
        return f"{what} in the order ({', '.join(map(str, self.order))})"


def violating_labels(
    counts: Counts, inequality: Inequality, local_upper: float
) -> tuple[Sequence[Slip], float] | None:
    """Returns slips that, in turn, take the value significantly above the bound, and that value.

    The margin allows for the number of labellings tried, so that at most about 1% of local data
    get an answer. Of labellings that do about equally well, the simplest is returned.
    """
    table = counts.table
    if 2 * table.size > _MOST_CELLS:
        return None
    labellings, cells = _labellings(table.shape)
    totals = tensors.over_outcomes(counts.totals)
    frequencies = np.where(totals > 0, table / np.where(totals > 0, totals, 1), np.nan)
    needed = np.broadcast_to(tensors.over_outcomes(inequality.needed), table.shape).ravel()
    values = frequencies.ravel()[cells[:, needed]] @ inequality.coefficients.ravel()[needed]
    values += inequality.offset
    values[np.isnan(values)] = -np.inf  # A needed combination would have no trials.
    best, to_beat = values.argmax(), max(local_upper, values[0])
    if values[best] <= to_beat:
        return None
    trials = np.maximum(table, 0)  # Mitigated counts can be negative.
    error = padded_error(trials.ravel()[cells[best]].reshape(table.shape), inequality)
    tried = len(np.unique(values))  # Labellings that a symmetry relates are one test.
    errors = -NormalDist().inv_cdf(_FALSE_HINTS / tried)
    # The given labelling has its own noise, and may have the very same true value.
    error_of_gain = (
        math.hypot(error, padded_error(trials, inequality)) if values[0] > -np.inf else 0
    )
    threshold = max(local_upper + errors * error, values[0] + errors * error_of_gain)
    if values[best] <= threshold:
        return None
    simplest = np.argmax(values >= max(threshold, values[best] - 2 * error))
    return labellings[simplest], float(values[simplest])


@functools.lru_cache(2)
def _labellings(shape: tuple[int, ...]) -> tuple[list[tuple[Slip, ...]], np.ndarray]:
    """Returns the simplest labellings, the given one first, and the cell that each puts where."""
    most = min(_MOST_LABELLINGS, _MOST_CELLS // math.prod(shape))
    labellings = list(itertools.islice(_combinations(shape), most))
    cells = {labellings[0]: np.arange(math.prod(shape), dtype=np.int32).reshape(shape)}
    for slips in labellings[1:]:
        cells[slips] = slips[-1].applied(cells[slips[:-1]])
    return labellings, np.array([table.ravel() for table in cells.values()])


def _combinations(shape: tuple[int, ...]) -> Iterator[tuple[Slip, ...]]:
    n = len(shape) // 2
    kinds = []  # Each is a list of slips that exclude each other.
    for kind, counts in (("outcomes", shape[n:]), ("settings", shape[:n])):
        for party, size in enumerate(counts):
            kinds.append([Slip(kind, order, party) for order in _orders(size)])
    sizes = list(zip(shape[:n], shape[n:], strict=True))
    fitting = [order for order in _orders(n) if [sizes[i] for i in order] == sizes]
    kinds.append([Slip("parties", order) for order in fitting])
    yield ()
    for count in range(1, _MOST_SLIPS + 1):
        # The kinds take turns, so that a cut leaves the likeliest slips of each.
        products = [itertools.product(*some) for some in itertools.combinations(kinds, count)]
        for turn in itertools.zip_longest(*products):
            yield from (slips for slips in turn if slips is not None)
        if count == 1:
            for party, (settings, outcomes) in enumerate(sizes):
                for order, setting in itertools.product(_orders(outcomes), range(settings)):
                    yield (Slip("outcomes", order, party, setting),)


def _orders(size: int) -> list[tuple[int, ...]]:
    """Returns other orders of the labels: reversed, negated and shifted ones first."""
    labels = tuple(range(size))
    orders = [labels[::-1]]
    for shift in sorted(labels, key=lambda step: min(step, size - step)):
        orders += [tuple((shift + sign * i) % size for i in labels) for sign in (1, -1)]
    if size <= _ALL_ORDERS_UP_TO:
        orders += itertools.permutations(labels)
    else:
        orders += [(*labels[:i], i + 1, i, *labels[i + 2 :]) for i in labels[:-1]]
    return [order for order in dict.fromkeys(orders) if order != labels]
