"""The model's matrices in the data's units, and statsmodels' own representation of them."""

from dataclasses import dataclass

import numpy as np
from statsmodels.tsa.statespace.simulation_smoother import SimulationSmoother

from sparsedfm._kernels.memory import require_memory
from sparsedfm.estimation.records import Floats, Parameters
from sparsedfm.statespace.sample import Sample

# The stock smoother was measured to hold about this many arrays of n p² numbers, and of n m².
_STOCK_ARRAYS = 7
_STOCK_STATE_ARRAYS = 12


@dataclass(frozen=True, slots=True)
class System:
    """The state space form, with the diagonal of the errors' covariance only."""

    obs_intercept: Floats  # (p,)
    design: Floats  # (p, m)
    obs_variances: Floats  # (p,)
    transition: Floats  # (m, m)
    selection: Floats  # (m, r)
    state_cov: Floats  # (r, r)


def system_matrices(sample: Sample, parameters: Parameters) -> System:
    """Fold the standardisation into the matrices. Complex parameters stay complex."""
    r, m = parameters.transition.shape
    selection = np.eye(m, r)
    return System(
        obs_intercept=sample.mean,
        design=(sample.scale[:, None] * parameters.loadings) @ selection.T,
        obs_variances=sample.scale**2 * parameters.variances,
        transition=np.vstack([parameters.transition, np.eye(m - r, m)]),
        selection=selection,
        state_cov=parameters.factor_cov,
    )


def new_representation(rows: Floats, parameters: Parameters) -> SimulationSmoother:
    """Return a stock representation that is bound to the rows and has no matrices yet."""
    k_series = rows.shape[1]
    require_memory(
        3 * 8 * k_series**2,
        f"statsmodels' representation (ssm) of {k_series:,} series",
        "Use the methods of the model and its results, which do not need it.",
    )
    k_factors, k_states = parameters.transition.shape
    ssm = SimulationSmoother(k_series, k_states, k_posdef=k_factors)
    ssm.bind(np.array(rows, order="C"))
    return ssm


def fill_representation(ssm: SimulationSmoother, sample: Sample, parameters: Parameters) -> None:
    """Set the matrices and the first state of a stock representation."""
    system = system_matrices(sample, parameters)
    for name in ("obs_intercept", "design", "transition", "selection", "state_cov"):
        ssm[name] = getattr(system, name).copy()
    ssm["obs_cov"] = np.diag(system.obs_variances)
    if parameters.initial_mean is None or parameters.initial_cov is None:
        ssm.initialize_stationary()
    else:
        ssm.initialize_known(parameters.initial_mean.copy(), parameters.initial_cov.copy())


def require_stock_memory(sample: Sample, k_states: int, what: str, copies: float = 1) -> None:
    """Refuse work on the stock filter or smoother that would not fit in memory."""
    n, p = sample.require_rows().shape
    require_memory(
        int(copies * 8 * n * (_STOCK_ARRAYS * p**2 + _STOCK_STATE_ARRAYS * k_states**2)),
        f"{what}, from statsmodels' own smoother on {n:,} periods of {p:,} series,",
        "Use fewer series, lags or periods; predictions, states and the likelihood do not need it.",
    )


def complex_loglikeobs(sample: Sample, parameters: Parameters, complex_step: bool) -> Floats:
    """Return each period's log-likelihood at complex parameters, which our kernels cannot take."""
    k_states = parameters.transition.shape[1]
    require_stock_memory(sample, k_states, "The likelihood at complex parameters", copies=2)
    ssm = new_representation(sample.require_rows(), parameters)
    fill_representation(ssm, sample, parameters)
    if complex_step:
        # Cholesky factors conjugate, which would lose the derivative.
        ssm.set_inversion_method(0, invert_univariate=True, solve_lu=True)
    values: Floats = ssm.loglikeobs(complex_step=complex_step)
    return values[sample.n_presample :]
