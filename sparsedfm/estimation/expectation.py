"""The E-step: from parameters to the likelihood and the sums that the M-step needs."""

import math
from dataclasses import dataclass, field, replace

import numpy as np

from sparsedfm._kernels.collapse import Patterns, collapse
from sparsedfm._kernels.memory import require_memory
from sparsedfm._kernels.smoother import Smoother
from sparsedfm.estimation.dynamics import for_every_lag, stationary_cov
from sparsedfm.estimation.observations import Observations, distinct_rows
from sparsedfm.estimation.records import Floats, Parameters

LOG_2PI = math.log(2 * math.pi)
# Within EM, a covariance that changes by less than this share is reused.
STEADY_TOLERANCE = 1e-10


@dataclass(slots=True)  # freezing costs a tenth of a small panel's E-step
class Moments:
    """Expected sums given the data. s is the vector of the factors and their lags."""

    llf: float
    factors: Floats  # (n, r), smoothed
    gram: Floats  # (p, r, r), Σ f f' over each series' observed periods
    cross: Floats  # (p, r), Σ x f
    s00: Floats  # Σ s[t] s[t]' over all periods but the last
    s10: Floats  # Σ f[t + 1] s[t]'
    s11: Floats  # Σ f[t] f[t]' over all periods but the first
    first: Floats  # s s' in the first period
    first_mean: Floats
    second: Floats  # (r, r), the mean of f f'
    spread: Floats = field(init=False)  # each factor's root mean square

    def __post_init__(self) -> None:
        self.spread = np.sqrt(self.second.diagonal())

    def mixed(self, mixing: Floats) -> "Moments":
        """Return the moments of the factors ``mixing @ f``."""
        p, r = self.cross.shape
        lagged = for_every_lag(mixing, len(self.s00))
        both_sides = (mixing[:, None, :, None] * mixing[None, :, None, :]).reshape(r * r, r * r)
        return replace(
            self,
            factors=self.factors @ mixing.T,
            gram=(self.gram.reshape(p, r * r) @ both_sides.T).reshape(p, r, r),
            cross=self.cross @ mixing.T,
            s00=lagged @ self.s00 @ lagged.T,
            s10=mixing @ self.s10 @ lagged.T,
            s11=mixing @ self.s11 @ mixing.T,
            first=lagged @ self.first @ lagged.T,
            first_mean=lagged @ self.first_mean,
            second=mixing @ self.second @ mixing.T,
        )


def first_state(parameters: Parameters) -> tuple[Floats, Floats]:
    """Return the mean and covariance of the factors and their lags in the first period."""
    if parameters.initial_mean is not None and parameters.initial_cov is not None:
        return parameters.initial_mean, parameters.initial_cov
    cov = stationary_cov(parameters.transition, parameters.factor_cov)
    if cov is None:
        raise ValueError(
            "The factors' VAR is too close to a unit root to have a stationary distribution. "
            "Difference the series, or use initial_state='estimated'."
        )
    return np.zeros(len(cov)), cov


def new_smoother(pattern: np.ndarray, source: np.ndarray, k_rows: int, k_factors: int) -> Smoother:
    """Allocate the kernel's buffers, unless they would not fit in memory."""
    n, (k_patterns, m) = len(pattern), source.shape
    require_memory(
        8 * (n * (5 * m * m + 2 * k_rows * m + k_rows**2) + k_patterns * m * (m + k_rows)),
        f"Smoothing {n:,} periods with a state of {m:,} entries",
        "Use fewer factors or lags.",
    )
    return Smoother(pattern, source, k_rows, k_factors)


class Expectation:
    """The E-step for one panel with white-noise errors. It reuses its buffers from call to call."""

    def __init__(self, observations: Observations, k_factors: int, factor_order: int) -> None:
        self.observations = observations
        self.k_factors, self.k_states = r, m = k_factors, k_factors * factor_order
        rows, self.pattern = distinct_rows(observations.observed)
        self.patterns = Patterns(observations.observed[rows])
        source = np.tile(np.arange(m, dtype=np.intp) - r, (len(rows), 1))
        self.smoother = new_smoother(self.pattern, source, r, r)
        self._design = np.zeros((len(rows), r, m))
        self._unit_noise = np.ones((len(rows), r))
        self._ones, self._zeros = np.ones(m), np.zeros(m)

    def loglike(self, parameters: Parameters, tolerance: float = 0.0) -> float:
        """Run the filter and the smoother, whose output stays in ``smoother.arrays``."""
        data, variances = self.observations, parameters.variances
        weighted = parameters.loadings / variances[:, None]
        information = self.patterns.information(parameters.loadings, weighted)
        self.pseudo, design, ranks, explained = collapse(
            information, data.values @ weighted, self.pattern
        )
        if self.k_states > self.k_factors:
            self._design[:, :, : self.k_factors] = design
            design = self._design
        deviance = self.smoother.run(
            self.pseudo,
            design,
            self._unit_noise,
            ranks,
            parameters.transition,
            parameters.factor_cov,
            self._ones,
            self._zeros,
            *first_state(parameters),
            tolerance,
        )
        deviance += (data.squares / variances).sum() - explained + data.counts @ np.log(variances)
        return -0.5 * (data.n_cells * LOG_2PI + float(deviance))

    def __call__(self, parameters: Parameters) -> Moments:
        llf = self.loglike(parameters, STEADY_TOLERANCE)
        arrays, r = self.smoother.arrays, self.k_factors
        means, second = arrays["smoothed"], arrays["second"]
        total, first, last = self.smoother.totals()
        if self.k_states > r:
            second = np.ascontiguousarray(second[:, :r, :r])
        factors = means[:, :r].copy()
        return Moments(
            llf=llf,
            factors=factors,
            gram=self.patterns.by_series(second),
            cross=self.observations.values.T @ factors,
            s00=total - last,
            s10=arrays["lagged"].copy(),
            s11=total[:r, :r] - first[:r, :r],
            first=first,
            first_mean=means[0].copy(),
            second=total[:r, :r] / len(means),
        )

    def mean_products(self, moments: Moments) -> Floats:
        """Return `gram` without the factors' uncertainty."""
        return self.patterns.by_series(self.patterns.products(moments.factors, self.pattern))

    def residual_squares(self, parameters: Parameters, moments: Moments) -> float:
        """Return the sum of squared residuals from the smoothed common component."""
        loadings = parameters.loadings
        fitted = np.einsum("ijk,ik->ij", self.mean_products(moments), loadings)
        return float(
            self.observations.squares.sum() + np.vdot(fitted - 2 * moments.cross, loadings)
        )
