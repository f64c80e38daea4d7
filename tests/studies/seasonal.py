"""A seasonal model of the smart meters, on their test day."""

import os
import warnings
from pathlib import Path

import numpy as np
import pandas as pd
from statsmodels.tools.sm_exceptions import EstimationWarning, SpecificationWarning

from sparsedfm import SparseDFM
from tests.panels import read_meters
from tests.tables import print_table

DAY = 144
HORIZONS = (6, 36)
SEASONS = [{"period": DAY, "harmonics": 10}, {"period": 7 * DAY, "harmonics": 24}]


def read_days(data_dir):
    """Return the training days and the test day, as one panel."""
    parts = [read_meters(data_dir / f"smart_meters/{part}.csv") for part in ("train", "test")]
    return pd.concat(parts, ignore_index=True)


def fit_seasonal(train):
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", EstimationWarning)
        warnings.simplefilter("ignore", SpecificationWarning)
        model = SparseDFM(train, 4, freq_seasonal=SEASONS)
        return model.fit(disp=False)


def forecast_errors(results, data):
    """Return the MAE at each horizon, from every origin after the fitted sample."""
    # Two days settle the filter, and spare each forecast a pass over the whole sample.
    recent = data.iloc[results.nobs - 2 * DAY :]
    applied, actual = results.apply(recent), recent.to_numpy()
    errors = {horizon: [] for horizon in HORIZONS}
    for t in range(2 * DAY - 1, len(recent) - min(HORIZONS)):
        path = applied.predict(t + 1, t + max(HORIZONS), dynamic=True).to_numpy()
        for horizon in (h for h in HORIZONS if t + h < len(recent)):
            errors[horizon].append(abs(path[horizon - 1] - actual[t + horizon]))
    return [np.nanmean(errors[horizon], axis=0).mean() for horizon in HORIZONS]


def print_seasonal(data_dir):
    data = read_days(data_dir)
    train = data.iloc[:-DAY]
    seasonal = [f"{e:.3f}" for e in forecast_errors(fit_seasonal(train), data)]
    change = abs(data - data.ffill().shift(DAY))
    yesterday = [f"{change.iloc[len(train) + h - 1 :].mean().mean():.3f}" for h in HORIZONS]
    rows = [["SparseDFM with harmonics", *seasonal], ["The same time yesterday", *yesterday]]
    print_table(["Forecast", "1 hour", "6 hours"], rows)


if __name__ == "__main__":
    print_seasonal(Path(os.environ["SPARSEDFM_DATA"]))
