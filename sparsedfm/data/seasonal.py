"""Seasonal harmonics: reading `freq_seasonal`, and their cosines and sines."""

from collections.abc import Mapping
from typing import Any, NamedTuple, TypeAlias

import numpy as np

from sparsedfm._support.arrays import Floats
from sparsedfm._support.checks import check_flag, check_integer, check_number

Seasons: TypeAlias = tuple[tuple[float, int], ...]  # each period, and its number of harmonics

_EXAMPLE = "[{'period': 12, 'harmonics': 3}]"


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


def wave_values(seasons: Seasons, times: Any) -> Floats:
    """Return the value of each wave, by time and wave."""
    listed = waves(seasons)
    values = np.empty((len(times), len(listed)))
    for column, (function, cycles, period) in zip(values.T, listed, strict=True):
        column[:] = getattr(np, function)(2 * np.pi * (times * cycles % period) / period)
    return values
