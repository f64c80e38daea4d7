"""Forecasts and gap filling on panels in levels, with trends, seasons, counts and gaps."""

from typing import NamedTuple

import numpy as np
import pandas as pd
from scipy import stats

from sparsedfm import AutoDFM
from tests.tables import print_table

WINDOWS = 6
ALPHA = 0.2  # of the intervals
HIDDEN_SHARE = 0.2
GAP_LENGTHS = {"retail": 6, "houses": 6, "chicago": 7, "air": 168}


class Design(NamedTuple):
    steps: int
    season: int  # which the naive forecast repeats


DESIGNS = {
    "retail": Design(12, 12),
    "pbs": Design(12, 12),
    "houses": Design(12, 12),
    "flu": Design(4, 1),
    "chicago": Design(14, 7),
    "load": Design(24, 24),
}


def read_levels(folder, name):
    return pd.read_csv(folder / "levels" / f"{name}.csv", index_col=0, parse_dates=True)


def auto_forecast(past, steps):
    """Return the mean, the lower limit and the upper one, each by period and series."""
    forecast = AutoDFM(past).fit(disp=False).get_forecast(steps)
    return forecast.predicted_mean.to_numpy(), *np.hsplit(forecast.conf_int(ALPHA).to_numpy(), 2)


def _window_losses(forecaster, past, future, season):
    """Average over cells, in units of each series' past mean absolute change over a season."""
    mean, lower, upper = forecaster(past, len(future))
    actual = future.to_numpy()
    unit = past.diff(season).abs().mean().to_numpy()
    scored = ~np.isnan(actual) & (unit > 0)
    units = np.broadcast_to(unit, actual.shape)[scored]
    last_season = past.ffill().tail(season).to_numpy()
    outside = np.abs(actual - np.clip(actual, lower, upper))
    losses = {
        "error": np.abs(actual - mean),
        "naive": np.abs(actual - np.resize(last_season, actual.shape)),
        "interval": upper - lower + 2 / ALPHA * outside,
    }
    scaled = {name: np.mean(loss[scored] / units) for name, loss in losses.items()}
    return scaled | {"covered": np.mean(outside[scored] == 0)}


def forecast_scores(forecaster, panel, design):
    """Fit before each of the last windows. Losses are over the naive forecast's error."""
    steps, season = design
    origins = len(panel) - steps * np.arange(WINDOWS, 0, -1)
    windows = [_window_losses(forecaster, panel[:t], panel[t : t + steps], season) for t in origins]
    loss = pd.DataFrame(windows).mean(skipna=False)
    return {
        "error": loss.error / loss.naive,
        "interval": loss.interval / loss.naive,
        "covered": loss.covered,
    }


def print_forecast_scores(scores):
    """Print a row for each forecaster, from its `forecast_scores` by panel."""
    rows = []
    for forecaster, by_panel in scores.items():
        table = pd.DataFrame(by_panel).T
        errors = [f"{error:.3f}" for error in (*table.error, stats.gmean(table.error))]
        interval = f"{stats.gmean(table.interval):.2f}"
        rows.append([forecaster, *errors, interval, f"{table.covered.mean(skipna=False):.0%}"])
    print_table(["Relative error", *table.index, "All", "Interval score", "80% covers"], rows)


def print_forecasts(folder):
    scores = {
        name: forecast_scores(auto_forecast, read_levels(folder, name), design)
        for name, design in DESIGNS.items()
    }
    print_forecast_scores({"`AutoDFM`": scores})


def _gaps(shape, length):
    """Flag runs of rows at random in each series, until they cover its share."""
    nobs, k_series = shape
    rng = np.random.default_rng(0)
    flags = np.full(shape, False)
    for series in range(k_series):
        while flags[:, series].sum() / nobs < HIDDEN_SHARE:
            flags[rng.integers(2, nobs - length) + np.arange(length), series] = True
    return flags


def filling_score(filler, panel, length):
    """Return the mean over series of the mean absolute error, in standard deviations."""
    hidden = _gaps(panel.shape, length) & panel.notna().to_numpy()
    filled = np.asarray(filler(panel.mask(hidden)))
    errors = np.abs(filled - panel.to_numpy()).mean(axis=0, where=hidden)
    return np.mean(errors / panel.std().to_numpy())


FILLERS = {
    "`AutoDFM`": lambda panel: AutoDFM(panel).fit(disp=False).nowcast(),
    "Straight lines": lambda panel: panel.interpolate(limit_direction="both"),
}


def print_filling(folder):
    cases = [(read_levels(folder, name), length) for name, length in GAP_LENGTHS.items()]
    rows = [
        [name, *(f"{filling_score(filler, *case):.3f}" for case in cases)]
        for name, filler in FILLERS.items()
    ]
    print_table(["Error in standard deviations", *GAP_LENGTHS], rows)
