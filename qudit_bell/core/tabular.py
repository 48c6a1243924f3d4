"""Results that are one record per row."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

from qudit_bell.core import storage
from qudit_bell.core.display import Displayable


@dataclass(frozen=True, repr=False)
class Tabular(Displayable):
    """Rows of plain values, with the same keys in each: `pandas.DataFrame(result.rows)` works."""

    rows: Sequence[Mapping[str, Any]]

    def to_json(self) -> dict[str, Any]:
        """Returns the result as JSON data."""
        return {"rows": [dict(row) for row in self.rows]}

    def to_csv(self) -> str:
        """Returns the columns that hold single values, as CSV."""
        columns = [key for key, value in self.rows[0].items() if not isinstance(value, list | dict)]
        return storage.csv_text(columns, ([row[key] for key in columns] for row in self.rows))

    def _column(self, key: str) -> list[Any]:
        return [row[key] for row in self.rows]

    def __repr__(self) -> str:
        return f"<{type(self).__name__} with {len(self.rows)} rows>"
