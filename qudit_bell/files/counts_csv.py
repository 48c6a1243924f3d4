"""Counts in our own CSV form."""

import numpy as np

from qudit_bell.core import layout, storage
from qudit_bell.core.counts import Counts


def counts_csv(counts: Counts) -> str:
    """Lists every outcome of each measured combination, so that the labels' range is plain."""
    table = counts.table
    measured = np.broadcast_to(
        layout.over_outcomes(layout.sum_outcomes(table != 0) > 0), table.shape
    )
    cells = zip(np.argwhere(measured).tolist(), table[measured].tolist(), strict=True)
    rows = ([*cell, count] for cell, count in cells)
    return storage.csv_text([*layout.column_names(table.ndim // 2), "count"], rows)
