"""Estimates of the missing part of the last row, against the smoother that knows the truth."""

import numpy as np
import pandas as pd
from joblib import Parallel, delayed

from sparsedfm import SparseDFM, simulate_panel
from sparsedfm.evaluation.benchmark_forecasters import ar1, sparse_var
from sparsedfm.evaluation.vintages import Vintage
from tests.studies.backtests import PAPER
from tests.studies.real_data import fit_panel
from tests.tables import print_table

NOBS, K_SERIES, K_FACTORS = 200, 64, 2
RHOS, MISSING_SHARES = (0.0, 0.6, 0.9), (0.25, 0.5, 0.75, 1.0)
LIMIT = "True parameters"


def _vintage(data):
    series = np.arange(K_SERIES)
    return Vintage(
        data.to_numpy(),
        len(data) - 1,
        data.index,
        series,
        (),
        np.ones(data.shape, dtype=bool),
        None,
    )


def _true_model(panel):
    covariance = panel.factor_cov[np.tril_indices(K_FACTORS)]
    params = np.concatenate([panel.loadings, panel.transition, covariance, panel.variances], None)
    return SparseDFM(panel.complete, K_FACTORS, standardize=False).smooth(params)


def panel_errors(rho, seed):
    """Return each forecaster's mean absolute error at each share, from one fit to earlier rows."""
    design = {"transition": [[0.8, 0], [rho, 0]], "rng": seed}
    panels = [simulate_panel(NOBS, K_SERIES, missing_last=s, **design) for s in MISSING_SHARES]
    past, actual = panels[0].complete.iloc[:-1], panels[0].complete.to_numpy()[-1]
    models = {
        LIMIT: _true_model(panels[0]),
        "Panel BIC": fit_panel(past, K_FACTORS, criterion="panel_bic"),
        "Paper's lasso": fit_panel(past, K_FACTORS, **PAPER),
    }
    benchmarks = {"AR(1)": ar1(_vintage(past)), "Sparse VAR": sparse_var(_vintage(past))}
    errors = []
    for panel in panels:
        filled = {name: fit.apply(panel.data).nowcast().to_numpy() for name, fit in models.items()}
        filled |= {name: fit.predict(_vintage(panel.data))[0] for name, fit in benchmarks.items()}
        missing = panel.data.iloc[-1].isna().to_numpy()
        errors.append({name: abs(x[-1] - actual)[missing].mean() for name, x in filled.items()})
    return errors


def _entry(errors, name):
    """Give the excess over the limit on the same panels, with its paired standard error."""
    if name == LIMIT:
        return f"{errors[LIMIT].mean():.3f}"
    own, limit = errors[name], errors[LIMIT]
    ratio = own.mean() / limit.mean()
    return f"{ratio - 1:+.1%} ({100 * (own - ratio * limit).sem() / limit.mean():.1f})"


def print_tables(count):
    for rho in RHOS:
        by_panel = Parallel(-1)(delayed(panel_errors)(rho, seed) for seed in range(count))
        cells = [pd.DataFrame(rows) for rows in zip(*by_panel, strict=True)]
        print_table(
            [f"ρ = {rho:g}", *(f"{share:.0%} missing" for share in MISSING_SHARES)],
            [[name, *(_entry(cell, name) for cell in cells)] for name in cells[0]],
        )
