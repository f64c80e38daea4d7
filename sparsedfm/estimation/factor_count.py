"""The number of factors, by Bai and Ng's criteria or Ahn and Horenstein's eigenvalue ratio."""

from dataclasses import dataclass, replace

import numpy as np

from sparsedfm._support.arrays import Floats
from sparsedfm.components.observations import Observations
from sparsedfm.estimation.principal_components import fill_gaps, principal_components
from sparsedfm.estimation.regression import least_squares

# An eigenvalue below this share of the total is rounding error.
_ROUNDING = 1e-12
_EXTREME = 3.0  # times the 80th percentile of a series' sizes, or 3.8 normal deviations
_WILD_PERIOD = 0.05  # the share of its cells that are extreme, beyond the usual share


@dataclass(frozen=True, slots=True)
class FactorCount:
    """The choice and its evidence."""

    k_factors: int
    runner_up: int | None
    rule: str  # "IC2" or "eigenvalue ratio"
    criteria: Floats  # (largest + 1, 3): IC1 to IC3, from no factor up
    variance_explained: Floats  # (largest,), the share of each component
    prefers_none: bool


def without_outliers(data: Observations) -> Observations:
    """Centre the series, and zero their extreme cells and any period with many.

    Even when clipped, such cells would hide weak factors, and each wild period would become one.
    """
    sizes = np.where(data.observed, np.abs(data.values), np.nan)
    typical = np.nanquantile(sizes, 0.8, axis=0)
    extreme = sizes > _EXTREME * typical.clip(min=np.sqrt(data.variances) / 2)  # if mostly 0
    shares = extreme.sum(axis=1) / data.observed.sum(axis=1).clip(min=1)
    is_wild = shares > shares.mean() + _WILD_PERIOD
    kept = data.observed & ~extreme & ~is_wild[:, None]
    means = (data.values * kept).sum(axis=0) / kept.sum(axis=0).clip(min=1)
    return replace(data, values=(data.values - means) * kept)


def count_factors(observations: Observations, max_factors: int = 15) -> FactorCount:
    """Minimise IC2, unless its minimum is at the end of the search."""
    if observations.regressors is not None:
        net = observations.net_of(least_squares(observations)[0])
        observations = replace(net, values=net.values / np.sqrt(net.variances))
    filled = fill_gaps(observations)
    if not (with_data := observations.observed.any(axis=1)).all():
        filled = filled[with_data]
    n, p = filled.shape
    smaller = min(n, p)
    largest = max(1, min(max_factors, smaller // 3))
    components = principal_components(filled, min(largest + 1, smaller))
    shares = np.zeros(largest + 1)
    shares[: len(components.eigenvalues)] = components.eigenvalues / components.total
    shares = shares.clip(min=_ROUNDING)

    unexplained = (1 - np.r_[0, shares[:largest].cumsum()]).clip(min=_ROUNDING)
    rate = (n + p) / (n * p)
    prices = np.array([rate * np.log(1 / rate), rate * np.log(smaller), np.log(smaller) / smaller])
    misfit = np.log(unexplained * components.total / p)
    criteria = misfit[:, None] + np.arange(largest + 1)[:, None] * prices

    best = int(criteria[:, 1].argmin())
    at_cap = best == largest > 1
    scores = -shares[:-1] / shares[1:] if at_cap else criteria[1:, 1]
    ranking = 1 + np.argsort(scores, kind="stable")
    return FactorCount(
        k_factors=int(ranking[0]),
        runner_up=int(ranking[1]) if largest > 1 else None,
        rule="eigenvalue ratio" if at_cap else "IC2",
        criteria=criteria,
        variance_explained=shares[:largest],
        prefers_none=best == 0,
    )
