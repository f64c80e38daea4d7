"""A forecast with its distribution, and how well that distribution meets the outcome."""

from typing import NamedTuple

import numpy as np
from scipy import special
from statsmodels.tsa.statespace.mlemodel import PredictionResults

from sparsedfm._support.arrays import Floats

_LEVELS = np.arange(1, 20) / 20


class Forecast(NamedTuple):
    """Means and standard errors by row and series. A `prediction` has its own distribution."""

    mean: Floats
    se: Floats | float = np.nan
    df: float = np.inf  # of Student's t
    prediction: PredictionResults | None = None

    def scores(self, actual: Floats) -> tuple[Floats, Floats]:
        """Return the mean pinball loss of the quantiles, and each outcome's two-sided p-value."""
        total = np.zeros(actual.shape)
        for level, quantile in zip(_LEVELS, self._quantiles(), strict=True):
            total += np.maximum(level * (actual - quantile), (level - 1) * (actual - quantile))
        if self.prediction is not None:
            return total / len(_LEVELS), np.asarray(self.prediction.t_test(actual)[1])
        with np.errstate(divide="ignore", invalid="ignore"):  # a forecast may be perfect
            size = np.abs(actual - self.mean) / np.maximum(self._scale, np.finfo(float).tiny ** 0.5)
        return total / len(_LEVELS), 2 * special.stdtr(self.df, -size)

    @property
    def _scale(self) -> Floats:
        return np.asarray(self.se * np.sqrt(1 - 2 / self.df))

    def _quantiles(self) -> list[Floats]:
        if self.prediction is None:
            return [self.mean + self._scale * z for z in special.stdtrit(self.df, _LEVELS)]
        # The narrowest interval gives the median, which for a mixture is not the mean.
        alphas = np.minimum(2 * _LEVELS[_LEVELS <= 0.5], 1 - 1e-12)
        bounds = [np.hsplit(np.asarray(self.prediction.conf_int(alpha)), 2) for alpha in alphas]
        return [lower for lower, _ in bounds] + [upper for _, upper in bounds[-2::-1]]
