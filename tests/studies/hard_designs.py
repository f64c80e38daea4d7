"""Designs on which the sparse basis is hard to find. Each gives data and their true loadings."""

import warnings

import numpy as np
import pandas as pd
from scipy.linalg import block_diag

from sparsedfm import SparseDFM, simulate_panel
from tests.studies.simulated import score_loadings

LINKED = np.array([[0.9, 0, 0, 0], [0.2, 0.7, 0, 0], [0, 0, 0.5, 0], [0, 0, 0.3, 0.3]])


def scattered(rng, k_series=100, k_factors=4, density=0.35):
    shape = (k_series, k_factors)
    return (rng.random(shape) < density) * rng.choice([-1, 1], shape) * rng.uniform(0.5, 1.5, shape)


def in_blocks(rng, sizes):
    return np.repeat(np.eye(len(sizes)), sizes, axis=0) * rng.uniform(0.5, 1.5, (sum(sizes), 1))


def linked(rng, loadings, nobs=200):
    """The factors drive each other, in fours, and their innovations are correlated."""
    k_series, k_factors = loadings.shape
    panel = simulate_panel(
        nobs,
        k_series,
        k_factors,
        loadings=loadings,
        transition=block_diag(*[LINKED] * (k_factors // 4), *[0.6] * (k_factors % 4)),
        correlation=0.3,
        variances=rng.uniform(0.5, 2, k_series),
        missing=0.1,
        rng=rng,
    )
    return panel.data, loadings


def with_global_factor(rng, loadings):
    return linked(rng, np.column_stack([loadings, rng.uniform(0.5, 1.5, len(loadings))]))


def with_shared_errors(rng):
    data, loadings = linked(rng, scattered(rng))
    shared = rng.normal(0, 0.7, (200, 101))
    return data + shared[:, 1:] + shared[:, :-1], loadings


def with_copies(rng, count, noise=0.05):
    """The paper's design, and copies of its first series, which the scores leave out."""
    panel = simulate_panel(100, 30, transition=[[0.8, 0], [0.6, 0]], rng=rng)
    first = panel.data["y1"]
    copies = {f"copy{j}": first + rng.normal(0, noise * first.std(), 100) for j in range(count)}
    return panel.data.assign(**copies), panel.loadings.to_numpy()


DESIGNS = {
    "Linked factors": lambda rng: linked(rng, scattered(rng)),
    "50 series, 300 periods": lambda rng: linked(rng, scattered(rng, 50), 300),
    "A fifth factor on every series": lambda rng: with_global_factor(rng, scattered(rng)),
    "Eight factors": lambda rng: linked(rng, scattered(rng, k_factors=8)),
    "60% of the loadings non-zero": lambda rng: linked(rng, scattered(rng, density=0.6)),
    "Blocks of 60, 25, 10 and 5": lambda rng: linked(rng, in_blocks(rng, [60, 25, 10, 5])),
    "Errors shared by neighbours": with_shared_errors,
    "Two weak factors": lambda rng: linked(rng, scattered(rng) * [1, 1, 0.5, 0.35]),
    "A global factor over four blocks": lambda rng: with_global_factor(
        rng, in_blocks(rng, [20] * 5)[:, :4]
    ),
}


def f1_scores(design, seeds, **settings):
    """Return the F1 of the default fit, told the number of factors, on a panel for each seed."""
    scores = []
    for seed in seeds:
        data, truth = design(np.random.default_rng(seed))
        with warnings.catch_warnings(action="ignore"):
            results = SparseDFM(data, truth.shape[1], **settings).fit(disp=False)
        estimate = results.loadings.mul(data.std(), axis=0).to_numpy()[: len(truth)]
        scores.append(score_loadings(estimate, truth)["f1"])
    return pd.Series(scores)
