"""One run of the regularised EM algorithm."""

import math
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from sparsedfm.components.dynamics import mix_factors
from sparsedfm.components.moments import Moments
from sparsedfm.components.parameters import Parameters
from sparsedfm.estimation.acceleration import Extrapolator
from sparsedfm.estimation.maximization import DegenerateFactors, Maximization
from sparsedfm.estimation.penalties import Lasso
from sparsedfm.estimation.rotation import best_shears
from sparsedfm.smoothing.expectation import Expectation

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

    expect: Expectation
    maximize: Maximization
    maxiter: int
    tolerance: float
    on_iteration: Callable[[], object] = lambda: None
    iterations: int = 0  # of all runs

    def evaluate(self, parameters: Parameters) -> Iterate:
        """Take an E-step."""
        self.iterations += 1
        self.on_iteration()
        return Iterate(parameters, self.expect(parameters))

    def update(self, current: Iterate, penalty: Lasso) -> Parameters:
        """Take an M-step."""
        parameters, moments = current.parameters, current.moments
        if penalty.shears and penalty.alpha:
            mixing = best_shears(
                parameters.loadings, moments.second, penalty.weights, self.maximize.freedom, 1
            )
            if np.count_nonzero(mixing) > len(mixing):
                parameters, moments = mix_factors(parameters, mixing), moments.mixed(mixing)
        return self.maximize(parameters, moments, penalty)

    def run(
        self,
        current: Iterate,
        penalty: Lasso,
        tolerance: float | None = None,
        maxiter: int | None = None,
    ) -> Run:
        """Iterate until a plain step changes the objective by less than the tolerance.

        Other steps are extrapolated, and kept if they are no worse. The last is always plain.
        """
        tolerance = self.tolerance if tolerance is None else tolerance
        maxiter = maxiter or self.maxiter
        n_cells = self.expect.observations.n_cells
        extrapolator = Extrapolator(current.parameters, self.maximize)
        slack = _PENALIZED_SLACK if penalty.is_active else 0.0
        objective, change = _objective(current, penalty), math.inf
        history: list[float] = []
        while len(history) < maxiter:
            following = self.update(current, penalty)
            extrapolator.record(current.parameters, following)
            may_leap = change >= tolerance and len(history) + 2 <= maxiter
            if may_leap and (leap := extrapolator.propose()) is not None:
                trial = self.evaluate(leap)
                if (reached := _objective(trial, penalty)) >= objective - slack:
                    change = abs(reached - objective) / n_cells
                    current, objective = trial, reached
                    history.append(current.moments.llf)
                    continue
                extrapolator.forget()
                history.append(current.moments.llf)
            current = self.evaluate(following)
            history.append(current.moments.llf)
            previous, objective = objective, _objective(current, penalty)
            if not math.isfinite(objective):
                raise DegenerateFactors("the likelihood cannot be computed")
            if (change := abs(objective - previous) / n_cells) < tolerance:
                return Run(current, history, True, change)
        return Run(current, history, False, change)


def _objective(iterate: Iterate, penalty: Lasso) -> float:
    parameters, spread, objective = iterate.parameters, iterate.moments.spread, iterate.moments.llf
    if penalty.alpha:
        objective -= float(penalty.by_factor(parameters.loadings) @ spread)
    if penalty.transition is not None:
        objective -= penalty.transition.value(parameters.transition, spread)
    return objective
