"""What the readers know before they open a file: the test, and the user's options."""

import functools
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import PurePosixPath
from typing import Any

from qudit_bell.core.errors import InputError, unknown_name
from qudit_bell.core.inequality import Inequality
from qudit_bell.core.layout import Setting, column_names
from qudit_bell.core.spelling import option
from qudit_bell.export.conventions import DIGIT_ORDERS
from qudit_bell.files.counts.labels import Axis, Label, declared_labels

FIRST_QUDIT_LEFT, BIT_0_RIGHT = DIGIT_ORDERS


@dataclass(frozen=True, kw_only=True)
class Request:
    """The arguments of `read_counts`, which describes them.

    Attributes:
        circuits: The manifest's file of each setting combination; empty without a manifest.
        target: The manifest's export format.
        misses_apart: Whether the inequality's last outcome is a miss.
    """

    inequality: Inequality
    misses_apart: bool = False
    circuits: Mapping[Setting, str] = field(default_factory=dict)
    target: str | None = None
    columns: Mapping[str, str | int | None] = field(default_factory=dict)
    setting_labels: Sequence[Any] | None = None
    outcome_labels: Sequence[Any] | None = None
    digit_order: str | None = None
    decimal_mark: str | None = None
    sheet: str | None = None
    axes: Sequence[str] = ()
    select: Mapping[str, object] = field(default_factory=dict)

    def __post_init__(self) -> None:
        if self.digit_order not in (None, *DIGIT_ORDERS):
            raise unknown_name("digit_order", self.digit_order, DIGIT_ORDERS)
        if self.decimal_mark not in (None, ".", ","):
            raise InputError(
                f"{option('decimal_mark')} must be '.' or ',', not {self.decimal_mark!r}"
            )
        if not isinstance(self.columns, Mapping):
            raise InputError("columns must map roles to names, such as {'count': 'hits'}")
        for role in self.columns:
            if role not in (*self.roles, "count"):
                raise unknown_name("column role", role, (*self.roles, "count"))
        if not isinstance(self.select, Mapping):
            raise InputError("select must map columns to values, such as {'herald': 1}")
        if self.axes and sorted(self.axes) not in (
            sorted(self.roles),
            sorted([*self.roles, "count"]),
        ):
            example = option("axes", self.roles[self.parties :] + self.roles[: self.parties])
            raise InputError(f"{option('axes')} must name each axis once, as in {example}")
        if self.columns.keys() & set(self.axes):
            raise InputError(f"give a column by {option('axes')} or {option('columns')}, not both")
        self.declared()

    @property
    def parties(self) -> int:
        return self.inequality.parties

    @property
    def shape(self) -> tuple[int, ...]:
        return self.inequality.coefficients.shape

    @property
    def roles(self) -> list[str]:
        """Our own name for each axis of the table, such as x, y, a and b."""
        return column_names(self.parties)

    @property
    def named_columns(self) -> Mapping[str, str | int | None]:
        """The name or the position of each column that the user has identified."""
        return {role: position for position, role in enumerate(self.axes, start=1)} | {
            **self.columns
        }

    def declared(self) -> list[tuple[Label, ...] | None]:
        """Returns the labels that the user gave for each axis."""
        return [
            *declared_labels("setting", self.setting_labels, self.inequality.settings),
            *declared_labels("outcome", self.outcome_labels, self.inequality.outcomes),
        ]

    def new_axes(self) -> list[Axis]:
        kinds = ["setting"] * self.parties + ["outcome"] * self.parties
        described = zip(self.roles, kinds, self.shape, self.declared(), strict=True)
        return [Axis(*description) for description in described]

    @functools.cached_property
    def circuit_names(self) -> dict[str, Setting]:
        """The setting behind each name by which a circuit of the manifest may go."""
        paths = {setting: PurePosixPath(file) for setting, file in self.circuits.items()}
        found: dict[str, set[Setting]] = {}
        for setting, path in paths.items():
            for name in (str(path), path.name, path.stem):
                found.setdefault(name.casefold(), set()).add(setting)
        return {name: settings.pop() for name, settings in found.items() if len(settings) == 1}
