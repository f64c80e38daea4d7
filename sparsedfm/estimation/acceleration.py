"""Extrapolation of EM's steps, kept within the set of valid models."""

from sparsedfm._kernels.anderson import Anderson, bounded_variances, flatten
from sparsedfm._kernels.autoregression import stationary_covariance
from sparsedfm._support.arrays import Floats
from sparsedfm.components.parameters import Parameters
from sparsedfm.estimation.maximization import Maximization

_DEPTH = 5
_HALVINGS = 4


def _flat(at: Parameters) -> Floats:
    return flatten(at.loadings, at.transition, at.factor_cov, at.variances, at.persistence)


class Extrapolator:
    """Proposes a better point than the last M-step's, from the steps before it."""

    def __init__(self, start: Parameters, limits: Maximization) -> None:
        self._limits = limits
        self._last, self._image = start, _flat(start)
        self._proposal, self._proposed = start, self._image
        self._history = Anderson(len(self._image), _DEPTH)

    def record(self, before: Parameters, after: Parameters) -> None:
        """Add one M-step."""
        if before is self._proposal:
            point = self._proposed
        else:
            point = self._image if before is self._last else _flat(before)
        self._last, self._image = after, _flat(after)
        self._history.record(point, self._image)

    def forget(self) -> None:
        self._history.forget()

    def propose(self) -> Parameters | None:
        """Return a valid model with the last M-step's zeros, or None."""
        last = self._last
        loadings_end = last.loadings.size
        transition_end = loadings_end + last.transition.size
        cov_end = transition_end + last.factor_cov.size
        variances_end = cov_end + last.variances.size
        for halving in range(_HALVINGS):
            if (vector := self._history.extrapolate(0.5**halving, cov_end)) is None:
                break
            transition = vector[loadings_end:transition_end].reshape(last.transition.shape)
            factor_cov = vector[transition_end:cov_end].reshape(last.factor_cov.shape)
            if stationary_covariance(transition, factor_cov) is not None:
                variances = bounded_variances(vector, cov_end, self._limits.variance_bounds)
                persistence = None
                if last.persistence is not None:
                    persistence = self._limits.bounded_persistence(vector[variances_end:])
                    vector[variances_end:] = persistence
                self._proposed = vector
                self._proposal = Parameters(
                    vector[:loadings_end].reshape(last.loadings.shape),
                    transition,
                    factor_cov,
                    variances,
                    last.initial_mean,
                    last.initial_cov,
                    persistence,
                )
                return self._proposal
        return None
