"""The fit without a penalty, which also settles the coefficients on any regressors."""

from dataclasses import replace

from sparsedfm._support.arrays import Floats
from sparsedfm.estimation.em import EM, Run
from sparsedfm.estimation.maximization import DegenerateFactors, Maximization
from sparsedfm.estimation.penalties import Regularizer
from sparsedfm.estimation.regression import Regression
from sparsedfm.model.dynamics import stationary_cov
from sparsedfm.model.parameters import Parameters

_SHRINKAGES = (0.9, 0.8, 0.6, 0.3, 0.0)


def fit_dense(em: EM, start: Parameters) -> tuple[Run, Floats | None]:
    """Return the run, and any coefficients that are not in its parameters, which `em` holds."""
    start = admissible(start, em.maximize)
    free = Regularizer.on_support(em.maximize.identification.free)
    try:
        if start.coefficients is None or em.step.structure.is_filtered:
            return em.run(em.evaluate(start), free), None
        return _alternate(em, start, start.coefficients, free)
    except DegenerateFactors as error:
        raise ValueError(
            f"The data do not support {start.k_factors} factors of order {start.factor_order}: "
            f"{error}. Use fewer factors or lags, and drop series that copy or sum others."
        ) from None


def admissible(start: Parameters, limits: Maximization) -> Parameters:
    """Return start values that meet the restrictions and have a stable VAR."""
    start = limits.identification.conform(limits.bounded(start))
    for shrinkage in (1.0, *_SHRINKAGES):
        start = limits.identification.impose(
            replace(start, transition=shrinkage * start.transition)
        )
        if stationary_cov(start.transition, start.factor_cov) is not None:
            return start
    raise ValueError("The fixed VAR coefficients leave no stable VAR. Use smaller ones.")


def _alternate(
    em: EM, parameters: Parameters, coefficients: Floats, free: Regularizer
) -> tuple[Run, Floats]:
    """Take turns at the coefficients and at the rest, until a turn gains nothing."""
    step, data = em.step, em.step.own.data
    history: list[float] = []
    last = em.evaluate(parameters) if step.is_weighted else None  # which sets the weights
    while True:
        coefficients = Regression(step.smoother, data, parameters).improve(coefficients)
        step.own.hold(coefficients)
        run = em.run(em.evaluate(parameters, last), free, maxiter=em.maxiter - len(history))
        last = run.end
        change = abs(run.end.moments.llf - history[-1]) / data.n_cells if history else None
        history += run.llf_history
        parameters = run.end.parameters
        converged = run.converged and change is not None and change < em.tolerance
        if converged or len(history) >= em.maxiter:
            return Run(run.end, history, converged, max(change or 0, run.last_change)), coefficients
