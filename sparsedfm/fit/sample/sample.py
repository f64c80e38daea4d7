"""The data of one model: the panel, its standardisation and any hidden earlier rows."""

from dataclasses import dataclass, field, fields, replace
from functools import cached_property
from typing import Any

import numpy as np

from sparsedfm._support.arrays import Floats
from sparsedfm.data.panel import Panel
from sparsedfm.fit.sample.regressors import Regressors
from sparsedfm.model.observations import Observations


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
        rows, terms = self.require_rows(), self.regressors
        matrix = terms.matrix(0, len(rows)) if terms.names else None
        return Observations.from_values(rows, self.mean, self.scale, matrix)
