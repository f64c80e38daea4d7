"""A small panel with awkward gaps, and the same model built on statsmodels alone."""

import numpy as np
import pandas as pd
from numpy.testing import assert_allclose
from statsmodels.tsa.statespace.mlemodel import MLEModel


def close(actual, expected, tolerance=1e-8):
    assert np.shape(actual) == np.shape(expected)
    assert_allclose(np.asarray(actual), np.asarray(expected), rtol=tolerance, atol=tolerance)


def small_panel(nobs=60, k_series=6, gaps=True):
    """Two factors with a block of series each, in units that differ widely."""
    rng = np.random.default_rng(0)
    factors = rng.standard_normal((nobs, 2))
    for t in range(1, nobs):
        factors[t] += [0.6, 0.3] * factors[t - 1]
    values = factors[:, np.arange(k_series) % 2] + 0.6 * rng.standard_normal((nobs, k_series))
    values = values * np.geomspace(0.2, 30, k_series) + np.linspace(-5, 50, k_series)
    if gaps:
        values[rng.random(values.shape) < 0.08] = np.nan
        values[[0, 17, 18]] = np.nan
        values[9, 1:] = np.nan  # fewer observations than factors
        values[-1, k_series // 2 :] = np.nan
    index = pd.period_range("2001-01", periods=nobs, freq="M")
    return pd.DataFrame(values, index, [f"s{i}" for i in range(k_series)])


def stock_results(data, params, mean, scale):
    """Smooth with statsmodels, reading every matrix from the parameters' names."""
    factors = [name[8:].split("->")[0] for name in params.index if name.endswith("->s0")]
    order = sum(name.startswith("L") and name.endswith(".f1->f1") for name in params.index)
    states = factors + [f"L{lag}.{name}" for lag in range(1, order) for name in factors]
    r, m, scale = len(factors), len(states), np.asarray(scale)

    def symmetric(prefix, names):
        k = range(len(names))
        return [[params[f"{prefix}.{names[min(i, j)]}.{names[max(i, j)]}"] for j in k] for i in k]

    design, transition = np.zeros((data.shape[1], m)), np.eye(m, k=-r)
    design[:, :r] = [[params[f"loading.{f}->{name}"] for f in factors] for name in data]
    transition[:r] = [
        [params[f"L{lag + 1}.{cause}->{to}"] for lag in range(order) for cause in factors]
        for to in factors
    ]
    model = MLEModel(data, k_states=m, k_posdef=r, tolerance=0)
    model["obs_intercept"] = np.asarray(mean)
    model["design"] = scale[:, None] * design
    model["obs_cov"] = np.diag(scale**2 * [params[f"sigma2.{name}"] for name in data])
    model["transition"] = transition
    model["selection"] = np.eye(m, r)
    model["state_cov"] = np.array(symmetric("cov", factors))
    if "initial.mean.f1" in params:
        first = np.array([params[f"initial.mean.{state}"] for state in states])
        model.initialize_known(first, np.array(symmetric("initial.cov", states)))
    else:
        model.initialize_stationary()
    return model.smooth([], cov_type="none")
