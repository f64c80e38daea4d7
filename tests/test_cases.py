"""Inputs that trip factor-model software, each through the public interface."""

import _thread
import pickle
import re
import signal
import threading

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from pandas.testing import assert_frame_equal
from statsmodels.tools.sm_exceptions import (
    ConvergenceWarning,
    EstimationWarning,
    SpecificationWarning,
    ValueWarning,
)

from sparsedfm import SparseDFM, simulate_panel

MONTHS = pd.period_range("2001-01", periods=120, freq="M")
TRUTH = simulate_panel(120, 10, transition=[0.7, 0.4], variances=0.4, rng=0)


def fit(data, k_factors=2, **options):
    return SparseDFM(data, k_factors).fit(disp=False, **options)


def words(results):
    return " ".join(results.summary().as_text().split())


def make_data():
    return (TRUTH.data * np.arange(1, 11) + 10).set_axis(MONTHS)


@pytest.fixture
def data():
    return make_data()


@pytest.fixture(scope="module")
def reference():
    return fit(make_data())


def test_nowcast_uses_the_observed_half_of_the_last_row(data):
    data.iloc[-1, 1::2] = np.nan
    results = fit(data)
    surprised = data.copy()
    surprised.iloc[-1] += 2 * data.std()
    moved = results.apply(surprised)
    assert_array_equal(results.nowcast().iloc[-1, ::2], data.iloc[-1, ::2])
    assert ((moved.nowcast() - results.nowcast()).iloc[-1] > data.std()).all()
    assert_allclose(moved.predict().iloc[-1], results.predict().iloc[-1])


def test_column_order_does_not_matter(data, reference):
    results = fit(data.sample(frac=1, axis=1, random_state=0))
    assert results.llf == pytest.approx(reference.llf, abs=1e-6 * data.size)
    assert_allclose(results.loadings.loc[data.columns], reference.loadings, atol=1e-5)
    assert_allclose(results.forecast(3)[data.columns], reference.forecast(3), atol=1e-4)


@pytest.mark.parametrize("row", [0, 60, -1])
def test_an_empty_row_is_fitted_through_with_wider_intervals(data, row):
    data.iloc[row] = np.nan
    data.iloc[30, 0] = np.nan
    nowcast = fit(data).get_nowcast()
    errors = np.asarray(nowcast.se_mean)
    assert np.isfinite(nowcast.predicted_mean.to_numpy()).all()
    assert errors[row, 0] > 1.1 * errors[30, 0] > 0


@pytest.mark.parametrize(
    ("column", "message"),
    [
        (3.0, "'y4' has no variation.*Drop"),
        (np.nan, "'y4' has no observations.*Drop"),
        ("n.a.", "'y4' is not numeric.*2001-01.*Drop"),
        (np.r_[np.arange(14), np.inf, np.arange(105)], "'y4' is infinite at 2002-03.*replace"),
    ],
    ids=["constant", "empty", "text", "infinite"],
)
def test_an_unusable_series_is_named_with_the_remedy(data, column, message):
    with pytest.raises(ValueError, match=message):
        fit(data.assign(y4=column))


def test_identical_series_end_on_the_variance_floor(data):
    with pytest.warns(EstimationWarning, match="floor.*'y1', 'copy'"):
        results = fit(data.assign(copy=data["y1"]))
    assert np.isfinite([results.llf, *results.params]).all()
    assert "'y1', 'copy'" in words(results)


@pytest.mark.parametrize(
    "labels",
    [
        pd.Index(list("aabbbcdeff")),
        pd.Index([None, "b", np.nan, *"defghij"]),
        pd.Index(range(9, -1, -1)),
        pd.MultiIndex.from_product([["north", "south"], range(5)]),
    ],
    ids=["repeated", "missing", "integer", "multiindex"],
)
def test_output_keeps_awkward_column_labels(data, reference, labels):
    results = fit(data.set_axis(labels, axis=1))
    assert results.loadings.index.equals(labels)
    for table in (results.nowcast(), results.forecast(2), results.fittedvalues, results.resid):
        assert table.columns.equals(labels)
    assert_allclose(results.forecast(2), reference.forecast(2))
    assert results.params.index.is_unique
    assert f"{reference.llf:,.2f}" in words(results)


def read_only(frame):
    array = frame.to_numpy(copy=True)
    array.flags.writeable = False
    return array


@pytest.mark.parametrize(
    "convert",
    [
        lambda frame: frame.astype("Float64"),
        lambda frame: frame.astype("Int64"),
        lambda frame: frame.astype({"y2": "int32", "y3": "int64"}),
        lambda frame: frame.astype("float32"),
        np.ascontiguousarray,
        np.asfortranarray,
        read_only,
    ],
    ids=["Float64", "Int64", "integer", "float32", "array", "fortran", "read-only"],
)
def test_every_numeric_type_gives_the_result_of_float64(data, convert):
    whole = (100 * data).round()
    whole.iloc[5, 0] = np.nan
    given = convert(whole)
    before = given.copy()
    results, expected = fit(given, alpha=1.0), fit(whole, alpha=1.0)
    assert results.llf == pytest.approx(expected.llf, rel=1e-12)
    assert_allclose(results.nowcast(), expected.nowcast(), rtol=1e-10)
    assert_frame_equal(pd.DataFrame(given), pd.DataFrame(before), check_exact=True)


@pytest.mark.filterwarnings("ignore::statsmodels.tools.sm_exceptions.EstimationWarning")
@pytest.mark.parametrize(
    "trend",
    [
        lambda noise: noise.cumsum(),
        lambda noise: (noise + 1).cumsum(),
        lambda noise: noise.add(1.04 ** np.arange(120), axis=0),
    ],
    ids=["random walk", "drift", "explosive"],
)
def test_trending_levels_give_a_stable_fit_and_advice(trend):
    with pytest.warns(SpecificationWarning, match="differencing"):
        results = fit(trend(TRUTH.data))
    assert np.isfinite(results.llf)
    assert np.isfinite(results.get_forecast(24).conf_int().to_numpy()).all()
    assert np.abs(np.linalg.eigvals(results.model.ssm["transition"])).max() < 1


@pytest.mark.parametrize(("nobs", "k_series", "k_factors"), [(100, 6, 1), (40, 120, 2)])
def test_one_factor_and_more_series_than_periods(nobs, k_series, k_factors):
    panel = simulate_panel(nobs, k_series, k_factors, variances=0.3, rng=0)
    estimate = fit(panel.data, k_factors).factors.smoothed
    for name in panel.factors:
        assert estimate.corrwith(panel.factors[name]).abs().max() > 0.95


def test_as_many_factors_as_series_is_refused_with_the_limit(data):
    with pytest.raises(ValueError, match=r"k_factors.*\b9\b"):
        fit(data, 10)


@pytest.mark.parametrize("k_series", range(6, 21))
def test_two_clear_factors_are_found_in_a_small_panel(k_series):
    panel = simulate_panel(200, k_series, variances=0.3, rng=k_series)
    assert SparseDFM(panel.data).k_factors == 2


def test_a_series_without_loadings_is_listed_and_nowcast_by_its_mean(data):
    data["noise"] = np.r_[np.random.default_rng(1).normal(5, 1, 119), np.nan]
    results = fit(data)
    assert not results.loadings.loc["noise"].any()
    assert results.nowcast()["noise"].iloc[-1] == pytest.approx(data["noise"].mean())
    assert "no loading, so its nowcast is its mean: 'noise'" in words(results)


@pytest.mark.parametrize("penalty", ["adaptive", "lasso"])
def test_an_alpha_that_empties_a_factor_is_refused_with_one_that_works(data, penalty):
    with pytest.raises(ValueError, match="largest") as caught:
        fit(data, alpha=1e9, penalty=penalty)
    largest = float(re.search(r"largest.*?(\d[\d.e+-]*\d)", str(caught.value))[1])
    assert fit(data, alpha=largest, penalty=penalty).loadings.any().all()
    with pytest.raises(ValueError, match="largest"):
        fit(data, alpha=2 * largest, penalty=penalty)


def test_running_out_of_iterations_is_reported(data):
    with pytest.warns(ConvergenceWarning, match=r"maxiter=2\b.*last change was \d"):
        results = fit(data, maxiter=2)
    assert results.mle_retvals["converged"] is False
    assert "Converged NO" in words(results)


def test_unsorted_dates_are_sorted(data, reference):
    results = fit(data.sample(frac=1, random_state=0))
    assert_frame_equal(results.nowcast(), data)
    assert_frame_equal(results.forecast(2), reference.forecast(2))


def test_a_repeated_date_is_named(data):
    with pytest.raises(ValueError, match="2001-05 appears more than once"):
        fit(pd.concat([data, data.iloc[[4]]]))


def test_a_month_left_out_becomes_an_empty_row(data):
    with pytest.warns(ValueWarning, match="2001-05.*empty row"):
        results = fit(data.drop(MONTHS[4]))
    data.iloc[4] = np.nan
    assert_frame_equal(results.nowcast(), fit(data).nowcast())


def test_irregular_dates_are_refused_with_how_to_resample(data):
    days = np.random.default_rng(0).integers(3, 40, len(data)).cumsum()
    with pytest.raises(ValueError, match=r"irregular.*resample\("):
        fit(data.set_axis(pd.to_datetime(days, unit="D")))


@pytest.mark.parametrize("method", ["append", "extend", "apply"])
def test_new_data_are_aligned_by_name(data, reference, method):
    update = getattr(reference, method)
    new = data.iloc[:12].set_axis(MONTHS[:12] + 120) + 3
    assert_frame_equal(update(new.iloc[:, ::-1]).forecast(2), update(new).forecast(2))
    with pytest.raises(ValueError, match=r"Missing: 'y2'\. Unknown: 'other'"):
        update(new.rename(columns={"y2": "other"}))
    with pytest.raises(ValueError, match="Missing: 'y2', 'y7'"):
        update(new.drop(columns=["y2", "y7"]))


@pytest.mark.parametrize("method", ["append", "extend", "apply"])
def test_new_data_keep_the_first_means_and_scales(data, reference, method):
    updated = getattr(reference, method)(3 * data.iloc[:12].set_axis(MONTHS[:12] + 120))
    distant, expected = updated.get_forecast(200), reference.get_forecast(200)
    assert_allclose(distant.predicted_mean.iloc[-1], data.mean())
    assert_allclose(np.asarray(distant.se_mean)[-1], np.asarray(expected.se_mean)[-1])


@pytest.mark.parametrize(
    ("call", "error", "valid"),
    [
        (lambda data: SparseDFM(data, n_factors=2), TypeError, "n_factors"),
        (lambda data: SparseDFM(data, initial_state="x"), ValueError, "stationary.*estimated"),
        (lambda data: SparseDFM(data, "automatic"), ValueError, "'auto'"),
        (lambda data: fit(data, max_iter=5), TypeError, "max_iter"),
        (lambda data: fit(data, penalty="laso"), ValueError, "'adaptive', 'lasso'"),
        (lambda data: fit(data, method="twostep"), ValueError, "'em'.*'two_step'"),
        (lambda data: fit(data, criterion="bic"), ValueError, "'panel_bic', 'residual_bic'"),
        (lambda data: fit(data, alpha="best"), ValueError, "'auto'"),
        (lambda data: fit(data, unpenalized=["y0"]), ValueError, "'y0'.*'y1', 'y2'"),
        (lambda data: fit(data, alpha=0).rotate("promax"), ValueError, "varimax.*quartimin"),
    ],
)
def test_a_misspelt_keyword_is_named_and_a_misspelt_value_gets_the_valid_ones(
    data, call, error, valid
):
    with pytest.raises(error, match=valid):
        call(data)


def test_ctrl_c_stops_a_long_fit(data, reference):
    model = SparseDFM(data, 2)
    ctrl_c = threading.Timer(0.3, _thread.interrupt_main)
    # A shell's background jobs start with SIGINT ignored, and Python leaves it so.
    inherited = signal.signal(signal.SIGINT, signal.default_int_handler)
    try:
        with pytest.raises(KeyboardInterrupt):
            ctrl_c.start()
            model.fit(alpha=0, tolerance=0, maxiter=10**5, disp=False)
    finally:
        ctrl_c.cancel()
        signal.signal(signal.SIGINT, inherited)
    assert model.fit(disp=False).llf == reference.llf


def test_a_pickle_is_about_the_size_of_the_data():
    data = simulate_panel(200, 500, missing=0.05, rng=0).data
    results = fit(data, alpha=1.0)
    # What these compute must not be kept in the pickle.
    forecast, summary, residuals = results.forecast(2), words(results), results.resid
    stored = pickle.dumps(results)
    assert len(stored) < 2 * data.to_numpy().nbytes
    loaded = pickle.loads(stored)
    assert_frame_equal(loaded.forecast(2), forecast)
    assert_frame_equal(loaded.resid, residuals)
    assert words(loaded) == summary
