"""New values that are far from their series' past, and that nothing else in the data supports."""

import numpy as np
import pandas as pd

from sparsedfm._support.arrays import Flags, Floats

_FEWEST_STEPS = 12
_LEAST_MULTIPLE, _MOST_MULTIPLE = 2.5, 10.0  # of a series' largest step, for a wild one
_GAUSSIAN_PEAK = 3.3  # about the largest step over the mean step, in a hundred Gaussian values
_SUPPORTING_STEP = 1.2  # times the largest step of another series
_SUPPORTING_SHARE = 0.02  # of the other series
_PERIODS_BEFORE = 2  # in which a crisis may have begun


def _steps(values: Floats) -> Floats:
    """Return each value's distance from the last one before it."""
    return np.asarray(np.abs(values - pd.DataFrame(values).ffill().shift().to_numpy()))


def step_limits(values: Floats, is_idle: Flags) -> Floats:
    """Return each series' largest step, and under it the least wild one; 0 if it has no limit.

    A series whose largest step stands out, as an intermittent or skewed one's does, gets more room.
    """
    steps = _steps(values)
    counts = np.count_nonzero(~np.isnan(steps), axis=0)
    largest = np.fmax.reduce(steps, initial=0) * (~is_idle & (counts >= _FEWEST_STEPS))
    peak = largest * counts / np.nansum(steps, axis=0).clip(min=1e-300)
    multiple = np.clip(
        _LEAST_MULTIPLE * (peak / _GAUSSIAN_PEAK) ** 2, _LEAST_MULTIPLE, _MOST_MULTIPLE
    )
    return np.array([largest, multiple * largest])


def wild_cells(values: Floats, limits: Floats, spacings: Floats) -> Flags:
    """Flag the jumps that neither other series nor the series' next value bear out."""
    largest, least_wild = np.where(limits > 0, limits, np.inf)
    wild = np.zeros(values.shape, dtype=bool)
    if not (np.fmax.reduce(values) - np.fmin.reduce(values) > least_wild).any():
        return wild
    steps = _steps(values)
    is_large = steps > _SUPPORTING_STEP * largest
    needed = max(_SUPPORTING_SHARE * (len(largest) - 1), 1)
    for row, j in np.argwhere(steps > least_wild):
        own = values[:, j]
        earlier = np.flatnonzero(~np.isnan(own[:row]) & ~wild[:row, j])
        spacing = int(np.ceil(spacings[j]))
        # A series may drift through a gap, and one that has grown takes larger steps.
        usual = max(
            largest[j] * np.sqrt((row - earlier[-1]) // spacing or 1),
            np.abs(np.diff(own[earlier])).max(initial=0),
        )
        jump = own[row] - own[earlier[-1]]
        if abs(jump) <= usual * least_wild[j] / largest[j]:
            continue
        later = own[row + 1 :][~np.isnan(own[row + 1 :])]
        is_confirmed = later.size and (later[0] - own[earlier[-1]]) / jump > 1 / _LEAST_MULTIPLE
        near = is_large[max(row + 1 - (_PERIODS_BEFORE + 1) * spacing, 0) : row + 2]
        wild[row, j] = not is_confirmed and near.any(axis=0).sum() - 1 < needed
    return wild
