"""The simple forecasts that a model has to beat, and their names."""

from collections.abc import Callable
from functools import partial
from importlib.util import find_spec
from typing import Any

import numpy as np
import pandas as pd
from statsmodels.tsa.tsatools import freq_to_period

from sparsedfm._support.arrays import Floats
from sparsedfm._support.checks import check_choice, check_integer
from sparsedfm.evaluation.bridge import bridge
from sparsedfm.evaluation.forecasts import Forecast
from sparsedfm.evaluation.robust_autoregression import robust_ar
from sparsedfm.evaluation.vintages import Fitted, Forecaster, Vintage
from sparsedfm.fit.sample.sample import Sample

NAMES = ("mean", "ar1", "robust_ar", "seasonal_naive", "dense", "sparse_var", "bridge")
_NUMBERED = ("robust_ar", "seasonal_naive")
_USUAL_ORDER = 4
_PATH_LENGTH = 20
_PATH_RANGE = 0.01


def read_benchmarks(
    benchmarks: Any, sample: Sample, dense: Callable[[], Forecaster]
) -> dict[str, Forecaster]:
    """Return the forecasters by name. Several of one kind are told apart by their numbers."""
    if benchmarks is None:
        return {}
    alone = not pd.api.types.is_list_like(benchmarks) or _has_number(benchmarks)
    entries = [benchmarks] if alone else list(benchmarks)
    kinds = [
        entry[0] if _has_number(entry) else check_choice("Each of benchmarks", entry, NAMES)
        for entry in entries
    ]
    simple = {"mean": mean, "ar1": ar1, "sparse_var": sparse_var}
    found: dict[str, Any] = {}
    for kind, entry in zip(kinds, entries, strict=True):
        if kind == "seasonal_naive":
            number = entry[1] if _has_number(entry) else _seasonal_period(sample)
            period = check_integer("The period of seasonal_naive", number, 1)
            forecaster: Forecaster = partial(seasonal_naive, period=period)
        elif kind == "robust_ar":
            number = entry[1] if _has_number(entry) else _USUAL_ORDER
            forecaster = partial(
                robust_ar, order=check_integer("The order of robust_ar", number, 1)
            )
        elif kind == "bridge":
            forecaster = partial(bridge, codes=sample.units.codes, names=sample.panel.names)
        else:
            forecaster = dense() if kind == "dense" else simple[kind]
        several = kind in _NUMBERED and kinds.count(kind) > 1
        found[f"{kind}_{number}" if several else kind] = forecaster
    if "sparse_var" in found and find_spec("sklearn") is None:
        raise ImportError("The benchmark 'sparse_var' needs: python -m pip install scikit-learn")
    return found


def _has_number(entry: Any) -> bool:
    pair = isinstance(entry, tuple | list) and len(entry) == 2 and entry[0] in _NUMBERED
    return pair and not isinstance(entry[1], str | tuple | list)


def _seasonal_period(sample: Sample) -> int:
    """Return the model's first period, or else the usual one for the dates."""
    if seasons := sample.regressors.seasons:
        first_period, _ = seasons[0]
        return round(first_period)
    index = sample.panel.index
    if (freq := getattr(index, "freq", None)) is not None:
        dates = index[:2].to_timestamp() if isinstance(index, pd.PeriodIndex) else index[:2]
        rows_a_day = pd.Timedelta(days=1) / (dates[1] - dates[0])
        if rows_a_day >= 2 and rows_a_day.is_integer():
            return int(rows_a_day)
        try:
            period, remainder = divmod(freq_to_period(freq), freq.n)
        except ValueError:
            period, remainder = 0, 0
        if period and not remainder:
            return int(period)
    raise ValueError(
        "The period of 'seasonal_naive' does not follow from the dates. Give it in rows, as in "
        "benchmarks=[('seasonal_naive', 144)]."
    )


def _moments(sample: Vintage) -> tuple[Floats, Floats]:
    return np.nanmean(sample.past, axis=0), np.nanstd(sample.past, axis=0, ddof=1)


def mean(sample: Vintage) -> Fitted:
    """Forecast each series by its mean."""
    centre, scale = _moments(sample)
    return Fitted(lambda now: Forecast(np.tile(centre, (len(now.values) - now.origin, 1)), scale))


def ar1(sample: Vintage) -> Fitted:
    """Regress each series on a constant and its last value, and iterate from the latest one."""
    centre, scale = _moments(sample)
    now = (sample.past - centre) / scale
    # Each value is carried to the next row in which one is due. Infinity stands for a gap.
    carried = pd.DataFrame(np.nan_to_num(now, nan=np.inf)).where(sample.due[: len(now)]).ffill()
    before = carried.shift().replace(np.inf, np.nan).to_numpy()
    paired = ~np.isnan(now + before)
    count = np.where(paired.sum(axis=0) > 2, paired.sum(axis=0), np.nan)
    x_mean, y_mean = (np.sum(z, axis=0, where=paired) / count for z in (before, now))
    x, y = np.where(paired, before - x_mean, 0), np.where(paired, now - y_mean, 0)
    x_squares = (x * x).sum(axis=0)
    slope = (x * y).sum(axis=0) / np.where(x_squares > 1e-20, x_squares, np.inf)
    intercept = y_mean - slope * x_mean
    noise = ((y - slope * x) ** 2).sum(axis=0) / (count - 2)

    def predict(vintage: Vintage) -> Forecast:
        values = (vintage.values - centre) / scale
        due = vintage.due
        latest = len(values) - 1 - (~np.isnan(values))[::-1].argmax(axis=0)
        level = values[latest, np.arange(len(latest))]
        variance = np.zeros(len(latest))
        variances = np.zeros_like(values)
        for t in range(latest.min() + 1, len(values)):
            moves = (t > latest) & due[t]
            values[t] = level = np.where(moves, intercept + slope * level, level)
            variances[t] = variance = np.where(moves, noise + slope**2 * variance, variance)
        ahead = slice(vintage.origin, None)
        return Forecast(centre + scale * values[ahead], scale * np.sqrt(variances[ahead]))

    return Fitted(predict)


def seasonal_naive(sample: Vintage, period: int) -> Fitted:
    """Repeat the latest known value that is a whole number of periods before the target."""

    def predict(vintage: Vintage) -> Forecast:
        frame = pd.DataFrame(vintage.values)
        return Forecast(frame.groupby(frame.index % period).ffill().to_numpy()[vintage.origin :])

    return Fitted(predict)


def sparse_var(sample: Vintage) -> Fitted:
    """Fit a VAR(1) of the standardised series by the lasso, and iterate it over every gap."""
    centre, scale = _moments(sample)
    values = (sample.past - centre) / scale
    before = np.nan_to_num(values[:-1])
    known = ~np.isnan(values[1:].T)
    transition = np.array(
        [_lasso(before[rows], now[rows]) for now, rows in zip(values[1:].T, known, strict=True)]
    )

    def predict(vintage: Vintage) -> Forecast:
        filled = np.where(vintage.due, (vintage.values - centre) / scale, 0)
        filled[0] = np.nan_to_num(filled[0])
        gaps = np.isnan(filled)
        for t in np.flatnonzero(gaps.any(axis=1)):
            filled[t, gaps[t]] = transition[gaps[t]] @ filled[t - 1]
        return Forecast(centre + scale * filled[vintage.origin :])

    return Fitted(predict, {"nonzero": np.count_nonzero(transition)})


def _lasso(predictors: Floats, target: Floats) -> Floats:
    """Return the coefficients on the lasso's path that have the least BIC."""
    from sklearn.linear_model import lasso_path

    count = len(target)
    largest = np.abs(target @ predictors).max() / count
    if not largest:
        return np.zeros(predictors.shape[1])
    alphas = largest * np.geomspace(1, _PATH_RANGE, _PATH_LENGTH)
    path = lasso_path(predictors, target, alphas=alphas, max_iter=10_000)[1]
    squares = ((target[:, None] - predictors @ path) ** 2).sum(axis=0)
    nonzero = np.count_nonzero(path, axis=0)
    bic = count * np.log(squares) + nonzero * np.log(count)
    # With more series than periods, BIC would fall without limit towards a perfect fit.
    return path[:, np.where(nonzero <= count / 2, bic, np.inf).argmin()]
