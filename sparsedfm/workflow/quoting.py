"""A transformed series' estimates, in the units that a person would quote."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from sparsedfm._support.arrays import Floats
from sparsedfm.data.levels import to_levels
from sparsedfm.data.transformation_codes import STEPS, is_growth, lags_needed

GROWTH, ANNUAL, LEVEL, CHANGE = "growth, %", "annual rate, %", "level", "change"


@dataclass(frozen=True)
class Quoter:
    """Turns estimates of the periods that follow a series' last level into `measures`."""

    levels: Floats  # up to the last one that is known
    code: str
    is_quarterly: bool

    @property
    def measures(self) -> list[str]:
        """What is quoted, the headline first."""
        if is_growth(self.code):
            return [GROWTH, *[ANNUAL] * self.is_quarterly, LEVEL]
        return [LEVEL, CHANGE] if lags_needed(self.code) else [LEVEL]

    def history(self) -> Floats:
        """Return the headline measure of the known periods."""
        return self._measured(self.levels, np.r_[np.nan, self.levels[:-1]])[self.measures[0]]

    def quoted(
        self, means: Floats, reach: Floats | float = 0, cov: Floats | None = None
    ) -> dict[str, Floats]:
        """Return each measure at the `means`, or at a quantile so far from each of them.

        Levels add up errors with the covariance `cov`. Each sum takes the shape of its last
        term's distribution, which is exact for the first period.
        """
        first, sums, level = STEPS[self.code][0], lags_needed(self.code), self._path(means)
        before = np.r_[self.levels[-1], level[:-1]]
        of_level, of_step = (reach * _widening(cov, max(times, 0)) for times in (sums, sums - 1))

        def moved(by: Floats | float) -> Floats:
            if first == "log":
                return np.asarray(level * np.exp(by))
            return np.asarray(level + by * (before if first == "growth" else 1))

        if first == "growth":  # a negative level falls as it grows
            of_level = of_level * np.sign(before)
        found = self._measured(moved(of_step), before) | {LEVEL: moved(of_level)}
        return {measure: found[measure] for measure in self.measures}

    def _path(self, means: Floats) -> Floats:
        known = self.levels[-max(lags_needed(self.code), 1) :]
        if np.isnan(known).any():
            raise ValueError(
                f"The target has a gap just before its last value, so '{self.code}' has nothing to "
                "build on. Give it a single difference, as with --transform SERIES=logdiff."
            )
        rows = pd.RangeIndex(len(known), len(known) + len(means))
        return np.asarray(to_levels(pd.Series(means, rows), pd.Series(known), self.code))

    @staticmethod
    def _measured(level: Floats, before: Floats) -> dict[str, Floats]:
        with np.errstate(all="ignore"):  # a measure that is not quoted may be undefined
            ratio = level / before
            growth = {GROWTH: 100 * (ratio - 1), ANNUAL: 100 * (ratio**4 - 1)}
        return growth | {LEVEL: level, CHANGE: level - before}


def _widening(cov: Floats | None, times: int) -> Floats | float:
    """Return the standard deviation of errors summed so many times, over that of the last."""
    if cov is None:
        return 1.0
    summing = np.linalg.matrix_power(np.tri(len(cov)), times)
    return np.asarray(np.sqrt((summing @ cov @ summing.T).diagonal() / cov.diagonal()))
