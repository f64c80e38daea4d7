"""One run of the regularised EM algorithm."""

import math
from collections.abc import Callable
from copy import copy
from dataclasses import dataclass, replace

import numpy as np

from sparsedfm._support.arrays import Floats
from sparsedfm.estimation.acceleration import Extrapolator
from sparsedfm.estimation.identification import Identification
from sparsedfm.estimation.maximization import DegenerateFactors, Maximization
from sparsedfm.estimation.penalties import Regularizer
from sparsedfm.estimation.rotation import best_shears
from sparsedfm.inference.e_step import EStep
from sparsedfm.model.dynamics import mix_factors
from sparsedfm.model.moments import Moments
from sparsedfm.model.observations import Observations
from sparsedfm.model.parameters import Parameters

# A penalised fit is a fixed point, and the objective may fall a little on the way to it.
_PENALIZED_SLACK = 1.0


@dataclass(frozen=True, slots=True)
class Iterate:
    """Parameters with their E-step."""

    parameters: Parameters
    moments: Moments


@dataclass(frozen=True, slots=True)
class Run:
    """Where EM ended, and how it got there."""

    end: Iterate
    llf_history: list[float]
    converged: bool
    last_change: float  # of the objective, for each observed cell


@dataclass(slots=True)
class EM:
    """The algorithm for one panel, to be run under any number of penalties."""

    step: EStep
    maximize: Maximization
    maxiter: int
    tolerance: float
    on_iteration: Callable[[], object] = lambda: None
    iterations: int = 0  # of all runs

    @property
    def data(self) -> Observations:
        return self.step.observations

    @property
    def share(self) -> float:
        """The share of the periods that count in effect, under a half-life."""
        return 1.0 if self.step.discount is None else float(self.step.discount.mean())

    @property
    def n_cells(self) -> float:
        return self.share * self.data.n_cells

    def _count(self) -> None:
        self.iterations += 1
        self.on_iteration()

    def under(self, identification: Identification) -> "EM":
        """Return the algorithm under other restrictions. Its iterations count here too."""
        maximize = copy(self.maximize)
        maximize.identification = identification
        return replace(self, maximize=maximize, on_iteration=self._count)

    def in_basis(self, fit: Iterate, mixing: Floats) -> Iterate:
        """Return the same fit in the factors ``mixing @ f``, rescaled to a mean square of 1."""
        identification = self.maximize.identification
        rms = np.sqrt((mixing @ fit.moments.second @ mixing.T).diagonal())
        mixing = mixing / identification.removable_scale(rms)[:, None]
        parameters = identification.impose(mix_factors(fit.parameters, mixing))
        return Iterate(parameters, fit.moments.mixed(mixing))

    def evaluate(self, parameters: Parameters, previous: Iterate | None = None) -> Iterate:
        """Take an E-step."""
        self._count()
        return Iterate(
            parameters, self.step.expect(parameters, previous.moments if previous else None)
        )

    def update(self, current: Iterate, regularizer: Regularizer) -> Parameters:
        """Take an M-step."""
        parameters, moments = current.parameters, current.moments
        if regularizer.penalty is not None and not regularizer.penalty.is_adaptive:
            mixing = best_shears(
                parameters.loadings,
                moments.second,
                regularizer.penalty.weights,
                self.maximize.identification,
                1,
            )
            if np.count_nonzero(mixing) > len(mixing):
                parameters, moments = mix_factors(parameters, mixing), moments.mixed(mixing)
        return self.maximize(parameters, moments, regularizer)

    def run(
        self,
        current: Iterate,
        regularizer: Regularizer,
        tolerance: float | None = None,
        maxiter: int | None = None,
    ) -> Run:
        """Iterate until a plain step changes the objective by less than the tolerance.

        Other steps are extrapolated, and kept if they are no worse. The last is always plain.
        """
        tolerance = self.tolerance if tolerance is None else tolerance
        maxiter = maxiter or self.maxiter
        n_cells = self.n_cells
        extrapolator = Extrapolator(current.parameters, self.maximize.bounds)
        slack = _PENALIZED_SLACK if regularizer.is_active else 0.0
        objective, change = self._objective(current, regularizer), math.inf
        history: list[float] = []
        while len(history) < maxiter:
            following = self.update(current, regularizer)
            extrapolator.record(current.parameters, following)
            may_extrapolate = change >= tolerance and len(history) + 2 <= maxiter
            if may_extrapolate and (extrapolated := extrapolator.propose()) is not None:
                trial = self.evaluate(extrapolated, current)
                if (reached := self._objective(trial, regularizer)) >= objective - slack:
                    change = abs(reached - objective) / n_cells
                    current, objective = trial, reached
                    history.append(current.moments.llf)
                    continue
                extrapolator.forget()
                history.append(current.moments.llf)
            current = self.evaluate(following, current)
            history.append(current.moments.llf)
            previous, objective = objective, self._objective(current, regularizer)
            if not math.isfinite(objective):
                raise DegenerateFactors("the likelihood cannot be computed")
            if (change := abs(objective - previous) / n_cells) < tolerance:
                return Run(current, history, True, change)
        return Run(current, history, False, change)

    def _objective(self, iterate: Iterate, regularizer: Regularizer) -> float:
        parameters, rms, objective = iterate.parameters, iterate.moments.rms, iterate.moments.llf
        if regularizer.alpha:
            objective -= float(regularizer.by_factor(parameters.loadings) @ rms)
        if regularizer.transition is not None:
            objective -= regularizer.transition.value(parameters.transition, rms)
        if self.maximize.prior is not None:
            objective += self.maximize.prior.log_density(parameters)
        return objective
