"""The data of one model: the panel, its standardisation and any hidden earlier rows."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from sparsedfm.data.panel import Panel
from sparsedfm.estimation.observations import Observations
from sparsedfm.estimation.records import Floats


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
        return replace(self, panel=replace(self.panel, values=blank), rows=None)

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

    @cached_property
    def observations(self) -> Observations:
        """Every row, standardised for the estimator."""
        return self._standardized(self.require_rows())

    def shown_observations(self) -> Observations:
        """Return the rows that the model shows, standardised."""
        if not self.n_presample:
            return self.observations
        return self._standardized(self.values)

    def _standardized(self, rows: Floats) -> Observations:
        return Observations.from_values(rows, self.mean, self.scale, self.panel.k_quarterly)

    @property
    def log_scales(self) -> float:
        """The standardised log-likelihood of every row less that in the data's units."""
        return float(self.observations.counts @ np.log(self.scale))
