"""Whether and how one series' loadings change over time, given the smoothed factors."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray
from scipy.signal import fftconvolve

from sparsedfm._kernels.admm import solve_lasso
from sparsedfm._support.arrays import Floats, Positions

_TRIM = 0.15  # of the observations at either end, among which no break is sought
_MOST_DATES = 36
_DRAWS = 999
_LARGEST_PERSISTENCE = 0.99
_TINY = 1e-12


@dataclass(frozen=True, slots=True)
class FactorRegression:
    """One series, net of its lags and regressors, and the factors as it aggregates them."""

    values: Floats  # (n,)
    weights: Floats  # (n,), zero where a cell is not used
    means: Floats  # (n, r)
    covs: Floats  # (n, r, r)
    loadings: Floats  # (r,)
    spacing: float  # the rows in one of the series' own periods


def fewest_for_test(k_factors: int) -> int:
    """Return the number of observations that leaves more than the factors at either end."""
    return max(20, int(np.ceil((k_factors + 1) / _TRIM)))


def random_signs(nobs: int) -> NDArray[np.int8]:
    """Return a column of ones, and then the draws. They are seeded, so a fit has one answer."""
    heads = np.random.default_rng(0).integers(2, size=(nobs, _DRAWS), dtype=bool)
    return np.pad(2 * heads.view(np.int8) - 1, ((0, 0), (1, 0)), constant_values=1)


def break_test(series: FactorRegression, signs: NDArray[np.int8]) -> tuple[float, float, int]:
    """Return the largest score statistic for a break, its p-value, and the first row after it.

    Giving the scores random signs keeps their variances, so the p-value allows for volatility
    that changes, which the tables of the sup-LM test do not.
    """
    seen = np.flatnonzero(series.weights)
    factors, scores = _scores(series, seen)
    n, r = scores.shape
    cuts = np.unique(np.linspace(_TRIM * n, (1 - _TRIM) * n, _MOST_DATES).round().astype(int))
    blocks = [slice(*ends) for ends in zip(np.r_[0, cuts], np.r_[cuts, n], strict=True)]
    gram, spread = (np.cumsum([x[b].T @ x[b] for b in blocks], axis=0) for x in (factors, scores))
    sums, running = np.empty((len(blocks), r, signs.shape[1])), 0.0
    for k, block in enumerate(blocks):
        sums[k] = running = running + scores[block].T @ signs[block].astype(float)
    # Estimating constant loadings takes this share of the whole sum out of each partial sum.
    share = gram[:-1] @ np.linalg.pinv(gram[-1], hermitian=True)
    rest = np.eye(r) - share
    cov = rest @ spread[:-1] @ rest.swapaxes(1, 2)
    cov += share @ (spread[-1] - spread[:-1]) @ share.swapaxes(1, 2)
    statistics = np.empty((len(cuts), signs.shape[1]))
    for k, precision in enumerate(np.linalg.pinv(cov, hermitian=True)):
        partial = sums[k] - share[k] @ sums[-1]
        statistics[k] = np.einsum("jd,jd->d", partial, precision @ partial)
    largest, row = statistics.max(axis=0), seen[cuts[statistics[:, 0].argmax()]]
    return float(largest[0]), float(np.mean(largest >= largest[0])), int(row)


def _scores(series: FactorRegression, seen: Positions) -> tuple[Floats, Floats]:
    """Return the factors and the loadings' scores, weighted and freed of AR(1) errors."""
    weights, both = series.weights[seen], np.column_stack([series.values, series.means])[seen]
    both -= np.average(both, axis=0, weights=weights)
    gaps = np.maximum(np.round(np.diff(seen) / series.spacing), 1)
    errors = _residuals(both * np.sqrt(weights)[:, None])
    phi = np.r_[0.0, (rho := _persistence(errors, gaps)) ** gaps]
    # A differenced row holds two cells, and either may be an outlier.
    weights = weights / (1 + phi**2 * (weights / np.roll(weights, 1) - 1).clip(min=0))
    weights *= (1 - rho**2) / (1 - phi**2)
    both = (both - phi[:, None] * np.roll(both, 1, axis=0)) * np.sqrt(weights)[:, None]
    factors, shocks = both[:, 1:], _residuals(both)
    # The smoothed factors hold a share of the series' own error, larger where others are missing.
    own_share = series.covs[seen] @ series.loadings / (np.mean(errors**2) + _TINY)
    scores = (factors - own_share * shocks[:, None]) * shocks[:, None]
    step = np.linalg.lstsq(factors.T @ factors, scores.sum(axis=0), rcond=None)[0]
    return factors, scores - factors * (factors @ step)[:, None]


def _residuals(both: Floats) -> Floats:
    """Return what the other columns leave of the first."""
    slopes = np.linalg.lstsq(both[:, 1:], both[:, 0], rcond=None)[0]
    return np.asarray(both[:, 0] - both[:, 1:] @ slopes)


def _persistence(errors: Floats, gaps: Floats) -> float:
    """Return the AR(1) coefficient of errors, from the pairs that are closest in time."""
    closest = gaps == gaps.min()
    later, earlier = errors[1:][closest], errors[:-1][closest]
    slope = 2 * (later @ earlier) / (later @ later + earlier @ earlier + _TINY)
    return float(np.sign(slope) * min(abs(slope) ** (1 / gaps.min()), _LARGEST_PERSISTENCE))


def local_loadings(series: FactorRegression, bandwidth: float, held: Floats, cost: float) -> Floats:
    """Return sparse loadings (n, r) from moments under a Gaussian kernel; NaN far from the data.

    `held` is NaN where a loading is free. The adaptive lasso drops one whose t² is below about
    `cost`, and those that stay are refitted.
    """
    (n, r), free, pinned = series.means.shape, np.isnan(held), np.nan_to_num(held)
    # At this height the weights and their squares have the same sum, so they count observations.
    kernel = np.sqrt(2) * np.exp(-0.5 * (np.arange(1 - n, n) / bandwidth) ** 2)

    def near(terms: Floats) -> Floats:
        weighted = terms.reshape(n, -1) * series.weights[:, None]
        return np.asarray(fftconvolve(weighted, kernel[:, None], "same", 0).reshape(terms.shape))

    counts, found = near(np.ones(n)), np.full((n, r), np.nan)
    if not (enough := counts >= 2 * (r + 1)).any():
        return found
    gram = near(series.covs + series.means[:, :, None] * series.means[:, None, :])[enough]
    whole = near(series.means * series.values[:, None])[enough]
    cross = whole - gram @ pinned
    squares = near(series.values**2)[enough] - (whole + cross) @ pinned
    barrier = np.where(free, 0.0, np.inf) + np.zeros(cross.shape)
    dense, explained = solve_lasso(gram, cross, barrier, np.zeros(cross.shape))[:2]
    variances = (squares - explained).clip(min=_TINY) / (counts[enough] - free.sum())
    thresholds = barrier + cost * variances[:, None] / (np.abs(dense) + _TINY)
    sparse = solve_lasso(gram, cross, thresholds, dense)[0]
    found[enough] = solve_lasso(gram, cross, np.where(sparse != 0, 0.0, np.inf), sparse)[0] + pinned
    return found
