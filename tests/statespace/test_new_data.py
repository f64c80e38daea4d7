"""append, extend and apply."""

import numpy as np
import pandas as pd
import pytest

from sparsedfm import SparseDFM
from tests.statespace.stock import close, stock_results

INDEXES = {
    "periods": pd.period_range("2001-01", periods=60, freq="M"),
    "dates": pd.date_range("2001-01-01", periods=60, freq="MS"),
    "no frequency": pd.DatetimeIndex(pd.date_range("2001-01-01", periods=60, freq="B").tolist()),
    "time zone": pd.date_range("2021-03-26", periods=60, freq="h", tz="Europe/London"),
    "text": pd.date_range("2001-01-01", periods=60, freq="QS").strftime("%Y-%m-%d"),
    "years": pd.Index(list(range(1950, 2010))),
}


@pytest.fixture
def first(data):
    return SparseDFM(data[:45], 2, 2).fit(alpha=1.0)


def test_all_three_keep_the_first_scales_and_match_by_name(data, first):
    stock = stock_results(data, first.params, data[:45].mean(), data[:45].std())
    shuffled = data.iloc[:, ::-1]
    extended = first.extend(shuffled[45:50]).extend(shuffled[50:55]).append(shuffled[55:])
    for later, start in (
        (first.append(shuffled[45:]), 0),
        (first.apply(shuffled), 0),
        (extended, 50),
    ):
        close(later.llf, stock.llf_obs[start:].sum())
        close(later.model.loglike(first.params), later.llf)
        close(later.model.ssm.loglike(), later.llf)
        close(later.smoothed_state, stock.smoothed_state[:, start:])
        close(later.get_forecast(3).conf_int(), stock.get_forecast(3).conf_int())
        close(later.predict(dynamic=2), stock.predict(start, dynamic=2))
        close(later.bse, first.bse)
        assert later.nowcast().index.equals(data.index[start:])
        assert list(later.nowcast()) == list(data)
        assert later.mle_retvals is None
        assert "not estimated on these data" in later.summary().as_text()


@pytest.mark.parametrize("kind", INDEXES)
def test_single_rows_in_any_form(data, kind):
    data = data.set_axis(INDEXES[kind])
    first = SparseDFM(data.iloc[:59], 2).fit(method="two_step")
    expected = first.apply(data)
    for row in (data.iloc[59:], data.iloc[59], data.iloc[59].rename(None), data.to_numpy()[59]):
        pd.testing.assert_frame_equal(first.append(row).nowcast(), expected.nowcast())
        pd.testing.assert_frame_equal(first.extend(row).forecast(2), expected.forecast(2))


def test_timestamps_continue_the_periods_that_freq_made(data):
    data = data.to_timestamp()
    first = SparseDFM(data[:58], 2, freq="M").fit(method="pca")
    assert first.append(data[58:]).nowcast().index.equals(INDEXES["periods"])


def test_arrays_stay_arrays(data):
    values = data.to_numpy()
    later = SparseDFM(values[:45], 2).fit(method="pca").append(values[45:])
    assert isinstance(later.params, np.ndarray)
    assert isinstance(later.forecast(2), np.ndarray)
    close(later.nowcast(), SparseDFM(data[:45], 2).fit(method="pca").apply(data).nowcast())


def test_labels_that_are_not_dates_are_kept(data):
    data.index = [f"wave {chr(200 - i)}" for i in range(60)]
    with pytest.warns(UserWarning, match="neither dates"):
        first = SparseDFM(data[:45], 2).fit(method="pca")
    assert first.append(data[45:]).nowcast().index.equals(data.index)
    assert list(first.extend(data[45:]).forecast(1).index) == [60]


@pytest.mark.parametrize("method", ["append", "extend", "apply"])
def test_wrong_columns_are_listed(data, first, method):
    with pytest.raises(ValueError, match=r"Missing: 's1'\. Unknown: 'other'"):
        getattr(first, method)(data[45:].rename(columns={"s1": "other"}))


@pytest.mark.parametrize("start", [46, 50])
def test_rows_must_follow_the_sample(data, first, start):
    with pytest.raises(ValueError, match=f"expected 2004-10 but found {data.index[start]}"):
        first.append(data[start:])


def test_another_frequency_is_refused(data, first):
    close(first.apply(data.to_timestamp()).llf, first.apply(data).llf)
    with pytest.raises(ValueError, match="frequency QS-JAN, but the parameters describe"):
        first.apply(data.to_timestamp().resample("QS").mean())


def test_refit_keeps_settings_fixed_values_and_scales(data):
    model = SparseDFM(data[:45], 2)
    first = model.fit_constrained({"sigma2.s1": 0.3}, alpha=0, criterion="residual_bic")
    refitted = first.append(data[45:], refit=True, fit_kwargs={"tolerance": 1e-7})
    assert refitted.llf > first.append(data[45:]).llf + 0.1
    assert (refitted.alpha, refitted.params["sigma2.s1"]) == (0, 0.3)
    assert refitted.mle_settings["criterion"] == "residual_bic"
    assert refitted.mle_settings["tolerance"] == 1e-7
    close(refitted.llf, stock_results(data, refitted.params, data[:45].mean(), data[:45].std()).llf)


def test_refit_by_principal_components_estimates_again(data):
    first = SparseDFM(data[:45], 2).fit(method="pca")
    assert np.abs(first.apply(data, refit=True).params - first.params).max() > 0.01


def test_refits_that_cannot_work(data, first):
    assert np.isfinite(first.apply(data.assign(s2=np.nan)).nowcast()["s2"]).all()
    with pytest.raises(ValueError, match="'s2' has no observations"):
        first.apply(data.assign(s2=np.nan), refit=True)
    with pytest.raises(ValueError, match="without refit=True"):
        first.apply(data, fit_kwargs={"alpha": 0})
    with pytest.raises(ValueError, match="cannot be fitted"):
        first.extend(data[45:]).model.fit()
