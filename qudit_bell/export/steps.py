"""`Instruction`: one operation, as an export format writes it."""

from dataclasses import dataclass
from typing import Any

from qudit_bell.compiling.steps import Step


@dataclass(frozen=True, eq=False)
class Instruction(Step):
    """A finished operation of the target.

    Attributes:
        name: What it is counted under.
        code: What the format writes for it: a line of text, a Cirq operation, …
        virtual: Whether it takes no time, and so adds no depth.
    """

    name: str
    code: Any
    virtual: bool = False
