"""The forms that quarterly series and loading masks come in, and what is refused."""

import numpy as np
import pandas as pd
import pytest

from sparsedfm import SparseDFM
from tests.statespace.mixed import mixed_data, mixed_fit
from tests.statespace.stock import close

MONTHLY, QUARTERLY, MASK = mixed_data()
QUARTERS = QUARTERLY.index


def model(monthly=MONTHLY, quarterly=QUARTERLY, **settings):
    return SparseDFM(monthly, endog_quarterly=quarterly, **settings)


def panel_of(*arguments, **settings):
    return model(*arguments, k_factors=1, **settings).data.orig_endog


@pytest.mark.parametrize(
    "dates",
    [
        QUARTERS.to_timestamp(),
        QUARTERS.to_timestamp().tz_localize("Asia/Tokyo"),
        QUARTERS.to_timestamp(how="end"),
        QUARTERS.to_timestamp(how="end").normalize(),
        QUARTERS.asfreq("M").to_timestamp(),
        QUARTERS.asfreq("M"),
        QUARTERS.asfreq("Q-MAR"),
        QUARTERS.astype(str),
    ],
)
def test_quarters_may_be_dated_in_any_way(dates):
    pd.testing.assert_frame_equal(panel_of(MONTHLY, QUARTERLY.set_axis(dates)[::-1]), panel_of())


def test_other_forms_of_the_same_panel():
    expected = panel_of()
    for found in (
        panel_of(MONTHLY.to_timestamp()),
        panel_of(MONTHLY.to_timestamp(how="end")),
        panel_of(MONTHLY.to_numpy(), dates=MONTHLY.index),
        panel_of(MONTHLY, expected[["gdp", "gdi"]].loc[:"2006-09"]),
    ):
        pd.testing.assert_frame_equal(found, expected)
    assert expected.loc["2003-06", "gdp"] == QUARTERLY.loc["2003Q2", "gdp"]
    assert panel_of(MONTHLY, QUARTERLY["gdp"].rename(None)).columns[-1] == "y7"


def test_the_panel_covers_both_spans():
    index = panel_of(MONTHLY.loc["2001-02":"2005-01"]).index
    assert index.equals(pd.period_range("2000-03", "2006-09", freq="M"))


@pytest.mark.parametrize(
    ("monthly", "quarterly", "message"),
    [
        (MONTHLY.to_numpy(), QUARTERLY, "needs monthly dates"),
        (MONTHLY.set_axis(pd.date_range("2000", periods=81)), QUARTERLY, "must be monthly"),
        (MONTHLY.to_timestamp()[::3], QUARTERLY, "must be monthly"),
        (MONTHLY, QUARTERLY.to_numpy(), "DataFrame or Series"),
        (MONTHLY, QUARTERLY.reset_index(drop=True), "needs a date"),
        (MONTHLY, QUARTERLY[:0], "is empty"),
        (MONTHLY, MONTHLY.add_prefix("q"), "more than one row for 2000Q1"),
        (MONTHLY, QUARTERLY[::4].to_timestamp(), "4 quarters apart"),
        (MONTHLY, QUARTERLY[::4].set_axis(QUARTERS[::4].asfreq("Y")), "frequency is Y"),
        (MONTHLY, QUARTERLY.set_axis(QUARTERS.asfreq("Q-JAN")), "do not end in March"),
        (MONTHLY, QUARTERLY.rename(columns={"gdi": "y2"}), "both have series named 'y2'"),
        (MONTHLY, QUARTERLY.assign(gdi=np.nan), "'gdi' has no observations"),
    ],
)
def test_bad_frequencies_and_names(monthly, quarterly, message):
    with pytest.raises((ValueError, TypeError), match=message):
        model(monthly, quarterly)


@pytest.mark.filterwarnings("ignore:The error variance of 1 series")  # its factor is its error
@pytest.mark.parametrize("ar1", [False, True])
def test_one_quarterly_series_that_ends_early_and_a_block_of_one(ar1):
    mask = MASK.drop("gdi").assign(own=lambda frame: frame.index == "y2")
    results = model(
        MONTHLY, QUARTERLY.loc[:"2004Q4", "gdp"], loading_mask=mask, idiosyncratic_ar1=ar1
    ).fit(alpha=0, tolerance=1e-4)
    assert (results.loadings != 0).equals(mask)
    later = results.nowcast()["gdp"].loc["2005":].dropna()
    assert later.index.equals(pd.period_range("2005Q1", "2006Q4", freq="Q").asfreq("M"))
    assert np.corrcoef(later[:-1], QUARTERLY.loc["2005":, "gdp"])[0, 1] > 0.5


def test_a_quarter_as_a_label_means_all_its_months():
    results = mixed_fit("quarterly")
    assert list(results.predict("2006Q4", "2006Q4").index.month) == [10, 11, 12]
    assert results.forecast(pd.Period("2007Q1")).index[-1] == pd.Period("2007-03")


def test_masks_are_aligned_by_name_or_by_position():
    for mask in (MASK[::-1], MASK.astype(int), MASK.astype("boolean"), MASK.astype(float)):
        assert model(loading_mask=mask).loading_mask.equals(MASK)
    by_position = model(loading_mask=MASK.to_numpy().tolist()).loading_mask
    assert by_position.equals(MASK.set_axis(["f1", "f2"], axis=1))
    of_array = SparseDFM(MONTHLY.to_numpy(), loading_mask=MASK[5::-1])
    assert of_array.loading_mask.equals(MASK[:6])
    assert of_array.clone(MONTHLY, loading_mask=MASK[:6][["world"]]).k_factors == 1


@pytest.mark.parametrize(
    ("mask", "message"),
    [
        (MASK.rename({"gdp": "GDP"}), "Missing: 'gdp'. Unknown: 'GDP'"),
        (MASK.to_numpy().T, r"shape \(2, 8\)"),
        (MASK * 0.5, "has 0.5 for series 'y1'"),
        (MASK.astype("boolean").mask(~MASK), "has <NA> for series 'y1'"),
        (MASK.astype(str), "must hold True and False"),
        (MASK.assign(labour=False), "no series load on 'labour'"),
        (MASK.assign(a=MASK.index == "y1", b=MASK.index == "y1"), "2 factors .* block of 1 series"),
        (MASK.set_axis(["a", "a"], axis=1), "'a' is repeated"),
        (MASK[["world"]], "k_factors=2, but loading_mask has 1"),
    ],
)
def test_bad_masks(mask, message):
    with pytest.raises(ValueError, match=message):
        model(k_factors=2, loading_mask=mask)


def test_releases_may_be_appended_one_at_a_time():
    results = mixed_fit("quarterly+ar1")
    # An empty last quarter takes the sample to September, past the last month with data.
    pending = QUARTERLY.copy()
    pending.iloc[-1] = np.nan
    before = results.apply(MONTHLY.loc[:"2006-07"], endog_quarterly=pending)
    months = before.append(MONTHLY.loc["2006-08"]).append(MONTHLY.loc["2006-09":].to_timestamp())
    for last in (
        QUARTERLY,
        QUARTERLY.iloc[-1],
        QUARTERLY.iloc[-1:, ::-1].to_timestamp(),
    ):
        close(months.append(endog_quarterly=last).model.endog, results.model.endog)
    close(results.append(np.ones(6)).model.endog[-1], [1] * 6 + [np.nan] * 2)


def test_bad_new_data():
    results = mixed_fit("quarterly")
    later, earlier = MONTHLY[-1:].shift(2, freq="M"), QUARTERLY[2:3].shift(-9, freq="Q")
    for call, message in [
        (lambda: results.append(), "no new data"),
        (lambda: results.append(later), "expected 2006-11 but found 2006-12"),
        (lambda: results.append(None, QUARTERLY[-1:] + 1), "'gdp' in 2006-09 revises"),
        (lambda: results.append(None, earlier), "before the sample"),
        (lambda: results.append(None, QUARTERLY[["gdp"]]), "Missing: 'gdi'"),
        (lambda: results.append(np.ones(8)), "2006-11, which does not end a quarter"),
        (lambda: results.extend(None, QUARTERLY), "Use append"),
        (lambda: results.apply(MONTHLY), "Pass endog_quarterly="),
        (lambda: mixed_fit("ar1").apply(MONTHLY, endog_quarterly=QUARTERLY), "no quarterly"),
    ]:
        with pytest.raises(ValueError, match=message):
            call()
