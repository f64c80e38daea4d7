"""The E-step: from parameters to the likelihood and the sums that the M-step needs."""

import math

import numpy as np

from sparsedfm._kernels.autoregression import transition_sums
from sparsedfm._kernels.collapse import collapse
from sparsedfm._support.arrays import Floats, chunks
from sparsedfm.components.errors.aggregated import aggregate, factors_of
from sparsedfm.components.errors.white import PersistentErrors, WhiteErrors
from sparsedfm.components.moments import ErrorSums, Moments
from sparsedfm.components.observations import Observations
from sparsedfm.components.parameters import Parameters
from sparsedfm.smoothing.state import StateLayout

LOG_2PI = math.log(2 * math.pi)
# Within EM, a covariance that changes by less than this share is reused.
STEADY_TOLERANCE = 1e-10


class Expectation:
    """The E-step for one panel and one kind of model. It reuses its buffers from call to call."""

    def __init__(self, observations: Observations, like: Parameters) -> None:
        self.observations, self.k_factors = observations, like.k_factors
        monthly, r = observations.monthly(), like.k_factors
        self.layout = layout = StateLayout(observations, like)
        self.monthly: WhiteErrors | PersistentErrors
        if layout.plan is None:
            self.monthly = WhiteErrors(monthly, r, layout.rows)
        else:
            self.monthly = PersistentErrors(monthly, r, layout.rows, layout.pattern, layout.plan)
        d = len(self.monthly.entries)
        k = d + observations.k_quarterly
        self.smoother = layout.new_smoother(k)
        self._design = np.zeros((len(layout.rows), k, layout.size))
        self._noise = np.ones((len(layout.rows), k))
        self._quarters = observations.observed[layout.rows, observations.k_monthly :].astype(float)
        self._noise[:, d:] -= self._quarters

    def load(self, values: Floats) -> None:
        """Take other values with the same gaps."""
        before = self.observations
        self.observations = Observations(values, before.observed, before.k_quarterly)
        self.monthly.load(self.observations.monthly())

    def loglike(
        self, parameters: Parameters, tolerance: float = 0.0, *, reuse: bool = False
    ) -> float:
        """Run the filter and the smoother, whose output stays in ``smoother.arrays``.

        With `reuse`, the parameters are those of the last call and only means are computed.
        """
        data, layout, p = self.observations, self.layout, self.observations.k_monthly
        persistence = parameters.persistence
        information, scores, deviance = self.monthly.information(
            parameters.loadings[:p],
            parameters.variances[:p],
            None if persistence is None else persistence[:p],
        )
        self._pseudo, design, counts, explained = collapse(information, scores, layout.pattern)
        y, d = self._pseudo, scores.shape[1]
        if layout.size > d:
            self._design[:, :d, self.monthly.entries] = design
            design = self._design
        if layout.quarterly is not None:
            rows = layout.quarterly.design(parameters.loadings[p:])
            np.multiply(self._quarters[:, :, None], rows, out=design[:, d:])
            counts[self._quarters.any(axis=1)] = design.shape[1]
            y = np.concatenate([y, data.values[:, p:]], axis=1)
        deviance += self.smoother.run(
            y,
            design,
            self._noise,
            counts,
            parameters.transition,
            parameters.factor_cov,
            *layout.error_dynamics(parameters),
            *layout.first_state(parameters),
            tolerance,
            reuse,
        )
        return -0.5 * float(data.n_cells * LOG_2PI + deviance - explained)

    def loglike_by_period(self, parameters: Parameters) -> Floats:
        """Run `loglike`, and return its terms."""
        self.loglike(parameters)
        p, persistence = self.observations.k_monthly, parameters.persistence
        deviance = self.monthly.period_deviance(
            parameters.variances[:p], None if persistence is None else persistence[:p]
        )
        deviance += self.smoother.arrays["deviance"] - (self._pseudo**2).sum(axis=1)
        return np.asarray(-0.5 * (deviance + LOG_2PI * self.observations.observed.sum(axis=1)))

    def __call__(self, parameters: Parameters) -> Moments:
        llf = self.loglike(parameters, STEADY_TOLERANCE)
        arrays, r, layout = self.smoother.arrays, self.k_factors, self.layout
        means, second, totals = arrays["smoothed"], arrays["second"], arrays["totals"]
        factors = factors_of(means, r, self.observations.k_quarterly)
        series, errors = self.monthly_sums(means, second)
        counts = self.monthly.data.counts
        if layout.quarterly is not None:
            quarters = layout.quarterly.sums(
                parameters.loadings[len(counts) :], second, self._quarters, *totals[:2]
            )
            counts = np.concatenate([counts, layout.quarterly.counts])
            if errors is None:
                white = quarters.terms().whiten(np.zeros(len(layout.quarterly.counts)))
                series = tuple(map(np.concatenate, zip(series, white, strict=True)))
            else:
                errors = errors.joined(quarters)
        if errors is not None:
            assert parameters.persistence is not None
            series = errors.terms().whiten(parameters.persistence)
        n, (earlier, kept) = len(means), layout.first_factors(parameters)
        s00, s10, s11, mean_second, spread = transition_sums(
            totals, arrays["lagged"], n, parameters.transition.shape[1], earlier
        )
        gram, cross, squares = series
        return Moments(
            llf=llf,
            factors=factors,
            gram=gram,
            cross=cross,
            squares=squares,
            counts=counts,
            s00=s00,
            s10=s10,
            s11=s11,
            transitions=n - 1 + earlier,
            first=totals[1, kept, kept].copy(),
            first_mean=means[0, kept].copy(),
            second=mean_second,
            spread=spread,
            errors=errors,
        )

    def monthly_sums(
        self, means: Floats, second: Floats
    ) -> tuple[tuple[Floats, ...], ErrorSums | None]:
        """Return gram, cross and squares for white noise, or else the sums that give them."""
        monthly, entries = self.monthly, self.monthly.entries
        if (d := len(entries)) < self.layout.size:
            leading = entries[-1] < d
            means = means[:, :d].copy() if leading else means.take(entries, axis=1)
            second = (
                second[:, :d, :d].copy() if leading else second.take(entries, 1).take(entries, 2)
            )
        if isinstance(monthly, PersistentErrors):
            return (), monthly.sums(means, second)
        return monthly.sums(means, second), None

    def residual_squares(self, parameters: Parameters, moments: Moments) -> float:
        """Return the sum of squared residuals from the smoothed common component."""
        data, loadings = self.observations, parameters.loadings
        if moments.errors is not None or data.k_quarterly:
            return float(residual_squares(data, moments.factors, loadings).sum())
        patterns = self.monthly.patterns
        products = patterns.by_series(patterns.products(moments.factors, self.layout.pattern))
        fitted = np.einsum("ijk,ik->ij", products, loadings)
        return float(data.squares.sum() + ((fitted - 2 * moments.cross) * loadings).sum())


def common_rows(data: Observations, factors: Floats, loadings: Floats, rows: slice) -> Floats:
    """Return rows of the common component, from factors laid out as in `Moments`."""
    lead, (start, stop, _) = len(factors) - data.nobs, rows.indices(data.nobs)
    common = factors[lead + start : lead + stop] @ loadings.T
    if data.k_quarterly:
        summed = aggregate(factors[start : lead + stop])
        common[:, data.k_monthly :] = summed @ loadings[data.k_monthly :].T
    return common


def residual_squares(data: Observations, factors: Floats, loadings: Floats) -> Floats:
    """Return each series' sum of squared residuals over its observed periods."""
    squares = np.zeros(data.k_series)
    for rows in chunks(data.nobs, data.k_series):
        residuals = data.values[rows] - common_rows(data, factors, loadings, rows)
        residuals *= data.observed[rows]
        squares += np.einsum("ti,ti->i", residuals, residuals)
    return squares
