"""The results of AutoDFM."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from sparsedfm.auto.ensemble import Ensemble
from sparsedfm.auto.mixture import MixturePrediction
from sparsedfm.statespace.fit.fit import Fit
from sparsedfm.statespace.fit.holders import fit_of
from sparsedfm.statespace.model.model import results_of


class AutoDFMResults:
    """A weighted average of fitted sparse dynamic factor models, from `AutoDFM.fit`."""

    def __init__(self, fits: Sequence[Fit], ensemble: Ensemble) -> None:
        self._ensemble, self.members = ensemble, [results_of(fit) for fit in fits]
        self.weights = np.array(ensemble.weights)

    def get_forecast(self, *args: Any, **kwargs: Any) -> Any:
        return MixturePrediction(
            [m.get_forecast(*args, **kwargs) for m in self.members], self.weights
        )

    def get_nowcast(self, **kwargs: Any) -> Any:
        return MixturePrediction([m.get_nowcast(**kwargs) for m in self.members], self.weights)

    def forecast(self, *args: Any, **kwargs: Any) -> Any:
        return self.get_forecast(*args, **kwargs).predicted_mean

    def nowcast(self, **kwargs: Any) -> Any:
        return self.get_nowcast(**kwargs).predicted_mean

    def apply(self, *args: Any, **kwargs: Any) -> "AutoDFMResults":
        fits = [fit_of(member.apply(*args, **kwargs)) for member in self.members]
        return AutoDFMResults(fits, self._ensemble)
