"""The data of one model: the panel, its standardisation and any hidden earlier rows."""

from collections.abc import Sequence
from dataclasses import dataclass, field, fields, replace
from functools import cached_property
from typing import Any

import numpy as np
from scipy.special import factorial

from sparsedfm._support.arrays import Flags, Floats
from sparsedfm.data.panel import Panel, series_moments
from sparsedfm.estimation.options import Span
from sparsedfm.fit.links import Link
from sparsedfm.fit.sample.exclusion import excluded_cells
from sparsedfm.fit.sample.regressors import Regressors
from sparsedfm.fit.sample.units import Units, average_pattern
from sparsedfm.fit.sample.wild_values import wild_cells
from sparsedfm.model.observations import Observations, changes
from sparsedfm.model.own_dynamics import OwnDynamics, Season

_AS_GIVEN = Units()


def without_caches(record: Any) -> dict[str, Any]:
    """Return a dataclass's state for pickling, which leaves out its cached properties."""
    return {entry.name: getattr(record, entry.name) for entry in fields(record)}


@dataclass(frozen=True, eq=False)
class Sample:
    """A panel with the means and scales that standardise it.

    After `extend`, the smoother also runs over earlier rows that the model does not show.
    """

    panel: Panel
    mean: Floats  # (p,)
    scale: Floats  # (p,)
    rows: Floats | None  # the presample and then `panel.values`, a view of it; None if removed
    n_cells: int  # observed in the panel
    regressors: Regressors = field(default_factory=Regressors)
    units: Units = _AS_GIVEN  # which older pickles, without this field, read from the class

    __getstate__ = without_caches

    @classmethod
    def of(cls, panel: Panel, mean: Floats, scale: Floats, rows: Floats | None = None) -> "Sample":
        """Return the sample of a panel, whose values are the last of `rows` if they are given."""
        n_cells = int(panel.values.size - np.count_nonzero(np.isnan(panel.values)))
        return cls(panel, mean, scale, panel.values if rows is None else rows, n_cells)

    def __post_init__(self) -> None:
        # Results are computed on first use, so the data must not change under them.
        self.panel.values.flags.writeable = False

    def without_data(self) -> "Sample":
        """Return the labels and the scales alone."""
        blank = np.broadcast_to(np.nan, self.panel.values.shape)
        panel, regressors = replace(self.panel, values=blank), replace(self.regressors, exog=None)
        # The presample goes too, so the harmonics' time index starts at the first row shown.
        regressors = replace(regressors, first_time=regressors.first_time + self.n_presample)
        return replace(self, panel=panel, rows=None, regressors=regressors)

    def with_rows(self, rows: Floats) -> "Sample":
        """Return the sample with other values in the same cells."""
        panel = replace(self.panel, values=rows[self.n_presample :])
        found = Sample.of(panel, self.mean, self.scale, rows)
        return replace(found, regressors=self.regressors, units=self.units)

    def blanked(self, spans: Sequence[Span]) -> "Sample":
        """Return what estimation sees: no wild value and none in the spans. It may be `self`."""
        rows, unseen = self.require_rows(), self.wild
        if spans:
            unseen = unseen | excluded_cells(spans, self.panel, self.n_presample) & ~np.isnan(rows)
        return self.with_rows(np.where(unseen, np.nan, rows)) if unseen.any() else self

    def require_rows(self) -> Floats:
        """Return every row, or say that they are gone."""
        if self.rows is None:
            raise ValueError(
                "This needs the data, which remove_data() dropped. The parameters, loadings, "
                "standard errors and summary remain; for the rest, call results.apply(data)."
            )
        return self.rows

    @property
    def values(self) -> Floats:
        """The rows that the model shows, in the data's units."""
        return self.require_rows()[self.n_presample :]

    @property
    def nobs(self) -> int:
        return len(self.panel.index)

    @property
    def n_presample(self) -> int:
        return 0 if self.rows is None else len(self.rows) - self.nobs

    def has_role(self, *roles: str) -> Flags:
        """Flag the series that are idle in one of these ways."""
        return np.array([own in roles for own in self.units.idle or [""] * len(self.mean)])

    @cached_property
    def is_idle(self) -> Flags:
        return ~self.has_role("")

    @cached_property
    def is_certain(self) -> Flags:
        return self.has_role("constant", "line", "exact")

    @cached_property
    def error_scale(self) -> Floats:
        """The scale of each series' errors: 0 if it is certain, and NaN if it is empty."""
        return np.where(self.has_role("empty"), np.nan, self.scale * ~self.is_certain)

    @cached_property
    def wild(self) -> Flags:
        """Flag the cells of every row that the model takes as missing, though they have values."""
        rows, limits = self.require_rows(), self.units.step_limits
        if limits is None:
            return np.broadcast_to(False, rows.shape)
        return wild_cells(rows, limits, self.panel.spacings)

    @cached_property
    def observations(self) -> Observations:
        """Every row, standardised for the estimator."""
        rows, terms = self.linked, self.regressors
        matrix = terms.matrix(0, len(rows)) if terms.names else None
        return Observations.from_values(rows, self.baseline(0, len(rows)), self.scale, matrix)

    @cached_property
    def linked(self) -> Floats:
        """Every row, after any logarithm or root, and without wild values."""
        rows = self.units.linked(self.require_rows(), self.panel.names, self.panel.index)
        return np.where(self.wild, np.nan, rows) if self.wild.any() else rows

    @cached_property
    def link(self) -> Link | None:
        """That of the units, without the bound of a series that has been negative."""
        if (link := self.units.link) is None or self.rows is None:
            return link
        return replace(link, is_bounded=link.is_bounded & ~(self.rows < 0).any(axis=0))

    def _pattern(self, start: int, stop: int) -> Floats | float:
        profile = self.units.profile
        return 0.0 if profile is None else self.regressors.evolving_waves(start, stop) @ profile.T

    def baseline(self, start: int, stop: int) -> Floats:
        """Return the means, summed as often as a series is differenced, and any average pattern.

        A slope counts as a difference, so that it is damped towards its average.
        Rows count from any presample's first. There is only one if they are all alike.
        """
        means = self.mean[None]
        differences = np.broadcast_to(
            self.units.differences + self.units.has("slope"), len(self.mean)
        )
        if differences.any():
            means = np.repeat(means, stop - start, axis=0)
            for columns, aggregation in self.panel.aggregations(self.n_presample):
                periods = aggregation.due(0, stop).cumsum()[start:, None]
                means[:, columns] *= periods ** differences[columns] / factorial(
                    differences[columns]
                )
        if "empty" in self.units.idle:
            means = np.where(self.has_role("empty"), np.nan, means)
        return means + self._pattern(start, stop)

    def stationary(self) -> Floats:
        """Return what `mean` and `scale` describe: the changes of a series with a trend too."""
        if not (self.units.codes or self.units.trends or self.units.profile is not None):
            return self.values
        values = self.linked - self._pattern(0, len(self.linked))
        counts = np.broadcast_to(
            self.units.differences + self.units.has("level", "slope"), len(self.mean)
        )
        return changes(values, counts)[self.n_presample :]

    def with_patterns(self) -> "Sample":
        """Return the sample with the average seasonal patterns of its own rows."""
        if not self.regressors.evolving:
            return self
        profile = average_pattern(self.linked, self.regressors.evolving_waves(0, len(self.linked)))
        profile[self.is_idle] = 0
        return replace(self, units=replace(self.units, profile=profile))

    def standardized(self) -> "Sample":
        """Return the sample with the means, scales and seasonal patterns of its own rows."""
        sample = self.with_patterns()
        mean, scale = series_moments(replace(self.panel, values=sample.stationary()))
        return replace(sample, mean=mean, scale=scale)

    def own_dynamics(self) -> tuple[OwnDynamics, ...]:
        """Return the series' differences, trends and evolving seasons."""
        base = tuple(range(self.panel.k_base))
        seasons = (Season(base, *season) for season in self.regressors.evolving_seasons)
        return (*self.units.own_dynamics(), *seasons)
