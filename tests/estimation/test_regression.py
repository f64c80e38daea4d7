from dataclasses import replace

import numpy as np
import pytest
from numpy.testing import assert_allclose

from sparsedfm.estimation import fitting
from sparsedfm.estimation import standard_errors as inference
from sparsedfm.estimation.options import FitOptions
from sparsedfm.estimation.regression import least_squares
from sparsedfm.estimation.start import start_parameters
from sparsedfm.inference.e_step import EStep
from sparsedfm.inference.own_regression import OwnRegression
from sparsedfm.model.dynamics import Dynamics
from tests.model.test_error_memory import case, cell_prior
from tests.oracles import gradient, smooth, structure_of


def with_regressors(seed, n):
    _, data, truth = case(seed, n=n, missing=0.15)
    rng = np.random.default_rng(seed)
    regressors = np.c_[np.ones(n), 1e3 * rng.normal(size=n), np.sin(np.arange(n) / 3)]
    coefficients = rng.normal(size=(data.k_series, 3)) / [1, 1e3, 1]
    values = (data.values + regressors @ coefficients.T) * data.observed
    data = replace(data, values=values, regressors=regressors)
    return data, replace(truth, coefficients=coefficients)


@pytest.mark.parametrize("seed", [0, 1, 2, 4, 6, 14])
def test_the_dense_fit_has_the_generalised_least_squares_coefficients(seed):
    data, truth = with_regressors(seed, 120)
    structure = replace(structure_of(truth, seed % 3), dynamics=Dynamics(truth.k_factors))
    start = start_parameters(structure, data)
    options = FitOptions(alpha=0, tolerance=1e-12, maxiter=9000, disp=False)
    estimate = fitting.fit(structure, data, start, {}, options)
    found = estimate.parameters
    assert estimate.converged
    assert np.diff(estimate.llf_history).min() > -1e-7
    assert_allclose(estimate.llf_history[-1], smooth(data, found, seed % 3).llf)
    assert abs(gradient(data, found, "loadings", seed % 3)).max() < 0.02

    seen = data.observed.ravel()
    precision = np.linalg.inv(cell_prior(found, data.nobs, seed % 3)[1][np.ix_(seen, seen)])
    design = np.einsum("tk,ij->tijk", data.regressors, np.eye(data.k_series)).reshape(
        len(seen), -1
    )[seen]
    cov = np.linalg.inv(design.T @ precision @ design)
    expected, errors = (
        cov @ design.T @ precision @ data.values.ravel()[seen],
        np.sqrt(cov.diagonal()),
    )
    assert abs((start.coefficients.ravel() - expected) / errors).max() > 0.1
    assert abs((found.coefficients.ravel() - expected) / errors).max() < 1e-3
    step = EStep(OwnRegression(structure, data, held=found.coefficients), options.scale)
    blocks = inference.covariance_blocks(step, found, {}, options)
    ratios = inference.standard_errors(blocks, found).coefficients.ravel() / errors
    assert 0.9 < np.median(ratios) < 1.1


def test_a_regressor_that_a_series_never_sees_is_reported():
    data, _ = with_regressors(0, 40)
    dummy = np.isin(np.arange(40), [5, 6, 7, 8])  # inside the second series' gap
    coefficients, identified = least_squares(
        replace(data, regressors=np.c_[data.regressors, dummy])
    )
    assert identified.tolist() == [True, False, True, True]
    assert abs(coefficients[1, -1]) < 1e-12
