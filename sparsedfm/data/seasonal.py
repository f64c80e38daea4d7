"""Seasonal harmonics: reading `freq_seasonal`, and their cosines and sines."""

from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple, TypeAlias

import numpy as np
from scipy.linalg import qr

from sparsedfm._support.arrays import Flags, Floats, Positions
from sparsedfm._support.checks import check_flag, check_integer, check_number

Seasons: TypeAlias = tuple[tuple[float, int], ...]  # each period, and its number of harmonics

_EXAMPLE = "[{'period': 12, 'harmonics': 3}]"
_COLLINEAR = 1e-6  # the ratio of singular values at which the estimator stops seeing a direction
_DISTINCT = 0.1  # the share of a wave's size that the waves kept before it must leave


class Wave(NamedTuple):
    """A cosine or a sine with `cycles` cycles in each period."""

    function: str
    cycles: int
    period: float

    @property
    def name(self) -> str:
        return f"{self.function}({self.cycles}/{self.period:.10g})"


def read_seasons(freq_seasonal: Any, nobs: int) -> Seasons:
    """Validate a list of periods, given as to UnobservedComponents."""
    if freq_seasonal is None:
        return ()
    if not isinstance(freq_seasonal, list | tuple):
        raise TypeError(f"freq_seasonal must be a list such as {_EXAMPLE}; got {freq_seasonal!r}.")
    seasons = []
    for entry in freq_seasonal:
        if not isinstance(entry, Mapping) or set(entry) - {"harmonics", "evolving"} != {"period"}:
            raise ValueError(
                "Each entry of freq_seasonal must be a dict with 'period' and optionally "
                f"'harmonics' and 'evolving', as in {_EXAMPLE}; got {entry!r}."
            )
        check_flag("evolving", entry.get("evolving", False))
        period = check_number("A seasonal period", entry["period"], 2)
        most, given = int(period // 2), entry.get("harmonics")
        count = most if given is None else check_integer("harmonics", given, 1)
        if count > most:
            raise ValueError(
                f"A period of {period:g} has at most {most} harmonics; got {count}. Use fewer."
            )
        if 2 * count > nobs:
            raise ValueError(
                f"{count:,} harmonics of period {period:g} are too many for {nobs:,} periods. "
                "Set 'harmonics' to fewer."
            )
        seasons.append((period, count))
    return tuple(seasons)


def waves(seasons: Seasons) -> list[Wave]:
    """List each frequency once, under the first period that has it."""
    found, seen = [], set()
    for period, count in seasons:
        for cycles in range(1, count + 1):
            frequency = round(cycles / period, 12)
            if frequency not in seen:
                seen.add(frequency)
                found.append(Wave("cos", cycles, period))
                if frequency != 0.5:  # that sine is zero in every period
                    found.append(Wave("sin", cycles, period))
    return found


def wave_values(listed: Sequence[Wave], times: Mapping[float, Floats], n_rows: int) -> Floats:
    """Return the value of each wave, by row and wave, from the times of each period."""
    values = np.empty((n_rows, len(listed)))
    for column, (function, cycles, period) in zip(values.T, listed, strict=True):
        column[:] = getattr(np, function)(2 * np.pi * (times[period] * cycles % period) / period)
    return values


def redundant_waves(values: Floats, is_open: Flags, has_constant: bool) -> Positions:
    """Return the columns to drop, if closed rows alone make some waves collinear.

    Pivoting keeps the most distinct waves, so their sum stays moderate in the closed rows too.
    """
    if is_open.all() or not (is_open.any() and values.size):
        return np.arange(0)
    if _are_collinear(values, has_constant) or not _are_collinear(values[is_open], has_constant):
        return np.arange(0)
    # Each phase counts once, so that a longer sample keeps the same waves.
    phases = np.unique(values[is_open].round(9), axis=0)
    triangle, order = qr(phases - has_constant * phases.mean(axis=0), mode="r", pivoting=True)
    n_kept = np.count_nonzero(np.abs(np.diag(triangle)) > _DISTINCT * np.sqrt(len(phases) / 2))
    return np.sort(order[n_kept:])


def _are_collinear(values: Floats, has_constant: bool) -> bool:
    columns = np.hstack([np.ones((len(values), int(has_constant))), values])
    rank = np.linalg.matrix_rank(columns, _COLLINEAR * np.linalg.norm(columns, 2))
    return bool(rank < columns.shape[1])
