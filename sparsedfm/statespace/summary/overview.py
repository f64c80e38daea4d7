"""The summary's first table: the sample, the fit, and how the model was chosen."""

from collections.abc import Iterator
from typing import Any

import numpy as np

from sparsedfm._support.checks import list_names
from sparsedfm.data.dates import format_label
from sparsedfm.data.mixed_frequency import ends_quarter
from sparsedfm.statespace.summary.tables import ReportTable

_METHODS = {"em": "EM", "two_step": "Two-step", "pca": "Principal components"}
_PENALTIES = {"adaptive": "adaptive lasso", "lasso": "lasso", "group": "group lasso"}


def overview(results: Any, title: str) -> ReportTable:
    model, loadings, retvals = results.model, results._parameters.loadings, results.mle_retvals
    nobs, k_series = len(model._index), len(loadings)
    possible = nobs * model.k_endog_M
    if model.k_endog_Q:
        possible += model.k_endog_Q * np.count_nonzero(ends_quarter(model._index))
    k_free = loadings.size - np.count_nonzero(model._layout.masked)
    data = {
        "First period": format_label(model._index[0]),
        "Last period": format_label(model._index[-1]),
        "Periods": f"{nobs:,}",
        "Series": f"{k_series:,}",
        "Missing cells": f"{1 - results._n_cells / possible:.1%}",
        "Factors": str(model.k_factors),
        "Factor lags": str(model.factor_order),
    }
    method = None if retvals is None else results.mle_settings["method"]
    fit = {
        "Method": "Given parameters" if method is None else _METHODS[method],
        "Converged": ("yes" if retvals["converged"] else "NO") if method == "em" else "n/a",
        "Penalty (alpha)": "n/a" if results.alpha is None else f"{results.alpha:.4g}",
        "Non-zero loadings": f"{np.count_nonzero(loadings):,} of {k_free:,}",
        "Log likelihood": f"{results.llf:,.2f}",
        "AIC": f"{results.aic:,.2f}",
        "BIC": f"{results.bic:,.2f}",
    }
    rows = [[*left, *right] for left, right in zip(data.items(), fit.items(), strict=True)]
    notes = [*_structure(model), _penalty_choice(results)]
    return ReportTable(title, None, rows, notes, label_columns=(0, 2))


def _structure(model: Any) -> Iterator[str]:
    if model.k_endog_Q:
        yield (
            "Quarterly, as the weighted sum of five months: "
            f"{list_names(model._names[model.k_endog_M :])}."
        )
    if names := model._sample.regressors.names:
        yield (
            f"Each series has {len(names):,} regressors ({list_names(names, 4)}); see "
            "results.regression_coefficients. R² is for what they leave."
        )
    if model.loading_mask is None:
        yield _factor_choice(model._factor_count)
    else:
        k_masked = np.count_nonzero(model._layout.masked)
        yield f"The factors were given by loading_mask, which holds {k_masked:,} loadings at zero."


def _factor_choice(count: Any) -> str:
    if count is None:
        return "The number of factors was given."
    if count.prefers_none:
        return "Bai and Ng's IC2 prefers no factor; one was kept."
    second = "" if count.runner_up is None else f" (runner-up: {count.runner_up})"
    if count.rule == "IC2":
        return f"The number of factors was chosen by Bai and Ng's IC2{second}."
    return (
        f"The number of factors was chosen by Ahn and Horenstein's eigenvalue ratio{second}, "
        "since Bai and Ng's IC2 was lowest at the end of its search."
    )


def _penalty_choice(results: Any) -> str:
    if results.mle_retvals is None or results.alpha is None:
        return "The parameters were not estimated on these data."
    settings = results.mle_settings
    if settings["method"] != "em":
        return "The loadings are not penalised."
    given = settings["alpha"]
    if isinstance(given, str) or np.size(given) > 1:
        k_alphas = len(results._origin.estimate.path)
        choice = f"Alpha was chosen by {settings['criterion']} from {k_alphas} values."
    else:
        choice = "Alpha was given."
    if results.alpha == 0:
        return f"{choice} At 0 the loadings are not penalised."
    penalty = _PENALTIES[settings["penalty"]]
    if settings["relax"]:
        return f"{choice} The {penalty} selected the loadings, which were then refitted without it."
    return f"{choice} The {penalty} selected the loadings and shrinks them towards zero."
