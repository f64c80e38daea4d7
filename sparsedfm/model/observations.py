"""A standardised panel, arranged for the smoother."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from sparsedfm._support.arrays import Flags, Floats, Positions, chunks
from sparsedfm._support.memory import empty_aligned


@dataclass(frozen=True, eq=False)
class Observations:
    """n periods of p series."""

    values: Floats  # (n, p), zero in the gaps
    observed: Flags  # (n, p)
    regressors: Floats | None = None  # (n, k)

    @classmethod
    def from_values(
        cls, values: Floats, mean: Floats, scale: Floats, regressors: Floats | None = None
    ) -> "Observations":
        """Standardise data that have NaN in their gaps."""
        standardized = np.subtract(values, mean, out=empty_aligned(values.shape))
        standardized /= scale
        gaps = np.isnan(standardized)
        np.copyto(standardized, 0.0, where=gaps)
        return cls(standardized, np.logical_not(gaps, out=gaps), regressors)

    @property
    def nobs(self) -> int:
        return len(self.values)

    @property
    def k_series(self) -> int:
        return int(self.values.shape[1])

    @property
    def k_regressors(self) -> int:
        return 0 if self.regressors is None else int(self.regressors.shape[1])

    def net_of(self, coefficients: Floats | None) -> "Observations":
        """Return what the regressors leave."""
        if coefficients is None or self.regressors is None:
            return self
        values = self.regressors @ -coefficients.T
        values += self.values
        values *= self.observed
        return Observations(values, self.observed)

    def select(self, columns: slice | Positions) -> "Observations":
        """Return some of the series."""
        if len(np.r_[columns]) == self.k_series:
            return self
        values, observed = self.values[:, columns].copy(), self.observed[:, columns].copy()
        return Observations(values, observed, self.regressors)

    def after_empty(self, rows: int) -> "Observations":
        """Return the panel after so many rows without data."""
        if not rows:
            return self
        padding = ((rows, 0), (0, 0))
        return Observations(np.pad(self.values, padding), np.pad(self.observed, padding))

    def window(self, known: int, nobs: int) -> "Observations":
        """Return `nobs` periods, of which only the first `known` have their data."""
        if known == nobs == self.nobs:
            return self
        padding = ((0, nobs - known), (0, 0))
        values, observed = (
            np.pad(self.values[:known], padding),
            np.pad(self.observed[:known], padding),
        )
        return Observations(values, observed)

    @cached_property
    def counts(self) -> Floats:
        """The number of observations of each series."""
        return np.asarray(self.observed.sum(axis=0), dtype=float)

    @cached_property
    def n_cells(self) -> int:
        return int(self.counts.sum())

    @cached_property
    def squares(self) -> Floats:
        """Each series' sum of squares."""
        return np.asarray(np.einsum("ti,ti->i", self.values, self.values))

    @cached_property
    def variances(self) -> Floats:
        """Each series' variance (ddof=1), which is 1 if its own moments standardised it."""
        counts = np.maximum(self.counts, 1)
        mean, squares = self.values.sum(axis=0) / counts, np.zeros(self.k_series)
        for rows in chunks(self.nobs, self.k_series):
            centred = (self.values[rows] - mean) * self.observed[rows]
            squares += np.einsum("ti,ti->i", centred, centred)
        return np.asarray(squares / np.maximum(counts - 1, 1))


def changes(values: Floats, counts: Positions) -> Floats:
    """Difference each series so many times, from one observation to the next. Gaps are NaN."""
    found = values.copy()
    for j in np.flatnonzero(counts):
        seen = np.flatnonzero(~np.isnan(values[:, j]))
        found[seen[: counts[j]], j] = np.nan
        found[seen[counts[j] :], j] = np.diff(values[seen, j], counts[j])
    return found


def until_last(observed: Flags) -> Flags:
    """Flag the cells up to each series' last observation."""
    return np.logical_or.accumulate(observed[::-1], axis=0)[::-1]


def inner_gaps(values: Floats) -> Flags:
    """Flag the missing cells between each series' first observation and its last."""
    observed = ~np.isnan(values)
    started = np.logical_or.accumulate(observed, axis=0)
    return np.asarray(~observed & started & until_last(observed))
