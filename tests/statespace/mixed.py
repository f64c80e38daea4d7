"""Models with quarterly series, AR(1) errors and blocks, and DynamicFactorMQ at their values."""

import itertools
from functools import cache

import numpy as np
import pandas as pd
from statsmodels.tsa.statespace.dynamic_factor_mq import DynamicFactorMQ

from sparsedfm import SparseDFM, simulate_panel

KINDS = [
    "+".join(kind)
    for size in (1, 2, 3)
    for kind in itertools.combinations(("quarterly", "ar1", "mask"), size)
]


def mixed_data():
    """Six monthly series from February to October, and two quarterly ones, with gaps all over."""
    loadings = np.column_stack([np.linspace(1.2, 0.7, 8), [0, 0, 0, 1, -1, 1, 0, 0.7]])
    panel = simulate_panel(
        82, 8, loadings=loadings, transition=0.6, error_ar1=0.4, k_quarterly=2, missing=0.06, rng=0
    )
    monthly = panel.data.iloc[1:] * np.geomspace(0.2, 30, 6) + np.linspace(-5, 50, 6)
    monthly.iloc[:7, 0] = monthly.iloc[30:38, 1] = monthly.iloc[-3:, 2] = np.nan
    monthly.iloc[17] = monthly.iloc[-1, 4:] = np.nan
    quarterly = panel.quarterly.set_axis(["gdp", "gdi"], axis=1) * [0.3, 2] + [2, -1]
    quarterly.iloc[:2, 1] = quarterly.iloc[9, 0] = quarterly.iloc[-3:, 1] = np.nan
    mask = pd.DataFrame(loadings != 0, [*monthly, *quarterly], ["world", "labour"])
    return monthly, quarterly, mask


def mixed_model(kind, **settings):
    monthly, quarterly, mask = mixed_data()
    if "quarterly" in kind:
        settings["endog_quarterly"] = quarterly
    if "mask" in kind:
        settings["loading_mask"] = mask if "quarterly" in kind else mask.iloc[:6]
    return SparseDFM(monthly, 2, idiosyncratic_ar1="ar1" in kind, **settings)


@cache
def mixed_fit(kind, **settings):
    return mixed_model(kind, **settings).fit(alpha=0, tolerance=1e-4)


def dynamic_factor_mq(results):
    """Smooth the same data with DynamicFactorMQ, reading each parameter by its name."""
    model, values = results.model, results.params.to_dict()
    monthly, quarterly, _ = mixed_data()
    names = model.factor_names
    peer = DynamicFactorMQ(
        monthly,
        endog_quarterly=quarterly if model.k_endog_Q else None,
        factors=names,
        factor_orders={tuple(names): model.factor_order},
        idiosyncratic_ar1=model.idiosyncratic_ar1,
    )
    peer.ssm.tolerance = 0
    pairs = [[names[min(i, j)] + "." + names[max(i, j)] for j in (0, 1)] for i in (0, 1)]
    root = np.linalg.cholesky([[values[f"cov.{pair}"] for pair in row] for row in pairs])
    values |= {f"fb(0).cov.chol[{i + 1},{j + 1}]": root[i, j] for i, j in np.ndindex(2, 2)}
    return peer.smooth([values[name] for name in peer.param_names], cov_type="none")
