"""The states and the predictions of a model whose parameters are known."""

import numpy as np

from sparsedfm.estimation.dynamics import companion
from sparsedfm.estimation.expectation import LOG_2PI, Expectation, first_state
from sparsedfm.estimation.observations import Observations, chunks
from sparsedfm.estimation.records import Floats, InformationSet, Parameters, StateHistory


def loglike(observations: Observations, parameters: Parameters) -> float:
    """Return the log-likelihood."""
    step = Expectation(observations, parameters.k_factors, parameters.factor_order)
    return step.loglike(parameters)


def smooth(observations: Observations, parameters: Parameters) -> StateHistory:
    """Return every period's predicted, filtered and smoothed state."""
    r = parameters.k_factors
    step = Expectation(observations, r, parameters.factor_order)
    step.loglike(parameters)
    arrays = step.smoother.arrays
    forward, backward = arrays["forward_step"], arrays["backward_step"][:-1]

    deviance = arrays["deviance"] - np.einsum("tk,tk->t", step.pseudo, step.pseudo)
    precisions, constants = 1 / parameters.variances, LOG_2PI + np.log(parameters.variances)
    for rows in chunks(observations.nobs, observations.k_series):
        deviance[rows] += observations.values[rows] ** 2 @ precisions
        deviance[rows] += observations.observed[rows] @ constants

    smoothed_cov = arrays["smoothed_cov"][backward]
    following = arrays["filtered"] @ companion(parameters.transition).T
    return StateHistory(
        llf_obs=-0.5 * deviance,
        predicted_mean=np.vstack([first_state(parameters)[0], following]),
        predicted_cov=arrays["next_cov"][forward],
        filtered_mean=arrays["filtered"],
        filtered_cov=arrays["filtered_cov"][forward[1:]],
        smoothed_mean=arrays["smoothed"],
        smoothed_cov=smoothed_cov,
        smoothed_autocov=np.hstack([arrays["lag_cov"][backward], smoothed_cov[:, :-r]]),
    )


def _project(
    parameters: Parameters, history: StateHistory, origin: int, steps: int
) -> tuple[Floats, Floats]:
    """Return the states of `steps` periods from `origin` on, given the data before it."""
    r, transition = parameters.k_factors, companion(parameters.transition)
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
    """Return means and variances of rows `start` to `stop` - 1, ignoring data from `cutoff` on."""
    origin = observations.nobs if cutoff is None else cutoff
    known = slice(start, min(stop, origin))
    ahead = _project(parameters, history, origin, max(stop - origin, 0))
    means, covs = (
        np.concatenate(
            [getattr(history, f"{information_set}_{kind}")[known], future[max(start - origin, 0) :]]
        )
        for kind, future in zip(("mean", "cov"), ahead, strict=True)
    )
    loadings, r = parameters.loadings, parameters.k_factors
    products = (loadings[:, :, None] * loadings[:, None, :]).reshape(-1, r * r)
    variance = covs[:, :r, :r].reshape(-1, r * r) @ products.T
    if not signal_only:
        variance += parameters.variances
    return means[:, :r] @ loadings.T, variance
