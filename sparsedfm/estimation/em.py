"""One run of the regularised EM algorithm."""

import math
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from sparsedfm.estimation.acceleration import Extrapolator
from sparsedfm.estimation.dynamics import mix_factors
from sparsedfm.estimation.expectation import Expectation, Moments
from sparsedfm.estimation.maximization import DegenerateFactors, Maximization
from sparsedfm.estimation.penalties import Lasso
from sparsedfm.estimation.records import Parameters
from sparsedfm.estimation.rotation import best_shears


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

    def run(self, current: Iterate, penalty: Lasso) -> Run:
        """Iterate until a plain step changes the objective by less than the tolerance.

        Every other plain step is followed by an extrapolation, which is kept if it is no worse.
        """
        n_cells = self.expect.observations.n_cells
        extrapolator = Extrapolator(self.maximize.bounded)
        objective, change = _objective(current, penalty), math.inf
        history: list[float] = []
        trail = [current.parameters]  # successive plain iterates
        while len(history) < self.maxiter:
            following = self.update(current, penalty)
            if len(trail) == 2 and len(history) + 2 <= self.maxiter:
                leap, trail = extrapolator.propose(*trail, following), []
                if leap is not None:
                    trial = self.evaluate(leap)
                    if (reached := _objective(trial, penalty)) >= objective:
                        current, objective = trial, reached
                        following = self.update(current, penalty)
                    else:
                        extrapolator.rejected()
                    history.append(current.moments.llf)
            current = self.evaluate(following)
            history.append(current.moments.llf)
            trail.append(following)
            previous, objective = objective, _objective(current, penalty)
            if not math.isfinite(objective):
                raise DegenerateFactors("the likelihood cannot be computed")
            if (change := abs(objective - previous) / n_cells) < self.tolerance:
                return Run(current, history, True, change)
        return Run(current, history, False, change)


def _objective(iterate: Iterate, penalty: Lasso) -> float:
    if not penalty.alpha:
        return iterate.moments.llf
    spread = np.sqrt(iterate.moments.second.diagonal())
    return iterate.moments.llf - float(penalty.by_factor(iterate.parameters.loadings) @ spread)
