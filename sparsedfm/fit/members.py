"""The members of a mixture of fits, of which one model's results have one."""

from collections.abc import Callable, Sequence
from typing import TypeVar

from statsmodels.tools.sm_exceptions import ValueWarning

from sparsedfm._support.arrays import Floats
from sparsedfm._support.checks import recording_own_warnings, warn_caller

Item = TypeVar("Item")
Returned = TypeVar("Returned")


def average(weights: Floats, values: Sequence[Floats] | Floats) -> Floats:
    """Return a weighted mean over the first axis, which is exact where the values agree."""
    first = values[0]
    return first + sum(w * (v - first) for w, v in zip(weights[1:], values[1:], strict=True))


def for_each(call: Callable[[Item], Returned], members: Sequence[Item]) -> list[Returned]:
    """Do the same with every member, and give each warning about the arguments only once."""
    if len(members) == 1:
        return [call(members[0])]
    with recording_own_warnings() as messages:
        found = [call(member) for member in members]
    for message in dict.fromkeys(messages):
        warn_caller(message, ValueWarning)
    return found
