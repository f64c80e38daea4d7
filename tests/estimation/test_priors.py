"""Minnesota priors, against the mode of a posterior written out by hand."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

from sparsedfm import SparseDFM, simulate_panel
from sparsedfm.model.priors import Minnesota
from sparsedfm.statespace.base.holders import fit_of
from tests.estimation.test_lags import TIGHT, brute_likelihood, largest_slope, small_model
from tests.oracles import gradient


@pytest.mark.parametrize("kind", ["ragged", "quarterly"])
def test_own_lags_are_at_the_posterior_mode(kind):
    results = small_model(kind).fit(shrink_dynamics=0.1, **TIGHT)
    llf, estimate = brute_likelihood(results)[0], fit_of(results).parameters

    def posterior(at):
        return llf(at) - ((at.lag_coefficients[:, 1] / (2.5 * 0.1 / 2)) ** 2).sum() / 2

    assert largest_slope(posterior, estimate) < 1e-3
    assert largest_slope(llf, estimate) > 1


def test_one_factors_dynamics_are_at_the_posterior_mode():
    data = simulate_panel(80, 5, 1, transition=[[0.3, 0.3, 0.2]], rng=0).data
    fit = fit_of(SparseDFM(data, 1, 3).fit(shrink_dynamics=True, **TIGHT))
    deviations = 0.2 * np.array([np.inf, 1.5 / 2, 1.5 / 3])
    slopes = gradient(fit.sample.observations, fit.parameters, "transition")
    assert np.abs(slopes).max() > 1
    assert_allclose(slopes, fit.parameters.transition / deviations**2, atol=1e-3)


def test_cross_effects_are_near_the_posterior_mode():
    data = simulate_panel(80, 10, transition=[[0.5, 0, 0.2, 0], [0.4, 0.3, 0, 0]], rng=0).data
    mask = np.repeat(np.eye(2, dtype=bool), 5, axis=0)
    fit = fit_of(SparseDFM(data, 2, 2, loading_mask=mask).fit(shrink_dynamics=True, **TIGHT))
    ratio = np.sqrt(np.divide(*fit.parameters.factor_cov.diagonal()))
    deviations = 0.2 * np.array(
        [[np.inf, 0.5 * ratio, 1.5 / 2, 0.5 * ratio / 2], [0.5 / ratio, np.inf, 0.25 / ratio, 0.75]]
    )
    slopes = gradient(fit.sample.observations, fit.parameters, "transition")
    assert np.abs(slopes).max() > 1
    # The prior's scales follow Q, whose update takes them as given, so the balance is not exact.
    distance = np.linalg.norm(slopes - fit.parameters.transition / deviations**2)
    assert distance < 0.05 * np.linalg.norm(slopes)


def test_a_run_of_seasonal_lags_counts_from_one_again():
    precisions = Minnesota(0.4, (1, 2, 3, 12, 13, 24)).on_lags()
    assert_allclose(precisions, [0, 4, 9, 1, 4, 1])


def test_a_loose_prior_is_no_prior():
    model = small_model("exog")
    loose, free = (model.fit(shrink_dynamics=value, **TIGHT) for value in (1e6, False))
    assert_allclose(loose.params, free.params, atol=1e-4)


@pytest.mark.parametrize("robust", [False, True])
def test_a_tight_prior_leaves_only_first_own_lags(robust):
    model = SparseDFM(simulate_panel(100, 10, error_ar1=0.5, rng=0).data, 2, 2, lags=3)
    tight = fit_of(model.fit(alpha=0, shrink_dynamics=1e-4, robust=robust)).parameters
    assert np.abs(tight.lag_coefficients[:, 1:]).max() < 1e-4
    assert np.abs(tight.transition[np.eye(2, 4) == 0]).max() < 1e-4
    assert min(tight.lag_coefficients[:, 0].mean(), *tight.transition.diagonal()) > 0.2


@pytest.mark.parametrize("value", [0, -1.0, np.nan, "tight"])
def test_a_bad_tightness_is_refused(value):
    with pytest.raises((TypeError, ValueError), match="shrink_dynamics, if it is not True"):
        small_model("complete").fit(shrink_dynamics=value)


def test_the_prior_needs_em():
    with pytest.raises(ValueError, match="Use method='em'"):
        small_model("complete").fit(method="two_step", shrink_dynamics=True)
