"""The forecasters behind one interface. Each is fitted once, and then asked about later frames.

A frame holds every series, with a quarterly one in the last month of its quarter.
"""

from functools import partial

import numpy as np
import pandas as pd
from scipy import stats

from sparsedfm import AutoDFM, SparseDFM
from sparsedfm.evaluation.benchmark_forecasters import ar1
from sparsedfm.evaluation.robust_autoregression import robust_ar
from sparsedfm.evaluation.vintages import Vintage
from tests.panels import split_quarterly

LEVELS = np.arange(1, 20) / 20


class FactorModel:
    def __init__(self, build, frame, quarterly=(), fit_kwargs=None, **hints):
        self.quarterly = list(quarterly)
        self.results = build(**self._data(frame), **hints).fit(disp=False, **(fit_kwargs or {}))

    def _data(self, frame):
        if not self.quarterly:
            return {"endog": frame}
        monthly, quarterly = split_quarterly(frame, self.quarterly)
        return {"endog": monthly, "endog_quarterly": quarterly}

    def nowcast(self, frame, month, name):
        return self.results.apply(**self._data(frame)).nowcast().loc[month, name]

    def nowcast_interval(self, frame, month, name, alpha):
        """Return the nowcast, and then its lower and upper bounds."""
        found = self.results.apply(**self._data(frame)).get_nowcast()
        bounds = found.conf_int(alpha=alpha).loc[month, [f"lower {name}", f"upper {name}"]]
        return found.predicted_mean.loc[month, name], *bounds

    def path(self, frame, steps):
        """Return the frame's last row, filled in, and then the forecasts."""
        results = self.results.apply(frame)
        return np.vstack([results.nowcast().iloc[-1], results.forecast(steps)])

    def quantiles(self, frame):
        """Return the next row at each of LEVELS, with the point forecast in the middle."""
        forecast = self.results.apply(frame).get_forecast(1)
        tails = [forecast.conf_int(alpha=2 * level) for level in LEVELS[LEVELS < 0.5]]
        lower, upper = np.hsplit(np.vstack(tails), 2)
        return np.vstack([lower, forecast.predicted_mean, upper[::-1]])


class Autoregression:
    def __init__(self, benchmark, frame, quarterly=(), **_hints):
        self.quarterly = frame.columns.isin(quarterly)
        self.fitted = benchmark(self._vintage(frame, len(frame) - 1, 0))

    def _vintage(self, frame, origin, steps):
        values = np.vstack([frame, np.full((steps, frame.shape[1]), np.nan)])
        due = np.ones(values.shape, dtype=bool)
        if self.quarterly.any():
            due[np.ix_(frame.index.month % 3 != 0, self.quarterly)] = False
        rows, series = pd.RangeIndex(len(values)), np.arange(frame.shape[1])
        return Vintage(values, origin, rows, series, (), due, None)

    def _predict(self, frame, steps):
        return self.fitted.predict(self._vintage(frame, len(frame) - 1, steps))

    def nowcast(self, frame, month, name):
        return self._predict(frame.loc[:month], 0).mean[0, frame.columns.get_loc(name)]

    def nowcast_interval(self, frame, month, name, alpha):
        forecast, j = self._predict(frame.loc[:month], 0), frame.columns.get_loc(name)
        quantiles = stats.t.ppf([0.5, alpha / 2, 1 - alpha / 2], forecast.df)
        return forecast.mean[0, j] + quantiles * np.sqrt(1 - 2 / forecast.df) * forecast.se[0, j]

    def path(self, frame, steps):
        return self._predict(frame, steps).mean

    def quantiles(self, frame):
        forecast = self._predict(frame, 1)
        quantiles = stats.t.ppf(LEVELS, forecast.df) * np.sqrt(1 - 2 / forecast.df)
        return forecast.mean[1] + np.outer(quantiles, forecast.se[1])


def _plain_model(endog, endog_quarterly=None, **_hints):
    return SparseDFM(endog, endog_quarterly=endog_quarterly)


CONTESTANTS = {
    "`AutoDFM`": partial(FactorModel, AutoDFM),
    "Plain `SparseDFM`": partial(FactorModel, _plain_model, fit_kwargs={"criterion": "panel_bic"}),
    "Robust AR(4)": partial(Autoregression, partial(robust_ar, order=4)),
    "AR(1)": partial(Autoregression, ar1),
}
