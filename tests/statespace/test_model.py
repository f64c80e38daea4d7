"""The arguments of the model and of fit, and what the results say about the fit."""

from inspect import signature

import numpy as np
import pandas as pd
import pytest

from sparsedfm import SparseDFM
from tests.statespace.stock import close


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"k_factors": 6}, "at most 5"),
        ({"k_factors": 0}, "at least 1"),
        ({"k_factors": "two"}, "'auto' or an integer"),
        ({"k_factors": 2.0}, "integer"),
        ({"k_factors": 2, "factor_order": 30}, "at least 93 periods with data, but there are 57"),
        ({"standardize": "no"}, "True, False"),
        ({"initial_state": "diffuse"}, "'stationary', 'estimated'"),
        ({"variance_floor": -0.1}, "at least 0"),
        ({"factors": 2}, "unexpected keyword argument 'factors'"),
    ],
)
def test_bad_model_arguments(data, arguments, message):
    with pytest.raises((ValueError, TypeError), match=message):
        SparseDFM(data, **arguments)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"method": "lbfgs"}, "'em', 'two_step', 'pca'"),
        ({"alpha": -1}, "at least 0"),
        ({"alpha": [1, np.nan]}, "finite"),
        ({"alpha": []}, "empty"),
        ({"alpha": "best"}, "'auto', a number"),
        ({"alpha": 1, "method": "pca"}, "does not penalise"),
        ({"penalty": "laso"}, "Did you mean 'lasso'"),
        ({"criterion": "bic"}, "'panel_bic'"),
        ({"unpenalized": ["gdp"]}, "not in the data: 'gdp'"),
        ({"maxiter": 0}, "at least 1"),
        ({"tolerance": -1}, "at least 0"),
        ({"max_iter": 5}, "unexpected keyword argument 'max_iter'"),
        ({"start_params": [1, 2]}, "Give 25 values"),
        ({"start_params": np.full(25, np.nan)}, "finite"),
        ({"start_params": np.ones(25)}, "root of modulus 2"),
        ({"start_params": np.ones(25), "method": "pca"}, "neither start_params"),
    ],
)
def test_bad_fit_arguments(data, arguments, message):
    with pytest.raises((ValueError, TypeError), match=message):
        SparseDFM(data, 2).fit(**arguments)


def test_smoothing_at_the_parameters_reproduces_the_fit(results):
    again = results.model.smooth(results.params)
    assert (again.llf, again.bic, again.alpha) == (results.llf, results.bic, None)
    close(again.bse, results.bse)
    close(again.nowcast(), results.nowcast())


def test_the_path_is_in_the_units_of_the_data(data):
    results = SparseDFM(data, 2).fit()
    path = results.path.set_index("alpha")
    chosen = path.loc[results.alpha]
    close([chosen.llf, results.mle_retvals["llf"][-1]], [results.llf] * 2)
    close(chosen.panel_bic, chosen.nonzero * np.log(data.count().sum()) - 2 * results.llf)
    assert chosen.nonzero == np.count_nonzero(results.loadings) == results.df_model - 17
    other = path.index[path.nonzero != chosen.nonzero][-1]
    close(results.at_alpha(other).llf, path.llf[other], 1e-5)


def test_fixed_parameters_are_held_and_not_counted(data):
    fixed = {"loading.f1->s1": 0.0, "loading.f2->s1": 0.7, "L1.f2->f1": 0.1, "sigma2.s3": 0.4}
    results = SparseDFM(data, 2).fit_constrained(fixed, alpha=0)
    assert results.params[list(fixed)].to_dict() == fixed
    assert set(results.bse.index[results.bse.isna()]) == set(results.fixed_params) == set(fixed)
    assert results.df_model == 25 - 4 + 6 - 1  # six means, and one change of basis is left
    assert results.at_alpha(0.5).params[list(fixed)].to_dict() == fixed


def test_parameters_that_cannot_be_fixed(data):
    model = SparseDFM(data, 2)
    with pytest.raises(NotImplementedError, match=r"cannot hold 'cov\.f1\.f1'"):
        model.fit_constrained({"cov.f1.f1": 1})
    with pytest.raises(ValueError, match="not parameters of the model: 'sigma2'"):
        model.fit_constrained({"sigma2": 1})


@pytest.mark.parametrize("method", ["varimax", "quartimin"])
def test_rotation_changes_only_the_factors(data, results, method):
    dense = SparseDFM(data, 2).fit(method="pca")
    rotated = dense.rotate(method)
    overlap, before = (np.sum(r.loadings.prod(axis=1) ** 2) for r in (rotated, dense))
    assert overlap < 0.9 * before
    close(rotated.llf, dense.llf)
    close(rotated.get_forecast(2).conf_int(), dense.get_forecast(2).conf_int())
    with pytest.raises(ValueError, match="dense"):
        results.rotate(method)


def test_results_do_not_change_with_the_input_the_output_or_the_model(data):
    model = SparseDFM(data, 2)
    results, untouched = (m.fit(method="pca") for m in (model, SparseDFM(data.copy(), 2)))
    data.iloc[:] = 0.0
    model.smooth(model.start_params * 0.5)
    for table in (results.loadings, results.nowcast(), results.factors.smoothed):
        table.iloc[:] = 0.0
    pd.testing.assert_frame_equal(results.loadings, untouched.loadings)
    pd.testing.assert_frame_equal(results.nowcast(), untouched.nowcast())
    close(results.forecasts_error_cov, untouched.forecasts_error_cov)


def test_every_argument_that_is_not_data_passes_to_a_clone():
    data = {"endog", "endog_quarterly", "endog_mixed", "aggregation", "exog", "dates", "freq"}
    model = SparseDFM(np.random.default_rng(0).normal(size=(30, 4)), 1)
    assert set(model._get_init_kwds()) == set(signature(SparseDFM).parameters) - data
