"""Extrapolation of EM's steps: the SQUAREM scheme of Varadhan and Roland."""

import math
from collections.abc import Callable
from dataclasses import replace

import numpy as np

from sparsedfm._kernels.autoregression import stationary_covariance
from sparsedfm.estimation.records import Floats, Parameters

_GROWTH = 4.0
_ATTEMPTS = 4


def _flat(parameters: Parameters) -> Floats:
    # A variance on its way to the floor falls geometrically, so it moves as a logarithm.
    parts = (parameters.loadings, parameters.transition, parameters.factor_cov)
    return np.concatenate((*parts, 0.5 * np.log(parameters.variances)), axis=None)


class Extrapolator:
    """Proposes longer steps, within a limit that grows with success and shrinks with failure."""

    def __init__(self, bounded: Callable[[Floats], Floats]) -> None:
        self._bounded = bounded
        self._limit = _GROWTH

    def propose(self, first: Parameters, second: Parameters, third: Parameters) -> Parameters | None:
        """Return a valid model beyond three successive iterates, or None."""
        origin, middle = _flat(first), _flat(second)
        step = middle - origin
        bend = _flat(third) - middle - step
        if not (curvature := bend @ bend) > 0:
            return None
        length = math.sqrt(step @ step / curvature)
        if length >= self._limit:
            length, self._limit = self._limit, self._limit * _GROWTH
        loadings_end = third.loadings.size
        transition_end = loadings_end + third.transition.size
        cov_end = transition_end + third.factor_cov.size
        for _ in range(_ATTEMPTS):
            if length <= 1.01:
                break
            vector = origin + length * (2 * step + length * bend)
            transition = vector[loadings_end:transition_end].reshape(third.transition.shape)
            factor_cov = vector[transition_end:cov_end].reshape(third.factor_cov.shape)
            if stationary_covariance(transition, factor_cov) is not None:
                loadings = vector[:loadings_end].reshape(third.loadings.shape)
                return replace(
                    third,
                    loadings=loadings * (third.loadings != 0),
                    transition=transition,
                    factor_cov=factor_cov,
                    variances=self._bounded(np.exp(2 * np.minimum(vector[cov_end:], 340))),
                )
            length = (1 + length) / 2
        return None

    def rejected(self) -> None:
        self._limit = max(_GROWTH, self._limit / _GROWTH**2)
