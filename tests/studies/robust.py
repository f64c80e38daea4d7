"""Recovery among outliers, and the error that own lags make inside gaps. Seeds count up from 0."""

import warnings
from dataclasses import replace

import numpy as np
import pandas as pd
from scipy import linalg, signal
from scipy.optimize import linear_sum_assignment

from sparsedfm import SparseDFM, simulate_panel
from sparsedfm.inference.posterior import Posterior
from sparsedfm.statespace.base.holders import fit_of
from tests.model.test_own_lags import exact_posterior
from tests.oracles import as_observations, random_parameters, state_prior, structure_of
from tests.studies.simulated import overlapping_panels
from tests.tables import print_table

PANELS = 20
MISSING_SHARES = (0.05, 0.2, 0.4)


def contaminated(panel, wild, rng):
    """Move 2% of cells by 10 to 50 deviations, and three adjacent periods' `wild` part by 10."""
    data, loadings = panel.data.to_numpy(copy=True), panel.loadings.to_numpy()
    scale, rows = np.nanstd(data, axis=0), rng.integers(10, len(data) - 10) + np.arange(3)
    if wild == "factors":
        data[rows] += 10 * rng.normal(size=(3, loadings.shape[1])) @ loadings.T
    else:
        data[rows] += 10 * scale * rng.normal(size=(3, len(scale)))
    sizes = rng.uniform(10, 50, data.shape) * rng.choice([-1, 1], data.shape)
    return data + (rng.random(data.shape) < 0.02) * sizes * scale


def support_f1(estimate, truth):
    """Match the factors by their supports. Those without a match count as errors."""
    hits = (truth != 0).T.astype(float) @ (estimate != 0)
    matched = hits[linear_sum_assignment(hits, maximize=True)].sum()
    return 2 * matched / (np.count_nonzero(estimate) + np.count_nonzero(truth))


def recovery(panels, wild, robust):
    """Return each panel's F1, and whether the number of factors was found."""
    scores = []
    for seed, panel in enumerate(panels):
        data = contaminated(panel, wild, np.random.default_rng([1, seed])) if wild else panel.data
        with warnings.catch_warnings(action="ignore"):
            found = SparseDFM(data).fit(robust=robust, disp=False).loadings.to_numpy()
        truth = panel.loadings.to_numpy()
        scores.append({"f1": support_f1(found, truth), "counted": found.shape == truth.shape})
    return pd.DataFrame(scores)


def gap_errors(missing, phi, seed, n=60, p=10):
    """Return, for each missing cell, the error of our estimate, in exact standard deviations."""
    rng = np.random.default_rng(seed)
    parameters = random_parameters(rng, p, 2)
    design = np.kron(np.eye(n - 1), parameters.loadings)
    cov = design @ state_prior(parameters, n - 1)[1] @ design.T
    cov += np.diag(np.tile(parameters.variances, n - 1))
    response = np.kron(np.tril(linalg.toeplitz(phi ** np.arange(n - 1))), np.eye(p))
    cov = response @ cov @ response.T
    values = np.linalg.cholesky(cov) @ rng.normal(size=len(cov))
    seen = rng.random(len(cov)) >= missing
    _, mean, variance, _ = exact_posterior(values, np.zeros(len(cov)), cov, seen)

    data = np.vstack([np.zeros(p), np.where(seen, values, np.nan).reshape(-1, p)])
    ours = Posterior(
        replace(structure_of(parameters), own_lags=(1,)),
        replace(parameters, lag_coefficients=np.full((p, 1), phi)),
        as_observations(data),
    )
    our_mean, _ = ours.series(1, n, "smoothed")
    return np.abs(our_mean.ravel() - mean)[~seen] / np.sqrt(variance[~seen])


def lag_estimates(missing, wild, robust, seed, phi=0.6):
    """Return the error of each series' lag coefficient, and whether its interval covers it."""
    rng = np.random.default_rng([1, seed])
    panel = simulate_panel(200, 20, 1, transition=0.5, rng=seed)
    data = signal.lfilter([1], [1, -phi], panel.data, axis=0)
    panel.data[:] = np.where(rng.random(data.shape) < missing, np.nan, data)
    data = contaminated(panel, wild, rng) if wild else panel.data
    with warnings.catch_warnings(action="ignore"):
        fit = fit_of(SparseDFM(data, 1, lags=1).fit(alpha=0, robust=robust, disp=False))
    errors = fit.parameters.lag_coefficients.ravel() - phi
    return errors, np.abs(errors) < 1.96 * fit.errors.lag_coefficients.ravel()


def print_recovery():
    def cell(scores):
        return f"{scores.f1.median():.3f} / {scores.f1.min():.3f} / {scores.counted.sum()}"

    kinds = {"Clean": None, "Wild factors": "factors", "Wild errors": "errors"}
    rows = [
        [
            kind,
            *(cell(recovery(overlapping_panels(PANELS), wild, robust)) for robust in (False, True)),
        ]
        for kind, wild in kinds.items()
    ]
    print_table(["Data", "Plain fit", "`robust=True`"], rows)


def print_gaps():
    rows = []
    for missing in MISSING_SHARES:
        errors = np.hstack([gap_errors(missing, 0.6, seed) for seed in range(PANELS)])
        median, tail = np.quantile(errors, [0.5, 0.95])
        rows.append([f"{missing:.0%}", f"{median:.2f} / {tail:.2f}"])
    print_table(["Missing", "Error of a filled cell"], rows)


def print_lag_estimates():
    cases = {f"{share:.0%} missing": (share, None, False) for share in (0, *MISSING_SHARES)}
    cases["Wild errors"] = (0, "errors", False)
    cases["Wild errors, `robust=True`"] = (0, "errors", True)
    rows = []
    for name, case in cases.items():
        errors, covered = np.hstack([lag_estimates(*case, seed) for seed in range(PANELS // 2)])
        rows.append([name, f"{np.median(errors):+.2f}", f"{covered.mean():.0%}"])
    print_table(["Data", "Median error of the lag", "Its 95% interval covers"], rows)


def print_simulations():
    print_recovery()
    print_gaps()
    print_lag_estimates()
