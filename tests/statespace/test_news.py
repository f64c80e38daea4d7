"""News against DynamicFactorMQ and the stock smoother, at equal parameters."""

import tracemalloc

import numpy as np
import pandas as pd
import pytest
from pandas.testing import assert_frame_equal
from statsmodels.tsa.statespace.news import NewsResults

from sparsedfm import SparseDFM, simulate_panel
from sparsedfm._support import memory
from tests.statespace.stock import close, small_panel
from tests.studies.nowcasting import at_same_parameters

TABLES = (
    "impacts",
    "details_by_impact",
    "details_by_update",
    "revision_details_by_impact",
    "revision_details_by_update",
    "data_updates",
    "data_revisions",
)
KINDS = [(False, False), (True, False), (False, True), (True, True)]


def vintages(quarterly=False):
    """Return the arguments for two vintages, with leading, inner and trailing gaps."""
    new = small_panel(k_series=8)
    new.iloc[:7, 1] = new.iloc[30:35, 2] = np.nan
    old = new.iloc[:-2].copy()
    old.iloc[-1, 1:4] = old.iloc[-3:, 5] = old.iloc[40, 0] = np.nan
    for row in (12, 50, 55):
        old.iloc[row, ::2] *= 1.1
    pair = [{"endog": old.iloc[:, :6]}, {"endog": new.iloc[:, :6]}]
    if quarterly:
        quarters = small_panel(k_series=8, gaps=False).iloc[:, 6:].rolling(3).mean().iloc[2::3]
        quarters.index = quarters.index.asfreq("Q")
        quarters.iloc[:2, 0] = quarters.iloc[9, 1] = quarters.iloc[-1, 0] = np.nan
        earlier = quarters.iloc[:-1].copy()
        earlier.iloc[-1, 0] = np.nan
        earlier.iloc[-2, 1] += 3
        pair[0]["endog_quarterly"], pair[1]["endog_quarterly"] = earlier, quarters
    return pair


def fitted(old, ar1=False):
    return SparseDFM(**old, k_factors=2, idiosyncratic_ar1=ar1).fit(alpha=0, tolerance=1e-3)


def news_of(results, new, **options):
    return results.news(new["endog"], endog_quarterly=new.get("endog_quarterly"), **options)


def same_table(actual, expected):
    assert len(expected) > 0
    flat = [table.reset_index() for table in (actual, expected)]
    assert_frame_equal(*flat, rtol=1e-7, atol=1e-7, check_dtype=False, check_column_type=False)


def assert_adds_up(news):
    """The details come from the weights, and the totals from smoothing each vintage."""
    smoothed = [
        np.asarray(r.predict(news.row_labels[0], news.row_labels[-1], information_set="smoothed"))
        for r in (news.previous, news.updated)
    ]
    assert np.abs(smoothed[1] - smoothed[0]).max() > 1e-3
    sums = news.get_details()["impact"].groupby(level=[0, 1]).sum().unstack()
    sums = sums.reindex(index=news.row_labels, columns=news.endog_names).fillna(0)
    close(sums, smoothed[1] - smoothed[0], 1e-7)
    close(news.update_impacts + news.revision_impacts, smoothed[1] - smoothed[0], 1e-7)


@pytest.fixture(scope="module")
def white():
    old, new = vintages()
    return fitted(old), old["endog"], new["endog"]


# statsmodels misplaces the revisions unless their details start in a row that has one.
RANGE = {"start": "2005-09", "end": "2006-01", "revisions_details_start": True}
ONE = {"impact_date": "2005-08", "impacted_variable": "s5", "revisions_details_start": -8}
SEVERAL = {"end": "2005-12", "periods": 2, "impacted_variable": ["s4", "s5"]}
STANDARDIZED = {"original_scale": False, "revisions_details_start": "2005-03"}


@pytest.mark.parametrize(
    ("ar1", "quarterly", "options"),
    [(*kind, RANGE) for kind in KINDS]
    + [(True, False, ONE), (False, True, SEVERAL), (True, True, STANDARDIZED)],
)
def test_tables_match_dynamic_factor_mq(ar1, quarterly, options):
    old, new = vintages(quarterly)
    results = fitted(old, ar1)
    # Rounding decides which impacts of zero fall below the default tolerance.
    ours, theirs = (
        news_of(r, new, tolerance=1e-6, **options)
        for r in (results, at_same_parameters(results, **old))
    )
    assert isinstance(ours, NewsResults)
    for name in TABLES:
        same_table(getattr(ours, name), getattr(theirs, name))
    same_table(ours.get_details(), theirs.get_details())
    close(ours.get_impacts(), theirs.get_impacts(), 1e-7)
    close(ours.weights, theirs.weights[ours.weights.columns], 1e-7)
    close(ours.revision_grouped_impacts, theirs.revision_grouped_impacts, 1e-7)
    assert ours.revisions_details_start == theirs.revisions_details_start
    assert str(ours.summary_impacts()) == str(theirs.summary_impacts())


def test_raw_arrays_match_dynamic_factor_mq():
    old, new = vintages(quarterly=True)
    results = fitted(old, ar1=True)
    options = {"start": 56, "periods": 6, "revisions_details_start": 50, "original_scale": False}
    ours, theirs = (
        vars(news_of(r, new, return_raw=True, **options))
        for r in (results, at_same_parameters(results, **old))
    )
    assert set(theirs) - set(ours) == {"revision_results"}
    for name in set(ours) - {"state_index"}:
        close(ours[name], theirs[name], 1e-7)


@pytest.mark.parametrize(
    ("ar1", "quarterly", "details_start"),
    [(*kind, 52) for kind in KINDS] + [(True, True, True), (True, True, False)],
)
def test_impacts_add_up_when_values_are_withdrawn_too(ar1, quarterly, details_start):
    old, new = vintages(quarterly)
    new["endog"] = new["endog"].copy()
    new["endog"].iloc[[20, 54], 3] = np.nan
    assert old["endog"].iloc[[20, 54], 3].notna().all()
    news = news_of(fitted(old, ar1), new, start=54, end=60, revisions_details_start=details_start)
    assert_adds_up(news)
    assert news.revised_all.isna().sum() == 2
    assert news.revisions_all.notna().all()


def test_an_estimated_first_state_does_not_enter_the_weights():
    old, new = vintages()
    old["endog"].iloc[2, :4] = np.nan
    model = SparseDFM(old["endog"][1:], 2, 2, initial_state="estimated")
    results = model.fit(alpha=0, tolerance=1e-3)
    assert_adds_up(results.news(new["endog"][1:], start=0, end=2, revisions_details_start=True))


def test_identical_vintages_have_no_impact(white):
    results, old, _ = white
    news = results.news(old)
    assert not news.total_impacts.to_numpy().any()
    assert all(getattr(news, name).empty for name in TABLES)
    assert news.get_details().empty
    assert news.get_impacts().empty
    assert "No impact" in str(news.summary(include_details_tables=True))


@pytest.mark.parametrize("variable", [None, "s0"])
def test_revisions_alone(white, variable):
    results, old, _ = white
    revised = old.copy()
    revised.iloc[-2] += 1
    with pytest.raises(ValueError, match="comparison_type='updated'"):
        results.news(revised)
    news = results.news(revised, comparison_type="updated", revisions_details_start=True)
    assert_adds_up(news)
    assert not news.update_impacts.to_numpy().any()
    news.impacted_variable = variable
    assert news.details_by_update.empty
    summary = news.summary(include_details_tables=True, include_revisions_tables=True)
    assert "Details of revisions" in str(summary)


def test_either_vintage_may_be_the_comparison_as_data_or_results(white):
    results, old, new = white
    later, expected = results.apply(new), results.news(new).get_details()
    others = [later, new.to_numpy(), new.iloc[:, ::-1]]
    for news in [*map(results.news, others), later.news(results), later.news(old)]:
        assert_frame_equal(news.get_details(), expected)
    close(results.news(new.to_timestamp()).total_impacts, results.news(new).total_impacts)


def test_results_from_extend_keep_their_earlier_sample(white):
    _, old, new = white
    results = fitted({"endog": old[:45]})
    whole = results.apply(old).news(pd.concat([old[:45], new[45:]]), revisions_details_start=True)
    extended = results.extend(old[45:])
    for other in (new[45:], results.extend(new[45:])):
        news = extended.news(other, revisions_details_start=True)
        same_table(news.get_details(), whole.get_details())
    with pytest.raises(ValueError, match="same earlier sample"):
        extended.news(results.apply(new[45:]))


def test_only_the_weights_asked_for_are_kept(white):
    results, _, new = white
    news, every = results.news(new, impacted_variable="s1"), results.news(new).weights
    close(news.weights, every.iloc[:, [1]])
    news.impacted_variable = slice("s2", "s3")
    close(news.weights, every.iloc[:, 2:4])
    assert set(news.impacts.index.get_level_values(1)) == {"s2", "s3"}


def test_a_quarter_stands_for_its_last_month():
    old, new = vintages(quarterly=True)
    results = fitted(old)
    new = results.apply(**new)
    for quarter, row in [("2005Q3", 56), ("2006Q1", 62), (pd.Period("2005Q4"), 59)]:
        assert_frame_equal(results.news(new, quarter).impacts, results.news(new, row).impacts)


@pytest.mark.parametrize(
    ("columns", "label", "positions"),
    [
        (list("aabbcc"), "b", [2, 3]),
        ([5, 4, 3, 2, 1, 0], 4, [1]),
        (pd.MultiIndex.from_product([["x", "y"], [1, 2, 3]]), ("y", 1), [3]),
        (None, 2, [2]),
    ],
)
def test_any_labels(white, columns, label, positions):
    results, old, new = white
    expected = results.news(new, revisions_details_start=True)
    old, new = (
        v.to_numpy() if columns is None else v.set_axis(columns, axis=1) for v in (old, new)
    )
    news = fitted({"endog": old}).news(new, None, label, revisions_details_start=True)
    close(news.weights, expected.weights.iloc[:, positions])
    close(news.get_impacts().sum(), expected.total_impacts.iloc[0, positions])
    assert len(news.impacts) == len(positions)
    assert all(len(getattr(news, name)) for name in TABLES)
    summary = news.summary(include_details_tables=True, include_revisions_tables=True)
    assert news.endog_names[positions[0]] in str(summary)


@pytest.mark.parametrize("form", [pd.DataFrame.to_numpy, pd.DataFrame.to_timestamp])
def test_summaries_keep_the_order_of_any_rows(form):
    old, new = (form(vintage["endog"]) for vintage in vintages())
    news = fitted({"endog": old}).news(new, impacted_variable=[0, 1], start=9, end=10)
    news.tolerance = -1
    dates = [str(row[0]).strip() for row in news.summary_impacts().data[1:]]
    assert [date[:10] for date in dates[::2]] == [str(date)[:10] for date in news.row_labels]
    assert len(news.summary(news.row_labels[1]).tables[1].data) == 3


@pytest.mark.parametrize(
    ("options", "error", "message"),
    [
        ({"exog": [1]}, ValueError, "no regressors"),
        ({"state_index": "common"}, NotImplementedError, "common_component"),
        ({"comparison_type": "update"}, ValueError, "Did you mean 'updated'"),
        ({"comparison_type": "previous"}, ValueError, "must not end sooner"),
        ({"impact_date": 5, "periods": 2}, ValueError, "either impact_date or"),
        ({"start": 5}, ValueError, "exactly two"),
        ({"start": 5, "end": 3}, ValueError, "before start"),
        ({"end": 3, "periods": 9}, ValueError, "at most 4"),
        ({"start": 3, "periods": 0}, ValueError, "periods must be"),
        ({"start": 3, "periods": 10**12}, MemoryError, "Ask for fewer"),
        ({"impact_date": "1990Q1"}, KeyError, "not a row"),
        ({"impacted_variable": "gdp"}, ValueError, "not in the data"),
        ({"impacted_variable": []}, ValueError, "names no series"),
        ({"impact_dates": 3}, TypeError, "unexpected keyword argument 'impact_dates'"),
    ],
)
def test_bad_arguments(white, options, error, message):
    results, _, new = white
    with pytest.raises(error, match=message):
        results.news(new, **options)


def test_unrelated_vintages_are_refused(white):
    results, old, new = white
    for other, message in [
        (new[1:], "start in the same period"),
        (results.model.smooth(results.model.start_params), "different parameters"),
        (SparseDFM(new, 2).smooth(results.params), "different means and scales"),
        (fitted({"endog": old.add_prefix("x")}), "different series"),
    ]:
        with pytest.raises(ValueError, match=message):
            results.news(other)
    with pytest.raises(TypeError, match="another model"):
        results.news(at_same_parameters(results, old))
    with pytest.raises(ValueError, match="comparison is results"):
        results.news(results, endog_quarterly=new)


@pytest.fixture(scope="module")
def wide():
    data = simulate_panel(225, 445, 4, rng=0).data
    return SparseDFM(data[:-1], 4).fit(alpha=0), data


@pytest.mark.parametrize("variable", [None, 0])
def test_a_month_of_news_on_a_wide_panel_takes_little_memory(wide, variable):
    results, data = wide
    tracemalloc.start()
    try:
        news = results.news(data, len(data) - 1, None if variable is None else data.columns[0])
        str(news.summary())
        assert len(news.details_by_impact) >= 445
        assert tracemalloc.get_traced_memory()[1] < 100e6  # n·p² would be 356 MB
    finally:
        tracemalloc.stop()


def test_details_that_cannot_fit_are_refused_and_totals_are_not(wide, monkeypatch):
    results, data = wide
    monkeypatch.setattr(memory, "available_memory", lambda: 1e8)
    news = results.news(data, start=150, periods=75)
    assert len(news.impacts) > 445
    for name in ("weights", "details_by_impact", "details_by_update"):
        with pytest.raises(MemoryError, match="impacted_variable"):
            getattr(news, name)
