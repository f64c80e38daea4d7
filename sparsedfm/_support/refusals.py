"""Errors for misspelt keywords, and for inherited members that do not apply."""

import inspect
from collections.abc import Callable
from functools import wraps
from typing import Any, NoReturn, ParamSpec, TypeVar

from sparsedfm._support.checks import reject_unknown

Arguments = ParamSpec("Arguments")
Returned = TypeVar("Returned")
_DOES_NOT_APPLY = "{} does not apply to SparseDFM: {}"


def strict_keywords(function: Callable[Arguments, Returned]) -> Callable[Arguments, Returned]:
    """Make the error for a misspelt keyword list the valid ones."""
    valid = [name for name in inspect.signature(function).parameters if name != "self"]
    title = function.__name__
    if title == "__init__":
        title = function.__qualname__.partition(".")[0]

    @wraps(function)
    def checked(*args: Arguments.args, **kwargs: Arguments.kwargs) -> Returned:
        reject_unknown(title, kwargs, valid)
        return function(*args, **kwargs)

    return checked


def refusal(name: str, reason: str) -> Callable[..., NoReturn]:
    """Return a method that says why an inherited one does not apply."""
    message = _DOES_NOT_APPLY.format(name, reason)

    def refuse(*args: Any, **kwargs: Any) -> NoReturn:
        raise NotImplementedError(message)

    refuse.__name__ = name
    refuse.__doc__ = message
    return refuse


class NotApplicableError(NotImplementedError, AttributeError):
    """An inherited attribute has no meaning here. `hasattr` is False for it."""


def refused_attribute(name: str, reason: str) -> property:
    """Return a property that says why an inherited one does not apply."""
    message = _DOES_NOT_APPLY.format(name, reason)

    def refuse(self: Any) -> NoReturn:
        raise NotApplicableError(message)

    return property(refuse, doc=message)
