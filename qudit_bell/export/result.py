"""What an export wrote, and what its circuits cost."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from qudit_bell.core.display import Displayable, Summary
from qudit_bell.export.manifest import Manifest
from qudit_bell.model.tensors import Setting


@dataclass(frozen=True, eq=False, repr=False)
class Export(Displayable):
    """The result of `export`.

    Attributes:
        folder: Where the files are.
        manifest: What `manifest.json` holds.
        gate_counts: Each circuit's gates by name, without its measurements.
        depths: Each circuit's layers, without its virtual phases and measurements.
        notes: What someone who uses the files must know.
    """

    folder: Path
    manifest: Manifest
    gate_counts: Mapping[Setting, Mapping[str, int]]
    depths: Mapping[Setting, int]
    notes: Sequence[str]

    def to_json(self) -> dict[str, Any]:
        """Returns the figures as JSON data. `gates` and `depth` are the most in any circuit."""
        return {
            "test": self.manifest.test.name,
            "target": self.manifest.target,
            "folder": str(self.folder),
            "shots": sum(self.manifest.shots.values()) or None,
            "gates": {name: max(counts) for name, counts in self._counts_by_gate().items()},
            "depth": max(self.depths.values()),
            "circuits": [
                {
                    "setting": list(setting),
                    "file": file,
                    "gates": dict(self.gate_counts[setting]),
                    "depth": self.depths[setting],
                }
                for setting, file in self.manifest.files.items()
            ],
            "notes": list(self.notes),
        }

    def _counts_by_gate(self) -> dict[str, list[int]]:
        circuits = self.gate_counts.values()
        names = sorted({name for counts in circuits for name in counts})
        return {name: [counts.get(name, 0) for counts in circuits] for name in names}

    def _summary(self) -> Summary:
        figures = [(f"{name} gates", counts) for name, counts in self._counts_by_gate().items()]
        figures.append(("depth", list(self.depths.values())))
        if self.manifest.shots:
            figures.append(("shots", list(self.manifest.shots.values())))
        rows = [(name, f"{min(values):,}", f"{max(values):,}") for name, values in figures]
        title = (
            f"{self.manifest.test.name}: {len(self.depths)} circuits "
            f"as {self.manifest.target} in {self.folder}"
        )
        return Summary(title, rows, ("per circuit", "least", "most"), self.notes)

    def __repr__(self) -> str:
        return f"<Export of {self.manifest.test.name!r} in {str(self.folder)!r}>"
