"""Polars and Arrow tables give what the same pandas frames give, at every door."""

import subprocess
import sys

import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pytest
from pandas.testing import assert_frame_equal

from sparsedfm import (
    SparseDFM,
    load_model,
    ragged_edge,
    remove_outliers,
    save_model,
    select_k_factors,
    simulate_panel,
    transform,
)
from sparsedfm.data.foreign import as_pandas
from sparsedfm.data.panel import as_panel

MONTHS = pd.date_range("2001-01-01", periods=63, freq="MS", name="date")
DATA = simulate_panel(63, 6, 2, missing=0.05, rng=0).data.set_axis(MONTHS)
EXOG = pd.DataFrame(np.random.default_rng(0).normal(size=(63, 2)), MONTHS, ["heat", "price"])


def arrow(frame):
    return pa.table({name: pa.array(frame[name]) for name in frame})


@pytest.fixture(
    params=[pl.from_pandas, lambda x: pl.from_pandas(x).lazy(), arrow, pa.RecordBatch.from_pandas],
    ids=["polars", "lazy", "arrow", "batch"],
)
def table(request):
    return lambda frame, dated=True: request.param(frame.reset_index(drop=not dated))


def smoothed(*arguments, **settings):
    model = SparseDFM(*arguments, **settings)
    return model.smooth(model.start_params)


def same(one, other):
    assert_frame_equal(one, other, check_index_type=False, check_freq=False)


@pytest.mark.parametrize("dated", [True, False])
def test_regressors_are_matched_by_name_and_follow_sorted_rows(table, dated):
    wanted = smoothed(DATA[:60], 2, exog=EXOG[:60]).forecast(3, exog=EXOG[60:])
    results = smoothed(table(DATA[59::-1]), 2, exog=table(EXOG[59::-1], dated))
    same(results.forecast(3, exog=table(EXOG.iloc[60:, ::-1], dated)), wanted)


@pytest.mark.parametrize("dated", [True, False])
def test_new_data_are_matched_by_name(table, dated, tmp_path):
    results, turned = smoothed(DATA[:60], 2), DATA.iloc[:, ::-1]
    wanted = results.apply(DATA)
    save_model(results, tmp_path / "model.json")
    for method in (results.append, results.extend):
        same(method(table(turned[60:], dated)).forecast(2), wanted.forecast(2))
    assert results.apply(table(turned, dated)).llf == wanted.llf
    assert load_model(tmp_path / "model.json", table(turned, dated)).llf == wanted.llf
    with pytest.raises(ValueError, match="Unknown: 'other'"):
        results.append(table(DATA[60:].rename(columns={"y1": "other"}), dated))


def test_news_takes_a_column_of_days(table):
    results, later = smoothed(DATA[:60], 2), DATA.set_axis(MONTHS.as_unit("ms"))
    found = results.news(table(later.iloc[:, ::-1]))
    same(found.total_impacts, results.news(DATA).total_impacts)


def test_quarterly_series(table):
    monthly, gdp = DATA.iloc[:, :5], DATA.iloc[2::3, 5:]
    results = smoothed(table(monthly[:60]), 1, endog_quarterly=table(gdp[:20]))
    wanted = smoothed(monthly[:60], 1, endog_quarterly=gdp[:20]).append(monthly[60:], gdp[20:])
    for dated in (True, False):
        found = results.append(table(monthly.iloc[60:, ::-1], dated), table(gdp[20:]))
        assert found.llf == wanted.llf
    assert results.apply(table(monthly), endog_quarterly=table(gdp)).llf == wanted.llf


def test_a_mask_is_matched_by_its_column_of_names_or_in_order(table):
    mask = pd.DataFrame({"world": True, "local": np.arange(6) < 3}, DATA.columns)
    wanted = smoothed(DATA, loading_mask=mask).loadings
    same(smoothed(DATA, loading_mask=table(mask[::-1])).loadings, wanted)
    same(smoothed(DATA, loading_mask=table(mask, dated=False)).loadings, wanted)


@pytest.mark.parametrize("column", [pl.Series, pa.array, lambda x: pl.DataFrame({"a": x})])
def test_columns_give_dates_groups_and_delays(column):
    assert list(as_panel(DATA.to_numpy(), column(list(MONTHS.date))).index) == list(MONTHS)
    same(ragged_edge(DATA, column([*range(6)])), ragged_edge(DATA, range(6)))
    model, groups = SparseDFM(DATA, 2), list("aaabbb")
    fits = [model.fit(alpha=5, penalty="group", groups=g) for g in (groups, column(groups))]
    same(fits[0].loadings, fits[1].loadings)


def test_preparation_keeps_names_and_dates(table):
    for step in (
        remove_outliers,
        lambda x: transform(x, "diff"),
        lambda x: ragged_edge(x, {"y2": 2}),
        lambda x: select_k_factors(x).table,
    ):
        same(step(table(DATA)), step(DATA))
    assert not remove_outliers(table(DATA, dated=False)).attrs


def test_time_zones_and_arrows_stored_index_are_kept(table):
    local = DATA.tz_localize("Europe/Berlin")
    same(as_pandas(table(local)), local)
    same(as_pandas(pa.Table.from_pandas(DATA.to_period())), DATA.to_period())


def test_two_columns_of_dates_are_refused(table):
    with pytest.raises(ValueError, match="only column with a date type"):
        SparseDFM(table(DATA.assign(released=MONTHS)), 2)


def test_polars_needs_no_pyarrow():
    program = """
import datetime, sys
sys.modules["pyarrow"] = None
import polars as pl
from sparsedfm.data.panel import as_panel
days = [datetime.date(2020, 1, day) for day in (1, 2, 3)]
panel = as_panel(pl.DataFrame({"day": days, "a": [1, None, 3], "b": [True, False, None]}))
print(panel.names, panel.index.freqstr, panel.values.tolist())
"""
    run = subprocess.run([sys.executable, "-c", program], capture_output=True, text=True)
    assert run.stdout.strip() == "['a', 'b'] D [[1.0, 1.0], [nan, 0.0], [3.0, nan]]", run.stderr


@pytest.mark.parametrize(
    "categories",
    [
        pd.Categorical,
        pd.CategoricalIndex,
        lambda x: pd.DataFrame({"shift": pd.Categorical(x)}),
        lambda x: pl.Series("shift", map(str, x), pl.Categorical),
        lambda x: pl.Series("shift", map(str, x), pl.Enum(["1", "2", "3"])).to_frame(),
        lambda x: pa.array(x).dictionary_encode(),
    ],
)
def test_categorical_regressors_are_refused_everywhere(categories):
    data, levels = DATA.reset_index(drop=True), [1, 2, 3] * 21
    results = smoothed(data[:60], 2, exog=levels[:60])
    for call in (
        lambda: SparseDFM(data, 2, exog=categories(levels), dates=MONTHS),
        lambda: results.forecast(3, exog=categories(levels[:3])),
        lambda: results.append(data[60:], exog=categories(levels[:3])),
        lambda: results.apply(data, exog=categories(levels)),
    ):
        with pytest.raises(ValueError, match=r"not numeric.*get_dummies"):
            call()


def test_a_categorical_series_is_refused():
    data = DATA.assign(y1=pd.Categorical([1, 2, 3] * 21))
    results = smoothed(DATA[:60].to_numpy(), 2)
    for call in (SparseDFM, results.apply, results.append):
        with pytest.raises(ValueError, match="'y1' is not numeric: it is categorical"):
            call(data)


def test_a_categorical_dummy_is_its_numbers():
    dummy = np.arange(63) % 2
    assert smoothed(DATA, 2, exog=pd.Categorical(dummy)).llf == smoothed(DATA, 2, exog=dummy).llf
