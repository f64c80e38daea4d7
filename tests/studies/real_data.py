"""The fit on real panels, and forecasts of the smart meters' test day."""

import warnings

import numpy as np
import pandas as pd
from statsmodels.tools.sm_exceptions import EstimationWarning, SpecificationWarning

from sparsedfm import SparseDFM
from tests.panels import read_meters


def fit_panel(data, k_factors, **options):
    # Real panels hold near copies and persistent series. A ConvergenceWarning still shows.
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", EstimationWarning)
        warnings.simplefilter("ignore", SpecificationWarning)
        return SparseDFM(data, k_factors).fit(disp=False, **options)


def fit_figures(data, dense, sparse):
    """Put the likelihoods on the standardised scale, on which other packages report them."""
    log_scales = (data.count() * np.log(data.std())).sum()
    nonzero = np.count_nonzero(sparse.loadings)
    return {
        "dense_llf": dense.llf + log_scales,
        "panel_bic": -2 * (sparse.llf + log_scales) + nonzero * np.log(data.count().sum()),
        "nonzero": nonzero,
    }


def forecast_errors(results, data_dir, horizon):
    """Return each series' mean absolute error, for the model and for an AR(1).

    Both keep the parameters of the training days. The origins run from the last training row
    for as long as the target lies in the test day.
    """
    train, test = (read_meters(data_dir / f"smart_meters/{part}.csv") for part in ("train", "test"))
    test = test.set_axis(pd.RangeIndex(len(train), len(train) + len(test)))
    data = pd.concat([train, test])
    origins = np.arange(len(train) - 1, len(data) - horizon)
    appended = results.append(test)
    model = [appended.predict(t + 1, t + horizon, dynamic=True).iloc[-1] for t in origins]
    forecasts = {"model": np.array(model), "ar1": _ar1_forecasts(train, data, origins, horizon)}
    actual = data.to_numpy()[origins + horizon]
    return pd.DataFrame({k: np.nanmean(abs(v - actual), axis=0) for k, v in forecasts.items()})


def _ar1_forecasts(train, data, origins, horizon):
    """Fit by least squares about the mean, and forecast from the last observed value."""
    mean = train.mean().to_numpy()
    centred = train.to_numpy() - mean
    products = centred[1:] * centred[:-1]
    squares = np.where(np.isnan(products), 0, centred[:-1] ** 2)
    slope = np.nansum(products, axis=0) / squares.sum(axis=0)
    rows = np.arange(len(data))[:, None]
    age = rows - np.maximum.accumulate(np.where(data.notna(), rows, 0))
    return mean + slope ** (horizon + age[origins]) * (data.ffill().to_numpy()[origins] - mean)
