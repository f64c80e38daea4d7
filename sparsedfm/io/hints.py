"""Asking everything at once: an error's hint is followed, to see what would be asked next."""

import ast
import re
from collections.abc import Callable
from dataclasses import replace
from typing import TypeVar

from sparsedfm.io.request import Request, muted

Result = TypeVar("Result")

_QUOTED = r"""'[^']*'|"[^"]*\""""
VALUE = rf"\[(?:{_QUOTED}|[^]])+\]|{_QUOTED}|\d+|True"
_HINT = re.compile(
    r"\b(sheet|min_year|dayfirst|decimal|timezone|na_values|date_column|last_row)="
    rf"({VALUE})"
)
_MOST_HINTS = 5


def asking_at_once(read: Callable[[Request], Result], request: Request) -> Result:
    """Read a file, or raise one error with every argument that it needs."""
    try:
        return read(request)
    except ValueError as error:
        messages, first = [str(error)], error
    trial = replace(request, asks_about_sentinels=request.na_values is None)
    while len(messages) < _MOST_HINTS and (hint := _HINT.search(messages[-1])):
        try:
            with muted():
                read(trial := replace(trial, **{hint[1]: ast.literal_eval(hint[2])}))
            break
        except (ValueError, SyntaxError) as error:
            following = _HINT.search(str(error))
            if not following or str(error) in messages:
                break
            if following[1] == hint[1]:  # a longer list of gaps replaces the shorter
                messages[-1] = messages[-1].replace(hint[0], following[0])
            messages.append(str(error))
    if len(messages) == 1:
        raise first
    raise ValueError(" Also: ".join(messages)) from None
