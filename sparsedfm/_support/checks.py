"""Checks of arguments, and the wording that errors and warnings share."""

import difflib
import inspect
import math
import warnings
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager
from contextvars import ContextVar
from numbers import Integral, Real
from typing import Any, TypeVar

import numpy as np

from sparsedfm._support.notices import Argument, Names, value_error

Choice = TypeVar("Choice")

_RECORDED: ContextVar[list[str] | None] = ContextVar("recorded_warnings", default=None)


def check_choice(name: str, value: object, valid: Iterable[Choice]) -> Choice:
    """Return the member of `valid` that equals `value`, or raise an error that lists them."""
    choices = list(valid)
    if value is None or isinstance(value, str | Real) or getattr(value, "ndim", None) == 0:
        for choice in choices:
            if value == choice:
                return choice
    raise value_error(
        Argument(name),
        f" must be one of {', '.join(map(repr, choices))}; got {value!r}.",
        did_you_mean(value, choices),
    )


def check_integer(name: str, value: object, minimum: int) -> int:
    """Return `value` as an int of at least `minimum`. Booleans and floats are refused."""
    if isinstance(value, bool) or not isinstance(value, Integral):
        raise TypeError(f"{name} must be an integer of at least {minimum}; got {value!r}.")
    if int(value) < minimum:
        raise value_error(
            Argument(name), f" must be an integer of at least {minimum}; got {value}."
        )
    return int(value)


def check_number(
    name: str,
    value: object,
    minimum: float = -math.inf,
    maximum: float = math.inf,
    *,
    strict: bool = False,
) -> float:
    """Return `value` as a finite float within the limits, which `strict` excludes."""
    words = ("above", "below") if strict else ("at least", "at most")
    bounds = zip(words, (minimum, maximum), strict=True)
    limits = [f" {word} {bound:g}" for word, bound in bounds if math.isfinite(bound)]
    message = f" must be a finite number{',' if limits else ''}{' and'.join(limits)}; got "
    if isinstance(value, bool) or not isinstance(value, Real):
        raise TypeError(f"{name}{message}{value!r}.")
    number = float(value)
    within = minimum < number < maximum if strict else minimum <= number <= maximum
    if not (within and math.isfinite(number)):
        raise value_error(Argument(name), f"{message}{value}.")
    return number


def check_flag(name: str, value: Any) -> bool:
    """Return True or False, and refuse anything else."""
    return check_choice(name, bool(value) if isinstance(value, np.bool_) else value, (True, False))


def check_significance(alpha: Any) -> None:
    """Refuse a significance level outside (0, 1)."""
    check_number("alpha (the significance level)", alpha, 0, 1, strict=True)


def reject_unknown(function_name: str, kwargs: Iterable[str], valid: Iterable[str]) -> None:
    """Raise a TypeError that lists the `valid` keywords if `kwargs` holds any other."""
    keywords = list(valid)
    if unknown := [keyword for keyword in kwargs if keyword not in keywords]:
        raise TypeError(
            f"{function_name.removesuffix('()')}() does not take {list_names(unknown)}."
            + did_you_mean(unknown[0], keywords)
            + f" Valid keywords: {', '.join(keywords) or 'none'}."
        )


def list_names(names: Sequence[object], limit: int = 8) -> str:
    """Quote the first `limit` names for a message, and count the rest."""
    return str(Names(tuple(names), limit))


def warn_caller(message: str, category: type[Warning]) -> None:
    """Warn, pointing at the nearest line outside this package."""
    if (recorded := _RECORDED.get()) is not None:
        recorded.append(message)
        return
    frame, level = inspect.currentframe(), 1
    while frame is not None and frame.f_globals.get("__name__", "").startswith("sparsedfm."):
        frame, level = frame.f_back, level + 1
    warnings.warn(message, category, stacklevel=level)


@contextmanager
def recording_own_warnings() -> Iterator[list[str]]:
    """Collect this thread's messages to `warn_caller`, without touching the process's filters."""
    messages: list[str] = []
    token = _RECORDED.set(messages)
    try:
        yield messages
    finally:
        _RECORDED.reset(token)


def did_you_mean(value: object, valid: Iterable[object]) -> str:
    """Return a question with the names that contain `value`, or else the closest; or nothing."""
    names = [name for name in valid if isinstance(name, str)]
    close = [name for name in names if str(value).casefold() in name.casefold()]
    close = close or difflib.get_close_matches(str(value), names, n=1)
    return f" Did you mean {list_names(close, 5)}?" if close else ""
