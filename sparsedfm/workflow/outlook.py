"""The latest nowcasts and the forecasts as one table, for the command line and its report."""

import pandas as pd

from sparsedfm.fit.sample.labels import Table
from sparsedfm.statespace.base.holders import fit_of
from sparsedfm.statespace.results.results import SparseDFMResults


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


def _where_due(results: SparseDFMResults, table: pd.DataFrame, start: int) -> pd.DataFrame:
    return table.where(fit_of(results).sample.panel.due(start, start + len(table)))
