"""The estimates of a target's unpublished periods, and what moved the first of them."""

from dataclasses import dataclass
from functools import cached_property
from typing import cast

import numpy as np
import pandas as pd
from statsmodels.tools.sm_exceptions import ValueWarning

from sparsedfm._support.arrays import Floats, Positions
from sparsedfm._support.checks import list_names, warn_caller
from sparsedfm.data.panel import Panel
from sparsedfm.data.transformations import remove_outliers
from sparsedfm.fit.impacts import Changes
from sparsedfm.fit.sample.labels import continued_index
from sparsedfm.fit.sample.row_spans import Position
from sparsedfm.statespace.auto.model import AutoDFMResults
from sparsedfm.statespace.base.holders import fit_of
from sparsedfm.statespace.base.prediction import Prediction
from sparsedfm.statespace.news.tables import News, impacts_of
from sparsedfm.statespace.results.results import SparseDFMResults
from sparsedfm.time.dates import format_label
from sparsedfm.time.own_frequencies import frequency_name
from sparsedfm.workflow.dataset import Dataset
from sparsedfm.workflow.quoting import Quoter

COVERAGES = (95, 80, 50)
_MOST_PERIODS = 400  # the cost of their covariance is cubic in this


def panel_of(results: AutoDFMResults) -> Panel:
    return fit_of(results.members[0]).sample.panel


def data_of(results: AutoDFMResults) -> pd.DataFrame:
    """Return the model's data as one frame, which `apply` takes."""
    panel = panel_of(results)
    return pd.DataFrame(panel.values, panel.index, panel.names, copy=True)


def _warn_of_extremes(data: pd.DataFrame, start: int) -> None:
    """Only later data can show that a value is wrong, so the newest may get their full weight."""
    extreme = (data.notna() & remove_outliers(data).isna()).iloc[start:].any()
    if extreme.any():
        warn_caller(
            f"Recent values of {list_names(data.columns[extreme])} are over 10 interquartile "
            "ranges from the median, and may dominate the estimate. Unless there is a crisis, "
            "check them for a slip or a change of units.",
            ValueWarning,
        )


@dataclass(frozen=True)
class Move:
    """A change in the headline estimate, in its quoted units."""

    before: float  # on the earlier data, and today's levels
    impacts: pd.DataFrame  # by series: of its "releases" and its "revisions"
    releases: pd.DataFrame  # by series, transformed: the newest "row", "actual", "expected"


@dataclass(frozen=True)
class Answer:
    """The target's periods from the first that is not published to `horizon` after the present."""

    results: AutoDFMResults
    dataset: Dataset
    target: str
    horizon: int

    @property
    def panel(self) -> Panel:
        return panel_of(self.results)

    @cached_property
    def published(self) -> pd.Series:
        """The target's levels, up to the last."""
        levels = self.dataset.frame_of(self.target)[self.target]
        return levels.loc[: levels.last_valid_index()]

    @cached_property
    def frequency(self) -> str:
        return frequency_name(self.dataset.frame_of(self.target))

    @cached_property
    def quoter(self) -> Quoter:
        code = self.dataset.preparation.codes[self.target]
        return Quoter(self.published.to_numpy(), code, self.frequency == "quarterly")

    @cached_property
    def column(self) -> int:
        return self.panel.names.index(self.target)

    @cached_property
    def rows(self) -> Positions:
        """The model's rows in which the periods end."""
        panel = self.panel
        nobs = len(panel.index)
        spacing = panel.spacings[self.column]
        changes = next(frame for frame in self.dataset.changes if self.target in frame)
        # After a gap, the last levels have no change.
        skipped = len(self.published.loc[changes[self.target].last_valid_index() :]) - 1
        first = np.flatnonzero(~np.isnan(panel.values[:, self.column]))[-1] + 1
        ahead = min(self.horizon, _MOST_PERIODS) + skipped + 2
        due = panel.due(first, nobs + int(1.2 * spacing * ahead))[:, self.column]
        rows = first + np.flatnonzero(due)[skipped:]
        nowcasts = int(rows.searchsorted(nobs - 1)) + 1
        if nowcasts + self.horizon > _MOST_PERIODS:
            raise ValueError(
                f"'{self.target}' was last published for {format_label(self.published.index[-1])}"
                f", so this run would estimate over {_MOST_PERIODS} of its periods. Lower "
                "--horizon, or choose a --target that is up to date."
            )
        return rows[: nowcasts + self.horizon]

    @cached_property
    def _ends(self) -> Positions:
        """The rows in which the earlier periods end."""
        return np.flatnonzero(self.panel.due(0, int(self.rows[0]))[:, self.column])

    @cached_property
    def periods(self) -> pd.Index:
        """The target's own labels of the published periods, and then of those estimated."""
        return continued_index(self.published.index, len(self.published) + len(self.rows))

    @cached_property
    def table(self) -> pd.DataFrame:
        """By period, kind and measure: the estimate, and the limits of its intervals."""
        predictions = self._predictions(self.results)
        frames = {c: self._estimates(predictions, c) for c in COVERAGES}
        means = frames[COVERAGES[0]]["mean"].to_numpy()
        columns = {"estimate": self.quoter.quoted(means)}
        cov = self._covariance(means) if len(self.quoter.measures) > 1 else None
        for coverage, frame in frames.items():
            for side in ("lower", "upper"):
                reach = frame[f"mean_ci_{side}"].to_numpy() - means
                columns[f"{side} {coverage}%"] = self.quoter.quoted(means, reach, cov)
        periods = [format_label(label) for label in self.periods[len(self.published) :]]
        starts = np.r_[self._ends[-1], self.rows[:-1]] + 1
        kinds = np.where(starts < len(self.panel.index), "nowcast", "forecast")
        keys = [(*key, m) for key in zip(periods, kinds, strict=True) for m in self.quoter.measures]
        return pd.DataFrame(
            {name: np.array(list(found.values())).T.ravel() for name, found in columns.items()},
            pd.MultiIndex.from_tuples(keys, names=["period", "kind", "measure"]),
        )

    @property
    def headlines(self) -> pd.DataFrame:
        """The rows of `table` for the headline measure, by period."""
        return self.table.xs(self.quoter.measures[0], level="measure").droplevel("kind")

    def _predictions(self, results: AutoDFMResults | SparseDFMResults) -> list[Prediction]:
        """Return the nowcast, and a forecast if the periods run beyond it."""
        parts = [results.get_nowcast()]
        if (stop := int(self.rows[-1]) + 1) > len(parts[0].row_labels):
            parts.append(results.get_forecast(stop - len(self.panel.index)))
        return parts

    def _estimates(self, parts: list[Prediction], coverage: int = 95) -> pd.DataFrame:
        """Return the periods' means, standard errors and limits, as transformed."""
        found = pd.concat(part.summary_frame(self.column, 1 - coverage / 100) for part in parts)
        return found[~found.index.duplicated()].iloc[self.rows]

    def _covariance(self, means: Floats) -> Floats:
        """Return the covariance between the periods' errors, with the members' disagreement."""
        cov = np.zeros((len(means),) * 2)
        for weight, member in zip(self.results.weights, self.results.members, strict=True):
            own = self._estimates(self._predictions(member))
            errors = own["mean_se"].to_numpy()
            offsets = own["mean"].to_numpy() - means
            correlations = fit_of(member).error_correlations(self.column, self.rows)
            cov += weight * (correlations * np.outer(errors, errors) + np.outer(offsets, offsets))
        return cov

    def move_from(self, earlier: pd.DataFrame) -> Move:
        """Split the change in the headline since some data, on rows like the model's, by series."""
        before = self.results.apply(earlier)
        where = Position(int(self.rows[0])), self.target
        impacts = impacts_of(
            cast(News, before.news(self.results, *where, comparison_type="updated"))
        )
        old, new = impacts.before[0, self.column], impacts.after[0, self.column]
        # The quoted units are nearly linear in the model's, so one slope serves every series.
        end = new if abs(new - old) > 1e-9 * abs(old) else old + 1e-6 * (abs(old) or 1)
        start, stop = (self._headline(value) for value in (old, end))
        by_series = impacts.by_series(self.column).T * (stop - start) / (end - old)
        table = pd.DataFrame(by_series, self.panel.names, ["releases", "revisions"])
        return Move(start, table, self._releases(impacts.updates))

    def _headline(self, change: float) -> float:
        return float(self.quoter.quoted(np.array([change]))[self.quoter.measures[0]][0])

    def _releases(self, cells: Changes) -> pd.DataFrame:
        table = pd.DataFrame(
            {"row": cells.rows, "actual": cells.after, "expected": cells.before},
            np.array(self.panel.names)[cells.columns],
        )
        return table[~table.index.duplicated(keep="last")]

    def drivers(self) -> tuple[str, Move]:
        """Return the last period without the newest data, and the move that those data made."""
        data = data_of(self.results)
        due = self._ends
        # If no row follows the target's last published period, take that period's rows out.
        back = 1 + (due[-1] + 1 >= len(data))
        data.iloc[due[-back] + 1 :] = np.nan
        _warn_of_extremes(data_of(self.results), int(due[-2]) + 1)
        return format_label(self.published.index[-back]), self.move_from(data)
