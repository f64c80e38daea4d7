"""How well each estimator recovers the paper's block loadings."""

from collections import defaultdict

import numpy as np
import pandas as pd
from joblib import Parallel, delayed
from sklearn.decomposition import SparsePCA

from tests.studies.backtests import PAPER
from tests.studies.real_data import fit_panel
from tests.studies.simulated import PAPER_CELLS, paper_panels, score_loadings
from tests.tables import print_table

# Thresholds on a standardised series' product with a unit score. With 100 periods that is about 7
# for a true loading, and noise has a standard deviation below 1.
SPARSE_PCA_ALPHAS = np.geomspace(0.5, 5, 8)
SPARSE_PCA_TOLERANCE = 1e-4


def sparse_pca(data, k_factors, alphas=SPARSE_PCA_ALPHAS, tolerance=SPARSE_PCA_TOLERANCE):
    """Return the loadings with the least residual BIC, on a path with warm starts."""
    values = ((data - data.mean()) / data.std()).to_numpy()
    start, path = {}, []
    for alpha in alphas:
        model = SparsePCA(
            k_factors, alpha=alpha, tol=tolerance, method="cd", random_state=0, **start
        )
        scores, components = model.fit_transform(values), model.components_
        if not components.any(axis=1).all():
            break
        misfit = np.log(np.mean((values - scores @ components) ** 2))
        price = np.count_nonzero(components) * np.log(values.size) / values.size
        path.append((misfit + price, components.T))
        norms = np.linalg.norm(scores, axis=0)
        start = {"U_init": scores / norms, "V_init": components * norms[:, None]}
    return min(path, key=lambda point: point[0])[1]


def factor_model_loadings(data, k_factors):
    dense = fit_panel(data, k_factors, alpha=0)
    fits = {
        "Panel BIC": fit_panel(data, k_factors, criterion="panel_bic"),
        "Paper's lasso": fit_panel(data, k_factors, **PAPER),
        "Dense": dense,
        "Dense, quartimin": dense.rotate("quartimin"),
    }
    return {name: results.loadings.to_numpy() for name, results in fits.items()}


def score_cell(k_series, rho, count):
    """Return each estimator's scores, with a row for each panel."""
    scores = defaultdict(list)
    for panel in paper_panels(k_series, rho, count):
        truth, spreads = panel.loadings.to_numpy(), panel.data.std().to_numpy()[:, None]
        estimates = factor_model_loadings(panel.data, truth.shape[1])
        estimates["Sparse PCA"] = sparse_pca(panel.data, truth.shape[1])
        for name, loadings in estimates.items():
            score = score_loadings(loadings * spreads, truth)
            scores[name].append(score | {"has_zeros": not loadings.all()})
    return {name: pd.DataFrame(rows) for name, rows in scores.items()}


def _entry(scores):
    error = f"{scores.mae.median():.3f}"
    if not scores.has_zeros.any():
        return error
    return f"{error} / {scores.f1.median():.2f}"


def print_tables(count):
    sizes, rhos = (sorted(set(values)) for values in zip(*PAPER_CELLS, strict=True))
    for rho in rhos:
        cells = Parallel(-1)(delayed(score_cell)(k_series, rho, count) for k_series in sizes)
        print_table(
            [f"ρ = {rho:g}", *(f"p = {k_series}" for k_series in sizes)],
            [[name, *(_entry(cell[name]) for cell in cells)] for name in cells[0]],
        )
