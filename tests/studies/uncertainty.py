"""Standard errors beside both bootstraps: ``python -m tests.studies.uncertainty``."""

import os
from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd
from scipy import stats

from sparsedfm import simulate_panel
from sparsedfm.statespace.base.holders import fit_of
from tests.panels import standard_panels
from tests.studies.real_data import fit_panel
from tests.studies.simulated import match_factors
from tests.tables import print_table

# The periods, the errors' persistence and the length of a block.
DESIGNS = {
    "White errors": (200, 0.0, 20),
    "Persistence 0.8": (200, 0.8, 20),
    "Persistence 0.8, 800 periods": (800, 0.8, 40),
    "Persistence 0.95": (200, 0.95, 20),
}
REAL_BLOCKS = {"meters": 144, "fred": 24}  # a day, and two years


def loading_errors(results):
    return results.bse.filter(like="loading.").to_numpy().reshape(results.loadings.shape)


def white_noise_errors(results):
    """Return the loadings' standard errors if the model's errors and the basis are trusted."""
    fit = fit_of(results)
    provenance = replace(fit.provenance, allows_autocorrelation=False)
    return replace(fit, provenance=provenance).errors.loadings


def one_panel(seed, nobs, persistence, block_length, reps=0, **fit_options):
    """Return the share of the true, non-zero loadings that each kind of 95% interval covers."""
    rng = np.random.default_rng(seed)
    truth = simulate_panel(
        nobs, 12, error_ar1=persistence, variances=1 - persistence**2, missing=0.05, rng=rng
    )
    results = fit_panel(truth.data, 2, **fit_options)
    fitted = results.loadings.to_numpy()
    scaled = (truth.loadings * truth.factors.std(ddof=0)).div(truth.data.std(), axis=0).to_numpy()
    order, signs = match_factors(scaled, fitted)
    target = scaled[:, order] * signs

    limits = {}
    for name, errors in [("White-noise formula", white_noise_errors), ("`bse`", loading_errors)]:
        margin = stats.norm.isf(0.025) * errors(results)  # NaN, a miss, for an estimate of zero
        limits[name] = fitted - margin, fitted + margin
    for name, length in (
        [("Model bootstrap", None), ("Block bootstrap", block_length)] if reps else []
    ):
        bounds = results.bootstrap(reps, block_length=length, rng=rng, disp=False).conf_int()
        limits[name] = bounds["lower"].to_numpy(), bounds["upper"].to_numpy()
    return {
        name: ((lower <= target) & (target <= upper))[target != 0].mean()
        for name, (lower, upper) in limits.items()
    }


def coverage(design, panels, bootstrapped=0, reps=39, **fit_options):
    """Return a row of shares for each panel. Only the first few are bootstrapped."""
    return pd.DataFrame(
        one_panel(seed, *DESIGNS[design], reps * (seed < bootstrapped), **fit_options)
        for seed in range(panels)
    )


def spreads(data, k_factors, block_length, reps=40):
    """Return medians over the non-zero loadings, of standard errors and replicates' deviations."""
    results = fit_panel(data, k_factors)
    fitted = results.loadings.to_numpy()
    replicates = results.bootstrap(reps, block_length=block_length, rng=0, disp=False).loadings
    draws = replicates.to_numpy().reshape(-1, *fitted.shape)
    turned = [draw @ np.linalg.lstsq(draw, fitted, rcond=None)[0] for draw in draws]
    columns = {
        "White-noise formula": white_noise_errors(results),
        "`bse`": loading_errors(results),
        "Block bootstrap": draws.std(axis=0, ddof=1),
        "The same, in the fit's basis": np.std(turned, axis=0, ddof=1),
    }
    return {name: np.median(values[fitted != 0]) for name, values in columns.items()}


def main():
    rows = []
    for design in DESIGNS:
        shares = coverage(design, panels=100, bootstrapped=20)
        rows.append([design, *(f"{x.mean():.0%} ({100 * x.sem():.0f})" for _, x in shares.items())])
    print_table(["Design", *shares], rows)
    if not (folder := os.environ.get("SPARSEDFM_DATA")):
        print("Set SPARSEDFM_DATA for the table of real data.")
        return
    panels, rows = standard_panels(Path(folder)), []
    for name, length in REAL_BLOCKS.items():
        medians = spreads(*panels[name], length)
        rows.append([name, *(f"{median:.3f}" for median in medians.values())])
    print_table(["Panel", *medians], rows)


if __name__ == "__main__":
    main()
