"""What scales the intervals: the model's volatility, or else each series' recent errors."""

import numpy as np

from sparsedfm._kernels.student import volatility
from sparsedfm._support.arrays import Floats
from sparsedfm.inference.posterior import Posterior
from sparsedfm.inference.surprises import surprises
from sparsedfm.model.scales import Scale
from sparsedfm.model.series_filter import own_cells
from sparsedfm.model.volatility import LogVolatility

_MEMORY, _REVERSION = 0.9, 0.99


def common_volatility(posterior: Posterior, scale: Scale) -> LogVolatility:
    parameters = posterior.parameters
    assert parameters.volatility is not None
    seen = surprises(
        posterior.structure, parameters, posterior.innovations, posterior.factors, posterior.weights
    )
    return LogVolatility.given(seen, parameters.volatility, scale)


def volatility_path(posterior: Posterior, df: float, robustness: float) -> Floats:
    """Return the multiples (n + 1, p) of each row's variances, given the rows before it."""
    n, path = posterior.data.nobs, np.empty((posterior.data.nobs + 1, posterior.data.k_series))
    memory = _MEMORY + (1 - _MEMORY) * (1 - robustness)
    mean, variance = posterior.series(0, n)
    squares = np.full(mean.shape, np.nan)
    np.divide(
        (posterior.data.values - mean) ** 2, variance, squares, where=posterior.innovations.observed
    )
    for group in posterior.structure.groups:
        own = np.ascontiguousarray(squares[own_cells(group, 0, n)])
        periods = np.r_[0, group.aggregation.due(0, n).cumsum()]  # that ended before each row
        path[:, group.columns] = volatility(own, df, memory, _REVERSION)[periods]
    return path


def volatility_rows(path: Floats, spacings: Floats, start: int, stop: int) -> Floats:
    """Return some rows of a path, which after its end fades back to 1."""
    ahead = np.arange(start, stop) - (len(path) - 1)
    return np.asarray(
        path[ahead.clip(max=0) - 1] ** _REVERSION ** (ahead.clip(min=0)[:, None] // spacings)
    )
