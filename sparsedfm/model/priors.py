"""Minnesota priors, which pull distant lags and cross effects towards zero."""

from dataclasses import dataclass

import numpy as np

from sparsedfm._support.arrays import Floats
from sparsedfm.model.parameters import Parameters

USUAL_TIGHTNESS = 0.2
# Standard deviations at lag 1, over the tightness. At lag l they are l times smaller.
_CROSS_EFFECT, _FACTOR_LAG, _SERIES_LAG = 0.5, 1.5, 2.5


@dataclass(frozen=True, slots=True)
class Minnesota:
    """Normal priors with mean zero. The first own lag of a factor or a series has none."""

    tightness: float
    own_lags: tuple[int, ...]

    def on_transition(self, parameters: Parameters) -> Floats:
        """Return the precisions of A. Cross effects are in units of the shocks' deviations."""
        variances = parameters.factor_cov.diagonal()
        precisions = variances / variances[:, None] / _CROSS_EFFECT**2
        np.fill_diagonal(precisions, _FACTOR_LAG**-2)
        by_lag = np.hstack([precisions * (lag + 1) ** 2 for lag in range(parameters.factor_order)])
        np.fill_diagonal(by_lag, 0)
        return by_lag / self.tightness**2

    def on_lags(self) -> Floats:
        """Return the precisions of own lags. A run of seasonal lags counts from 1 again."""
        lags = np.array(self.own_lags, dtype=float)
        starts = np.maximum.accumulate(np.where(np.diff(lags, prepend=-1) > 1, lags, 0))
        return np.asarray((lags > 1) * ((lags - starts + 1) / (_SERIES_LAG * self.tightness)) ** 2)

    def log_density(self, parameters: Parameters) -> float:
        """Return the log-density of the prior, up to a constant."""
        total = np.vdot(self.on_transition(parameters), parameters.transition**2)
        if parameters.lag_coefficients is not None:
            total += (parameters.lag_coefficients**2 @ self.on_lags()).sum()
        return -float(total) / 2
