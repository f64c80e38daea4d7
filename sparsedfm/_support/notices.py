"""Errors and warnings as records, so that no code has to read a sentence.

A `Notice` is the text that Python shows, and is raised or warned with the usual classes. It also
keeps its parts, from which the command line writes its own text. Join notices with `Notice`: an
f-string keeps only the text.
"""

from dataclasses import dataclass
from typing import Any, Literal, Self, TypeAlias

# "settings" advises on what AutoDFM chooses itself; "readability" does no harm to forecasts.
Code: TypeAlias = Literal["settings", "readability"]


@dataclass(frozen=True)
class Argument:
    """An argument that a notice names, with any value that it proposes or reports."""

    name: str
    value: Any = None

    def __str__(self) -> str:
        return self.name if self.value is None else f"{self.name}={self.value!r}"


@dataclass(frozen=True)
class InPython:
    """Words that suit only Python, and what the command line says in their place."""

    text: str
    otherwise: str = ""

    def __str__(self) -> str:
        return self.text


Part: TypeAlias = str | Argument | InPython


class Notice(str):
    """The text of an error or a warning, with its parts and any code for its kind."""

    parts: tuple[Part, ...]
    code: Code | None

    def __new__(cls, *parts: Part, code: Code | None = None) -> Self:
        notice = super().__new__(cls, "".join(map(str, parts)))
        notice.parts = tuple(own for part in parts for own in getattr(part, "parts", [part]))
        notice.code = code
        return notice


def notice_of(said: BaseException | str) -> Notice:
    """Return the record of an error, a warning or a message. Plain text is its only part."""
    if isinstance(said, BaseException):
        is_own = len(said.args) == 1 and isinstance(said.args[0], Notice)
        said = said.args[0] if is_own else str(said)
    return said if isinstance(said, Notice) else Notice(said)
