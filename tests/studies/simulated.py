"""Recovery of known loadings, and the coverage of intervals. Seeds count up from 0."""

from itertools import product

import numpy as np
import pandas as pd
from scipy.optimize import linear_sum_assignment

from sparsedfm import SparseDFM, simulate_panel

PAPER_CELLS = list(product([18, 60, 120, 180], [0.0, 0.6, 0.9]))
COVERAGE_PANELS = 50
COVERAGE_HORIZON = 4


def paper_panels(k_series, rho, count):
    for seed in range(count):
        yield simulate_panel(100, k_series, transition=[[0.8, 0], [rho, 0]], rng=seed)


def overlapping_panels(count):
    for seed in range(count):
        rng = np.random.default_rng(seed)
        yield simulate_panel(
            200,
            100,
            4,
            density=0.35,
            transition=np.linspace(0.3, 0.9, 4),
            correlation=0.3,
            variances=rng.uniform(0.5, 2, 100),
            missing=0.1,
            rng=rng,
        )


def match_factors(estimate, truth):
    """Return the order and signs of the estimate's columns that bring it closest to the truth."""
    products = truth.T @ estimate
    rows, order = linear_sum_assignment(np.abs(products), maximize=True)
    return order, np.sign(products[rows, order])


def score_loadings(estimate, truth):
    """Score as the paper does: at the truth's spectral norm, with the columns matched."""
    order, signs = match_factors(estimate, truth)
    matched = estimate[:, order] * signs * np.linalg.norm(truth, 2) / np.linalg.norm(estimate, 2)
    hits = np.count_nonzero(matched * truth)
    return {
        "f1": 2 * hits / (np.count_nonzero(matched) + np.count_nonzero(truth)),
        "mae": np.abs(matched - truth).mean(),
    }


def recovery(panels):
    """Return the median scores of default fits that are told the number of factors."""
    scores = []
    for panel in panels:
        results = SparseDFM(panel.data, panel.loadings.shape[1]).fit(disp=False)
        in_data_units = results.loadings.mul(panel.data.std(), axis=0)
        scores.append(score_loadings(in_data_units.to_numpy(), panel.loadings.to_numpy()))
    return pd.DataFrame(scores).median()


def coverage():
    """Return how many 95% intervals of each kind there were, and the share that held the truth."""
    runs = pd.DataFrame([_covered(seed) for seed in range(COVERAGE_PANELS)])
    hits = {kind: np.concatenate(runs[kind]) for kind in runs}
    rows = {kind: {"intervals": len(hit), "share": hit.mean()} for kind, hit in hits.items()}
    return pd.DataFrame.from_dict(rows, orient="index")


def _covered(seed):
    panel = simulate_panel(
        200 + COVERAGE_HORIZON, 30, transition=[[0.8, 0], [0.6, 0]], missing=0.05, rng=seed
    )
    past, future = np.split(panel.complete.to_numpy(), [-COVERAGE_HORIZON])
    data = panel.data.iloc[:-COVERAGE_HORIZON].copy()
    data.iloc[-1, ::2] = np.nan
    results = SparseDFM(data, 2).fit(disp=False)

    factor_sd = panel.factors.iloc[:-COVERAGE_HORIZON].std(ddof=0)
    truth = (panel.loadings * factor_sd).div(data.std(), axis=0).to_numpy()
    return {
        "forecasts": _within(results.get_forecast(COVERAGE_HORIZON), future).ravel(),
        "nowcasts": _within(results.get_nowcast(), past)[data.isna().to_numpy()],
        "loadings": _loadings_within(results, truth),
    }


def _within(prediction, actual):
    lower, upper = np.hsplit(np.asarray(prediction.conf_int()), 2)
    return (lower <= actual) & (actual <= upper)


def _loadings_within(results, truth):
    """Judge every loading that was estimated as non-zero, those selected in error included."""
    estimate = results.loadings.to_numpy()
    order, signs = match_factors(estimate, truth)
    aligned = np.empty_like(truth)
    aligned[:, order] = truth * signs
    limits = results.conf_int().filter(like="loading", axis=0).to_numpy()
    inside = (limits[:, 0] <= aligned.ravel()) & (aligned.ravel() <= limits[:, 1])
    return inside[estimate.ravel() != 0]
