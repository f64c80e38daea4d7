"""Records that gain fields, and still load from earlier pickles."""

from dataclasses import fields
from typing import Any, TypeVar

Record = TypeVar("Record", bound=type)


def with_later_fields(record: Record) -> Record:
    """Let a dataclass with slots load a pickle that lacks its last fields, which have defaults."""

    def set_state(self: Any, state: list[Any]) -> None:
        later = [field.default for field in fields(self)[len(state) :]]
        for field, value in zip(fields(self), [*state, *later], strict=True):
            object.__setattr__(self, field.name, value)

    record.__setstate__ = set_state  # type: ignore[attr-defined]
    return record
