"""The E-step, from a model's three parts: own dynamics, a scale, and the smoother."""

import numpy as np

from sparsedfm._support.arrays import Floats
from sparsedfm.inference.own_regression import OwnRegression
from sparsedfm.inference.smoother import STEADY_TOLERANCE, Smoother
from sparsedfm.model.moments import Moments
from sparsedfm.model.observations import Observations
from sparsedfm.model.parameters import Parameters
from sparsedfm.model.scales import Scale, Weights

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
        self.is_weighted = scale.reweighs or self.discount is not None or own.has_gaps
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
        log_terms = 0.0
        if base is not None:
            weights = previous and previous.weights
            weights = weights or self._first_weights(base, residuals)
            smoother.weigh(weights.cells, weights.shocks)
            log_terms = weights.log_terms
        llf = smoother.run(parameters, STEADY_TOLERANCE) + log_terms
        if base is not None and (self.scale.reweighs or self.discount is not None):
            moments = self._weighted_moments(parameters, llf, base)
        else:
            moments = smoother.moments(parameters, llf)
        return self.own.completed(moments, parameters, smoother.groups)

    def settled(self, parameters: Parameters) -> Moments:
        """Return the moments at the weights that suit the parameters."""
        moments = self.expect(parameters)
        for _ in range(_MOST_REWEIGHTINGS if self.scale.reweighs else 0):
            before, moments = moments, self.expect(parameters, moments)
            if abs(moments.llf - before.llf) < _SETTLED * self.observations.n_cells:
                break
        return moments

    def _known_weights(self, cells: Floats) -> Weights:
        reduced = (cells > 0) & (cells < 1)
        logs = np.log(cells[reduced])
        if self.discount is not None:
            logs *= self.discount[reduced.nonzero()[0]]
        return Weights(cells, None, float(logs.sum()) / 2)

    def _first_weights(self, base: Weights, residuals: Floats) -> Weights:
        """Weigh the cells as if there were no factors, so that outliers do not move the first."""
        if not self.scale.reweighs:
            return base
        spread = self.observations.variances
        squares = residuals**2 * self.structure.takes_weights / np.where(spread > 0, spread, 1)
        return Weights(base.cells * self.scale.weights(np.maximum(squares, 1), 1))

    def _weighted_moments(self, parameters: Parameters, llf: float, base: Weights) -> Moments:
        """Return the sums of the last run, under the weights that its errors and shocks imply."""
        smoother, scale = self.smoother, self.scale
        transitions = smoother.states.transition_terms()
        discount = smoother.discount
        if discount is None:
            discount = np.ones(len(smoother.states.smoothed))
        shocks = scale.weights(_squared_shocks(transitions, parameters), parameters.k_factors)
        following = None
        if scale.reweighs:
            cells, terms = smoother.reweigh(parameters, base.cells, scale)
            terms += float(discount[1:] @ scale.log_terms(shocks, parameters.k_factors))
            following = Weights(cells, np.r_[shocks, 1.0], terms + base.log_terms)
        moments = smoother.moments(parameters, llf)
        moments.weigh_transitions(transitions, discount[1:] * shocks, discount[0])
        moments.weights = following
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
