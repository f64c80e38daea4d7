"""At equal parameters, every kind of model gives what DynamicFactorMQ and its own ssm give."""

from functools import partial

import numpy as np
import pytest

from tests.statespace import stock
from tests.statespace.mixed import KINDS, dynamic_factor_mq, mixed_fit

close = partial(stock.close, tolerance=1e-7)


@pytest.fixture(scope="module", params=[*((kind, 1) for kind in KINDS), ("quarterly+ar1", 2)])
def pair(request):
    kind, order = request.param
    results = mixed_fit(kind, factor_order=order)
    return results, dynamic_factor_mq(results)


def test_data_likelihood_and_factors(pair):
    ours, peer = pair
    data = peer.model.data.orig_endog
    close(ours.model.endog, data)
    assert ours.fittedvalues.index.equals(data.index)
    assert (ours.model.k_endog_M, ours.model.k_endog_Q) == (6, peer.model.k_endog_Q)
    close(ours.llf_obs, peer.llf_obs - (data.notna() * np.log(data.std())).sum(axis=1))
    close(ours.llf, ours.llf_obs.sum())
    for name in ("smoothed", "filtered", "smoothed_cov", "filtered_cov"):
        close(ours.factors[name].loc[peer.factors[name].index], peer.factors[name])


def test_ssm_is_the_whole_model(pair):
    ours, peer = pair
    ours.model.update(ours.params)
    output = ours.model.ssm.smooth()
    close(output.llf_obs, ours.llf_obs)
    close(output.smoothed_state, peer.smoothed_state)
    close(output.smoothed_state[: ours.model.k_states], ours.smoothed_state)
    close(output.forecasts, ours.forecasts)


@pytest.mark.parametrize(
    "arguments",
    [
        {},
        {"information_set": "filtered"},
        {"information_set": "smoothed"},
        {"start": "2004-03", "dynamic": 5},
        {"start": "2007-01"},
    ],
)
def test_predictions_and_intervals(pair, arguments):
    ours, peer = (results.get_prediction(end="2007-06", **arguments) for results in pair)
    close(ours.predicted_mean, peer.predicted_mean)
    variances = np.einsum("tii->ti", peer.var_pred_mean)
    close(ours.var_pred_mean, variances)
    # The peer's zero variances are rounding errors, whose roots are far larger or NaN.
    uncertain = np.tile(variances > 1e-8, 2)
    with np.errstate(invalid="ignore"):
        close(ours.conf_int().to_numpy()[uncertain], peer.conf_int().to_numpy()[uncertain])


def test_nowcast(pair):
    ours, peer = pair
    found, k_quarterly = ours.get_nowcast(), ours.model.k_endog_Q
    expected = peer.get_prediction(
        end="2006-12" if k_quarterly else None, information_set="smoothed"
    )
    data = peer.model.data.orig_endog.reindex(expected.predicted_mean.index)
    mean = data.fillna(expected.predicted_mean)
    variance = np.einsum("tii->ti", expected.var_pred_mean) * data.isna()
    within = mean.index.month % 3 > 0
    mean.iloc[within, 6:] = variance.iloc[within, 6:] = np.nan
    assert found.predicted_mean.index.equals(mean.index)
    close(found.predicted_mean, mean)
    close(found.var_pred_mean, variance)


@pytest.mark.parametrize("arguments", [{}, {"orthogonalized": True, "cumulative": True}])
def test_impulse_responses(pair, arguments):
    for impulse in (0, 1):
        close(*(results.impulse_responses(7, impulse, **arguments) for results in pair))


def test_common_component_and_its_fit(pair):
    ours, peer = pair
    data, m = peer.model.data.orig_endog, ours.model.k_states
    common = (peer.model["design"][:, :m] @ peer.smoothed_state[:m]).T
    common = common * data.std().to_numpy() + data.mean().to_numpy()
    close(ours.common_component, common)
    close(ours._fit.r_squared, 1 - ((data - common) ** 2).sum() / ((data - data.mean()) ** 2).sum())
    joint = ours.get_coefficients_of_determination("joint")
    close(joint.iloc[:6], peer.get_coefficients_of_determination("joint").iloc[:6].astype(float))
    if ours.model.k_endog_Q:
        sums = peer.factors.smoothed.rolling(5).apply(lambda f: f @ [1, 2, 3, 2, 1], raw=True)
        rows = data["gdi"].notna()
        regressors, target = sums[rows].assign(constant=1), data["gdi"][rows]
        residual = np.linalg.lstsq(regressors, target, rcond=None)[1][0]
        close(joint["gdi"], 1 - residual / ((target - target.mean()) ** 2).sum())


def test_simulation_from_given_shocks(pair):
    ours, peer = pair
    rng, model, p = np.random.default_rng(0), peer.model, ours.model.k_endog
    errors, shocks = rng.standard_normal((9, p)), rng.standard_normal((9, 2))
    state, scale = rng.standard_normal(ours.model.k_states), model.data.orig_endog.std().to_numpy()
    errors[0] = 0  # in the peer, the first innovation is part of the first state
    k_white = p - (model.ssm.k_posdef - 2)
    expected = peer.simulate(
        9,
        errors * (np.arange(p) < k_white),
        np.hstack([shocks, np.roll(errors, -1, axis=0)[:, k_white:]]),
        np.r_[state, peer.predicted_state[len(state) :, -1]],
        anchor="end",
    )
    close(ours.simulate(9, errors * scale, shocks, state, anchor="end"), expected)
