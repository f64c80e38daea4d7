"""to_levels on panels with monthly and quarterly series."""

from functools import cache

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

from sparsedfm import SparseDFM, simulate_panel, to_levels, transform

DIFFERENCED = ["diff", "diff2", "logdiff", "logdiff2", "pct_change", "pct_change_diff"]
QUARTERS = pd.period_range("2000Q1", periods=8, freq="Q")
MONTHS = pd.period_range("2000-01", periods=24, freq="M")
GDP = pd.Series([100.0, 103, 101, 108, 110, 109, 115, 121], QUARTERS, name="gdp")
ENDS = QUARTERS.asfreq("M", "end")


def in_months(series, how="end"):
    return series.set_axis(series.index.asfreq("M", how)).reindex(MONTHS)


LAYOUTS = {
    "last months": lambda gdp: in_months(gdp)[:15],
    "first months": lambda gdp: in_months(gdp, "start")[:15],
    "timestamps": lambda gdp: in_months(gdp)[:15].to_timestamp(),
    "quarters": lambda gdp: gdp,
    "quarter starts": lambda gdp: gdp.to_timestamp(),
}


@pytest.mark.parametrize("layout", LAYOUTS)
@pytest.mark.parametrize("code", ["level", "log", *DIFFERENCED])
def test_every_code_is_undone_from_quarter_to_quarter(code, layout):
    # A forecast has a value for a quarterly series in every month.
    forecast = in_months(transform(GDP, code))[15:].fillna(0.5)
    found = to_levels(forecast, LAYOUTS[layout](GDP[:5]), code)
    assert_allclose(found[ENDS[5:]], GDP[5:])
    if code in DIFFERENCED:
        assert found.count() == 3


def test_changes_that_stand_in_first_months_stay_there():
    changes = in_months(transform(GDP, "diff"), "start").fillna(99)
    found = to_levels(changes, in_months(GDP[:5], "start"), "diff")
    assert_allclose(found, in_months(GDP, "start"))


def test_a_quarter_without_its_nowcast_is_named():
    with pytest.raises(ValueError, match="no level at 2001-06 to build 2001-09 on"):
        to_levels(in_months(transform(GDP, 2))[18:], in_months(GDP[:5]), 2)


def test_one_level_does_not_show_a_frequency():
    with pytest.raises(ValueError, match="monthly or quarterly"):
        to_levels(pd.Series(1.0, MONTHS[15:]), in_months(GDP)[12:15], "diff")


def test_repeated_rows_must_agree():
    with pytest.raises(ValueError, match="transformed has more than one row for 2001-04"):
        to_levels(pd.Series([1.0, 2.0], MONTHS[[15, 15]]), in_months(GDP[:5]), "diff")


@pytest.mark.parametrize("library", ["polars", "pyarrow"])
def test_other_tables_are_matched_by_their_dates(library):
    module = pytest.importorskip(library)
    convert = module.from_pandas if library == "polars" else module.table
    levels = GDP.to_timestamp().rename_axis("date").reset_index()
    changes = transform(convert(levels), "diff")[5:].reset_index()
    assert_allclose(to_levels(convert(changes), convert(levels[:5]), "diff")["gdp"], GDP[5:])
    with pytest.raises(ValueError, match="transformed has no dates"):
        to_levels(convert(changes[["gdp"]]), convert(levels[["gdp"]]), "diff")


@cache
def mixed_levels():
    panel = simulate_panel(72, 6, 1, k_quarterly=1, rng=0)
    return 100 * np.exp(panel.data.cumsum() / 100), 100 * np.exp(panel.quarterly.cumsum() / 100)


@pytest.mark.parametrize("months", [70, 71, 72])
def test_nowcast_and_forecast_of_a_mixed_model(months):
    monthly, gdp = mixed_levels()
    monthly, gdp = monthly[:months], gdp[:-1]
    model = SparseDFM(transform(monthly, 5), 1, endog_quarterly=transform(gdp, 5))
    res = model.fit(alpha=0, disp=False)
    nowcast, forecast = res.nowcast(), res.forecast(78 - months)
    levels = monthly.join(gdp.set_axis(gdp.index.asfreq("M", "end")))
    found = to_levels(pd.concat([nowcast, forecast]), levels, 5)
    growth = nowcast.iloc[-1, -1] + forecast.iloc[-4, -1] + forecast.iloc[-1, -1]
    assert_allclose(found.iloc[-1, -1], gdp.iloc[-1, 0] * np.exp(growth))
    assert_allclose(found.iloc[-1, :-1], monthly.iloc[-1] * np.exp(forecast.iloc[:, :-1].sum()))
