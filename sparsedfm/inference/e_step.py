"""The E-step, from a model's three parts: own dynamics, a scale, and the smoother."""

from dataclasses import replace

import numpy as np

from sparsedfm._support.arrays import Floats
from sparsedfm.inference.own_regression import OwnRegression
from sparsedfm.inference.smoother import STEADY_TOLERANCE, Smoother
from sparsedfm.inference.surprises import surprises
from sparsedfm.model.moments import Moments
from sparsedfm.model.observations import Observations
from sparsedfm.model.parameters import Parameters
from sparsedfm.model.scales import Scale, Weights
from sparsedfm.model.volatility import LogVolatility, first_scales

_MOST_REWEIGHTINGS = 200
_SETTLED = 1e-7  # a change of the likelihood, for each cell


class EStep:
    """Smooths what the series' own dynamics leave, at the weights of the scale.

    Weights that depend on the errors pass from step to step in the moments.
    """

    def __init__(self, own: OwnRegression, scale: Scale) -> None:
        self.own = own
        self.scale = scale
        self.structure = own.structure
        self.discount = scale.discount(own.data.observed)
        self._adapts = scale.reweighs or self.structure.has_volatility  # to the errors
        self.is_weighted = self._adapts or self.discount is not None or own.has_gaps
        self.smoother = Smoother(self.structure, own.observations, self.is_weighted, self.discount)
        self._loaded = own.observations.values
        self._base = self._known_weights(own.precisions(None)) if self.is_weighted else None

    @property
    def observations(self) -> Observations:
        """What the own dynamics leave at the start, with any outliers clipped."""
        return self.own.observations

    def expect(self, parameters: Parameters, previous: Moments | None = None) -> Moments:
        """Take an E-step, at the weights that the one before found."""
        smoother = self.smoother
        residuals = self.own.residuals(parameters)
        if residuals is not self._loaded:
            smoother.load(residuals)
            self._loaded = residuals
        base = self._base
        if self.own.has_gaps:
            base = self._known_weights(self.own.precisions(parameters))
        weights = base
        if base is not None:
            weights = (previous and previous.weights) or self._first_weights(base, residuals)
            smoother.weigh(weights.cells, weights.shocks)
        llf = smoother.run(parameters, STEADY_TOLERANCE) + (weights.log_terms if weights else 0.0)
        if base and weights and (self._adapts or self.discount is not None):
            moments = self._weighted_moments(parameters, llf, base, weights)
        else:
            moments = smoother.moments(parameters, llf)
        return self.own.completed(moments, parameters, smoother.groups)

    def settled(self, parameters: Parameters) -> Moments:
        """Return the moments at the weights that suit the parameters."""
        moments = self.expect(parameters)
        for _ in range(_MOST_REWEIGHTINGS if self._adapts else 0):
            before, moments = moments, self.expect(parameters, moments)
            if abs(moments.llf - before.llf) < _SETTLED * self.observations.n_cells:
                break
        return moments

    def _known_weights(self, cells: Floats) -> Weights:
        reduced = (cells > 0) & (cells != 1)
        logs = np.log(cells[reduced])
        if self.discount is not None:
            logs *= self.discount[reduced.nonzero()[0]]
        return Weights(cells, None, float(logs.sum()) / 2)

    def _first_weights(self, base: Weights, residuals: Floats) -> Weights:
        """Weigh the cells as if there were no factors, so that outliers do not move the first."""
        shocks = None
        if self.structure.has_volatility:
            scales = first_scales(self.observations, self.structure.groups[0].k_series)
            base, shocks = self._at_volatility(base, scales)
        if not self.scale.reweighs:
            return replace(base, shocks=shocks)
        spread = self.observations.variances
        squares = residuals**2 * self.structure.takes_weights / np.where(spread > 0, spread, 1)
        return Weights(base.cells * self.scale.weights(np.maximum(squares, 1), 1), shocks)

    def _at_volatility(self, base: Weights, scales: Floats) -> tuple[Weights, Floats]:
        """Return the precisions of the cells and of the shocks that lead to the next period."""
        structure = self.structure
        by_cell = structure.cell_scales(scales, 0, len(scales)) ** structure.takes_weights
        following = np.pad(scales, (structure.run_up, 0), "edge")[1:]
        return self._known_weights(base.cells / by_cell), np.r_[1 / following, 1]

    def _weighted_moments(
        self, parameters: Parameters, llf: float, base: Weights, last: Weights
    ) -> Moments:
        """Return the sums of the last run, under the weights that its errors and shocks imply."""
        smoother, scale = self.smoother, self.scale
        transitions = smoother.states.transition_terms()
        discount = smoother.discount
        if discount is None:
            discount = np.ones(len(smoother.states.smoothed))
        common: Floats = np.ones(len(discount))
        volatility = None
        if self.structure.has_volatility:
            assert parameters.volatility is not None
            left = Observations(self._loaded, self.observations.observed)
            seen = surprises(self.structure, parameters, left, smoother.factors(), base.cells)
            volatility = LogVolatility.given(
                seen, parameters.volatility, scale, last.log_volatility
            )
            # The variances and the level of h would trade places only slowly.
            base, common = self._at_volatility(
                base, np.exp(volatility.mean - volatility.mean.mean())
            )
            smoother.weigh(base.cells, common)
        squares = _squared_shocks(transitions, parameters) * common[:-1]
        shocks = scale.weights(squares, parameters.k_factors)
        cells, terms = base.cells, 0.0
        if scale.reweighs:
            cells, terms = smoother.reweigh(parameters, base.cells, scale)
            terms += float(discount[1:] @ scale.log_terms(shocks, parameters.k_factors))
        shocks = shocks * common[:-1]
        moments = smoother.moments(parameters, llf)
        moments.weigh_transitions(transitions, discount[1:] * shocks, discount[0])
        if self._adapts:
            moments.weights = Weights(cells, np.r_[shocks, 1.0], terms + base.log_terms, volatility)
        if volatility is not None:
            moments.errors = [*moments.errors, volatility]
        return moments

    def residual_squares(self, parameters: Parameters, moments: Moments) -> float:
        """Return the weighted sum of squared residuals from the smoothed factors' part."""
        if self._base is None and self.own.regressions is None:  # the sums already hold it
            return self.smoother.residual_squares(parameters, moments)
        left = Observations(self.own.residuals(parameters), self.observations.observed)
        errors = self.structure.residuals(left, moments.factors, parameters.loadings, slice(None))
        weights = moments.weights or self._base
        squares = errors**2 if weights is None else errors**2 * weights.cells
        return float(squares.sum() if self.discount is None else self.discount @ squares.sum(1))


def _squared_shocks(transitions: tuple[Floats, Floats, Floats], parameters: Parameters) -> Floats:
    """Return each transition's E u' Q⁻¹ u."""
    transition = parameters.transition
    precision = np.linalg.inv(parameters.factor_cov)
    forms = transition.T @ precision @ transition, -2 * precision @ transition, precision
    return np.asarray(sum(x @ form.ravel() for x, form in zip(transitions, forms, strict=True)))
