"""Panels drawn from a known sparse dynamic factor model."""

from dataclasses import dataclass

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike
from scipy import optimize

from sparsedfm._support.arrays import Floats
from sparsedfm._support.checks import check_integer, check_number
from sparsedfm.inference.draws import drawn_series, drawn_states
from sparsedfm.model.aggregation import EVERY_PERIOD, quarterly_growth
from sparsedfm.model.dynamics import Dynamics, spectral_radius, stationary_cov
from sparsedfm.model.parameters import Parameters
from sparsedfm.model.structure import Structure, series_groups


@dataclass(frozen=True, slots=True, eq=False, repr=False)
class SimulatedPanel:
    """A simulated panel and the truth behind it, all in the data's units.

    Attributes
    ----------
    data : DataFrame
        Periods by series, with NaN in the gaps. It leaves out any quarterly series.
    complete : DataFrame
        The same before the gaps were made.
    factors : DataFrame
        Periods by factors.
    loadings : DataFrame
        Series by factors, with any quarterly series last.
    transition : ndarray
        The factors' VAR matrices side by side, lag 1 first.
    factor_cov : ndarray
        The covariance of the factors' innovations.
    variances : Series
        The variance of each series' error, or of its innovations if it is AR(1).
    error_ar1 : Series
        The AR(1) coefficient of each series' error.
    quarterly : DataFrame or None
        Quarters by quarterly series, if there are any.
    """

    data: pd.DataFrame
    complete: pd.DataFrame
    factors: pd.DataFrame
    loadings: pd.DataFrame
    transition: Floats
    factor_cov: Floats
    variances: pd.Series
    error_ar1: pd.Series
    quarterly: pd.DataFrame | None

    def __repr__(self) -> str:
        nobs, (k_series, k_factors) = len(self.data), self.loadings.shape
        return f"SimulatedPanel(nobs={nobs}, k_series={k_series}, k_factors={k_factors})"


def simulate_panel(
    nobs: int,
    k_series: int,
    k_factors: int = 2,
    *,
    loadings: ArrayLike | None = None,
    density: float | None = None,
    transition: ArrayLike = 0.8,
    correlation: float = 0.0,
    variances: ArrayLike = 1.0,
    error_ar1: ArrayLike = 0.0,
    k_quarterly: int = 0,
    missing: float = 0.0,
    missing_last: float = 0.0,
    rng: int | np.random.Generator | None = None,
) -> SimulatedPanel:
    """Draw a Gaussian panel whose factors are stationary and have unit variance.

    Parameters
    ----------
    nobs, k_series, k_factors : int
        The numbers of periods, series and factors.
    loadings : array_like, optional
        Series by factors. By default the series form `k_factors` consecutive blocks of nearly
        equal size, and each block has loading 1 on its own factor.
    density : float, optional
        Draw the loadings instead: each is non-zero with this probability, and then has a random
        sign and a size that is uniform between 0.5 and 1.5.
    transition : float or array_like, default 0.8
        The AR(1) coefficient of all factors or of each, or the VAR matrices side by side, with
        shape ``(k_factors, k_factors * lags)``.
    correlation : float, default 0
        The correlation between the innovations of any two factors.
    variances : float or array_like, default 1
        The error variance of all series or of each; with `error_ar1`, that of the innovations.
    error_ar1 : float or array_like, default 0
        The AR(1) coefficient of all errors or of each.
    k_quarterly : int, default 0
        How many of the `k_series`, counted from the last, are quarterly: the sum of five months
        with weights 1, 2, 3, 2, 1, for each whole quarter. The periods are then months from
        January 2000.
    missing : float, default 0
        The probability that a cell of ``data`` is missing.
    missing_last : float, default 0
        The share of each block, counted from its first series, that is missing in the last row.
    rng : int or numpy.random.Generator, optional
        The source of randomness. A seed gives the same complete panel whatever the gaps.

    Returns
    -------
    SimulatedPanel
        The panel as ``data``, with its true factors and parameters.

    Examples
    --------
    The recovery design of Mosley, Chan and Gibberd, with a cross-correlation of 0.6:

    >>> simulate_panel(100, 60, transition=[[0.8, 0], [0.6, 0]], rng=0)
    SimulatedPanel(nobs=100, k_series=60, k_factors=2)
    """
    nobs = check_integer("nobs", nobs, 1)
    k_factors = check_integer("k_factors", k_factors, 1)
    k_series = check_integer("k_series", k_series, k_factors)
    missing = check_number("missing", missing, 0, 1)
    missing_last = check_number("missing_last", missing_last, 0, 1)
    var_matrices = _var_matrices(transition, k_factors)
    factor_cov = _unit_variance_cov(var_matrices, correlation)
    noise = _finite_array("variances", variances)
    if noise.shape not in ((), (k_series,)) or (noise < 0).any():
        raise ValueError(f"variances must be one number or {k_series} numbers, none negative.")
    persistence = _finite_array("error_ar1", error_ar1)
    if persistence.shape not in ((), (k_series,)) or (np.abs(persistence) >= 1).any():
        raise ValueError(f"error_ar1 must be one number or {k_series}, above -1 and below 1.")
    noise = np.full(k_series, noise)
    persistence = np.full(k_series, persistence)
    k_quarterly = check_integer("k_quarterly", k_quarterly, 0)
    if k_quarterly and (k_quarterly >= k_series or nobs < 3):
        raise ValueError(
            f"k_quarterly={k_quarterly} needs a monthly series and a whole quarter: make k_series "
            f"at least {k_quarterly + 1} and nobs at least 3."
        )
    k_monthly = k_series - k_quarterly
    generator = np.random.default_rng(rng)
    aggregations = [
        (slice(0, k_monthly), EVERY_PERIOD),
        (slice(k_monthly, k_series), quarterly_growth(2)),
    ]
    structure = Structure(
        Dynamics(k_factors), series_groups(aggregations[: 1 + bool(k_quarterly)], True)
    )
    blocks = np.array_split(np.arange(k_series), k_factors)
    lead = structure.lead
    true_loadings = _loadings(loadings, density, blocks, generator)
    parameters = Parameters(true_loadings, var_matrices, factor_cov, noise, persistence=persistence)

    # Cholesky factors are unique, so a seed gives the same panel with any linear algebra library.
    size = var_matrices.shape[1]
    states = drawn_states(parameters, size, 1 + lead + nobs, generator, root="cholesky")
    factors = states[1:, :k_factors]
    values = drawn_series(structure, parameters, factors, nobs, generator)
    complete = values[:, :k_monthly]
    data = complete.copy()
    if missing:
        data[generator.random(data.shape) < missing] = np.nan
    for block in (block[block < k_monthly] for block in blocks):
        data[-1, block[: round(missing_last * len(block))]] = np.nan

    series = pd.Index([f"y{i + 1}" for i in range(k_series)])
    factor_names = pd.Index([f"f{k + 1}" for k in range(k_factors)])
    index = quarterly = None
    if k_quarterly:
        index = pd.period_range("2000-01", periods=nobs, freq="M")
        quarterly = pd.DataFrame(
            values[2::3, k_monthly:], index[2::3].asfreq("Q"), series[k_monthly:]
        )
    return SimulatedPanel(
        data=pd.DataFrame(data, index, series[:k_monthly], copy=False),
        complete=pd.DataFrame(complete, index, series[:k_monthly], copy=False),
        factors=pd.DataFrame(factors[lead:], index, factor_names),
        loadings=pd.DataFrame(true_loadings, index=series, columns=factor_names),
        transition=var_matrices,
        factor_cov=factor_cov,
        variances=pd.Series(noise, index=series),
        error_ar1=pd.Series(persistence, index=series),
        quarterly=quarterly,
    )


def _finite_array(name: str, value: ArrayLike) -> Floats:
    try:
        array = np.array(value, dtype=np.float64, order="C")
    except (TypeError, ValueError) as error:
        raise TypeError(f"{name} must be a number or an array of numbers: {error}") from None
    if not np.isfinite(array).all():
        raise ValueError(f"{name} must be finite, but holds NaN or infinity.")
    return array


def _var_matrices(transition: ArrayLike, k_factors: int) -> Floats:
    matrices = _finite_array("transition", transition)
    if matrices.shape in ((), (k_factors,)):
        matrices = np.eye(k_factors) * matrices
    shape = matrices.shape
    if len(shape) != 2 or shape[0] != k_factors or shape[1] % k_factors or not shape[1]:
        raise ValueError(
            f"With k_factors={k_factors}, transition must be a number or have shape "
            f"({k_factors},) or ({k_factors}, {k_factors} * lags); got shape {shape}."
        )
    if (radius := spectral_radius(matrices)) >= 1:
        raise ValueError(
            f"transition is not stationary: its largest root has modulus {radius:.4g}. "
            "Shrink it until that is below 1."
        )
    return matrices


def _state_cov(transition: Floats, factor_cov: Floats) -> Floats:
    cov = stationary_cov(transition, factor_cov)
    if cov is None:
        raise ValueError("transition is too close to a unit root. Shrink it.")
    return cov


def _unit_variance_cov(transition: Floats, correlation: float) -> Floats:
    """Solve for the innovations' standard deviations that give every factor variance 1."""
    k_factors = len(transition)
    correlation = check_number(
        "correlation", correlation, -1 / max(k_factors - 1, 1), 1, strict=True
    )
    correlations = np.where(np.eye(k_factors, dtype=bool), 1.0, correlation)

    def innovation_cov(stds: Floats) -> Floats:
        return correlations * np.outer(np.abs(stds), np.abs(stds))

    def excess_variance(stds: Floats) -> Floats:
        return np.diag(_state_cov(transition, innovation_cov(stds)))[:k_factors] - 1

    start = 1 / np.sqrt(excess_variance(np.ones(k_factors)) + 1)
    stds = optimize.root(excess_variance, start, tol=1e-13).x
    if np.abs(excess_variance(stds)).max() > 1e-8:
        raise ValueError(
            "With this transition the factors cannot all have unit variance, since the lags alone "
            "give one of them more. Shrink the coefficients off the diagonal."
        )
    return innovation_cov(stds)


def _loadings(
    given: ArrayLike | None,
    density: float | None,
    blocks: list[np.ndarray],
    generator: np.random.Generator,
) -> Floats:
    shape = (sum(map(len, blocks)), len(blocks))
    if given is not None and density is not None:
        raise ValueError("Pass either loadings or density, which draws them; not both.")
    if given is not None:
        loadings = _finite_array("loadings", given)
        if loadings.shape != shape:
            raise ValueError(
                f"loadings must have shape (k_series, k_factors) = {shape}; got {loadings.shape}."
            )
        return loadings
    if density is None:
        return np.repeat(np.eye(len(blocks)), [len(block) for block in blocks], axis=0)
    support = generator.random(shape) < check_number("density", density, 0, 1)
    signed = generator.choice([-1.0, 1.0], shape) * generator.uniform(0.5, 1.5, shape)
    return np.where(support, signed, 0.0)
