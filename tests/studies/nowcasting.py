"""Mixed-frequency models with AR(1) errors: the New York Fed's vintages, and simulated panels."""

import warnings
from functools import cache

import numpy as np
import pandas as pd
from scipy import linalg
from statsmodels.tools.sm_exceptions import EstimationWarning, SpecificationWarning
from statsmodels.tsa.statespace.dynamic_factor_mq import DynamicFactorMQ

from sparsedfm import SparseDFM, simulate_panel
from tests.panels import NYFED_VINTAGES, nyfed
from tests.studies.simulated import score_loadings

TARGET, QUARTER_END = "GDPC1", "2016-12"
REFERENCE_VINTAGE = "2016-12-16"
K_MONTHLY, K_QUARTERLY = 58, 2

read_vintage = cache(nyfed)


def fit_nyfed(data_dir, vintage, *, blocks=False, **options):
    """Fit three factors, or one for each of the New York Fed's blocks."""
    monthly, quarterly, mask = read_vintage(data_dir, vintage)
    factors = {"loading_mask": mask} if blocks else {"k_factors": 3}
    # One series' innovation variance is near 0.002, below the default floor.
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", EstimationWarning)
        warnings.simplefilter("ignore", SpecificationWarning)
        model = SparseDFM(
            monthly,
            endog_quarterly=quarterly,
            idiosyncratic_ar1=True,
            variance_floor=1e-4,
            **factors,
        )
        return model.fit(disp=False, **options)


def at_same_parameters(results, endog, endog_quarterly=None):
    """Return DynamicFactorMQ's results at the parameters of a fit with a VAR(1)."""
    params, model = results.params, results.model
    peer = DynamicFactorMQ(
        endog,
        endog_quarterly=endog_quarterly,
        factor_multiplicities=model.k_factors,
        idiosyncratic_ar1=model.idiosyncratic_ar1,
    )
    peer.ssm.tolerance = 0
    is_cov, lower = params.index.str.startswith("cov."), np.tril_indices(model.k_factors)
    names = model.factor_names
    cov = np.zeros((len(names), len(names)))
    cov[lower] = [params[f"cov.{names[j]}.{names[i]}"] for i, j in zip(*lower, strict=True)]
    vector = params.to_numpy(copy=True)
    vector[is_cov] = np.linalg.cholesky(cov + np.tril(cov, -1).T)[lower]
    return peer.smooth(vector, cov_type="none")


def standardized_llf(results):
    data = pd.DataFrame(results.model.endog)
    return results.llf + (data.count() * np.log(data.std())).sum()


def gdp_nowcast(results):
    return results.nowcast().loc[QUARTER_END, TARGET]


def follow_vintages(results, data_dir):
    """Return the nowcast on each vintage and what moved it, at the parameters of `results`."""
    rows, previous = {}, None
    for vintage in NYFED_VINTAGES:
        monthly, quarterly, _ = read_vintage(data_dir, vintage)
        current = results.apply(monthly, endog_quarterly=quarterly)
        rows[vintage] = {"nowcast": gdp_nowcast(current)}
        if previous is not None:
            news = previous.news(current, QUARTER_END, TARGET, revisions_details_start=True)
            rows[vintage] |= {
                "news": news.details_by_impact["impact"].sum(),
                "revisions": news.revision_details_by_impact["impact"].sum(),
            }
        previous = current
    return pd.DataFrame.from_dict(rows, orient="index")


def loading_gradient(results, step=1e-5):
    """Return the log-likelihood's derivatives in the loadings, by central differences."""
    params, loglike = results.params, results.model.loglike
    slopes = {}
    for name in params.filter(like="loading.").index:
        shift = step * (params.index == name)
        slopes[name] = (loglike(params + shift) - loglike(params - shift)) / (2 * step)
    return pd.Series(slopes)


def from_true_errors(panel):
    """Estimate each quarterly series' AR(1) coefficient by exact likelihood on its true errors."""
    weights = [1, 2, 3, 2, 1]
    summed = sum(weight * panel.factors.shift(lag) for lag, weight in enumerate(weights))
    common = summed.to_numpy()[2::3] @ panel.loadings.to_numpy()[-K_QUARTERLY:].T
    errors = (panel.quarterly.to_numpy() - common)[1:]
    months = 3 * len(errors) + 2
    summing = sum(w * np.eye(months, k=lag) for lag, w in enumerate(weights))[:-4:3]

    def deviance(rho):
        cov = summing @ linalg.toeplitz(rho ** np.arange(months)) @ summing.T
        squares = (errors * np.linalg.solve(cov, errors)).sum(axis=0)
        return len(errors) * np.log(squares) + np.linalg.slogdet(cov)[1]

    grid = np.linspace(-0.95, 0.95, 39)
    return grid[np.argmin([deviance(rho) for rho in grid], axis=0)]


def recovery(count):
    """Return each panel's F1, and the true and estimated AR(1) coefficients of every series."""
    scores, coefficients = [], []
    for seed in range(count):
        rng = np.random.default_rng(seed)
        truth = rng.uniform(-0.3, 0.8, K_MONTHLY + K_QUARTERLY)
        panel = simulate_panel(
            300,
            K_MONTHLY + K_QUARTERLY,
            3,
            density=0.35,
            transition=[0.4, 0.6, 0.8],
            error_ar1=truth,
            k_quarterly=K_QUARTERLY,
            missing_last=0.5,
            rng=rng,
        )
        model = SparseDFM(panel.data, 3, endog_quarterly=panel.quarterly, idiosyncratic_ar1=True)
        results = model.fit(disp=False)
        in_data_units = results.loadings.to_numpy() * np.nanstd(model.endog, axis=0)[:, None]
        scores.append(score_loadings(in_data_units, panel.loadings.to_numpy())["f1"])
        estimate = results.params.filter(regex=r"^L1\.eps").to_numpy()
        kind = np.repeat(["monthly", "quarterly"], [K_MONTHLY, K_QUARTERLY])
        ideal = np.r_[np.full(K_MONTHLY, np.nan), from_true_errors(panel)]
        columns = {"truth": truth, "error": estimate - truth, "excess": estimate - ideal}
        coefficients.append(pd.DataFrame({"kind": kind, **columns}))
    return pd.Series(scores), pd.concat(coefficients)
