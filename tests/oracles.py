"""Slow and plain versions of what the package computes."""

from dataclasses import replace

import numpy as np
from scipy import linalg, optimize, stats

from sparsedfm.inference.posterior import Posterior
from sparsedfm.model.aggregation import EVERY_PERIOD, quarterly_growth
from sparsedfm.model.dynamics import Dynamics
from sparsedfm.model.observations import Observations
from sparsedfm.model.parameters import Parameters
from sparsedfm.model.structure import Structure, series_groups


def random_parameters(rng, p, r, order=1, root=0.8):
    transition = rng.normal(size=(r, r * order))
    largest = np.abs(np.linalg.eigvals(companion_matrix(transition))).max()
    transition *= np.repeat((root / largest) ** np.arange(1, order + 1), r)
    mixing = rng.normal(size=(r, r))
    cov = mixing @ mixing.T / r + 0.3 * np.eye(r)
    return Parameters(rng.normal(size=(p, r)), transition, cov, rng.uniform(0.3, 2, p))


def structure_of(parameters, k_quarterly=0):
    (p, r), k = parameters.loadings.shape, len(parameters.loadings) - k_quarterly
    columns = [(slice(0, k), EVERY_PERIOD), (slice(k, p), quarterly_growth(2))]
    dynamics = Dynamics(r, parameters.factor_order, parameters.initial_mean is not None)
    return Structure(
        dynamics,
        series_groups(columns[: 1 + bool(k_quarterly)], parameters.persistence is not None),
    )


def white(p, r, order=1, estimated=False):
    return Structure(Dynamics(r, order, estimated), series_groups([(slice(0, p), EVERY_PERIOD)]))


def smooth(data, parameters, k_quarterly=0):
    return Posterior(structure_of(parameters, k_quarterly), parameters, data)


def companion_matrix(transition):
    r, m = transition.shape
    matrix = np.zeros((m, m))
    matrix[:r] = transition
    matrix[r:, : m - r] = np.eye(m - r)
    return matrix


def as_observations(values, standardize=False):
    if standardize:
        mean, scale = np.nanmean(values, axis=0), np.nanstd(values, axis=0, ddof=1)
        return Observations.from_values(np.asarray(values), mean, scale)
    return Observations.from_values(values, np.zeros(values.shape[1]), np.ones(values.shape[1]))


def state_prior(parameters, n):
    """Return the mean and covariance of the states of all periods, stacked."""
    r, m = parameters.transition.shape
    step, noise = companion_matrix(parameters.transition), np.zeros((m, m))
    noise[:r, :r] = parameters.factor_cov
    mean, cov = parameters.initial_mean, parameters.initial_cov
    if mean is None:
        mean, cov = np.zeros(m), linalg.solve_discrete_lyapunov(step, noise)
    response = np.zeros((n, m, n, m))
    for t in range(n):
        for s in range(t + 1):
            response[t, :, s] = np.linalg.matrix_power(step, t - s)
    response = response.reshape(n * m, n * m)
    shocks = linalg.block_diag(cov, *[noise] * (n - 1))
    return response[:, :m] @ mean, response @ shocks @ response.T


def joint_gaussian(values, parameters):
    """Condition all states on all observations at once: llf, means (n, m), cov (n, m, n, m)."""
    n, (r, m) = len(values), parameters.transition.shape
    mean, cov = state_prior(parameters, n)
    seen = ~np.isnan(values).ravel()
    design = np.kron(np.eye(n), parameters.loadings @ np.eye(r, m))[seen]
    llf = 0.0
    if seen.any():
        data_cov = design @ cov @ design.T + np.diag(np.tile(parameters.variances, n)[seen])
        errors = values.ravel()[seen] - design @ mean
        llf = stats.multivariate_normal.logpdf(errors, cov=data_cov)
        gain = np.linalg.solve(data_cov, design @ cov).T
        mean, cov = mean + gain @ errors, cov - gain @ design @ cov
    return llf, mean.reshape(n, m), cov.reshape(n, m, n, m)


def gradient(data, parameters, field, k_quarterly=0):
    array = getattr(parameters, field)

    def llf(step):
        moved = array + step.reshape(array.shape)
        return smooth(data, replace(parameters, **{field: moved}), k_quarterly).llf

    origin = np.zeros(array.size)
    both = optimize.approx_fprime(origin, llf, 1e-6) + optimize.approx_fprime(origin, llf, -1e-6)
    return both.reshape(array.shape) / 2
