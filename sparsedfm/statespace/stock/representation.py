"""The model's matrices in the data's units, and statsmodels' own representation of them.

Its state is that of DynamicFactorMQ: the factors and their lags, any AR(1) errors of monthly
series, and the errors of quarterly series with four lags.
"""

from dataclasses import dataclass

import numpy as np
from statsmodels.tsa.statespace.initialization import Initialization
from statsmodels.tsa.statespace.simulation_smoother import SimulationSmoother

from sparsedfm._support.arrays import Floats
from sparsedfm._support.memory import require_memory
from sparsedfm.components.dynamics import companion
from sparsedfm.components.errors.aggregated import MONTHS, WEIGHTS, state_lags
from sparsedfm.components.parameters import Parameters
from sparsedfm.statespace.sample.sample import Sample

# The stock smoother was measured to hold about this many arrays of n p² numbers, and of n m².
_STOCK_ARRAYS = 7
_STOCK_STATE_ARRAYS = 12


@dataclass(frozen=True, slots=True)
class System:
    """The factors' part of the state space form, and what describes each series' error."""

    design: Floats  # (p, m)
    transition: Floats  # (m, m)
    selection: Floats  # (m, r)
    state_cov: Floats  # (r, r)
    error_variances: Floats  # (p,), of the innovations
    persistence: Floats  # (p,), zero for white noise


def system_matrices(sample: Sample, parameters: Parameters) -> System:
    """Fold the standardisation into the matrices. Complex parameters stay complex."""
    panel, r, persistence = sample.panel, parameters.k_factors, parameters.persistence
    m = r * state_lags(parameters.factor_order, panel.k_quarterly)
    selection, loadings = np.eye(m, r), sample.scale[:, None] * parameters.loadings
    design = loadings @ selection.T
    if panel.k_quarterly:
        design[panel.k_monthly :, : MONTHS * r] = np.kron(WEIGHTS, loadings[panel.k_monthly :])
    return System(
        design=design,
        transition=companion(parameters.transition, m),
        selection=selection,
        state_cov=parameters.factor_cov,
        error_variances=sample.scale**2 * parameters.variances,
        persistence=np.zeros(len(design)) if persistence is None else persistence,
    )


def errors_have_memory(sample: Sample, parameters: Parameters) -> bool:
    """Whether any error depends on earlier ones, so that the factors are not the whole state."""
    return parameters.persistence is not None or sample.panel.k_quarterly > 0


def error_names(names: list[str], k_quarterly: int) -> list[str]:
    """Name each series' error, as DynamicFactorMQ does."""
    k_monthly = len(names) - k_quarterly
    return [f"eps_{'M' if i < k_monthly else 'Q'}.{name}" for i, name in enumerate(names)]


def error_state_names(sample: Sample, parameters: Parameters) -> list[str]:
    """Name the entries of the stock state that follow the factors and their lags."""
    panel = sample.panel
    names = error_names(panel.names, panel.k_quarterly)
    quarterly = names[panel.k_monthly :]
    lags = [f"L{lag}.{name}" for lag in range(1, MONTHS) for name in quarterly]
    return (quarterly if parameters.persistence is None else names) + lags


def stock_sizes(sample: Sample, parameters: Parameters) -> tuple[int, int]:
    """Return the numbers of states and of shocks in the stock representation."""
    panel, r = sample.panel, parameters.k_factors
    k_errors = panel.k_quarterly if parameters.persistence is None else len(panel.names)
    m = r * state_lags(parameters.factor_order, panel.k_quarterly)
    return m + k_errors + (MONTHS - 1) * panel.k_quarterly, r + k_errors


def new_representation(
    sample: Sample, parameters: Parameters, start: int = 0, stop: int | None = None
) -> SimulationSmoother:
    """Return a stock representation of some of a sample's rows, from the model's first state."""
    rows = sample.require_rows()[start:stop]
    k_series, (k_states, k_shocks) = rows.shape[1], stock_sizes(sample, parameters)
    require_memory(
        8 * (3 * k_series**2 + 15 * k_states**2),
        f"statsmodels' representation (ssm) of {k_series:,} series",
        "Use the methods of the model and its results, which do not need it.",
    )
    ssm = SimulationSmoother(k_series, k_states, k_posdef=k_shocks)
    ssm.bind(np.array(rows, order="C"))
    fill_representation(ssm, sample, parameters, start)
    return ssm


def fill_representation(
    ssm: SimulationSmoother, sample: Sample, parameters: Parameters, start: int
) -> None:
    """Set the matrices and the first state of a representation of the rows from `start` on."""
    system, (k_states, k_shocks) = (
        system_matrices(sample, parameters),
        stock_sizes(sample, parameters),
    )
    (p, m), r, k_quarterly = system.design.shape, parameters.k_factors, sample.panel.k_quarterly
    more_states, more_shocks = (0, k_states - m), (0, k_shocks - r)
    design = np.pad(system.design, ((0, 0), more_states))
    transition = np.pad(system.transition, more_states)
    selection = np.pad(system.selection, (more_states, more_shocks))
    state_cov = np.pad(system.state_cov, more_shocks)
    first_cov = np.zeros_like(transition)

    k_white = p - (k_shocks - r)
    for shock, i in enumerate(range(k_white, p), start=r):
        weights = WEIGHTS if i >= p - k_quarterly else np.ones(1)
        lags, rho = np.arange(len(weights)), system.persistence[i]
        entries = m + i - k_white + k_quarterly * lags
        design[i, entries] = sample.scale[i] * weights
        transition[entries[0], entries[0]], transition[entries[1:], entries[:-1]] = rho, 1
        selection[entries[0], shock], state_cov[shock, shock] = 1, parameters.variances[i]
        correlations = rho ** np.abs(lags[:, None] - lags)
        first_cov[np.ix_(entries, entries)] = correlations * parameters.variances[i] / (1 - rho**2)

    intercepts = sample.intercepts(parameters.coefficients, start, start + ssm.nobs)
    ssm["obs_intercept"], ssm["design"] = np.array(intercepts.T, order="F"), design
    ssm["obs_cov"] = np.diag(system.error_variances * (np.arange(p) < k_white))
    ssm["transition"], ssm["selection"], ssm["state_cov"] = transition, selection, state_cov
    if parameters.initial_mean is not None and parameters.initial_cov is not None:
        first_cov[:m, :m] = parameters.initial_cov
        ssm.initialize_known(np.pad(parameters.initial_mean, more_states), first_cov)
    elif k_states == m:
        ssm.initialize_stationary()
    else:
        first = Initialization(k_states)
        first.set((0, m), "stationary")
        first.set((m, k_states), "known", stationary_cov=first_cov[m:, m:])
        ssm.initialize(first)


def require_stock_memory(
    sample: Sample, parameters: Parameters, what: str, copies: float = 1
) -> None:
    """Refuse work on the stock filter or smoother that would not fit in memory."""
    (n, p), k_states = sample.require_rows().shape, stock_sizes(sample, parameters)[0]
    require_memory(
        int(copies * 8 * n * (_STOCK_ARRAYS * p**2 + _STOCK_STATE_ARRAYS * k_states**2)),
        f"{what}, from statsmodels' own smoother on {n:,} periods of {p:,} series,",
        "Use fewer series, lags or periods; predictions, states and the likelihood do not need it.",
    )


def complex_loglikeobs(sample: Sample, parameters: Parameters, complex_step: bool) -> Floats:
    """Return each period's log-likelihood at complex parameters, which our kernels cannot take."""
    require_stock_memory(sample, parameters, "The likelihood at complex parameters", copies=2)
    ssm = new_representation(sample, parameters)
    if complex_step:
        # Cholesky factors conjugate, which would lose the derivative.
        ssm.set_inversion_method(0, invert_univariate=True, solve_lu=True)
    values: Floats = ssm.loglikeobs(complex_step=complex_step)
    return values[sample.n_presample :]
