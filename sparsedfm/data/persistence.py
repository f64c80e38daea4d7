"""How far a series wanders, measured on its ranks so that neither units nor outliers count."""

from typing import NamedTuple

import numpy as np
from scipy.stats import rankdata

from sparsedfm._support.arrays import Floats

DISTANT_LAG = 5
_CYCLES = (1.0, 7.0, 365.25)  # in days
_HARMONICS = 6
_FEWEST_CYCLES = 2.5


class Persistence(NamedTuple):
    """Measures of a series' ranks, net of any seasonal pattern."""

    autocorrelation: float  # from von Neumann's ratio, which a trend takes to 1 even if it is short
    distant: float  # the autocorrelation at DISTANT_LAG, which noise lowers no more than the first
    drift: float  # Breitung's variance ratio: 0.1 for a line, and about 1 / 6n for noise
    trend: float  # the correlation with time
    seasonal: bool


def measure_persistence(values: Floats, days: Floats) -> Persistence:
    """Measure a series that is not constant, given the rising times of its values."""
    ranks, time = _standardised(rankdata(values)), _standardised(days)
    seasons = _seasons(ranks, time, days)
    if seasons is not None:
        if (ranks - seasons).std() < 1e-6:
            return Persistence(0.0, 0.0, 0.0, 0.0, True)
        ranks = _standardised(ranks - seasons)
    # Even in ranks, the steps into and out of a crisis outweigh many of a random walk's.
    steps = np.diff(ranks) ** 2
    steps = np.minimum(steps, np.quantile(steps[steps > 0], 0.98))
    return Persistence(
        autocorrelation=1 - steps.mean() / 2,
        distant=float(np.mean(ranks[DISTANT_LAG:] * ranks[:-DISTANT_LAG])),
        drift=np.mean(ranks.cumsum() ** 2) / len(ranks) ** 2,
        trend=float(np.mean(ranks * time)),
        seasonal=seasons is not None,
    )


def _standardised(values: Floats) -> Floats:
    return (values - values.mean()) / values.std()


def _seasons(ranks: Floats, time: Floats, days: Floats) -> Floats | None:
    """Return the pattern over the day, week and year, if it explains clearly more than chance."""
    step, span = np.median(np.diff(days)), days[-1] - days[0]
    frequencies = [
        harmonic / cycle
        for cycle in _CYCLES
        for harmonic in range(1, _HARMONICS + 1)
        if span >= _FEWEST_CYCLES * cycle and cycle / harmonic > 1.9 * step
    ]
    if not frequencies:
        return None
    angles = 2 * np.pi * np.outer(days, frequencies)
    design = np.column_stack([np.ones(len(days)), time, np.cos(angles), np.sin(angles)])
    weights = np.linalg.lstsq(design.T @ design, design.T @ ranks, rcond=1e-10)[0]
    left, off_line = np.var(ranks - design @ weights), 1 - np.mean(ranks * time) ** 2
    chance = 2 * len(frequencies) / len(days)
    return design[:, 2:] @ weights[2:] if left < (0.9 - 2 * chance) * off_line else None
