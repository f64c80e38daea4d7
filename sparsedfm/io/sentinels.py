"""Noticing a number such as -99.99 or -200 that stands for a gap."""

import re
from collections.abc import Iterator
from itertools import product

import numpy as np
import pandas as pd

from sparsedfm._support.arrays import Floats
from sparsedfm._support.notices import Argument, Notice, value_error
from sparsedfm.io.cells import as_text
from sparsedfm.io.request import Request, note

_NEGATIVE_NINES = re.compile(r"-99+(\.9+)?|-(888+|777+)(\.\d)?")
_ROUND_OR_NINES = re.compile(r"-[1-9]00+|999+(\.9+)?")
_NINES = [-1.0] + [
    float(f"{sign}{'9' * whole}.{'9' * decimals}0")
    for sign, whole, decimals in product("+-", range(7), range(5))
    if whole + decimals and (whole or sign == "-")
]
_TELLING_INSIDE = (-0.999, -9.99, -9.999, -99.99)  # these may lie among a series' true values


def check_sentinels(frame: pd.DataFrame, request: Request) -> None:
    """Ask about such numbers. Those that could well be data only get a warning.

    So do further ones, once the caller has named a gap.
    """
    if request.na_values == [] or frame.empty:
        return
    values = frame.to_numpy()
    found: dict[float, int] = {}
    doubtful: dict[float, int] = {}
    lowest, highest = np.fmin.reduce(values), np.fmax.reduce(values)
    for j in np.flatnonzero((lowest <= -99) | (highest >= 999)).tolist():
        if _is_suspect(lowest[j]) or _is_suspect(highest[j]):
            for value in _sentinels(values[:, j]):
                found.setdefault(value, j)
    may_hold = np.isin(lowest, _NINES) | np.isin(highest, _NINES)
    for value in _TELLING_INSIDE:
        may_hold |= np.count_nonzero(values == value, axis=0) > 2
    for j in np.flatnonzero(may_hold).tolist():
        for value in _doubtful_marks(values[:, j]):
            doubtful.setdefault(value, j)
    if not (every := found | {v: j for v, j in doubtful.items() if v not in found}):
        return
    value, j = next(iter(every.items()))
    count = np.count_nonzero(values[:, j] == value)
    marks = [*(request.na_values or ()), *(int(v) if v.is_integer() else v for v in found or every)]
    how = "far from" if found else "unlike"
    message = Notice(
        f"Series '{frame.columns[j]}' holds {as_text(value)} in {count} of its rows, {how} any "
        "other value, which looks like a mark for a gap. Pass ",
        Argument("na_values", marks),
        " if it is one",
    )
    if request.na_values is None:
        message = Notice(message, ", or ", Argument("na_values", []), " if it is data")
    if found and (request.na_values is None or request.asks_about_sentinels):
        raise value_error(message, ".")
    note(message, ".")


def _doubtful_marks(column: Floats) -> Iterator[float]:
    """Yield numbers like -9.99 and 99.9 that are out of scale, or too frequent for data."""
    distinct, counts = np.unique(column[~np.isnan(column)], return_counts=True)
    is_mark = np.isin(distinct, _NINES)
    rest = distinct[~is_mark]
    if len(rest) < 3:
        return
    are_prices = all(as_text(value).endswith("9") for value in rest.tolist())
    for value, count in zip(distinct[is_mark].tolist(), counts[is_mark].tolist(), strict=True):
        nines = as_text(value).count("9")
        if count + nines < 4 or (len(rest) < 5 and nines < 3) or (are_prices and value > 0):
            continue
        is_telling = value in _TELLING_INSIDE and count > 1
        spread = np.subtract(*np.percentile(rest, [75, 25])) if is_telling else np.ptp(rest)
        is_far = max(rest[0] - value, value - rest[-1]) > max(spread, abs(value) / 4)
        if is_far or (is_telling and count >= 3 * counts[~is_mark].max()):
            yield value


def _is_suspect(value: float) -> bool:
    text = as_text(float(value))
    return bool(_NEGATIVE_NINES.fullmatch(text) or _ROUND_OR_NINES.fullmatch(text))


def _sentinels(column: Floats) -> list[float]:
    distinct, counts = np.unique(column[~np.isnan(column)], return_counts=True)
    ends = [*range(min(2, len(distinct))), len(distinct) - 1]
    suspects = {float(distinct[k]): counts[k] for k in ends if _is_suspect(distinct[k])}
    rest = distinct[~np.isin(distinct, list(suspects))]
    return [value for value, count in suspects.items() if _stands_apart(value, count, rest)]


def _stands_apart(value: float, count: int, rest: Floats) -> bool:
    """The less a number looks like a mark, the more often and further out it must lie."""
    text = as_text(value)
    is_telling = bool(_NEGATIVE_NINES.fullmatch(text)) and len(text) > len("-99")
    is_telling = is_telling and (count > 1 or "9" in text)
    if len(rest) < 5:
        return is_telling and bool(np.all(rest > value / 2))
    distance = rest[0] - value if value < 0 else value - rest[-1]
    if is_telling:
        middle_half = np.subtract(*np.percentile(rest, [75, 25]))
        return bool(distance > (1 if count > 1 else 5) * middle_half)
    if text.endswith("00") and rest[0] < value / 20:  # a floor of prices that do go below zero
        return False
    return bool(count > 2 and distance > (1 if value < 0 else 3) * (rest[-1] - rest[0]))
