"""The search for the sparse basis, and the floors that keep near copies from bending it."""

import warnings
from functools import partial

import numpy as np
import pytest
from numpy.testing import assert_allclose
from statsmodels.tools.sm_exceptions import EstimationWarning

from sparsedfm import SparseDFM, load_model, save_model, simulate_panel
from sparsedfm.estimation.basis_search import sparse_directions
from tests.studies.hard_designs import DESIGNS, f1_scores, scattered, with_copies


@pytest.mark.parametrize("r", [2, 3, 6])
def test_the_columns_behind_any_mixture_are_found(r):
    rng = np.random.default_rng(r)
    directions = np.eye(r) + 0.3 * rng.standard_normal((r, r))
    directions /= np.linalg.norm(directions, axis=1, keepdims=True)
    scores = 15 * scattered(rng, 150, r) @ np.linalg.inv(directions.T)
    scores += rng.standard_normal(scores.shape)
    assert np.abs(directions).max(axis=1).min() < 0.99
    found = sparse_directions(scores, np.eye(r), cost=9)
    assert np.abs(found @ directions.T).max(axis=0).min() > 0.998


@pytest.mark.parametrize(
    ("design", "least"),
    [
        ("Linked factors", 0.98),
        ("50 series, 300 periods", 0.98),
        ("A fifth factor on every series", 0.95),
    ],
)
def test_correlated_factors_are_recovered(design, least):
    # Among these is a panel on which reweighted shears merge two factors.
    assert f1_scores(DESIGNS[design], range(8)).median() >= least


def test_the_fit_does_not_depend_on_the_order_of_the_series_or_on_how_alpha_is_given():
    data, _ = DESIGNS["50 series, 300 periods"](np.random.default_rng(1))
    results = SparseDFM(data, 4).fit()
    shuffled = SparseDFM(data.sample(frac=1, axis=1, random_state=0), 4).fit()
    assert_allclose(shuffled.loadings.loc[data.columns], results.loadings, atol=1e-6)
    assert_allclose(results.at_alpha(results.alpha).params, results.params, atol=1e-12)


@pytest.mark.parametrize("count", [2, 5])
def test_the_automatic_floor_keeps_copies_from_capturing_a_factor(count):
    design = partial(with_copies, count=count)
    assert f1_scores(design, range(8)).mean() < 0.97
    assert f1_scores(design, range(8), variance_floor="auto").median() >= 0.97


@pytest.mark.parametrize("settings", [{}, {"idiosyncratic_ar1": True}, {"standardize": False}])
def test_the_automatic_floor_leaves_a_clean_panel_alone(settings):
    data = simulate_panel(200, 30, missing=0.1, rng=0).data * np.geomspace(1, 3, 30)
    usual, automatic = (
        SparseDFM(data, 2, variance_floor=floor, **settings).fit() for floor in (0.005, "auto")
    )
    assert_allclose(automatic.params, usual.params, atol=1e-9)


@pytest.mark.parametrize("noise", [0, 0.05, 0.25])
def test_the_warning_says_which_series_copy_which_whenever_they_capture_a_factor(noise):
    outcomes = []
    for seed in range(6):
        data, _ = with_copies(np.random.default_rng(seed), 2, noise)
        data["copy1"] = (-3 * data["copy1"]).mask(np.arange(100) % 7 == 0)
        with warnings.catch_warnings(record=True, action="always") as seen:
            captured = SparseDFM(data, 2).fit().params["sigma2.y1"] < 0.1  # it is 0.5 in truth
        assert [w.category for w in seen] == [EstimationWarning] * int(captured)
        for warning in seen:
            assert "'copy0', 'copy1' are near copies of 'y1'" in str(warning.message)
            assert "variance_floor='auto'" in str(warning.message)
        outcomes.append(captured)
    assert any(outcomes)
    with warnings.catch_warnings(action="error"):
        SparseDFM(data, 2, variance_floor="auto").fit()


def test_series_that_are_all_accurate_are_not_called_copies():
    with warnings.catch_warnings(action="error"):
        results = SparseDFM(simulate_panel(200, 30, variances=0.02, rng=0).data, 2).fit()
    assert results.params.filter(like="sigma2").max() < 0.05


def test_the_automatic_floor_is_saved_and_reaches_refits(tmp_path):
    panel = simulate_panel(120, 12, k_quarterly=2, rng=0)
    data = panel.data.assign(twin=panel.data["y1"])
    results = SparseDFM(data, 2, endog_quarterly=panel.quarterly, variance_floor="auto").fit()
    save_model(results, tmp_path / "model.json")
    loaded = load_model(tmp_path / "model.json", data, endog_quarterly=panel.quarterly)
    assert loaded.model.variance_floor == "auto"
    assert loaded.at_alpha(0).params["sigma2.twin"] > 0.2
    assert results.bootstrap(2, rng=0).failures.empty


def test_other_words_for_the_floor_are_refused():
    with pytest.raises(ValueError, match="'auto' or a number"):
        SparseDFM(simulate_panel(50, 6, rng=0).data, variance_floor="automatic")
