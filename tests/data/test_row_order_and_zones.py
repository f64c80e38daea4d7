"""Falling numbers, clocks that change at midnight, and xarray give what plain frames give."""

import pickle
import subprocess
import sys

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from pandas.testing import assert_frame_equal
from statsmodels.tools.sm_exceptions import ValueWarning

from sparsedfm import (
    AutoDFM,
    SparseDFM,
    backtest,
    load_model,
    save_model,
    select_k_factors,
    simulate_panel,
    to_levels,
    transform,
)

pytestmark = pytest.mark.filterwarnings("ignore:The row labels")

MONTHS = pd.date_range("2010-01-31", periods=60, freq="ME", name="time")
DATA = simulate_panel(60, 5, 1, rng=0).data.set_axis(MONTHS)
EXOG = pd.DataFrame(np.random.default_rng(0).normal(size=(60, 2)), MONTHS, ["u", "v"])
NUMBERS = {
    "years": np.arange(1960, 2020),
    "months": MONTHS.strftime("%Y%m").astype(int),
    "days": MONTHS.strftime("%Y%m%d").astype(int),
    "fractions": 2000 + np.arange(60) / 4,
}
CHANGES = [
    ("America/Santiago", "2024-09-08"),
    ("America/Sao_Paulo", "2017-10-15"),
    ("America/Havana", "2024-03-10"),
    ("America/Havana", "2020-11-01"),
    ("Asia/Beirut", "2024-03-31"),
    ("America/Asuncion", "2023-10-01"),
]


def fitted(data, **arguments):
    return SparseDFM(data, 1, **arguments).fit(alpha=0)


@pytest.mark.parametrize("kind", NUMBERS)
def test_dates_as_falling_numbers_are_sorted(kind):
    data, exog = DATA.set_axis(NUMBERS[kind]), EXOG.set_axis(NUMBERS[kind])
    old, known, later = data.iloc[:56], exog.iloc[:56], exog.iloc[56:]
    right = fitted(old, exog=known)
    for given in (known.iloc[::-1], known.to_numpy()[::-1]):
        found = fitted(old.iloc[::-1], exog=given)
        assert_frame_equal(found.forecast(4, exog=later.iloc[::-1]), right.forecast(4, exog=later))
    whole = right.apply(data, exog=exog).nowcast()
    assert_frame_equal(right.apply(data.iloc[::-1], exog=exog).nowcast(), whole)
    for given in (later.iloc[::-1], later.to_numpy()[::-1]):
        appended = right.append(data.iloc[:55:-1], exog=given)
        assert appended.llf == pytest.approx(right.apply(data, exog=exog).llf)
    assert_frame_equal(transform(data.iloc[::-1], "diff"), data.diff().iloc[::-1])
    assert_frame_equal(select_k_factors(data.iloc[::-1]).table, select_k_factors(data).table)
    news = [fitted(old).news(new).total_impacts for new in (data, data.iloc[::-1])]
    assert_frame_equal(*news)


def test_levels_are_built_forwards_from_falling_years():
    levels = DATA.set_axis(NUMBERS["years"]).cumsum()
    found = to_levels(levels.diff().iloc[:55:-1], levels.iloc[55::-1], "diff")
    assert_allclose(found, levels.iloc[:55:-1])


@pytest.mark.parametrize("use", [SparseDFM, AutoDFM, lambda data: transform(data, "diff")])
@pytest.mark.parametrize("index", [pd.RangeIndex(60), pd.Index(np.arange(60) ** 2)])
def test_other_falling_numbers_keep_their_order_and_warn_with_both_remedies(use, index):
    with pytest.warns(ValueWarning, match=r"sort_index.*reset_index"):
        use(DATA.set_axis(index).iloc[::-1])


def zoned(zone, day, row, freq="D", first=True):
    """Return the data with a change of the clocks in a row, with and without their zone."""
    start = pd.date_range(end=day, periods=row + 1, freq=freq)[0]
    local = pd.date_range(start, periods=60, freq=freq)
    dates = local.tz_localize(zone, ambiguous=np.full(60, first), nonexistent="shift_forward")
    return DATA.set_axis(dates), DATA.set_axis(local)


@pytest.mark.parametrize("row", [0, 55, 56])
@pytest.mark.parametrize("freq", ["D", "W"])
@pytest.mark.parametrize(("zone", "day"), CHANGES)
def test_a_change_of_the_clocks_at_midnight_moves_no_row(zone, day, freq, row):
    data, plain = zoned(zone, day, row, freq)
    found, right = fitted(data[:56]), fitted(plain[:56])
    assert list(found.forecast(4).index) == list(data.index[56:])
    assert_allclose(found.forecast(4), right.forecast(4))
    assert_allclose(found.forecast(str(plain.index[-1].date())), right.forecast(4))
    assert found.append(data[56:57]).append(data[57:]).llf == pytest.approx(right.apply(plain).llf)
    assert_allclose(found.news(data).total_impacts, right.news(plain).total_impacts)
    assert_allclose(transform(data, "diff"), plain.diff())
    levels = data.cumsum()
    assert_allclose(to_levels(data[56:], levels[:56], "diff"), levels[56:])


@pytest.mark.parametrize("first", [True, False])
@pytest.mark.parametrize(("zone", "day"), [CHANGES[3], CHANGES[5]])
@pytest.mark.parametrize("freq", ["D", "MS"])
def test_regressors_backtests_and_plots_pass_the_change(zone, day, freq, first):
    figure = pytest.importorskip("matplotlib.figure")
    data, plain = zoned(zone, day, 57, freq, first)
    exog = EXOG.set_axis(data.index)
    assert fitted(data, exog=exog).llf == pytest.approx(fitted(plain, exog=EXOG.to_numpy()).llf)
    scores = [
        backtest(SparseDFM(frame, 1), 54, [1], benchmarks=[]).summary() for frame in (data, plain)
    ]
    assert_frame_equal(*scores)
    drawn = [fitted(frame[:56]).plot_forecast(fig=figure.Figure()) for frame in (data, plain)]
    assert_allclose(*(one.axes[0].get_xlim() for one in drawn), atol=0.1)


@pytest.mark.parametrize("row", [0, 30, 58])
@pytest.mark.parametrize(("zone", "day"), [CHANGES[0], CHANGES[3]])
def test_lower_frequencies_and_saved_models_pass_the_change(zone, day, row, tmp_path):
    data, plain = zoned(zone, day, row)
    found, right = (
        fitted(frame.iloc[:56, 1:], endog_mixed=frame["y1"].iloc[3:56:7]) for frame in (data, plain)
    )
    assert_allclose(found.forecast(9), right.forecast(9))
    assert list(found.fittedvalues.index[-9:].day) == list(right.fittedvalues.index[-9:].day)
    save_model(results := fitted(data), tmp_path / "model.json")
    for loaded in (load_model(tmp_path / "model.json", data), pickle.loads(pickle.dumps(results))):
        assert_frame_equal(loaded.forecast(2), results.forecast(2))
        assert loaded.fittedvalues.index.equals(data.index)


def as_xarray(frame, form):
    xarray = pytest.importorskip("xarray")
    array = xarray.DataArray(frame, dims=["time", "series"])
    return {
        "array": array,
        "transposed": array.T,
        "other names": array.T.rename(time="when"),
        "dataset": array.to_dataset("series"),
        "dataset of one": array.T.to_dataset(name="values"),
    }[form]


@pytest.mark.parametrize(
    "form", ["array", "transposed", "other names", "dataset", "dataset of one"]
)
def test_the_labels_of_an_xarray_are_kept(form):
    def same(found, right):
        assert_frame_equal(found, right, check_names=False, check_freq=False)

    old, known, later = (as_xarray(frame, form) for frame in (DATA[:56], EXOG[:56], EXOG[56:]))
    gdp = DATA[:56].sum(axis=1)[2::3].to_frame("gdp")
    found, right = fitted(old, exog=known), fitted(DATA[:56], exog=EXOG[:56])
    swapped = as_xarray(EXOG[56:].iloc[:, ::-1], form)
    same(found.forecast(4, exog=swapped), right.forecast(4, exog=EXOG[56:]))
    appended = found.append(as_xarray(DATA[56:].iloc[:, ::-1], form), exog=later)
    same(appended.fittedvalues, right.apply(DATA, exog=EXOG).fittedvalues)
    news = fitted(old).news(as_xarray(DATA, form)).total_impacts
    same(news, fitted(DATA[:56]).news(DATA).total_impacts)
    same(transform(old, "diff"), DATA[:56].diff())
    for name in ("endog_quarterly", "endog_mixed"):
        mixed = fitted(old, **{name: as_xarray(gdp, form)})
        same(mixed.nowcast(), fitted(DATA[:56], **{name: gdp}).nowcast())


def test_an_average_reads_an_xarray():
    found = AutoDFM(as_xarray(DATA, "transposed"), target="y1").fit().forecast(2)
    assert_frame_equal(found, AutoDFM(DATA, target="y1").fit().forecast(2), check_names=False)


def test_an_xarray_without_labels_is_an_array_and_one_of_three_dimensions_is_refused():
    xarray = pytest.importorskip("xarray")
    found = fitted(xarray.DataArray(DATA.to_numpy())).forecast(2)
    assert isinstance(found, np.ndarray)
    assert_allclose(found, fitted(DATA).forecast(2))
    with pytest.raises(ValueError, match=r"'region'.*stack"):
        SparseDFM(as_xarray(DATA, "array").expand_dims(region=2))


def test_xarray_is_not_imported():
    code = (
        "import sys, sparsedfm; sparsedfm.transform([[1.0], [2.0]], 'diff');"
        "sys.exit('xarray' in sys.modules)"
    )
    assert subprocess.run([sys.executable, "-c", code]).returncode == 0
