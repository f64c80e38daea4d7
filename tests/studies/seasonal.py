"""Seasonal models of the smart meters: compared on held-out days, and on the test day."""

import itertools
import os
import warnings
from pathlib import Path

import numpy as np
import pandas as pd
from statsmodels.tools.sm_exceptions import EstimationWarning, SpecificationWarning

from sparsedfm import SparseDFM
from tests.panels import read_meters
from tests.tables import print_table

DAY, HORIZONS, HELD_OUT_DAYS = 144, (6, 36), 3
SEASONS = [{"period": DAY, "harmonics": 10}, {"period": 7 * DAY, "harmonics": 24}]


def read_days(data_dir):
    """Return the training days and the test day, as one panel."""
    parts = [read_meters(data_dir / f"smart_meters/{part}.csv") for part in ("train", "test")]
    return pd.concat(parts, ignore_index=True)


def fit_seasonal(train, ar1=False, order=1):
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", EstimationWarning)
        warnings.simplefilter("ignore", SpecificationWarning)
        model = SparseDFM(train, 4, order, idiosyncratic_ar1=ar1, freq_seasonal=SEASONS)
        return model.fit(disp=False)


def forecast_errors(results, data, step=1):
    """Return the MAE at each horizon, from every `step`th origin after the fitted sample."""
    # Two days settle the filter, and spare each forecast a pass over the whole sample.
    recent = data.iloc[results.nobs - 2 * DAY :]
    applied, actual = results.apply(recent), recent.to_numpy()
    errors = {horizon: [] for horizon in HORIZONS}
    for t in range(2 * DAY - 1, len(recent) - min(HORIZONS), step):
        path = applied.predict(t + 1, t + max(HORIZONS), dynamic=True).to_numpy()
        for horizon in (h for h in HORIZONS if t + h < len(recent)):
            errors[horizon].append(abs(path[horizon - 1] - actual[t + horizon]))
    return [np.nanmean(errors[horizon], axis=0).mean() for horizon in HORIZONS]


def print_seasonal(data_dir):
    def row(settings, errors):
        return ["AR(1)" if settings[0] else "White", settings[1], *(f"{e:.3f}" for e in errors)]

    data, header = read_days(data_dir), ["Errors", "Lags", "1 hour", "6 hours"]
    train = data.iloc[:-DAY]
    held_out = {
        settings: forecast_errors(
            fit_seasonal(train.iloc[: -HELD_OUT_DAYS * DAY], *settings), train, step=3
        )
        for settings in itertools.product((False, True), (1, 2, 3))
    }
    print_table(header, [row(*item) for item in held_out.items()])
    seasonal = [f"{e:.3f}" for e in forecast_errors(fit_seasonal(train), data)]
    change = abs(data - data.ffill().shift(DAY))
    yesterday = [f"{change.iloc[len(train) + h - 1 :].mean().mean():.3f}" for h in HORIZONS]
    rows = [["SparseDFM with harmonics", *seasonal], ["The same time yesterday", *yesterday]]
    print_table(["Forecast", *header[2:]], rows)


if __name__ == "__main__":
    print_seasonal(Path(os.environ["SPARSEDFM_DATA"]))
