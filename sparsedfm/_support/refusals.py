"""Errors for inherited members that do not apply."""

from collections.abc import Callable
from typing import Any, NoReturn

_DOES_NOT_APPLY = "{} does not apply to SparseDFM: {}"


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
