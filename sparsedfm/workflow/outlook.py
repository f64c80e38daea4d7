"""The latest nowcasts and the forecasts as one table, for the command line and its report."""

import pandas as pd

from sparsedfm.data.levels import to_levels
from sparsedfm.data.panel import unique_names
from sparsedfm.fit.sample.labels import Table
from sparsedfm.statespace.base.holders import fit_of
from sparsedfm.statespace.results.results import SparseDFMResults
from sparsedfm.workflow.preparation import Source


def forecast_table(results: SparseDFMResults, steps: int) -> pd.DataFrame:
    """Return forecasts in which a quarterly series stands in quarters' last months only."""
    forecasts = pd.DataFrame(results.forecast(max(steps, 1))).iloc[:steps]
    return _where_due(results, forecasts, results.nobs)


def outlook(
    results: SparseDFMResults, recent: int, steps: int
) -> tuple[pd.DataFrame, pd.DataFrame]:
    """Return the means and standard errors of the `recent` last rows and at least `steps` more."""
    nobs = results.nobs
    nowcast = results.get_nowcast()
    steps = max(steps, len(nowcast.row_labels) - nobs)  # to the end of the quarter
    forecast = results.get_forecast(max(steps, 1))
    first = max(nobs - recent, 0)

    def joined(now: Table, later: Table) -> pd.DataFrame:
        parts = [pd.DataFrame(now).iloc[first:nobs], pd.DataFrame(later).iloc[:steps]]
        return _where_due(results, pd.concat(parts), first)

    means = joined(nowcast.predicted_mean, forecast.predicted_mean)
    return means, joined(nowcast.se_mean, forecast.se_mean)


def in_levels(
    results: SparseDFMResults,
    estimates: tuple[pd.DataFrame, pd.DataFrame],
    sources: list[Source],
    codes: dict[str, str],
) -> tuple[pd.DataFrame, pd.DataFrame]:
    """Return the nowcasts and the forecasts in the files' own units."""
    names = results.model.endog_names
    nowcast, forecast = (table.set_axis(names, axis=1) for table in estimates)
    path = pd.concat([nowcast, forecast.iloc[len(nowcast) - results.nobs :]])
    for _, frame in sources:
        own = unique_names(frame.columns)
        path[own] = to_levels(path[own], frame.set_axis(own, axis=1), codes)
    return path.iloc[: len(nowcast)], path.iloc[results.nobs : results.nobs + len(forecast)]


def _where_due(results: SparseDFMResults, table: pd.DataFrame, start: int) -> pd.DataFrame:
    return table.where(fit_of(results).sample.panel.due(start, start + len(table)))
