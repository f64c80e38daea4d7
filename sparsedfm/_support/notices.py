"""Errors and warnings as records, so that no code has to read a sentence.

A `Notice` is the text that Python shows, and is raised or warned with the usual classes. It also
keeps its parts, from which the command line writes its own text. Join notices with `Notice` or
`joined`: an f-string keeps only the text, and so does a model's file.
"""

from collections.abc import Iterable
from dataclasses import dataclass
from typing import Any, Literal, Self, TypeAlias, TypeVar

# "settings" advises on what AutoDFM chooses itself; "readability" does no harm to forecasts.
Code: TypeAlias = Literal["settings", "readability", "levels", "short", "unknown series"]
Kind = TypeVar("Kind")


@dataclass(frozen=True)
class Argument:
    """An argument, with any value that is proposed or reported. ``...`` asks for a value."""

    name: str
    value: Any = None

    def __post_init__(self) -> None:
        if getattr(self.value, "ndim", None) == 0:  # NumPy's repr is nothing to type
            object.__setattr__(self, "value", self.value.item())

    def __str__(self) -> str:
        if self.value is None:
            return self.name
        return f"{self.name}={'' if self.value is ... else repr(self.value)}"


@dataclass(frozen=True)
class Names:
    """The series or files that a notice is about. It quotes the first, and counts the rest."""

    names: tuple[Any, ...]
    limit: int = 8

    def __str__(self) -> str:
        shown = ", ".join(f"'{name}'" for name in self.names[: self.limit])
        rest = len(self.names) - self.limit
        return f"{shown} and {rest} more" if rest > 0 else shown


@dataclass(frozen=True)
class InPython:
    """Words that suit only Python, and what the command line says in their place."""

    text: str
    otherwise: str = ""

    def __str__(self) -> str:
        return self.text


Part: TypeAlias = str | Argument | Names | InPython


class Notice(str):
    """The text of an error or a warning, with its parts and any code for its kind."""

    parts: tuple[Part, ...]
    code: Code | None

    def __new__(cls, *parts: Part, code: Code | None = None) -> Self:
        notice = super().__new__(cls, "".join(map(str, parts)))
        notice.parts = tuple(own for part in parts for own in getattr(part, "parts", [part]))
        notice.code = code
        return notice

    def all_of(self, kind: type[Kind]) -> list[Kind]:
        """Return the parts of one kind."""
        return [part for part in self.parts if isinstance(part, kind)]

    @property
    def names(self) -> list[Any]:
        """The series or files that the notice is about."""
        return [name for part in self.all_of(Names) for name in part.names]


def notice_of(said: BaseException | str) -> Notice:
    """Return the record of an error, a warning or a message. Plain text is its only part."""
    if isinstance(said, BaseException):
        is_own = len(said.args) == 1 and isinstance(said.args[0], Notice)
        said = said.args[0] if is_own else str(said)
    return said if isinstance(said, Notice) else Notice(said)


def joined(separator: str, messages: Iterable[str]) -> Notice:
    """Join the distinct messages, keeping their parts."""
    parts = [part for message in dict.fromkeys(messages) for part in (separator, message)]
    return Notice(*parts[1:])


def value_error(*parts: Part, code: Code | None = None) -> ValueError:
    """Return an error that keeps its parts."""
    return ValueError(Notice(*parts, code=code))
