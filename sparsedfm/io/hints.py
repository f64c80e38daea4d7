"""Asking everything at once: an error's hint is followed, to see what would be asked next."""

from collections.abc import Callable
from dataclasses import replace
from typing import TypeVar

from sparsedfm._support.notices import Argument, Notice, joined, notice_of
from sparsedfm.io.request import Request, muted

Result = TypeVar("Result")

_PLACES = ("sheet", "date_column", "last_row")
_FOLLOWED = (*_PLACES, "min_year", "dayfirst", "decimal", "timezone", "na_values")
_MOST_HINTS = 5


def asking_at_once(read: Callable[[Request], Result], request: Request) -> Result:
    """Read a file, or raise one error with every argument that it needs."""
    try:
        return read(request)
    except ValueError as error:
        first = error
    asked = [notice_of(first)]
    trial = replace(request, asks_about_sentinels=request.na_values is None)
    while len(asked) < _MOST_HINTS and (hint := _hint(asked[-1])):
        try:
            trial = replace(trial, **{hint.name: hint.value})
            with muted():
                read(trial)
            break
        except ValueError as error:
            notice = notice_of(error)
        following = _hint(notice)
        if not following or notice in asked:
            break
        if following.name == hint.name:  # a longer list of gaps replaces the shorter
            asked[-1] = Notice(*(following if part is hint else part for part in asked[-1].parts))
        asked.append(notice)
    if len(asked) == 1:
        raise first
    raise ValueError(joined(" Also: ", asked)) from None


def _hint(notice: Notice) -> Argument | None:
    """Return the first remedy that says what the file holds, and not what it lacks."""
    for argument in notice.all_of(Argument):
        is_denial = argument.value is False or argument.value in (None, ..., [])
        if argument.name in _FOLLOWED and not is_denial:
            return argument
    return None
