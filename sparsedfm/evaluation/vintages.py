"""The data as they stood at an origin, which is all that a forecaster is shown."""

from collections.abc import Callable
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
import pandas as pd

from sparsedfm._support.arrays import Flags, Floats, Positions
from sparsedfm.data.delays import hide_unpublished
from sparsedfm.data.panel import Panel
from sparsedfm.evaluation.forecasts import Forecast
from sparsedfm.time.calendars import LowerFrequency


@dataclass(frozen=True, slots=True)
class Vintage:
    """What is known at an origin, followed by empty rows up to the last target."""

    values: Floats  # (n, kept series)
    origin: int
    index: pd.Index  # (n,)
    series: Positions  # of the kept series in the whole panel
    lower: tuple[LowerFrequency, ...]  # of the last kept series
    due: Flags  # (n, kept series), the cells in which a value stands
    exog: Floats | None  # (n, k), known in advance

    @property
    def past(self) -> Floats:
        """The rows up to and including the origin."""
        return self.values[: self.origin + 1]


@dataclass(frozen=True, slots=True)
class Fitted:
    """A forecaster whose parameters are estimated."""

    predict: Callable[[Vintage], Forecast]  # of a vintage's rows from its origin on
    choices: dict[str, Any] = field(default_factory=dict)


Forecaster = Callable[[Vintage], Fitted]


@dataclass(frozen=True, slots=True)
class History:
    """The values to be forecast, and either how late they come or what each origin knew."""

    panel: Panel
    exog: Floats | None
    delays: Positions
    releases: dict[int, Floats] | None = None

    def at(self, origins: range) -> "History":
        """Return only what a worker needs for some origins."""
        return replace(self, releases=self.releases and {t: self.releases[t] for t in origins})

    def published(self, origin: int) -> Floats:
        """Return the rows up to an origin, with their ragged edge."""
        if self.releases is not None:
            return self.releases[origin]
        return hide_unpublished(self.panel.values[: origin + 1], self.delays)

    def vintage(self, origin: int, steps: int, series: Positions) -> Vintage:
        """Return some series at an origin, with room for `steps` rows that lie within the data."""
        stop = min(origin + steps + 1, len(self.panel.index))
        values = np.full((stop, len(series)), np.nan)
        values[: origin + 1] = self.published(origin)[:, series]
        exog = None if self.exog is None else self.exog[:stop]
        panel = self.panel
        lower = tuple(panel.lower[j - panel.k_base] for j in series if j >= panel.k_base)
        return Vintage(
            values, origin, panel.index[:stop], series, lower, panel.due(0, stop)[:, series], exog
        )
