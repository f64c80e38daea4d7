"""The one simulator. Arrays are (period, entry, path), standardised and net of any regressors."""

from collections.abc import Callable
from functools import partial
from typing import Literal, TypeAlias

import numpy as np

from sparsedfm._support.arrays import Floats, chunks
from sparsedfm.inference.posterior import Posterior
from sparsedfm.model.dynamics import companion, first_state
from sparsedfm.model.parameters import Parameters, square_root
from sparsedfm.model.series_filter import SeriesFilter
from sparsedfm.model.structure import Structure

Generator: TypeAlias = np.random.Generator | np.random.RandomState
Normal: TypeAlias = Callable[[tuple[int, ...]], Floats]  # standard draws of a shape

_EARLIER_ERRORS = 4  # periods; seeded draws depend on this number


def state_paths(transition: Floats, state: Floats, shocks: Floats) -> Floats:
    """Run the VAR from first states (m, path). The shocks of period t move the state of t + 1."""
    step = companion(transition, len(state))
    states = np.empty((len(shocks), *state.shape))
    for t, shock in enumerate(shocks):
        states[t] = state
        state = step @ state
        state[: len(shock)] += shock
    return states


def drawn_states(
    parameters: Parameters,
    size: int,
    n: int,
    generator: np.random.Generator,
    df: float | None = None,
    root: Literal["svd", "cholesky"] = "svd",
) -> Floats:
    """Draw one path (n, size) of the factors and their lags, with Student's t shocks if `df`."""
    draw = partial(generator.multivariate_normal, method=root)
    state = draw(*first_state(parameters, size), check_valid="ignore")
    shocks = np.zeros((n, parameters.k_factors))
    shocks[:-1] = draw(np.zeros(parameters.k_factors), parameters.factor_cov, n - 1)
    if df:
        shocks *= student_scales(generator, df, (n, 1))
    return state_paths(parameters.transition, state, shocks)


def series_paths(
    structure: Structure,
    parameters: Parameters,
    factors: Floats,
    shocks: Floats,
    start: int,
    stop: int,
) -> Floats:
    """Return rows `start` to `stop` - 1, from factors and the errors' innovations that end there.

    Whatever comes before those arrays is zero. The innovations are overwritten.
    """
    series = structure.common(factors, parameters.loadings, start, stop)
    for group in structure.groups:
        series[:, group.columns] += group.error_paths(
            parameters, shocks[:, group.columns], start, stop
        )
    return SeriesFilter.of(structure, parameters).add(series, start)


def error_shocks(structure: Structure, parameters: Parameters, standard: Floats) -> Floats:
    """Scale standard normal draws in place, so that the errors are stationary from the first."""
    standard *= np.sqrt(parameters.variances)[:, None]
    standard[0] /= np.sqrt(1 - structure.by_series(lambda g: g.rho(parameters)) ** 2)[:, None]
    return standard


def drawn_series(
    structure: Structure,
    parameters: Parameters,
    factors: Floats,
    n: int,
    generator: Generator,
    df: float | None = None,
) -> Floats:
    """Return one panel (n, p) from its factors (lead + n, r), with stationary errors.

    With `df`, the errors that a robust fit weighs are Student's t.
    """
    shocks = error_shocks(
        structure, parameters, generator.standard_normal((len(factors), structure.k_series, 1))
    )
    if df:
        weighed = structure.by_series(lambda group: group.takes_weights)[:, None]
        shocks *= student_scales(generator, df, shocks.shape) ** weighed
    return series_paths(structure, parameters, factors, shocks[..., 0], 0, n)


def student_scales(generator: Generator, df: float, shape: tuple[int, ...]) -> Floats:
    """Draw the multiples that turn normal draws into Student's t."""
    return np.sqrt(df / generator.chisquare(df, shape))


def cholesky(cov: Floats) -> Floats:
    """Return a lower triangular factor, of a singular matrix too."""
    upper = np.linalg.qr(square_root(cov), mode="reduced")[1]
    return np.asarray(upper.T * np.where(np.diag(upper) < 0, -1.0, 1.0))


def drawn_starts(posterior: Posterior, known: int, n: int, k_paths: int, normal: Normal) -> Floats:
    """Draw factors and errors given the first `known` rows, and run them on with no more shocks.

    This is Durbin and Koopman's simulation smoother: draw a past without regard to the data, and
    add the forecast from the data less that past. It needs no covariance between the errors.
    """
    structure = posterior.structure
    parameters = posterior.parameters
    data = posterior.data
    p, r, m = structure.k_series, structure.k_factors, structure.k_states
    mean, cov = first_state(parameters, m)
    first_root = cholesky(cov)
    root = cholesky(parameters.factor_cov)
    lead = _EARLIER_ERRORS
    forecast = posterior.linear_map(known, slice(known, known + n))
    starts = np.empty((n, p, k_paths))
    past = structure.run_up + known
    for batch in chunks(k_paths, (lead + past + n) * (p + m)):
        size = len(range(k_paths)[batch])
        shocks = np.zeros((past + n, r, size))
        shocks[:past] = root @ normal((past, r, size))
        errors = np.zeros((lead + known + n, p, size))
        errors[: lead + known] = normal((lead + known, p, size))
        state = mean[:, None] + first_root @ normal((m, size))
        factors = structure.factors_in(state_paths(parameters.transition, state, shocks))
        error_shocks(structure, parameters, errors)
        drawn = series_paths(structure, parameters, factors, errors, 0, known + n)
        for path, series in zip(range(k_paths)[batch], np.moveaxis(drawn, 2, 0), strict=True):
            surprise = (data.values[:known] - series[:known]) * data.observed[:known]
            starts[:, :, path] = series[known:] + forecast(surprise)
    return starts
