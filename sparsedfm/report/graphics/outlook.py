"""The latest nowcasts and the forecasts as one table, for the command line and its report."""

import numpy as np
import pandas as pd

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
    nowcast, nobs = results.get_nowcast(), results.nobs
    steps = max(steps, len(nowcast.row_labels) - nobs)  # to the end of the quarter
    forecast, first = results.get_forecast(max(steps, 1)), max(nobs - recent, 0)
    means, errors = (
        _where_due(results, pd.concat([now.iloc[first:nobs], later.iloc[:steps]]), first)
        for now, later in (
            map(pd.DataFrame, (nowcast.predicted_mean, forecast.predicted_mean)),
            map(pd.DataFrame, (nowcast.se_mean, forecast.se_mean)),
        )
    )
    return means, errors


def number_style(values: np.ndarray) -> str:
    """Give three decimals, or more to a series so small that they would hide it."""
    size = np.nanmax(np.abs(values), initial=0)
    if not 1e-4 <= size < 1e7:
        return ".3e"
    return (
        "z.1f" if size >= 1000 else "z.3f" if size >= 0.1 else "z.5f" if size >= 0.001 else "z.6f"
    )


def _where_due(results: SparseDFMResults, table: pd.DataFrame, start: int) -> pd.DataFrame:
    return table.where(fit_of(results).sample.panel.due(start, start + len(table)))
