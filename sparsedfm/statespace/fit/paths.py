"""Paths of the series from shocks, and from a start that is drawn given earlier data.

Arrays are (period, entry, path), in the data's units and without the series' intercepts.
"""

from typing import TypeAlias

import numpy as np

from sparsedfm._support.arrays import Floats, chunks
from sparsedfm.components.dynamics import first_state
from sparsedfm.components.errors.aggregated import MONTHS, aggregate
from sparsedfm.components.parameters import Parameters
from sparsedfm.smoothing.posterior import series_smoother
from sparsedfm.statespace.fit.params_vector import square_root
from sparsedfm.statespace.sample.sample import Sample
from sparsedfm.statespace.stock.representation import System, system_matrices

Generator: TypeAlias = np.random.Generator | np.random.RandomState


def factor_paths(system: System, state: Floats, shocks: Floats) -> Floats:
    """Return the factors' part in the series, from first states (m, path) and their shocks."""
    states = np.empty((len(shocks), *state.shape))
    for t, shock in enumerate(shocks):
        states[t] = state
        state = system.transition @ state + system.selection @ shock
    return system.design @ states


def error_paths(system: System, k_quarterly: int, shocks: Floats) -> Floats:
    """Turn innovations into errors, in place. All earlier errors are zero."""
    if system.persistence.any():
        for t in range(1, len(shocks)):
            shocks[t] += system.persistence[:, None] * shocks[t - 1]
    if k_quarterly:
        quarterly = np.pad(shocks[:, -k_quarterly:], ((MONTHS - 1, 0), (0, 0), (0, 0)))
        shocks[:, -k_quarterly:] = aggregate(quarterly)
    return shocks


def cholesky(cov: Floats) -> Floats:
    """Return a lower triangular factor, of a singular matrix too."""
    upper = np.linalg.qr(square_root(cov), mode="reduced")[1]
    return np.asarray(upper.T * np.where(np.diag(upper) < 0, -1.0, 1.0))


def drawn_starts(
    sample: Sample, parameters: Parameters, known: int, n: int, k_paths: int, generator: Generator
) -> Floats:
    """Draw factors and errors given the first `known` rows, and run them on with no more shocks.

    This is Durbin and Koopman's simulation smoother: draw a past without regard to the data, and
    add the forecast from the data less that past. It needs no covariance between the errors.
    """
    system, lead = system_matrices(sample, parameters), MONTHS - 1
    (p, m), r = system.design.shape, parameters.k_factors
    first_root, root = cholesky(first_state(parameters, m)[1]), cholesky(system.state_cov)
    data = sample.observations.net_of(parameters.coefficients).window(known, known + n)
    forecast, scale = series_smoother(data, parameters, slice(known, known + n)), sample.scale
    starts = np.empty((n, p, k_paths))
    for batch in chunks(k_paths, (lead + known + n) * (p + m)):
        size = len(range(k_paths)[batch])
        shocks, errors = np.zeros((known + n, r, size)), np.zeros((lead + known + n, p, size))
        shocks[:known] = root @ generator.standard_normal((known, r, size))
        errors[: lead + known] = generator.standard_normal((lead + known, p, size))
        errors *= np.sqrt(system.error_variances)[:, None]
        errors[0] /= np.sqrt(1 - system.persistence**2)[:, None]
        drawn = factor_paths(system, first_root @ generator.standard_normal((m, size)), shocks)
        drawn += error_paths(system, data.k_quarterly, errors)[lead:]
        for path, series in zip(range(k_paths)[batch], np.moveaxis(drawn, 2, 0), strict=True):
            surprise = np.ascontiguousarray((data.values - series / scale) * data.observed)
            starts[:, :, path] = series[known:] + scale * forecast(surprise)
    return starts
