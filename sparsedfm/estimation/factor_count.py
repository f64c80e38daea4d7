"""The number of factors, by Bai and Ng's criteria for broad ones, by eigenvalues for local ones."""

from dataclasses import dataclass, replace

import numpy as np

from sparsedfm._support.arrays import Floats, Positions
from sparsedfm._support.pickling import with_later_fields
from sparsedfm.estimation.copies import near_copies
from sparsedfm.estimation.principal_components import Components, fill_gaps, principal_components
from sparsedfm.estimation.regression import least_squares
from sparsedfm.model.observations import Observations

# An eigenvalue below this share of the total is rounding error.
_ROUNDING = 1e-12
_EXTREME = 3.0  # times the 80th percentile of a series' sizes, or 3.8 normal deviations
_WILD_PERIOD = 0.05  # the share of its cells that are extreme, beyond the usual share
_MOST_SUSPECTS = 500  # among which to look for near copies
_FEWEST_DISTINCT = 10  # series; a panel with fewer has little noise, and is not one of copies
_MOST_COMPARED = 300  # series, whose errors' correlations stand for those of all


@with_later_fields
@dataclass(frozen=True, slots=True)
class FactorCount:
    """The choice and its evidence."""

    k_factors: int
    runner_up: int | None
    rule: str  # "IC2", "eigenvalue ratio" or "eigenvalue threshold"
    criteria: Floats  # (largest + 1, 3): IC1 to IC3, from no factor up
    variance_explained: Floats  # (largest,), the share of each component
    prefers_none: bool
    thresholds: Floats | None = None  # (largest,), the shares that would make each a factor
    copies: tuple[int, ...] = ()  # the series that were left out, as near copies of others


def without_outliers(data: Observations, robustness: float) -> Observations:
    """Centre the series, and zero their extreme cells and any period with many.

    Even when clipped, such cells would hide weak factors, and each wild period would become one.
    """
    sizes = np.where(data.observed, np.abs(data.values), np.nan)
    typical = np.nanquantile(sizes, 0.8, axis=0)
    extreme = sizes > _EXTREME / robustness * typical.clip(
        min=np.sqrt(data.variances) / 2
    )  # if mostly 0
    shares = extreme.sum(axis=1) / data.observed.sum(axis=1).clip(min=1)
    is_wild = shares > shares.mean() + _WILD_PERIOD
    kept = data.observed & ~extreme & ~is_wild[:, None]
    means = (data.values * kept).sum(axis=0) / kept.sum(axis=0).clip(min=1)
    return replace(data, values=(data.values - means) * kept)


def count_factors(observations: Observations, max_factors: int = 15) -> FactorCount:
    """Take the larger of two counts, on the panel without its near copies.

    One minimises IC2, unless that is lowest at the end of the search. The other counts the
    components that are above their thresholds.
    """
    if observations.regressors is not None:
        net = observations.net_of(least_squares(observations)[0])
        observations = replace(net, values=net.values / np.sqrt(net.variances))
    filled = fill_gaps(observations)
    if not (with_data := observations.observed.any(axis=1)).all():
        filled = filled[with_data]
    largest, components = _leading_components(filled, max_factors)
    copies = _copies(observations, components)
    if copies.size:
        filled = np.delete(filled, copies, axis=1)
        largest, components = _leading_components(filled, max_factors)
    shares = np.zeros(largest + 1)
    shares[: len(components.eigenvalues)] = components.eigenvalues / components.total
    shares = shares.clip(min=_ROUNDING)

    n, p = filled.shape
    smaller = min(n, p)
    unexplained = (1 - np.r_[0, shares[:largest].cumsum()]).clip(min=_ROUNDING)
    rate = (n + p) / (n * p)
    costs = np.array([rate * np.log(1 / rate), rate * np.log(smaller), np.log(smaller) / smaller])
    misfit = np.log(unexplained * components.total / p)
    criteria = misfit[:, None] + np.arange(largest + 1)[:, None] * costs

    best = int(criteria[:, 1].argmin())
    at_cap = best == largest > 1
    scores = -shares[:-1] / shares[1:] if at_cap else criteria[1:, 1]
    ranking = (1 + np.argsort(scores, kind="stable")).tolist()
    rule = "eigenvalue ratio" if at_cap else "IC2"
    thresholds = _thresholds(filled, components, unexplained[1:])
    above = int(np.r_[shares[:largest] > thresholds, False].argmin())
    if above > ranking[0]:
        ranking, rule = [above, ranking[0]], "eigenvalue threshold"
    return FactorCount(
        k_factors=ranking[0],
        runner_up=ranking[1] if largest > 1 else None,
        rule=rule,
        criteria=criteria,
        variance_explained=shares[:largest],
        prefers_none=best == 0 and above <= 1,
        thresholds=thresholds,
        copies=tuple(copies.tolist()),
    )


def _leading_components(filled: Floats, max_factors: int) -> tuple[int, Components]:
    """Return the end of the search, and the components up to one beyond it."""
    smaller = min(filled.shape)
    largest = max(1, min(max_factors, smaller // 3))
    return largest, principal_components(filled, min(largest + 1, smaller))


def _by_communality(components: Components) -> Positions:
    """Order the series by how much of them the components explain, whatever the panel's order."""
    return np.argsort(-(components.loadings**2).sum(axis=1), kind="stable")


def _copies(data: Observations, components: Components) -> Positions:
    """Return all but one series of each family of near copies.

    A family that could pass for a factor is explained by the components, so few need a look.
    """
    suspects = np.sort(_by_communality(components)[:_MOST_SUSPECTS])
    alike = near_copies(data.select(suspects), np.arange(len(suspects)))
    np.fill_diagonal(alike, False)
    is_copy = np.zeros(len(suspects), dtype=bool)
    related = np.flatnonzero(alike.any(axis=1))
    for series in related[np.argsort(-data.counts[suspects[related]], kind="stable")]:
        if not is_copy[series]:
            is_copy |= alike[series]
    distinct = data.k_series - is_copy.sum()
    return suspects[is_copy & (distinct >= min(_FEWEST_DISTINCT, data.k_series / 2 + 1))]


def _thresholds(filled: Floats, components: Components, unexplained: Floats) -> Floats:
    """Return the share of the variance that each component needs to count as a factor.

    After Fan, Guo and Zheng, a factor's eigenvalue of the correlation matrix is above 1 + √ρ,
    for ρ = p / n. A sample inflates that by a known amount. Here ρ also grows with the errors'
    autocorrelation, and is at least their mean squared correlation with each other, times p.
    """
    n, p = filled.shape
    compared = _by_communality(components)[:: 1 + p // _MOST_COMPARED]
    errors, loadings, m = filled[:, compared], components.loadings[compared], len(compared)
    cov = errors.T @ errors / n
    lagged = np.einsum("ti,ti->i", errors[1:], errors[:-1]) / n
    scores = components.scores
    with_scores = (errors[1:].T @ scores[:-1] + errors[:-1].T @ scores[1:]) / n
    of_scores = scores[1:].T @ scores[:-1] / n

    thresholds = np.empty(len(unexplained))
    for k, left in enumerate(unexplained, 1):
        taken = loadings[:, :k]
        cov -= np.outer(taken[:, -1], taken[:, -1])
        precisions = 1 / cov.diagonal().clip(min=_ROUNDING)
        covariances = lagged + ((taken @ of_scores[:k, :k] - with_scores[:, :k]) * taken).sum(1)
        persistence = np.clip(covariances * precisions, -0.95, 0.95).mean() ** 2
        by_chance = p / n * (1 + persistence) / (1 - persistence)
        # Taking out k components itself makes the errors correlated.
        mean_square = (precisions @ cov**2 @ precisions - m) / max(m * (m - 1), 1)
        in_truth = (p - 1) * mean_square - k / max(p - k, 1) - p / n
        ratio = max(by_chance, in_truth)
        least, noise = 1 + np.sqrt(ratio), min(left * p / max(p - k, 1), 1)
        thresholds[k - 1] = least * (1 + ratio * noise / (least - noise)) / p
    return thresholds
