"""The states and the predictions of a model whose parameters are known."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from sparsedfm._support.arrays import Floats, Positions
from sparsedfm.components.dynamics import companion
from sparsedfm.components.errors.aggregated import factors_of
from sparsedfm.components.observations import Observations
from sparsedfm.components.parameters import InformationSet, Parameters, StateHistory
from sparsedfm.smoothing.expectation import Expectation, common_rows
from sparsedfm.smoothing.gap_prediction import (
    Neighbours,
    predict_persistent,
    quadratic_forms,
    state_moments,
)


def loglike(observations: Observations, parameters: Parameters) -> float:
    """Return the log-likelihood."""
    return Expectation(observations.net_of(parameters.coefficients), parameters).loglike(parameters)


def smooth(observations: Observations, parameters: Parameters) -> StateHistory:
    """Return every period's predicted, filtered and smoothed factors and lags."""
    step = Expectation(observations.net_of(parameters.coefficients), parameters)
    n, r = observations.nobs, parameters.k_factors
    llf_obs = step.loglike_by_period(parameters)
    m, arrays, moments = step.layout.shown, step.smoother.arrays, []
    kinds: list[tuple[InformationSet, int]] = [
        ("predicted", n + 1),
        ("filtered", n),
        ("smoothed", n),
    ]
    for information_set, stop in kinds:
        means, covs = state_moments(step, parameters, information_set, slice(stop))
        moments += [np.ascontiguousarray(means[:, :m]), np.ascontiguousarray(covs[:, :m, :m])]
    lag_covs = arrays["lag_cov"][arrays["backward_step"][:-1], :, :m]
    moments.append(np.hstack([lag_covs, moments[-1][:, :-r]]))
    return StateHistory(llf_obs, *moments)


def common_component(
    observations: Observations, parameters: Parameters, history: StateHistory
) -> Floats:
    """Return the part of each series that the smoothed factors explain."""
    factors = factors_of(history.smoothed_mean, parameters.k_factors, observations.k_quarterly)
    return common_rows(observations, factors, parameters.loadings, slice(None))


def _project(
    parameters: Parameters, history: StateHistory, origin: int, steps: int
) -> tuple[Floats, Floats]:
    """Return the states of `steps` periods from `origin` on, given the data before it."""
    r = parameters.k_factors
    transition = companion(parameters.transition, history.predicted_mean.shape[1])
    mean, cov = history.predicted_mean[origin], history.predicted_cov[origin]
    means, covs = np.empty((steps, *mean.shape)), np.empty((steps, *cov.shape))
    for step in range(steps):
        means[step], covs[step] = mean, cov
        mean, cov = transition @ mean, transition @ cov @ transition.T
        cov[:r, :r] += parameters.factor_cov
    return means, covs


def forecast_states(
    observations: Observations, parameters: Parameters, history: StateHistory, steps: int
) -> tuple[Floats, Floats]:
    """Return the means and covariances of the states after the sample."""
    return _project(parameters, history, observations.nobs, steps)


def predict_series(
    observations: Observations,
    parameters: Parameters,
    history: StateHistory,
    start: int,
    stop: int,
    *,
    information_set: InformationSet = "predicted",
    signal_only: bool = False,
    cutoff: int | None = None,
) -> tuple[Floats, Floats]:
    """Return means and variances of rows `start` to `stop` - 1, ignoring data from `cutoff` on.

    The means leave out the part of any regressors.
    """
    origin = observations.nobs if cutoff is None else cutoff
    if parameters.persistence is not None or observations.k_quarterly:
        # The errors have a memory, which the history does not hold: smooth over empty rows.
        window = observations.net_of(parameters.coefficients).window(origin, max(stop, origin))
        return _predict_with_errors(
            window, parameters, slice(start, stop), information_set, signal_only
        )
    known = slice(start, min(stop, origin))
    ahead = _project(parameters, history, origin, max(stop - origin, 0))
    means, covs = (
        np.concatenate(
            [getattr(history, f"{information_set}_{kind}")[known], future[max(start - origin, 0) :]]
        )
        for kind, future in zip(("mean", "cov"), ahead, strict=True)
    )
    return _predict_white(parameters, observations.k_series, means, covs, signal_only)


def _predict_white(
    parameters: Parameters, p: int, means: Floats, covs: Floats, signal_only: bool
) -> tuple[Floats, Floats]:
    loadings, r = parameters.loadings[:p], parameters.k_factors
    variance = quadratic_forms(covs[:, :r, :r], loadings)
    if not signal_only:
        variance += parameters.variances[:p]
    return means[:, :r] @ loadings.T, variance


def _predict_with_errors(
    data: Observations,
    parameters: Parameters,
    rows: slice,
    information_set: InformationSet,
    signal_only: bool,
) -> tuple[Floats, Floats]:
    step = Expectation(data, parameters)
    step.loglike(parameters)
    means, covs = states = state_moments(step, parameters, information_set, rows)
    if parameters.persistence is None:
        mean, variance = _predict_white(parameters, data.k_monthly, means, covs, signal_only)
    else:
        mean, variance = predict_persistent(step, parameters, information_set, rows, states)
    if step.layout.quarterly is not None:
        design = step.layout.quarterly.design(parameters.loadings[data.k_monthly :])
        spread = np.einsum("tji,ij->ti", covs @ design.T, design)
        if information_set != "predicted":
            spread[data.observed[rows, data.k_monthly :]] = 0  # exactly
        mean, variance = np.hstack([mean, means @ design.T]), np.hstack([variance, spread])
    return mean, variance.clip(min=0, out=variance)


def series_smoother(
    data: Observations, parameters: Parameters, rows: slice
) -> Callable[[Floats], Floats]:
    """Return the map from values with the gaps of `data` to the smoothed series in `rows`.

    Both are net of any regressors.
    """
    step, p, loadings = Expectation(data, parameters), data.k_monthly, parameters.loadings
    step.loglike(parameters)
    white, quarterly = parameters.persistence is None, step.layout.quarterly
    near = None if white else Neighbours(step, parameters, "smoothed", rows)

    def smoothed(values: Floats) -> Floats:
        step.load(values)
        step.loglike(parameters, reuse=True)
        states = step.smoother.arrays["smoothed"][rows]
        means: Floats = states[:, : step.k_factors] @ loadings.T
        if near is not None:
            means[:, :p] = near.smoothed_means(step, parameters)
        if quarterly is not None:
            means[:, p:] = states @ quarterly.design(loadings[p:]).T
        return means

    return smoothed


def cell_responses(
    observations: Observations,
    parameters: Parameters,
    rows: Positions,
    columns: Positions,
    start: int,
    stop: int,
) -> Floats:
    """Return how the smoothed series in rows `start` to `stop` - 1 move with each given cell."""
    data = observations.window(observations.nobs, max(stop, observations.nobs))
    if parameters.initial_mean is not None:
        parameters = replace(parameters, initial_mean=np.zeros_like(parameters.initial_mean))
    smoothed = series_smoother(data, parameters, slice(start, stop))
    impulse = np.zeros(data.values.shape)
    responses = np.empty((len(rows), stop - start, data.k_series))
    for response, cell in zip(responses, zip(rows, columns, strict=True), strict=True):
        impulse[cell] = 1  # the smoother is linear in the data
        response[:] = smoothed(impulse)
        impulse[cell] = 0
    return responses
