"""Warnings, notes and assumptions, as values. Text is made from them, and never parsed."""

from typing import Self

from qudit_bell.core.spelling import option


class Remark(str):
    """A warning, a note or an assumption. It is its own text, and also knows its parts.

    Attributes:
        code: The kind of remark, for programs to branch on. It is "other" for a user's own text.
        finding: What was found or assumed.
        consequence: What follows for the result, if anything does.
        advice: What the user can do about it, if anything.

    >>> remark = Remark("The log is short.", "The error is large.", "Go on.", code="short-log")
    >>> remark, remark.statement
    ('The log is short. The error is large. Go on.', 'The log is short. The error is large.')
    """

    code: str
    finding: str
    consequence: str
    advice: str

    def __new__(
        cls,
        finding: str,
        consequence: str = "",
        advice: str = "",
        *,
        code: str = "other",
        text: str = "",
    ) -> Self:
        """The text is the three parts in order, unless `text` words it otherwise."""
        remark = super().__new__(cls, text or _joined(finding, consequence, advice))
        remark.code, remark.finding = code, finding
        remark.consequence, remark.advice = consequence, advice
        return remark

    @property
    def statement(self) -> str:
        """The finding and its consequence, for a reader who has no use for advice."""
        return _joined(self.finding, self.consequence)

    def about(self, source: str) -> "Remark":
        """Returns the remark with the name of a file in front."""
        return Remark(
            f"{source}: {self.finding}",
            self.consequence,
            self.advice,
            code=self.code,
            text=f"{source}: {self}",
        )

    def parts(self) -> dict[str, str]:
        """Returns what is not in the text already, as keywords of `Remark`."""
        parts = {name: part for name, part in vars(self).items() if part}
        return {"code": self.code} if self.finding == self else parts


def as_remark(text: str) -> Remark:
    """Takes plain text for a finding, so that none of it is ever left out."""
    return text if isinstance(text, Remark) else Remark(text)


def timed_out() -> Remark:
    return Remark(
        "The time limit cut a search short.",
        "The result is valid, but may be better on a faster or less busy machine.",
        f"For one that can be repeated, raise {option('time_limit')}.",
        code="timed-out",
    )


def _joined(*sentences: str) -> str:
    return " ".join(filter(None, sentences))
