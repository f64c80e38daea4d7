"""SparseFactors under scikit-learn's own checks, against statsmodels' filter, and in pipelines."""

import pickle
import subprocess
import sys
from pathlib import Path

import numpy as np
import pandas as pd
import polars as pl
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from sklearn.base import clone
from sklearn.exceptions import NotFittedError
from sklearn.linear_model import LinearRegression
from sklearn.model_selection import GridSearchCV, TimeSeriesSplit
from sklearn.pipeline import make_pipeline
from sklearn.utils import estimator_checks
from statsmodels.tools.sm_exceptions import SpecificationWarning, ValueWarning
from statsmodels.tsa.statespace.kalman_filter import KalmanFilter

from sparsedfm import SparseDFM, simulate_panel
from sparsedfm.adapters import SparseFactors

PANEL = simulate_panel(120, 10, 2, missing=0.1, rng=0)
DATA = PANEL.data.set_axis(pd.period_range("2000-01", periods=120, freq="M")) * np.arange(1, 11) + 5
TRAINING, LATER = DATA[:90], DATA[90:]
ASSUME_EXCHANGEABLE_ROWS = {
    "check_methods_sample_order_invariance": "shuffled rows have other rows before them",
    "check_methods_subset_invariance": "a row on its own lacks the rows before it",
}
# The checks fit noise and clusters, about which the model rightly warns.
quiet = pytest.mark.filterwarnings("ignore::UserWarning")


@pytest.fixture(scope="module")
def fitted():
    return SparseFactors(2).fit(TRAINING)


def filtered_by_statsmodels(transformer, rows):
    """Filter from the stationary state, with the training sample's means and deviations."""
    results = transformer.results_
    params, k_factors = results.params, len(transformer.components_)
    model = KalmanFilter(rows.shape[1], k_factors)
    model.bind(np.ascontiguousarray((rows - TRAINING.mean()) / TRAINING.std()))
    model["design"] = transformer.components_.T
    model["obs_cov"] = np.diag(params.filter(like="sigma2"))
    model["transition"] = params.filter(like="L1.").to_numpy().reshape(k_factors, k_factors)
    model["selection"] = np.eye(k_factors)
    model["state_cov"] = params.filter(like="cov.").to_numpy()[[[0, 1], [1, 2]]]
    model.initialize_stationary()
    return model.filter().filtered_state.T


@quiet
@estimator_checks.parametrize_with_checks(
    [SparseFactors()], expected_failed_checks=lambda _: ASSUME_EXCHANGEABLE_ROWS
)
def test_scikit_learns_estimator_checks(estimator, check):
    check(estimator)


@quiet
@pytest.mark.parametrize("name", ASSUME_EXCHANGEABLE_ROWS)
def test_each_check_that_is_excused_does_fail(name):
    with pytest.raises(AssertionError, match="not invariant"):
        getattr(estimator_checks, name)("SparseFactors", SparseFactors())


@quiet
@pytest.mark.parametrize(
    "name",
    [
        "check_dataframe_column_names_consistency",
        "check_get_feature_names_out_error",
        "check_transformer_get_feature_names_out",
        "check_transformer_get_feature_names_out_pandas",
        "check_set_output_transform",
        "check_set_output_transform_pandas",
        "check_global_output_transform_pandas",
        "check_set_output_transform_polars",
    ],
)
def test_the_further_checks_that_scikit_learn_runs_on_its_own_transformers(name):
    getattr(estimator_checks, name)("SparseFactors", SparseFactors())


@quiet
@pytest.mark.parametrize(
    ("of_model", "of_fit"),
    [
        ({}, {}),
        ({"k_factors": 3, "k_global": 1}, {}),
        ({"k_factors": 3, "factor_order": 2}, {"alpha": 0, "maxiter": 3}),
        ({"idiosyncratic_ar1": True}, {"criterion": "residual_bic"}),
        ({"variance_floor": 0.5}, {"robust": True}),
    ],
)
def test_the_fit_is_the_models(of_model, of_fit):
    transformer = SparseFactors(**of_model, **of_fit)
    results = SparseDFM(TRAINING, **of_model).fit(**of_fit)
    assert_allclose(transformer.fit_transform(TRAINING), results.factors.filtered, atol=1e-10)
    pd.testing.assert_frame_equal(transformer.loadings_, results.loadings)
    assert_array_equal(transformer.components_, results.loadings.T)
    common = transformer.inverse_transform(results.factors.smoothed)
    assert_allclose(common, results.common_component)


@pytest.mark.parametrize("settings", [{}, {"robust": True}, {"idiosyncratic_ar1": True}])
@pytest.mark.parametrize("form", [pd.DataFrame, np.asarray])
def test_later_rows_change_nothing_earlier(settings, form):
    transformer = SparseFactors(2, **settings).fit(form(TRAINING))
    for rows in (TRAINING, LATER):
        changed = rows.copy()
        changed[20:] = 100 - 7 * changed[20:]
        before, after = transformer.transform(form(rows)), transformer.transform(form(changed))
        assert_allclose(after[:20], before[:20], atol=1e-10)
        assert_allclose(transformer.transform(form(rows[:20])), before[:20], atol=1e-10)
        assert np.abs(after[20] - before[20]).max() > 1


def test_rows_without_dates_start_afresh_with_the_training_scales(fitted):
    wanted = filtered_by_statsmodels(fitted, LATER)
    assert_allclose(fitted.transform(LATER.reset_index(drop=True)), wanted, atol=1e-8)
    on_arrays = SparseFactors(2).fit(TRAINING.to_numpy())
    assert_allclose(on_arrays.transform(LATER.to_numpy()), wanted, atol=1e-8)
    assert_allclose(on_arrays.transform(LATER.to_numpy()[:1]), wanted[:1], atol=1e-8)


@pytest.mark.parametrize(
    "dates",
    [
        DATA.index,
        DATA.index.astype(str),
        pd.DatetimeIndex(DATA.index.to_timestamp().to_numpy()),  # with no frequency
        pd.bdate_range("2020-01-01", periods=120),
        pd.date_range("2021-03-24", periods=120, freq="h", tz="Europe/Berlin"),
    ],
    ids=["periods", "text", "timestamps", "weekdays", "hours"],
)
def test_dated_rows_continue_from_the_training_rows_before_them(dates):
    data = DATA.set_axis(dates)
    transformer = SparseFactors(2).fit(data[:90])
    wanted = filtered_by_statsmodels(transformer, DATA)
    assert not np.allclose(wanted[90:], filtered_by_statsmodels(transformer, LATER), atol=0.01)
    for rows in (slice(90, 120), slice(90, 91), slice(40, 41), slice(80, 100), slice(0, 120)):
        assert_allclose(transformer.transform(data[rows]), wanted[rows], atol=1e-8)


def test_periods_that_are_left_out_count_as_gaps(fitted):
    kept = np.r_[93:100, 102:120]
    wanted = filtered_by_statsmodels(
        fitted, DATA.drop(DATA.index[[90, 91, 92, 100, 101]]).reindex(DATA.index)
    )
    with pytest.warns(ValueWarning, match="leave out 2"):
        assert_allclose(fitted.transform(DATA.iloc[kept]), wanted[kept], atol=1e-8)


def test_rows_before_the_training_sample_use_none_of_it(fitted):
    earlier = LATER.set_axis(LATER.index - 100)
    assert_allclose(fitted.transform(earlier), filtered_by_statsmodels(fitted, LATER), atol=1e-8)


def test_dated_rows_are_filtered_in_time_and_returned_as_given(fitted):
    order = np.random.default_rng(0).permutation(90)
    shuffled = SparseFactors(2).fit_transform(TRAINING.iloc[order])
    assert_allclose(shuffled, fitted.transform(TRAINING)[order], atol=1e-8)


def test_a_polars_frames_column_of_dates_dates_the_rows(fitted):
    table = pl.from_pandas(DATA.to_timestamp().reset_index())
    found = SparseFactors(2).fit(table[:90]).transform(table[90:])
    assert_allclose(found, fitted.transform(LATER), atol=1e-8)


def test_constant_and_empty_series_get_zero_loadings_and_a_warning(fitted):
    with pytest.warns(SpecificationWarning, match="'flat'.*'late'"):
        transformer = SparseFactors(2).fit(
            TRAINING.assign(flat=3.0, late=np.nan).iloc[:, np.r_[10, :10, 11]]
        )
    assert (transformer.loadings_.loc[["flat", "late"]] == 0).all(axis=None)
    factors = transformer.transform(LATER.assign(flat=9.0, late=1.0)[transformer.feature_names_in_])
    assert_allclose(factors, fitted.transform(LATER), atol=1e-8)
    assert_array_equal(transformer.inverse_transform(factors)[0, [0, -1]], [3.0, np.nan])


def test_a_search_over_time_ordered_folds_finds_the_factor_that_matters():
    target = PANEL.factors.iloc[:, 0] - PANEL.factors.iloc[:, 1]
    pipeline = make_pipeline(SparseFactors(), LinearRegression()).set_output(transform="pandas")
    grid = {"sparsefactors__k_factors": [1, 2]}
    search = GridSearchCV(pipeline, grid, cv=TimeSeriesSplit(2), error_score="raise")
    search.fit(DATA, target)
    assert search.best_params_ == {"sparsefactors__k_factors": 2}
    assert search.best_score_ > 0.5
    factors = search.best_estimator_[:-1].transform(LATER)
    assert factors.index.equals(LATER.index) and list(factors) == ["f1", "f2"]


def test_a_pickle_continues_the_filter_and_a_clone_is_unfitted(fitted):
    assert_allclose(pickle.loads(pickle.dumps(fitted)).transform(LATER), fitted.transform(LATER))
    with pytest.raises(NotFittedError):
        clone(fitted).transform(LATER)


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda one: one.transform(LATER[::3].set_axis(LATER.index[::3].asfreq("Q"))), "frequency"),
        (lambda one: one.transform(LATER.iloc[[0, 0]]), "more than once"),
        (lambda one: one.transform(LATER.fillna(np.inf)), "infinity"),
        (lambda one: one.inverse_transform(np.ones((4, 3))), "2 factors"),
        (lambda one: clone(one).fit(TRAINING[["y1"]].assign(flat=1.0)), "'flat'.*2 that vary"),
        (lambda one: clone(one).fit(TRAINING[:4].fillna(0)), "periods"),
        (lambda one: clone(one).set_params(k_factors=10).fit(TRAINING), "too many"),
    ],
)
def test_bad_input_is_named(fitted, call, message):
    with pytest.raises(ValueError, match=message):
        call(fitted)


def test_numbered_series_in_another_order_are_refused():
    numbered = TRAINING.set_axis(range(10), axis=1)
    with pytest.raises(ValueError, match="another order"):
        SparseFactors(2).fit(numbered).transform(numbered.iloc[:, ::-1])


def test_rows_too_far_ahead_to_filter_up_to_are_refused():
    early, late = (pd.date_range(year, periods=90, freq="ms") for year in ("2000", "2020"))
    with pytest.raises(MemoryError, match="afresh"):
        SparseFactors(2).fit(TRAINING.set_axis(early)).transform(TRAINING.set_axis(late))


_WITHOUT_SCIKIT_LEARN = """
import sys
sys.modules["sklearn"] = None
from sparsedfm import *
print(dir(adapters))
adapters.SparseFactors
"""


def test_only_the_transformer_needs_scikit_learn_and_says_how_to_get_it():
    run = subprocess.run(
        [sys.executable, "-c", _WITHOUT_SCIKIT_LEARN],
        capture_output=True,
        text=True,
        cwd=Path(__file__).parents[2],
    )
    assert "SparseFactors" in run.stdout
    assert run.stderr.splitlines()[-1].startswith("ImportError") and ".[sklearn]" in run.stderr
