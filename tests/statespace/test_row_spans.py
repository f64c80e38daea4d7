"""Every kind of label on every kind of index, and every argument that takes a period."""

from datetime import date, datetime

import numpy as np
import pandas as pd
import pytest
from pandas.testing import assert_frame_equal
from statsmodels.tools.sm_exceptions import ValueWarning

from sparsedfm import SparseDFM, backtest, simulate_panel
from sparsedfm.data.panel import as_panel
from sparsedfm.fit.sample.row_spans import locate_span

pytestmark = pytest.mark.filterwarnings("error::statsmodels.tools.sm_exceptions.ValueWarning")


def panel_on(index):
    return as_panel(pd.DataFrame(np.zeros((len(index), 1)), index))


def fit_on(index):
    data = simulate_panel(len(index), 6, 1, rng=0).data.set_axis(index)
    return data, SparseDFM(data, 1).fit(alpha=0)


# Each label, with the first and the last instant that it covers.
YEAR, QUARTER = ("2018-01-01", "2018-12-31 23:59"), ("2018-04-01", "2018-06-30 23:59")
MONTH, DAY = ("2018-03-01", "2018-03-31 23:59"), ("2018-10-25", "2018-10-25 23:59")
INSTANT = ("2018-05-16 10:30",) * 2
LABELS = [
    *[(key, YEAR) for key in ("2018", pd.Period("2018"), np.datetime64("2018"))],
    *[(key, QUARTER) for key in (pd.Period("2018Q2"), pd.Period("2019Q1", "Q-MAR"))],
    *[(key, MONTH) for key in ("2018-03", "Mar 2018", pd.Period("2018-03"))],
    *[(key, DAY) for key in ("2018-10-25", date(2018, 10, 25), np.datetime64("2018-10-25"))],
    *[(key, INSTANT) for key in (INSTANT[0], pd.Timestamp(INSTANT[0]))],
    (datetime(2018, 5, 16, 10, 30), INSTANT),
    ("2018Q2", QUARTER),
]
# The frequency of the dates, and that of the periods which they stand for.
DATES = {
    **dict.fromkeys(["MS", "ME", "BMS", "BME", pd.DateOffset(months=1)], "M"),
    **dict.fromkeys(["QS", "QS-OCT", "QS-APR", "QE", "QE-MAR", "BQS", "BQE"], "Q"),
    **{"QS-FEB": "Q-JAN", "QE-JAN": "Q-JAN", "YS": "Y", "YE": "Y", "YS-JUL": "Y-JUN"},
    **{"YE-JUN": "Y-JUN", "W-SUN": "W-SUN", "W-FRI": "W-FRI", "B": "D", "D": "D", "h": "h"},
}


def samples(index, rows):
    """Yield panels that hold the rows, end among them, end before them and start among them."""
    middle = (rows[0] + rows[-1]) // 2
    for start, stop in [(0, len(index)), (0, middle + 1), (0, 2), (middle, len(index))]:
        yield panel_on(index[start:stop]), range(max(rows[0] - start, 0), rows[-1] + 1 - start)


@pytest.mark.parametrize("zone", [None, "Europe/London"])
@pytest.mark.parametrize("freq", DATES, ids=str)
def test_labels_on_dates(freq, zone):
    ends = ("2017-12-15", "2019-01-15") if freq in ("B", "D", "h") else ("2014-01-15", "2022")
    index = pd.date_range(*ends, freq=freq, tz=zone)
    clock = index.tz_localize(None)
    periods = clock.to_period(DATES[freq])
    for key, (first, last) in LABELS:
        rows = np.flatnonzero((clock >= first) & (clock <= last))
        if not rows.size:
            rows = np.flatnonzero(periods == pd.Period(first, periods.freq))
        for panel, expected in samples(index, rows):
            assert locate_span(panel, key, "start") == expected, key


@pytest.mark.parametrize("freq", ["Y", "Y-JUN", "Q", "Q-MAR", "Q-JAN", "M", "2M", "W", "D", "6h"])
def test_labels_on_periods(freq):
    index = pd.period_range("2015", "2021", freq=freq)
    opens, closes = index.start_time, index.end_time
    for key, (first, last) in LABELS:
        rows = np.flatnonzero((closes >= first) & (opens <= last))
        if isinstance(key, str | np.datetime64) and freq[0] in "YQ":
            printed = np.flatnonzero(index.astype(str) == str(key))
            rows = printed if printed.size else rows
        for panel, expected in samples(index, rows):
            assert locate_span(panel, key, "start") == expected, key


def test_time_zones_and_clock_changes():
    hours = panel_on(pd.date_range("2018-10-27", periods=12, freq="h", tz="Europe/Paris"))
    assert locate_span(hours, "2018-10-28", "end") == range(24, 49)
    assert locate_span(hours, "2018-10-28 02:00", "end") == range(26, 28)
    for key in ("2018-10-28 02:00+01:00", pd.Timestamp("2018-10-28 01:00", tz="UTC")):
        assert locate_span(hours, key, "end") == range(27, 28)
    days = panel_on(pd.date_range("2018-10-27 16:00", periods=12, freq="D", tz="Asia/Tokyo"))
    assert locate_span(days, pd.Timestamp("2018-10-28"), "end") == range(1, 2)
    assert locate_span(days, pd.Timestamp("2018-10-28 20:00", tz="UTC"), "end") == range(2, 3)


def test_a_weekend_lies_between_business_days():
    data, results = fit_on(pd.bdate_range("2018-01-01", periods=40))
    assert results.predict("2018-01-06", "2018-01-14").index.equals(data.index[5:10])
    assert results.forecast("2018-03-04").index[-1] == pd.Timestamp("2018-03-02")
    with pytest.raises(KeyError, match="between two rows"):
        results.news(data[:-1], "2018-01-06")


@pytest.mark.parametrize("key", ["2017", "2017-12-31", "soon", "", pd.NaT, 1.0, True, [1], None])
@pytest.mark.parametrize("freq", ["MS", "ME", "B", "h", "periods", "numbers"])
def test_what_is_no_row_is_refused(key, freq):
    others = {"periods": pd.period_range("2018Q1", periods=9), "numbers": pd.RangeIndex(2018, 2027)}
    index = others[freq] if freq in others else pd.date_range("2018", periods=9, freq=freq)
    with pytest.raises(KeyError, match="not a row"):
        locate_span(panel_on(index), key, "start")


def test_own_labels():
    with pytest.warns(ValueWarning, match="neither dates nor"):
        words, years, pairs = (
            panel_on(pd.Index(labels))
            for labels in (list("abbc"), [1990, 1995, 2003], [(1, "a"), (1, "b"), (2, "a")])
        )
    assert [locate_span(words, key, "end") for key in ("b", 3)] == [range(1, 3), range(3, 4)]
    assert {locate_span(years, key, "end") for key in (2003, "2003", 2, -1)} == {range(2, 3)}
    assert locate_span(pairs, (1, "b"), "end") == range(1, 2)


@pytest.mark.parametrize(
    ("index", "inside", "after"),
    [
        (pd.date_range("2010", periods=40, freq="QS-OCT"), "2019Q1", "2020Q3"),
        (pd.period_range("2010Q1", periods=40, freq="Q-MAR"), "2019Q1", "2020Q3"),
        (pd.date_range("2010", periods=40, freq="ME"), pd.Timestamp("2013-01-01"), "2013-07"),
        (pd.Index(np.arange(1980, 2020)), 2016, "2022"),
    ],
)
def test_every_argument_reads_a_label_alike(index, inside, after):
    data, results = fit_on(index)
    assert_frame_equal(results.predict(inside, after), results.predict(36, 42))
    assert_frame_equal(results.predict(dynamic=inside), results.predict(dynamic=36))
    assert_frame_equal(results.forecast(after), results.forecast(3))
    assert len(results.forecast_factors(after)) == 3
    assert results.simulate(2, anchor=inside).index[0] == index[36]
    news = results.news(data[:-1], inside, revisions_details_start=inside)
    assert (news.row_labels[0], news.revisions_details_start) == (index[36], 36)
    assert len(results.news(data[:-1], start=inside, end=after).row_labels) == 7
    found = backtest(results.model, inside, 1, refit_every=9, fit_kwargs={"alpha": 0})
    assert found.forecasts.index[0][-1] == index[36]


def test_integer_years():
    _, results = fit_on(np.arange(1980, 2020))
    assert results.predict(2018, 2021).index.tolist() == [2018, 2019, 2020, 2021]
    assert results.predict(38, 41).index.tolist() == [2018, 2019, 2020, 2021]
    assert len(results.forecast(2000)) == 2000
    with pytest.warns(ValueWarning, match="steps='2025'"):
        assert len(results.forecast(2025)) == 2025
    with pytest.warns(ValueWarning, match="position"):
        results.predict(1975)


@pytest.mark.parametrize(
    ("index", "key", "row"),
    [(pd.RangeIndex(1, 41), 5, 4), (pd.period_range("1980", periods=40, freq="Y"), 2015, 35)],
)
def test_a_doubtful_integer_stays_a_position_with_a_warning(index, key, row):
    _, results = fit_on(index)
    with pytest.warns(ValueWarning, match=f"position.*end='{key}'"):
        assert len(results.predict(end=key)) == key + 1
    assert len(results.predict(end=str(key))) == row + 1
    assert len(results.forecast(3)) == 3
    backtest(results.model, -3, 1, refit_every=9, fit_kwargs={"alpha": 0}).errors.xs(("model", 1))


def test_any_day_of_a_quarter_names_the_value_of_a_quarterly_target():
    panel = simulate_panel(60, 6, 1, k_quarterly=1, rng=0)
    monthly, gdp = panel.data[:-2].to_timestamp(), panel.quarterly.to_timestamp()
    name, first_day, months = gdp.columns[0], gdp.index[-1], panel.data.index[-3:]
    results = SparseDFM(monthly, 1, endog_quarterly=gdp[:-1]).fit(alpha=0)
    earlier = results.apply(monthly[:-1], endog_quarterly=gdp[:-1])

    def explained(*args, **kwargs):
        return results.news(earlier, *args, **kwargs).row_labels[-1]

    for key in (first_day, first_day.date(), str(first_day.date()), first_day.to_period("Q")):
        assert explained(key, name) == months[2]
    assert explained(None, [name], end=first_day, periods=2) == months[2]
    assert explained(str(months[0]), name) == explained(first_day, monthly.columns[0]) == months[0]
    with pytest.warns(ValueWarning, match="quarterly series stand in"):
        assert explained(first_day) == months[0]
    assert results.forecast(str(first_day.year + 1)).index[-1].month == 12


def test_tables_and_plots_read_labels_alike():
    pyplot = pytest.importorskip("matplotlib.pyplot")
    data, results = fit_on(pd.date_range("2010", periods=40, freq="QS-OCT"))
    news = results.news(data[:-1], start=-8, end=-1, impacted_variable=0)
    assert [row[0] for row in news.summary("2019Q4").tables[1].data[1:]] == [data.index[-1]]
    assert len(news.summary_impacts("2019").data) == 5
    details = news.summary_details(impact_date="2019Q4", update_date="2019Q4")
    assert str(details) == str(
        news.summary_details(impact_date=data.index[-1], update_date=data.index[-1])
    )
    by_label, by_position = (
        results.plot_factor_profile(4, rows=rows).axes[0].lines[0].get_ydata()
        for rows in (slice("2018Q1", "2019Q4"), slice(32, 40))
    )
    np.testing.assert_array_equal(by_label, by_position)
    fit_on(pd.RangeIndex(1, 41))[1].plot_forecast(3)  # must not warn of its own positions
    pyplot.close("all")
