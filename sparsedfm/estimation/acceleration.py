"""Extrapolation of EM's steps, kept within the set of valid models."""

from itertools import accumulate, pairwise

import numpy as np

from sparsedfm._kernels.anderson import Anderson, bounded_variances, to_log_deviations
from sparsedfm._kernels.autoregression import stationary_covariance
from sparsedfm._support.arrays import Floats
from sparsedfm.model.parameters import Parameters

_DEPTH = 5
_HALVINGS = 4


class Extrapolator:
    """Proposes a better point than the last M-step's, from the steps before it.

    It moves the loadings, the VAR and each field that has `bounds`, of which variances come first.
    """

    def __init__(self, start: Parameters, bounds: dict[str, Floats]) -> None:
        self._bounds, self._fields = bounds, ["loadings", "transition", "factor_cov", *bounds]
        arrays = [getattr(start, field) for field in self._fields]
        ends = list(accumulate((array.size for array in arrays), initial=0))
        self._places = [
            (field, slice(*span), array.shape)
            for field, span, array in zip(self._fields, pairwise(ends), arrays, strict=True)
        ]
        self._variances = self._places[3][1]
        self._last, self._image = start, self._flat(start)
        self._proposal, self._proposed = start, self._image
        self._history = Anderson(len(self._image), _DEPTH)

    def _flat(self, parameters: Parameters) -> Floats:
        vector = np.concatenate([getattr(parameters, field) for field in self._fields], axis=None)
        to_log_deviations(vector[self._variances])
        return np.asarray(vector)

    def record(self, before: Parameters, after: Parameters) -> None:
        """Add one M-step."""
        if before is self._proposal:
            point = self._proposed
        else:
            point = self._image if before is self._last else self._flat(before)
        self._last, self._image = after, self._flat(after)
        self._history.record(point, self._image)

    def forget(self) -> None:
        self._history.forget()

    def propose(self) -> Parameters | None:
        """Return a valid model with the last M-step's zeros, or None."""
        last, first = self._last, self._variances.start
        for halving in range(_HALVINGS):
            if (vector := self._history.extrapolate(0.5**halving, first)) is None:
                break
            moved = {field: vector[where].reshape(shape) for field, where, shape in self._places}
            if stationary_covariance(moved["transition"], moved["factor_cov"]) is not None:
                moved["variances"] = bounded_variances(vector, first, self._bounds["variances"])
                for field in self._fields[4:]:
                    np.clip(moved[field], *self._bounds[field], out=moved[field])
                self._proposed = vector
                self._proposal = Parameters(
                    **moved, initial_mean=last.initial_mean, initial_cov=last.initial_cov
                )
                return self._proposal
        return None
