"""Start values: principal components, and a stable VAR for them."""

from collections import defaultdict
from dataclasses import replace
from functools import cache

import numpy as np

from sparsedfm._support.arrays import Flags, Floats, chunks, distinct_rows
from sparsedfm.estimation.factor_count import without_outliers
from sparsedfm.estimation.options import USUAL_FLOOR
from sparsedfm.estimation.principal_components import fill_gaps, principal_components
from sparsedfm.estimation.regression import least_squares
from sparsedfm.inference.own_regression import first_innovations
from sparsedfm.model.dynamics import (
    Dynamics,
    first_state,
    members,
    spectral_radius,
    symmetric,
    with_lags,
)
from sparsedfm.model.observations import Observations
from sparsedfm.model.parameters import Parameters
from sparsedfm.model.structure import Structure
from sparsedfm.model.volatility import FIRST_PARAMETERS

_LARGEST_ROOT = 0.995
# Keeps the innovations' covariance definite when components follow each other exactly.
_SMALLEST_INNOVATION = 1e-6
# With variance_floor=0, a variance still has to stay clear of rounding error.
_SMALLEST_FLOOR = 1e-9


def start_parameters(
    structure: Structure,
    observations: Observations,
    variance_floor: float | str = USUAL_FLOOR,
    mask: Flags | None = None,
    robustness: float = 0.0,
) -> Parameters:
    """Return the two-step estimator of Doz, Giannone and Reichlin."""
    data, (first, *others) = observations, structure.groups
    regressions: dict[str, Floats] = {}
    if structure.is_filtered or robustness:
        data, regressions = first_innovations(structure, observations, robustness)
        data = without_outliers(data, robustness) if robustness else data
    elif observations.regressors is not None:
        regressions = {"coefficients": least_squares(observations)[0]}
        data = observations.net_of(regressions["coefficients"])
    if structure.has_volatility:
        data = structure.calmed(data)
        regressions["volatility"] = FIRST_PARAMETERS
    if mask is None:
        mask = np.ones((data.k_series, structure.k_factors), dtype=bool)
    # Components of the series at the factors' frequency would only copy them, if they are few.
    k_base = first.k_series if first.k_series > structure.k_factors + 1 else data.k_series
    factors, loadings = _block_components(fill_gaps(data), mask, k_base)
    for group in others:
        summed = group.aggregation.apply(factors, 0, data.nobs)
        for i in group.positions:
            seen = data.observed[:, i]
            regressors = summed[seen][:, mask[i]]
            loadings[i, mask[i]] = np.linalg.lstsq(regressors, data.values[seen, i], rcond=1e-8)[0]

    squares = structure.residual_squares(data, factors, loadings)

    @cache
    def correlations() -> Floats:
        products = np.zeros(data.k_series)
        for piece in chunks(data.nobs, data.k_series):
            residuals = structure.residuals(
                data, factors, loadings, slice(piece.start, piece.stop + 1)
            )
            products += np.einsum("ti,ti->i", residuals[1:], residuals[:-1])
        return np.asarray(products / squares.clip(min=1e-300))

    errors: dict[str, Floats] = defaultdict(lambda: np.zeros(data.k_series))
    variances = squares / data.counts.clip(min=1)
    for group in structure.groups:
        for field, values in group.start(variances[group.columns], correlations).items():
            errors[field][group.columns] = values
    errors["variances"] = errors["variances"].clip(
        min=fixed_floors(structure, data, variance_floor)
    )
    transition, factor_cov = _block_vars(factors, structure.dynamics)
    start = Parameters(loadings, transition, factor_cov, **regressions, **errors)
    if not structure.dynamics.estimates_initial:
        return start
    mean, cov = first_state(start, structure.k_states)
    return replace(start, initial_mean=mean, initial_cov=cov)


def fixed_floors(structure: Structure, data: Observations, floor: float | str) -> Floats:
    """Return the σ² at which each series' error has a share of its variance."""
    share = USUAL_FLOOR if isinstance(floor, str) else max(floor, _SMALLEST_FLOOR)
    return data.variances * share / structure.by_series(lambda g: g.error_weights.variance_ratio)


def _block_components(filled: Floats, mask: Flags, k_base: int) -> tuple[Floats, Floats]:
    """Take each block's components, largest block first, from what the earlier ones leave."""
    factors, loadings = np.zeros((len(filled), mask.shape[1])), np.zeros(mask.shape)
    firsts, kind = distinct_rows(mask.T)
    for first in sorted(firsts, key=lambda k: (-mask[:, k].sum(), k)):
        block, series = np.flatnonzero(kind == kind[first]), np.flatnonzero(mask[:, first])
        if np.count_nonzero(series < k_base) >= len(block):
            series = series[series < k_base]
        left = filled if len(series) == len(mask) else filled[:, series]
        if loadings.any():
            # Keeping a little of the series leaves a component even where it is fully explained.
            left = left - 0.99 * factors @ loadings[series].T
        components = principal_components(left, len(block))
        factors[:, block], loadings[np.ix_(series, block)] = components.scores, components.loadings
    return factors, loadings


def _block_vars(factors: Floats, dynamics: Dynamics) -> tuple[Floats, Floats]:
    """Fit a VAR to each independent block."""
    r, order = dynamics.k_factors, dynamics.order
    if not dynamics.independent:
        return fit_stable_var(factors, order)
    transition, cov = np.zeros((r, r * order)), np.zeros((r, r))
    for block in members(dynamics.independent):
        wide, square = np.ix_(block, with_lags(block, transition)), np.ix_(block, block)
        transition[wide], cov[square] = fit_stable_var(factors[:, block], order)
    return transition, cov


def fit_stable_var(factors: Floats, order: int) -> tuple[Floats, Floats]:
    """Fit a VAR by least squares, and pull its roots inside the unit circle if need be."""
    n, r = factors.shape
    lags = np.hstack([factors[order - lag : n - lag] for lag in range(1, order + 1)])
    transition = np.linalg.lstsq(lags, factors[order:], rcond=1e-8)[0].T
    if (root := spectral_radius(transition)) > _LARGEST_ROOT:
        transition = transition * np.repeat((_LARGEST_ROOT / root) ** np.arange(1, order + 1), r)
    innovations = factors[order:] - lags @ transition.T
    sizes, directions = np.linalg.eigh(innovations.T @ innovations / len(innovations))
    factor_cov = (directions * sizes.clip(min=_SMALLEST_INNOVATION)) @ directions.T
    return np.ascontiguousarray(transition), symmetric(factor_cov)
