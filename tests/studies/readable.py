"""How well factors can be read on real panels whose series fall into known groups."""

import warnings

import numpy as np
import pandas as pd
from scipy.optimize import linear_sum_assignment
from sklearn.decomposition import SparsePCA
from sklearn.metrics import adjusted_rand_score
from statsmodels.multivariate.factor_rotation import rotate_factors

from sparsedfm import SparseDFM, select_k_factors
from tests.tables import print_table

FILES = {"Stocks": "sp500", "House prices": "ushpi", "FRED-MD": "fredmd"}


def grouped_panels(data_dir):
    """Return each panel with its series' groups."""
    meters = pd.read_csv(data_dir / "smart_meters/train.csv")
    panels = {"Smart meters": (meters, meters.columns.str.split(".").str[0])}
    for title, name in FILES.items():
        data = pd.read_csv(data_dir / f"groups/{name}.csv", index_col=0).reset_index(drop=True)
        groups = pd.read_csv(data_dir / f"groups/{name}_groups.csv", index_col=0)["group"]
        panels[title] = data, groups[data.columns]
    return panels


def default(data, k_factors, **options):
    with warnings.catch_warnings(action="ignore"):
        results = SparseDFM(data, k_factors).fit(disp=False, **options)
    return results.loadings.to_numpy(), results.factors.smoothed.to_numpy()


def by_panel_bic(data, k_factors):
    return default(data, k_factors, criterion="panel_bic")


def _standardized(data):
    return ((data - data.mean()) / data.std()).fillna(0).to_numpy()


def _with_scores(values, loadings):
    return loadings, np.linalg.lstsq(loadings, values.T, rcond=None)[0].T


def promax(data, k_factors):
    values = _standardized(data)
    _, singular, axes = np.linalg.svd(values / np.sqrt(len(values)), full_matrices=False)
    turned = rotate_factors(axes[:k_factors].T * singular[:k_factors], "varimax")[0]
    oblique = np.linalg.lstsq(turned, turned * np.abs(turned) ** 3, rcond=None)[0]
    return _with_scores(values, turned @ oblique)


def sparse_pca(data, k_factors):
    """The penalty drops a loading below about 0.1, which is the default's bar."""
    values = _standardized(data)
    model = SparsePCA(k_factors, alpha=0.1 * np.sqrt(len(values)), tol=1e-5, random_state=0)
    return _with_scores(values, model.fit(values).components_.T)


METHODS = {
    "Default": default,
    '`criterion="panel_bic"`': by_panel_bic,
    "Promax": promax,
    "Sparse PCA": sparse_pca,
}


def agreement(loadings, groups):
    """Compare the groups with each series' largest loading on a factor that is not global."""
    one_way = np.maximum((loadings > 0.1).mean(axis=0), (loadings < -0.1).mean(axis=0))
    local = np.abs(loadings[:, one_way < 0.8])
    return adjusted_rand_score(groups, np.pad(local, ((0, 0), (1, 0))).argmax(axis=1))


def congruence(first, second):
    cosines = np.abs(first.T @ second) / np.outer(*np.linalg.norm([first, second], axis=1))
    return cosines[linear_sum_assignment(cosines, maximize=True)].mean()


def scores(method, data, groups):
    """Score a method with the number of factors that `select_k_factors` finds."""
    k_factors = select_k_factors(data).k_factors
    loadings, factors = method(data, k_factors)
    early, late = data[: len(data) // 2], data[len(data) // 2 :]
    in_both = (early.count() > 20) & (late.count() > 20)
    halves = [method(half.loc[:, in_both], k_factors)[0] for half in (early, late)]
    return {
        "factors": k_factors,
        "groups": agreement(loadings * factors.std(axis=0), groups),
        "halves": congruence(*halves),
        "correlation": np.abs(np.corrcoef(factors.T) - np.eye(k_factors)).max(),
        "zeros": (loadings == 0).mean(),
    }


def print_scores(data_dir):
    rows = []
    for title, panel in grouped_panels(data_dir).items():
        for name, method in METHODS.items():
            k_factors, *figures, zeros = scores(method, *panel).values()
            label = f"{title}, {k_factors} factors" if method is default else ""
            rows.append([label, name, *(f"{x:.2f}" for x in figures), f"{zeros:.0%}"])
    print_table(["Panel", "Method", "Groups", "Halves", "Correlation", "Zeros"], rows)
