"""Nowcasts of US GDP growth, on real vintages and on Hopp's benchmark."""

import numpy as np
import pandas as pd

from sparsedfm import read_vintages
from sparsedfm.data.delays import hide_unpublished
from tests.panels import HOPP_QUARTERLY, hopp_frame

ERAS = {"2017–19": ("2017", "2019"), "2020": ("2020", "2020"), "2021–25": ("2021", "2025")}
MOMENTS = {"mid": "mid-quarter", "final": "final"}
CODES = {"lin": "level", "chg": "diff", "pch": "pct_change", "pca": "pct_change"}


def _quarters(folder):
    quarters = pd.read_csv(folder / "us_realtime" / "quarters.csv", index_col=0)
    return quarters.set_axis(pd.PeriodIndex(quarters.index, freq="Q"))


def _vintages(folder):
    """Return the vintages in the New York Fed's units, and the names of the quarterly series."""
    spec = pd.read_csv(folder / "us_realtime" / "spec.csv", index_col="SeriesID")
    spec = spec[spec.Model == 1]
    kinds = spec.Transformation
    growth, annualised = spec.index[kinds.isin(["pch", "pca"])], spec.index[kinds == "pca"]

    def in_percent(frame):
        frame = frame.iloc[1:].copy()
        frame[annualised] = (1 + frame[annualised]) ** 4 - 1
        frame[growth] *= 100
        return frame

    levels = read_vintages(folder / "us_realtime" / "releases.csv.gz")
    changes = levels.transform(lambda frame: frame[spec.index]).transform(dict(kinds.map(CODES)))
    return changes.transform(in_percent), spec.index[spec.Frequency == "q"]


def _by_era(nowcasts, advance):
    squares = nowcasts.sub(advance, axis=0) ** 2
    return {
        f"{era}, {MOMENTS[moment]}": squares[moment].loc[first:last].mean(skipna=False) ** 0.5
        for era, (first, last) in ERAS.items()
        for moment in nowcasts
    }


def real_time(contestant, folder):
    """Return the RMSE against the advance estimate, with a fit in the middle of each quarter."""
    (vintages, quarterly), quarters = _vintages(folder), _quarters(folder)
    nowcasts = pd.DataFrame(np.nan, quarters.index, list(MOMENTS))
    for quarter, days in quarters.iterrows():
        month = quarter.asfreq("M")
        fitted = contestant(vintages.as_of(days.mid), quarterly, target="GDPC1")
        for moment in MOMENTS:
            known = vintages.as_of(days[moment])
            known = known.reindex(known.index.union(pd.period_range(known.index[0], month)))
            nowcasts.loc[quarter, moment] = fitted.nowcast(known, month, "GDPC1")
    return _by_era(nowcasts, quarters.advance)


def published_nowcasts(folder):
    """Score the published nowcasts, in the eras that they cover in full."""
    quarters = _quarters(folder)
    return {
        "Survey": _by_era(quarters.spf.to_frame("mid"), quarters.advance),
        "New York Fed": _by_era(quarters.nyfed_2.to_frame("final"), quarters.advance),
    }


def hopp(contestant, folder):
    """Return the errors from two months before each quarter's last month to two months after."""
    panel = hopp_frame(folder)
    lags = pd.read_csv(folder / "hopp" / "series.csv", index_col=0).months_lag[panel.columns]
    errors = []
    for quarter in pd.period_range("2002Q1", "2022Q3", freq="Q"):
        month = quarter.asfreq("M")
        if quarter.quarter == 1:
            fitted = contestant(panel.loc[: month - 3], HOPP_QUARTERLY, target="gdpc1")
        for months_later in range(-2, 3):
            known = panel.loc[:month].copy()
            delays = (lags + 1 - months_later).clip(lower=0).to_numpy()
            known[:] = hide_unpublished(known.to_numpy(), delays)
            errors.append(fitted.nowcast(known, month, "gdpc1") - panel.gdpc1[month])
    sizes = np.abs(errors)
    return {"MAE": sizes.mean(), "RMSE": np.sqrt(np.mean(sizes**2))}
