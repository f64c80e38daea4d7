"""What scales the intervals: the model's volatility, or else each series' recent errors."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import special

from sparsedfm._kernels.student import volatility
from sparsedfm._support.arrays import Floats
from sparsedfm.inference.posterior import Posterior
from sparsedfm.inference.surprises import surprises
from sparsedfm.model.scales import Scale
from sparsedfm.model.series_filter import own_cells
from sparsedfm.model.states import InformationSet
from sparsedfm.model.volatility import LogVolatility

_MEMORY, _REVERSION = 0.9, 0.99


@dataclass(frozen=True, eq=False)
class CommonVolatility:
    """The model's volatility given a panel. Rows count from any presample's first."""

    posterior: Posterior
    scale: Scale
    loading_spread: float  # as in `Provenance`

    @cached_property
    def _logs(self) -> LogVolatility:
        posterior, parameters = self.posterior, self.posterior.parameters
        assert parameters.volatility is not None
        seen = surprises(
            posterior.structure,
            parameters,
            posterior.innovations,
            posterior.factors,
            posterior.weights,
        )
        return LogVolatility.given(seen, parameters.volatility, self.scale)

    def band(self, alpha: float) -> Floats:
        """Return the multiple of the standard deviations, and its two limits."""
        sides = special.ndtri([0.5, alpha / 2, 1 - alpha / 2])
        logs = self._logs.mean[:, None] + np.outer(np.sqrt(self._logs.variance), sides)
        return np.asarray(np.exp(logs / 2))

    def multiples(
        self, start: int, stop: int, given: InformationSet, variance: Floats | None
    ) -> Floats:
        """Return those of some rows' standardised variances, which a caller may have at hand."""
        posterior, parameters = self.posterior, self.posterior.parameters
        multiples = self._scales(start, stop, 0)
        if given == "predicted" and (last := min(stop, posterior.data.nobs)) > start:
            multiples[: last - start] = self._scales(start, last, 1)
        if not self.loading_spread:
            return multiples
        # Part of an error is then in proportion to the factors' part, with the same average. It is
        # at most half, or a series that the factors explain well would often get no interval.
        signal, of_signal = posterior.series(start, stop, given, signal_only=True)
        variance = posterior.series(start, stop, given)[1] if variance is None else variance
        variance = np.fmax(variance, 1e-300)
        share = np.minimum(self.loading_spread**2, variance / self._usual_signal.clip(min=1e-200))
        total = variance * multiples + share * (signal**2 + of_signal)
        # Estimated coefficients add their share of the observations, as in a regression.
        count = (
            np.count_nonzero(parameters.loadings, axis=1) + len(posterior.structure.own_lags) + 1
        )
        total *= 1 + count / posterior.innovations.counts.clip(min=count)
        return np.asarray(total / (variance + share * self._usual_signal))

    def _scales(self, start: int, stop: int, lag: int) -> Floats:
        """Return the cells' scales, from each row's own or from that of `lag` rows earlier."""
        posterior, rows = self.posterior, np.arange(stop)
        assert posterior.parameters.volatility is not None
        origins = (rows - lag).clip(0, posterior.data.nobs - 1)
        scales = self._logs.ahead(posterior.parameters.volatility, origins, rows - origins)
        return posterior.structure.cell_scales(scales, start, stop)

    @cached_property
    def _usual_signal(self) -> Floats:
        """The mean square of the factors' part in each series, at a volatility of 1."""
        posterior, used = self.posterior, self.posterior.innovations
        signal, variance = posterior.series(0, used.nobs, "smoothed", signal_only=True)
        scales = self._scales(0, used.nobs, 0)
        squares = (signal**2 / scales + variance) * used.observed
        return np.asarray(squares.sum(axis=0) / used.counts.clip(min=1))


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
