"""statsmodels' tables of news, on weights that are computed when they are first read.

This is the only file that knows which attributes the methods of `NewsResults` read.
"""

from collections.abc import Callable
from copy import copy
from functools import cached_property, wraps
from inspect import signature
from types import SimpleNamespace
from typing import Any

import numpy as np
import pandas as pd
from statsmodels.iolib.summary import Summary
from statsmodels.iolib.table import SimpleTable
from statsmodels.tsa.statespace.news import NewsResults

from sparsedfm._support.arrays import Floats, Positions
from sparsedfm._support.memory import require_memory
from sparsedfm._support.preview import Previewed, counted
from sparsedfm.fit.impacts import ASK_FOR_LESS, Changes, Impacts
from sparsedfm.fit.sample.labels import continued_index, locate_impact, locate_impacted
from sparsedfm.fit.sample.row_spans import is_integer, locate_span
from sparsedfm.report.summary.tables import escaped
from sparsedfm.statespace.base.mixture import MixtureResults
from sparsedfm.time.dates import format_label

_IMPACT = ["impact date", "impacted variable"]
_UPDATE = ["update date", "updated variable"]
_REVISION = ["revision date", "revised variable"]
_BYTES_PER_DETAIL = 400  # at the peak of building a table with one row for each weight


def _guarded(name: str, cells: str, levels: list[str]) -> property:
    """Return a statsmodels table of details that checks its size and shows any wild value."""
    inherited = getattr(NewsResults, name)

    def read(news: "News") -> pd.DataFrame:
        count = len(getattr(news, cells)) * len(news.row_labels) * len(news._impacted)
        require_memory(_BYTES_PER_DETAIL * count, f"A table of {count:,} details", ASK_FOR_LESS)
        sample = news._impacts.updated.sample
        rows, columns = np.nonzero(sample.wild[sample.n_presample :])
        if not rows.size:
            return inherited.fget(news)
        unfiltered = copy(news)
        unfiltered.tolerance = -np.inf
        table = inherited.fget(unfiltered)
        places = pd.MultiIndex.from_frame(table.index.to_frame()[levels])
        is_wild = places.isin(list(zip(news._panel.index[rows], news._names[columns], strict=True)))
        return table[is_wild | (table["impact"].abs() > news.tolerance)]

    return property(read, doc=inherited.__doc__)


def _as_dates(news: "News", key: Any, argument: str) -> Any:
    """Turn a label into the date, or the slice of dates, by which the tables know its rows."""
    if key is None or is_integer(key) or not pd.api.types.is_scalar(key):
        return key
    panel = news._panel
    rows = locate_span(panel, key, argument)
    if argument == "impact_date" and len(rows) < 2:
        return continued_index(
            panel.index, locate_impact(panel, key, argument, news._impacted) + 1
        )[-1]
    dates = continued_index(panel.index, rows.start + max(len(rows), 1))
    return dates[-1] if len(rows) == 1 else slice(dates[rows.start], dates[rows.stop - 1])


def _escaping(method: Callable[..., Any]) -> Callable[..., Any]:
    """Make a method read dates as `news` does, and return tables in which names stay text."""

    @wraps(method)
    def tabulate(*args: Any, **kwargs: Any) -> Any:
        call = signature(method).bind(*args, **kwargs)
        for name in {"impact_date", "update_date"} & call.arguments.keys():
            call.arguments[name] = _as_dates(args[0], call.arguments[name], name)
        return escaped(method(*call.args, **call.kwargs))

    return tabulate


class News(Previewed, NewsResults):
    """The impacts of revisions and new data, as statsmodels' ``NewsResults``.

    Series have the names of ``model.endog_names``. `weights` and `revision_weights` cover the
    series in `impacted_variable`, which can be set again.
    """

    state_index = None

    def __init__(
        self,
        impacts: Impacts,
        model: MixtureResults,
        updated: MixtureResults,
        previous: MixtureResults,
        impacted_variable: Any,
        tolerance: float,
    ) -> None:
        # The statsmodels constructor wants the weights of every cell on every series at once.
        panel = impacts.updated.sample.panel
        self._impacts, self._panel, self._names = impacts, panel, pd.Index(panel.names)
        self.model, self.updated, self.previous = model, updated, previous
        self.row_labels, self.params = impacts.dates, list[float]()
        self.endog_names, self.k_endog = list(panel.names), len(panel.names)
        self.impacted_variable, self.tolerance = impacted_variable, tolerance

        self.prev_impacted_forecasts = self._by_impact(impacts.before)
        self.post_impacted_forecasts = self._by_impact(impacts.after)
        self.total_impacts = self._by_impact(impacts.after - impacts.before)
        self.update_impacts = self._by_impact(impacts.of_updates)
        self.revision_impacts = self._by_impact(impacts.of_revisions)
        self.revision_detailed_impacts = self._by_impact(impacts.of_detailed)
        self.revision_grouped_impacts = self._by_impact(impacts.of_grouped)

        updates, revisions, detailed = impacts.updates, impacts.revisions, impacts.detailed
        self.n_revisions, self.revisions_details_start = len(revisions), impacts.details_start
        self.n_revisions_detailed, self.n_revisions_grouped = len(detailed), len(impacts.grouped)
        self.updates_iloc, self.updates_ix = self._places(updates, _UPDATE)
        self.revisions_iloc, self.revisions_ix = self._places(revisions, _REVISION)
        is_detailed = revisions.rows >= impacts.details_start
        self.revisions_iloc_detailed = self.revisions_iloc[is_detailed]
        self.revisions_ix_detailed = self.revisions_ix[is_detailed]
        self.update_forecasts, self.update_realized, self.news = _by_cell(
            updates, self.updates_ix, None, "news"
        )
        self.revised_prev_all, self.revised_all, self.revisions_all = _by_cell(
            revisions, self.revisions_ix, "revised", "revision"
        )
        self.revised_prev, self.revised, self.revisions = _by_cell(
            detailed, self.revisions_ix_detailed, "revised", "revision"
        )

    def _headline(self) -> str:
        return (
            f"News of {counted(len(self.news), 'new value')} and "
            f"{counted(self.n_revisions, 'revision')}, for {len(self._impacted):,} series in "
            f"{counted(len(self.row_labels), 'period')} from {format_label(self.row_labels[0])}; "
            "see .summary()"
        )

    def _preview(self) -> tuple[str, pd.DataFrame]:
        parts = {
            "previous": self.prev_impacted_forecasts,
            "revisions": self.revision_impacts,
            "news": self.update_impacts,
            "updated": self.post_impacted_forecasts,
        }
        rows = pd.MultiIndex.from_product(
            [self.row_labels, self._names[self._impacted]], names=_IMPACT
        )
        columns = {name: part.to_numpy()[:, self._impacted].ravel() for name, part in parts.items()}
        return "Impacts", pd.DataFrame(columns, rows).dropna(how="all")

    def _by_impact(self, values: Floats) -> pd.DataFrame:
        rows, columns = self.row_labels.rename(_IMPACT[0]), self._names.rename(_IMPACT[1])
        return pd.DataFrame(values, rows, columns, copy=True)

    def _places(self, cells: Changes, levels: list[str]) -> tuple[pd.DataFrame, pd.DataFrame]:
        """Return the cells' positions and their labels."""
        date, variable = levels
        dates, names = self._panel.index[cells.rows], self._names[cells.columns]
        return (
            pd.DataFrame({date: cells.rows, variable: cells.columns}),
            pd.DataFrame({date: dates, variable: names}),
        )

    @property
    def impacted_variable(self) -> str | list[str] | None:
        """The series that the tables show; None for all."""
        return self._shown

    @impacted_variable.setter
    def impacted_variable(self, labels: Any) -> None:
        impacted = locate_impacted(self._panel, labels)
        if not len(impacted):
            raise ValueError("impacted_variable names no series. Give one, or None for all.")
        names = self._names[impacted].tolist()
        is_one = len(names) == 1 and pd.api.types.is_scalar(labels)
        self._impacted = impacted
        self._shown: str | list[str] | None = (
            None if labels is None else names[0] if is_one else names
        )
        for name in ("weights", "revision_weights"):
            self.__dict__.pop(name, None)

    def _weights(self, compute: Callable[[Positions], Floats], cells: pd.Index) -> pd.DataFrame:
        levels = [self.row_labels, self._names[self._impacted]]
        columns = pd.MultiIndex.from_product(levels, names=_IMPACT)
        values = compute(self._impacted).reshape(len(cells), len(columns))
        return pd.DataFrame(values, cells, columns, copy=False)

    @cached_property
    def weights(self) -> pd.DataFrame:
        """The impact of one unit of news in each new cell."""
        return self._weights(self._impacts.update_weights, self.news.index)

    @cached_property
    def revision_weights(self) -> pd.DataFrame:
        """The impact of one unit of each detailed revision."""
        return self._weights(self._impacts.revision_weights, self.revisions.index)

    @property
    def revision_weights_all(self) -> pd.DataFrame:
        """The same for every revision, with NaN for those that are grouped."""
        return self.revision_weights.reindex(self.revisions_all.index)

    @cached_property
    def news_results(self) -> SimpleNamespace:
        """The arrays that ``return_raw=True`` gives."""
        return self._impacts.raw()

    details_by_impact = _guarded("details_by_impact", "news", _UPDATE)
    details_by_update = _guarded("details_by_update", "news", _UPDATE)
    revision_details_by_impact = _guarded("revision_details_by_impact", "revisions", _REVISION)
    revision_details_by_update = _guarded("revision_details_by_update", "revisions", _REVISION)

    summary_details = _escaping(NewsResults.summary_details)
    summary_news = _escaping(NewsResults.summary_news)
    summary_revisions = _escaping(NewsResults.summary_revisions)

    @_escaping
    def summary_impacts(self, impact_date: Any = None, *args: Any, **kwargs: Any) -> SimpleTable:
        """Tabulate the impacts. The arguments are those of ``NewsResults.summary_impacts``."""
        if self.impacts.empty:
            return SimpleTable([["No impact is larger than the tolerance."]], title="Impacts")
        if not isinstance(self.row_labels, pd.RangeIndex):
            return super().summary_impacts(impact_date, *args, **kwargs)
        # statsmodels 0.15 writes text into the column of dates, which pandas 3 refuses if it holds
        # integers. Padding keeps their order.
        table = self.impacts if impact_date is None else self.impacts.loc[np.s_[impact_date, :], :]
        width = len(str(self.row_labels[-1]))
        table = table.rename(index=lambda date: str(date).rjust(width), level=0)
        as_text = SimpleNamespace(impacts=table, k_endog=self.k_endog, n_revisions=self.n_revisions)
        return NewsResults.summary_impacts(as_text, None, *args, **kwargs)

    def summary(self, *args: Any, **kwargs: Any) -> Summary:
        """Tabulate the impacts and the news. The arguments are those of ``NewsResults.summary``."""
        given = signature(NewsResults.summary).bind(self, *args, **kwargs).arguments
        shown = copy(self)
        shown.__dict__["model"] = SimpleNamespace(model=self.model.model)  # statsmodels edits it
        if not given.get("include_details_tables"):
            # The statsmodels method builds them, a table for each series, even to leave them out.
            shown.__dict__["summary_details"] = lambda **_: []
        summary = NewsResults.summary(shown, *args, **kwargs)
        escaped(summary.tables)  # the first table writes the LaTeX of them all
        return summary

    def plot(
        self,
        impacted_variable: Any = None,
        impact_date: Any = None,
        *,
        max_series: int = 12,
        fig: Any = None,
        ax: Any = None,
        figsize: Any = None,
    ) -> Any:
        """Plot a waterfall from one previous estimate to the updated one, and return the Figure.

        Parameters
        ----------
        impacted_variable : label, optional
            By default the first quarterly series in the tables, or else the first that moved.
        impact_date : int, str or date, optional
            By default the first; for a quarterly series, the first that ends a quarter.
        max_series : int, default 12
            The series whose news matters most get a bar each, and the others share one.
        fig, ax, figsize : optional
            As in `SparseDFMResults.plot_loadings`.
        """
        from sparsedfm.report.graphics.canvas import Canvas
        from sparsedfm.report.graphics.news import choose_series, plot_news

        series = choose_series(self._impacts, self._impacted, self.tolerance, impacted_variable)
        return plot_news(Canvas(fig, ax, figsize), self._impacts, series, impact_date, max_series)


def impacts_of(news: News) -> Impacts:
    return news._impacts


def _by_cell(
    cells: Changes, places: pd.DataFrame, after_name: str | None, size_name: str
) -> tuple[pd.Series, pd.Series, pd.Series]:
    index = pd.MultiIndex.from_frame(places)
    return (
        pd.Series(cells.before, index, copy=True),
        pd.Series(cells.after, index, name=after_name, copy=True),
        pd.Series(cells.size, index, name=size_name, copy=True),
    )
