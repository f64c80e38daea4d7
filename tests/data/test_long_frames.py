"""A long frame gives what the same data give as a wide one, and predictions go back to long."""

import numpy as np
import pandas as pd
import polars as pl
import pytest
from pandas.testing import assert_frame_equal
from scipy import stats
from statsmodels.tools.sm_exceptions import ValueWarning

from sparsedfm import AutoDFM, SparseDFM, backtest, simulate_panel, transform

NAMES = ["north", "east", "south", "west"]
MONTHS = pd.date_range("2015-01", periods=60, freq="MS", name="ds")
WIDE = pd.DataFrame(np.asarray(simulate_panel(60, 4, 1, rng=0).data), MONTHS, NAMES)
WIDE.iloc[:9, 0] = WIDE.iloc[-2:, 2] = WIDE.iloc[20, 1] = np.nan


def melted(wide):
    return wide.reset_index().melt("ds", var_name="unique_id", value_name="y").dropna()


def shuffled(wide):
    return melted(wide).sample(frac=1, random_state=0)


def fitted(data, **arguments):
    return SparseDFM(data, 1, **arguments).fit(alpha=0, disp=False)


def same(one, other):
    assert_frame_equal(one, other, check_index_type=False, check_column_type=False)


FORMS = {
    "pandas": lambda long: long,
    "polars": lambda long: pl.from_pandas(long),
    "lazy dates": lambda long: pl.from_pandas(long).lazy().cast({"ds": pl.Date}),
    "text": lambda long: long.assign(ds=long.ds.dt.strftime("%Y-%m-%d")),
    "indexed": lambda long: long.set_index(["unique_id", "ds"]),
    "nullable": lambda long: long.convert_dtypes(),
    "categories": lambda long: long.astype(
        {"unique_id": pd.CategoricalDtype(["unused", *sorted(NAMES)]), "ds": "category"}
    ),
}


@pytest.fixture(scope="module")
def results():
    return fitted(WIDE[:50])


@pytest.mark.parametrize("form", FORMS.values(), ids=FORMS)
def test_series_of_different_spans_in_any_order(form):
    long = shuffled(WIDE)
    found = fitted(form(long)).nowcast()
    assert list(found) == list(long.unique_id.unique())
    np.testing.assert_allclose(found, fitted(WIDE[found.columns]).nowcast())
    assert list(found.index.strftime("%Y-%m")) == list(MONTHS.strftime("%Y-%m"))


@pytest.mark.parametrize("form", ["pandas", "polars"])
def test_every_use_of_a_panel(results, form):
    def long(wide):
        return FORMS[form](shuffled(wide))

    for method, rows in [("apply", WIDE), ("append", WIDE[50:]), ("extend", WIDE[50:51])]:
        carry = getattr(results, method)
        same(carry(long(rows)).forecast(2), carry(rows).forecast(2))
    news = [results.news(data, impact_date="2020-01") for data in (long(WIDE), WIDE)]
    same(news[0].total_impacts, news[1].total_impacts)
    path = WIDE.iloc[51:53, :2]
    same(results.forecast(3, given=long(path)), results.forecast(3, given=path))
    np.testing.assert_array_equal(transform(long(WIDE), "diff")[NAMES], WIDE.diff())


def test_an_average_and_its_backtest():
    models = AutoDFM(melted(WIDE)), AutoDFM(WIDE)
    same(*(model.fit().forecast(2) for model in models))
    same(*(backtest(model, start="2019-10", horizons=[1]).summary() for model in models))


def test_quarterly_series():
    gdp = WIDE.west.resample("QS").mean().to_period("Q").to_frame("gdp")
    found = fitted(melted(WIDE), endog_quarterly=shuffled(gdp))
    same(found.nowcast(), fitted(WIDE, endog_quarterly=gdp).nowcast())


def test_new_rows_may_leave_series_out_but_not_add_any(results):
    row = WIDE[50:51].assign(east=np.nan)
    same(results.append(melted(row)).forecast(), results.append(row).forecast())
    with pytest.raises(ValueError, match=r"Unknown: .?centre"):
        results.append(melted(row.assign(centre=1.0)))


@pytest.mark.parametrize("first", [0, 1, 1950])
def test_numbered_periods_and_series(first):
    wide = WIDE.set_axis(pd.RangeIndex(first, first + 60, name="ds")).set_axis([7, 3, 5, 1], axis=1)
    found = fitted(pl.from_pandas(shuffled(wide).infer_objects()))
    given = pd.DataFrame({"unique_id": [3], "ds": [first + 61], "y": [9.0]})
    long = found.get_forecast(2, given=given).to_frame().set_index(["unique_id", "ds"])
    assert long.loc[(3, first + 61), "mean"] == pytest.approx(9)
    same(found.forecast(2)[wide.columns], fitted(wide).forecast(2))


def test_a_date_that_no_series_has_is_restored():
    with pytest.warns(ValueWarning, match="leave out 1 of 60"):
        assert SparseDFM(melted(WIDE.drop(MONTHS[30])), 1).nobs == 60


@pytest.mark.parametrize(
    ("spoil", "message"),
    [
        (lambda long: pd.concat([long, long[:1]]), "'north' has more than one row for 2015-10-01"),
        (lambda long: long.assign(price=1.0), "price.*exog"),
        (lambda long: long.rename(columns={"y": "sales"}), "sales.*Name the values y"),
        (lambda long: long.assign(ds=long.ds.shift()), "position 0 has no ds"),
        (lambda long: long.assign(unique_id=None), "has no unique_id"),
        (lambda long: long.assign(ds="soon"), "dates or numbers"),
        (lambda long: long.assign(y="many"), "'north' is not numeric"),
        (lambda long: long[:0], "empty"),
    ],
)
def test_faults_are_named(spoil, message):
    with pytest.raises(ValueError, match=message):
        SparseDFM(spoil(melted(WIDE)), 1)


def test_quantiles_of_one_fit_are_normal(results):
    forecast = results.get_forecast(3)
    long = forecast.to_frame(quantiles=[0.9, 0.5, 0.025])
    assert list(long) == ["unique_id", "ds", "mean", 0.9, 0.5, 0.025]
    mean, scale = melted(forecast.predicted_mean), melted(forecast.se_mean).y
    same(long.iloc[:, :3], mean.rename(columns={"y": "mean"})[["unique_id", "ds", "mean"]])
    for level in (0.9, 0.5, 0.025):
        np.testing.assert_allclose(long[level], stats.norm.ppf(level, mean.y, scale))


@pytest.mark.parametrize("level", [0.1, 0.5, 0.8])
def test_quantiles_of_a_mixture_have_their_probability_below_them(level):
    forecast = AutoDFM(WIDE).fit().get_forecast(2)
    quantile = forecast.to_frame(quantiles=level).pivot(
        index="ds", columns="unique_id", values=level
    )
    np.testing.assert_allclose(forecast.t_test(quantile[NAMES], "larger")[1], level, atol=1e-8)


def test_nowcasts_totals_and_arrays_are_long_too(results):
    known = results.get_nowcast().to_frame(quantiles=[0.1]).merge(melted(WIDE[:50]))
    np.testing.assert_array_equal(known[0.1], known.y)
    total = results.get_forecast(2).combine({"all": dict.fromkeys(NAMES, 1)}).to_frame()
    np.testing.assert_allclose(total["mean"], results.forecast(2).sum(axis=1))
    unnamed = fitted(WIDE.to_numpy()).get_forecast(1).to_frame()
    assert list(unnamed.unique_id) == ["y1", "y2", "y3", "y4"]
    assert set(unnamed.ds) == {60}


@pytest.mark.parametrize("quantiles", [[0.0], [10, 90], [np.nan], "0.1", [[0.1]], [0.5, 1]])
def test_quantiles_are_probabilities(results, quantiles):
    with pytest.raises(ValueError, match="between 0 and 1"):
        results.get_forecast().to_frame(quantiles=quantiles)
