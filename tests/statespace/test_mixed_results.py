"""Every kind of model through the methods of the model and its results."""

import pickle
import tracemalloc

import numpy as np
import pandas as pd
import pytest
from matplotlib.figure import Figure
from statsmodels.stats.diagnostic import acorr_ljungbox

from sparsedfm import SparseDFM, simulate_panel
from tests.statespace.mixed import KINDS, mixed_data, mixed_fit, mixed_model
from tests.statespace.stock import close

EVERYTHING = "quarterly+ar1+mask"


@pytest.fixture(
    params=[*((kind, "stationary") for kind in KINDS), (EVERYTHING, "estimated")], ids="-".join
)
def fit(request):
    kind, initial_state = request.param
    return mixed_fit(kind, initial_state=initial_state)


def quarterly_argument(results):
    return {"endog_quarterly": mixed_data()[1]} if results.model.k_endog_Q else {}


def assert_draws_match(paths, prediction):
    """Means and variances are within five standard errors, in every cell."""
    draws = paths.to_numpy().reshape(*prediction.predicted_mean.shape, -1)
    z = (draws - prediction.predicted_mean.to_numpy()[..., None]) / prediction.se_mean.to_numpy()[
        ..., None
    ]
    assert np.abs(z.mean(axis=2)).max() < 5 / np.sqrt(z.shape[2])
    assert np.abs(z.var(axis=2) - 1).max() < 5 * np.sqrt(2 / z.shape[2])


def test_simulations_agree_with_forecasts(fit):
    assert_draws_match(fit.simulate(4, anchor="end", repetitions=500, rng=0), fit.get_forecast(4))


@pytest.mark.parametrize("anchor", [0, 1, 36])
def test_simulations_from_within_the_sample(anchor):
    results = mixed_fit(EVERYTHING, initial_state="estimated")
    expected = results.get_prediction(anchor, anchor + 3, dynamic=True)
    assert_draws_match(results.simulate(4, anchor=anchor, repetitions=500, rng=0), expected)


def test_the_model_simulates_from_its_first_state():
    results = mixed_fit(EVERYTHING)
    paths = results.model.simulate(results.params, 4, repetitions=500, rng=0)
    assert_draws_match(paths, results.get_prediction(0, 3, dynamic=True))


def test_simulation_smoother(fit):
    fit.model.update(fit.params)
    smoother, ssm = fit.model.simulation_smoother(), fit.model.ssm
    rng = np.random.default_rng(0)
    variates = {
        "measurement_disturbance_variates": rng.standard_normal(ssm.nobs * ssm.k_endog),
        "state_disturbance_variates": rng.standard_normal(ssm.nobs * ssm.k_posdef),
        "initial_state_variates": rng.standard_normal(ssm.k_states),
    }
    draws = []
    for sign in (1, -1):
        smoother.simulate(**{name: sign * values for name, values in variates.items()})
        draws.append(smoother.simulated_state[: fit.model.k_states].copy())
    assert np.abs(draws[0] - draws[1]).max() > 0.1
    close(np.mean(draws, axis=0), fit.smoothed_state, 1e-7)


def test_likelihood_at_free_and_complex_parameters(fit):
    model, params = fit.model, fit.params
    close(model.loglike(model.untransform_params(params), transformed=False), fit.llf)
    assert np.isfinite(model.loglike(np.linspace(0.1, 2, len(params)), transformed=False))
    direction = np.random.default_rng(0).standard_normal(len(params)) * (params != 0)
    direction[params.index.str.startswith("initial.cov")] = 0  # it is all but singular
    slope = model.loglike(params + 1e-7j * direction, complex_step=True).imag / 1e-7
    ahead, behind = (model.loglike(params + step * direction) for step in (1e-6, -1e-6))
    close((ahead - behind) / 2e-6, slope, 1e-4)


def test_masked_loadings_have_no_score():
    results = mixed_fit(EVERYTHING)
    model, params = results.model, results.params
    direction = np.random.default_rng(0).standard_normal(len(params)) * (params != 0)
    slope = model.loglike(params + 1e-7j * direction, complex_step=True).imag / 1e-7
    score = model.score(params)
    close(score @ direction, slope, 1e-4)
    assert not score[params == 0].any()


def test_standard_errors_and_summary(fit):
    estimated = (fit.params != 0) & ~fit.params.index.str.startswith("initial")
    assert (fit.bse[estimated] > 0).all()
    assert fit.bse[~estimated].isna().all()
    close(np.sqrt(np.diag(fit.cov_params())), fit.bse)
    # One column of the mask has no zeros, so it can take any multiple of the other.
    changes_of_basis = 3 if (fit.loadings == 0).any(axis=None) else 4
    assert fit.df_model == np.count_nonzero(fit.params) + fit.model.k_endog - changes_of_basis
    text, model = fit.summary().as_text(), fit.model
    assert ("Quarterly" in text) == (model.k_endog_Q > 0)
    assert ("labour" in text) == (model.loading_mask is not None)
    if model.idiosyncratic_ar1:
        assert f"{fit.params['L1.eps_M.y3']:.3f} ({fit.bse['L1.eps_M.y3']:.3f})" in text


def test_forecast_factors_and_states(fit):
    close(fit.forecast_factors(2).iloc[0], fit.states.predicted.iloc[-1, :2])
    assert list(fit.states.smoothed) == fit.model.state_names
    assert list(fit.loadings) == fit.model.state_names[:2]


def test_decomposition_adds_up():
    results = mixed_fit(EVERYTHING)
    short = results.apply(results.model.data.orig_endog.iloc[-10:])
    total = sum(part.sum(axis=1) for part in short.get_smoothed_decomposition())
    close(total["world"], short.factors.smoothed["world"], 1e-7)
    assert "L4.eps_Q.gdp" in total


def test_diagnostics_count_lags_in_a_series_own_periods(fit):
    assert np.isfinite(fit.test_normality()).all()
    assert np.isfinite(fit.test_heteroskedasticity()).all()
    found = fit.test_serial_correlation(lags=3)
    assert np.isfinite(found).all()
    if fit.model.k_endog_Q:
        errors = (fit.resid / fit.get_prediction().se_mean)["gdi"].dropna()
        close(found[-1].T, acorr_ljungbox(errors, 3))


def test_plot_of_a_quarterly_series_joins_its_quarters():
    results = mixed_fit(EVERYTHING)
    line = results.plot_diagnostics("gdi", lags=4, fig=Figure()).axes[0].lines[0].get_ydata()
    errors = (results.resid / results.get_prediction().se_mean)["gdi"].dropna()
    shown = np.flatnonzero(~np.isnan(line))
    close(np.asarray(line)[shown[0] : shown[-1] + 1], errors)


def test_clone_pickle_and_remove_data(fit):
    monthly, arguments = mixed_data()[0], quarterly_argument(fit)
    clone = fit.model.clone(monthly, **arguments)
    assert clone.param_names == fit.model.param_names
    close(pickle.loads(pickle.dumps(clone)).loglike(fit.params), fit.llf)
    copy = pickle.loads(pickle.dumps(fit))
    assert copy.model._setup.specification == fit.model._setup.specification
    close(copy.nowcast(), fit.nowcast())
    copy.remove_data()
    copy = pickle.loads(pickle.dumps(copy))
    assert copy.summary().as_text() == fit.summary().as_text()
    close(copy.cov_params(), fit.cov_params())
    close(copy.apply(monthly, **arguments).nowcast(), fit.nowcast())


def test_append_and_extend_continue_the_sample(fit):
    monthly, whole = mixed_data()[0], quarterly_argument(fit)
    # The third quarter of 2005 arrives after October, so for a month that the sample has.
    early, late = (
        {name: frame.loc[rows] for name, frame in whole.items()}
        for rows in (slice("2005Q2"), slice("2005Q3", None))
    )
    before, rows = fit.apply(monthly.loc[:"2005-10"], **early), monthly.loc["2005-11":]
    appended, extended = before.append(rows, **late), before.extend(rows, **late)
    close(appended.llf, fit.llf)
    close(appended.nowcast(), fit.nowcast())
    close(appended.bse, fit.bse)
    close(extended.llf_obs, fit.llf_obs[-12:])
    close(extended.nowcast(), fit.nowcast().loc["2005-11":])
    close(extended.common_component, fit.common_component.iloc[-12:])
    close(extended.get_forecast(3).conf_int(), fit.get_forecast(3).conf_int())
    close(*(each.simulate(3, anchor="end", rng=0) for each in (extended, fit)))
    extended.model.update(fit.params)
    close(extended.model.ssm.loglike(), extended.llf)
    close(np.diagonal(extended.forecasts_error_cov), extended.get_prediction().var_pred_mean)
    assert np.isfinite(extended.get_coefficients_of_determination().iloc[:7]).all(axis=None)

    refitted = before.append(rows, **late, refit=True)
    assert refitted.llf >= fit.llf - 1e-8
    close(fit.apply(monthly, **whole, refit=True).params, refitted.params)
    close(refitted.params == 0, fit.params == 0)


@pytest.mark.parametrize("kind", KINDS)
def test_sparse_and_quick_fits_keep_the_structure(kind):
    model = mixed_model(kind)
    sparse = model.fit(tolerance=1e-4)
    assert (sparse.loadings == 0).any(axis=None)
    for results in (sparse, sparse.at_alpha(0.1), model.fit(method="two_step")):
        close(model.smooth(results.params).llf, results.llf)
        if "mask" in kind:
            assert not results.loadings.to_numpy()[~model.loading_mask].any()


@pytest.mark.parametrize("kind", KINDS)
def test_rotation(kind):
    results = mixed_fit(kind)
    if "mask" in kind:
        with pytest.raises(ValueError, match="undo the zeros of loading_mask"):
            results.rotate()
    else:
        close(results.rotate("quartimin").nowcast(), results.nowcast())


def test_error_coefficients_can_be_fixed():
    model, fixed = mixed_model(EVERYTHING), {"L1.eps_M.y2": -0.2, "L1.eps_Q.gdp": 0.5}
    results = model.fit_constrained(fixed, alpha=0, tolerance=1e-4)
    assert results.params[list(fixed)].to_dict() == fixed
    assert results.bse[list(fixed)].isna().all()
    assert results.df_model == mixed_fit(EVERYTHING).df_model - 2


@pytest.mark.parametrize(
    ("name", "value", "message"),
    [("L1.eps_Q.gdp", 1.0, "between -1 and 1"), ("loading.labour->y1", 0.1, "loading_mask")],
)
def test_impossible_parameters_are_named(name, value, message):
    results = mixed_fit(EVERYTHING)
    params = pd.Series(results.params.to_dict() | {name: value})
    with pytest.raises(ValueError, match=f"{message}.*{name}"):
        results.model.smooth(params)
    with pytest.raises(ValueError, match=f"{message}.*{name}"):
        results.model.fit_constrained({name: value})


def test_nothing_is_square_in_the_series():
    p = 3000
    panel = simulate_panel(24, p, error_ar1=0.3, k_quarterly=1, missing_last=0.5, rng=0)
    tracemalloc.start()
    model = SparseDFM(
        panel.data,
        endog_quarterly=panel.quarterly,
        idiosyncratic_ar1=True,
        loading_mask=panel.loadings,
    )
    results = model.smooth(model.start_params)
    results.summary(), results.get_nowcast(), results.get_forecast(3).conf_int()
    results.simulate(3, anchor="end"), results.impulse_responses(3), results.states
    pickle.dumps(results.extend(panel.data.to_numpy()[:2]))
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 8 * p**2 / 2
