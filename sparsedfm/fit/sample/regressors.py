"""A model's regressors, in its sample and beyond: a constant, `exog` and seasonal harmonics."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd
from statsmodels.tools.sm_exceptions import ValueWarning

from sparsedfm._support.arrays import Floats
from sparsedfm._support.checks import list_names, warn_caller
from sparsedfm._support.pickling import with_later_fields
from sparsedfm.data.exog import (
    as_regressors,
    as_rows,
    column_names,
    describe_span,
    is_named,
    over_closures,
    read_exog,
)
from sparsedfm.data.panel import Panel, unique_names
from sparsedfm.data.seasonal import Seasons, Wave, read_seasons, redundant_waves, wave_values, waves
from sparsedfm.fit.sample import labels
from sparsedfm.time.clocks import clock_origin, keeps_time_of_day, on_wall_clock
from sparsedfm.time.numbered_rows import oldest_first


@with_later_fields
@dataclass(frozen=True, slots=True, eq=False)
class Regressors:
    """Rows count from a sample's first, any presample included."""

    exog_names: tuple[str, ...] = ()
    by_name: bool = False  # whether the user chose those names
    seasons: Seasons = ()
    constant: bool = False
    first_time: int = 0  # t of row 0 in the harmonics; t = 0 is the fitted sample's first row
    exog: Floats | None = None  # may reach past the sample; None after remove_data
    evolving: tuple[float, ...] = ()  # the periods of those `seasons` that are no regressors
    clock: pd.DatetimeIndex | None = None  # the date of t = 0, if cycles follow its local time
    redundant: tuple[str, ...] = ()  # the fixed waves that closed days or hours leave no room for

    @classmethod
    def read(
        cls, panel: Panel, exog: Any, freq_seasonal: Any, centred: bool, lagged: bool
    ) -> "Regressors":
        """Validate the constructor's arguments."""
        seasons = read_seasons(freq_seasonal, len(panel.index))
        entries = zip(seasons, freq_seasonal or (), strict=True)
        evolving = tuple(period for (period, _), entry in entries if entry.get("evolving"))
        clock = clock_origin(panel.index) if seasons else None
        found = cls(seasons=seasons, evolving=evolving, clock=clock)
        if (exog := as_regressors(exog)) is not None:
            found = replace(found, exog_names=tuple(column_names(exog)), by_name=is_named(exog))
            found = found.on(panel, exog)
        # Centring removes the series' means, not those of regressors or lags: a constant is left.
        needed = centred and bool(found.names or lagged) and not _spans_constant(found.exog)
        found = replace(found, constant=needed)
        if not (listed := found.fixed_waves):
            return found
        harmonics = found._values(listed, 0, len(panel.index))
        dropped = redundant_waves(harmonics, panel.open_rows, needed or _spans_constant(found.exog))
        return replace(found, redundant=tuple(listed[j].name for j in dropped))

    @property
    def names(self) -> list[str]:
        """The names of the columns of `matrix`."""
        harmonics = [wave.name for wave in self.fixed_waves]
        return unique_names(pd.Index([*["const"] * self.constant, *self.exog_names, *harmonics]))

    @property
    def fixed_seasons(self) -> Seasons:
        return tuple(season for season in self.seasons if season[0] not in self.evolving)

    @property
    def fixed_waves(self) -> list[Wave]:
        return [wave for wave in waves(self.fixed_seasons) if wave.name not in self.redundant]

    @property
    def evolving_seasons(self) -> Seasons:
        return tuple(season for season in self.seasons if season[0] in self.evolving)

    def times(self, start: int, stop: int, period: float) -> Floats:
        """Return t in some rows. For a daily or weekly cycle, it jumps when the clocks change."""
        rows = self.first_time + np.arange(start, stop)
        if self.clock is None or not keeps_time_of_day(self.clock, period):
            return rows.astype(float)
        return on_wall_clock(self.clock, rows)

    def _values(self, listed: list[Wave], start: int, stop: int) -> Floats:
        times = {period: self.times(start, stop, period) for period, _ in self.seasons}
        return wave_values(listed, times, stop - start)

    def evolving_waves(self, start: int, stop: int) -> Floats:
        return self._values(waves(self.evolving_seasons), start, stop)

    def matrix(self, start: int, stop: int) -> Floats:
        """Return rows `start` to `stop` - 1."""
        known = np.empty((stop - start, 0)) if self.exog is None else self.exog[start:stop]
        harmonics = self._values(self.fixed_waves, start, stop)
        return np.hstack([np.ones((stop - start, int(self.constant))), known, harmonics])

    def on(self, panel: Panel, exog: Any, surplus: bool = False) -> "Regressors":
        """Return the regressors of another panel. With `surplus`, exog may reach past its end."""
        exog, stop = as_regressors(exog), len(panel.index)
        if exog is not None:
            exog = over_closures(exog, panel.index, panel.open_rows)
        if surplus and exog is not None and np.ndim(exog):
            stop = max(stop, len(exog))
        return replace(self, exog=self._read(exog, panel, 0, stop))

    def followed_by(self, exog: Any, panel: Panel, hidden: int, stop: int) -> "Regressors":
        """Return regressors that reach row `stop` - 1 of a panel with `hidden` earlier rows."""
        exog, nobs = as_regressors(exog), len(panel.index)
        if exog is not None and self.exog_names:
            exog = as_rows(exog, self.exog_names)
        if self.exog is not None and stop <= nobs:
            if exog is not None and len(exog):
                warn_caller(
                    "exog has no effect: it is for periods after the sample, and there are none "
                    "here. To change earlier values, use apply.",
                    ValueWarning,
                )
            return self
        later = self._read(exog, panel, nobs, stop)
        if self.exog is None or later is None:
            return self
        return replace(self, exog=np.vstack([self.exog[: hidden + nobs], later]))

    def _read(self, exog: Any, panel: Panel, start: int, stop: int) -> Floats | None:
        if not self.exog_names:
            if exog is not None:
                raise ValueError(
                    "exog was given, but the model has no regressors from exog. Leave it out."
                )
            return None
        rows = labels.row_labels(panel, start, stop)
        if exog is None:
            raise ValueError(
                f"This needs the regressors {list_names(self.exog_names)} from "
                f"{describe_span(rows)}. Pass exog= with shape {len(rows), len(self.exog_names)}."
            )
        by_label = panel.is_pandas or labels.has_dates(panel)
        if stop > len(panel.index):
            # Later rows may have no labels to check, and a new frame's 0, 1, 2 say nothing.
            index = getattr(exog, "index", None)
            fresh = isinstance(index, pd.RangeIndex) and index.start == 0
            by_label = by_label and not fresh and not labels.has_own_labels(panel)
        exog = as_rows(exog, self.exog_names)
        if panel.is_pandas and not by_label:
            exog = oldest_first(exog)
        values = read_exog(exog, self.exog_names, rows, by_name=self.by_name, by_label=by_label)
        values.flags.writeable = False
        return values


def _spans_constant(exog: Floats | None) -> bool:
    if exog is None:
        return False
    scaled = exog / np.abs(exog).max(axis=0).clip(min=1e-300)
    ones = np.ones(len(exog))
    return bool(np.abs(scaled @ np.linalg.lstsq(scaled, ones, rcond=None)[0] - 1).max() < 1e-6)
