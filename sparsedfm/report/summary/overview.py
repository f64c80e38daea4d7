"""The summary's first table: the sample, the fit, and how the model was chosen."""

from collections.abc import Iterator

import numpy as np

from sparsedfm._support.checks import list_names
from sparsedfm._support.preview import counted
from sparsedfm.data.exog import describe_span
from sparsedfm.data.panel import Panel
from sparsedfm.estimation.factor_count import FactorCount
from sparsedfm.estimation.penalties import PENALTIES
from sparsedfm.fit.fit import Fit
from sparsedfm.fit.provenance import Provenance
from sparsedfm.fit.setup import Setup
from sparsedfm.model.dynamics import members
from sparsedfm.report.summary.tables import ReportTable
from sparsedfm.time.dates import format_label

_METHODS = {"em": "EM", "two_step": "Two-step", "pca": "Principal components"}


def overview(fit: Fit, criteria: tuple[float, float], title: str) -> ReportTable:
    loadings, provenance = fit.parameters.loadings, fit.provenance
    data = sample_facts(fit.setup)
    k_free = loadings.size - fit.setup.layout.k_masked_loadings
    method = provenance.options.method if provenance.options and provenance.estimate else None
    converged = provenance.estimate and provenance.estimate.converged
    outcome = {
        "Method": "Given parameters" if method is None else _METHODS[method],
        "Converged": ("yes" if converged else "NO") if method == "em" else "n/a",
        "Penalty (alpha)": "n/a" if provenance.alpha is None else f"{provenance.alpha:.4g}",
        "Non-zero loadings": f"{np.count_nonzero(loadings):,} of {k_free:,}",
        "Log likelihood": f"{fit.llf:,.2f}",
        "AIC": f"{criteria[0]:,.2f}",
        "BIC": f"{criteria[1]:,.2f}",
    }
    rows = [[*left, *right] for left, right in zip(data.items(), outcome.items(), strict=True)]
    notes = [*structure_notes(fit.setup), _penalty_choice(provenance), *_estimator(fit)]
    return ReportTable(title, None, rows, notes, label_columns=(0, 2))


def sample_facts(setup: Setup) -> dict[str, str]:
    panel = setup.sample.panel
    nobs, k_series = panel.values.shape
    possible = sum(panel.due(0, nobs).sum(axis=0).tolist())
    return {
        "First period": format_label(panel.index[0]),
        "Last period": format_label(panel.index[-1]),
        "Periods": f"{nobs:,}",
        "Series": f"{k_series:,}",
        "Missing cells": f"{1 - setup.sample.n_cells / possible:.1%}",
        "Factors": str(setup.specification.k_factors),
        "Factor lags": str(setup.specification.factor_order),
    }


def sample_headline(panel: Panel) -> str:
    return (
        f"{len(panel.names):,} series, {counted(len(panel.index), 'period')} from "
        f"{describe_span(panel.index)}"
    )


def fit_headline(fit: Fit) -> str:
    loadings, provenance = fit.parameters.loadings, fit.provenance
    parts = [
        sample_headline(fit.sample.panel),
        counted(fit.specification.k_factors, "factor"),
        f"{np.count_nonzero(loadings):,} of {loadings.size:,} loadings non-zero",
    ]
    if provenance.estimate and fit.options.method == "em":
        parts.append("converged" if provenance.estimate.converged else "NOT converged")
    if notes := fit.notes:
        parts.append(counted(len(notes), "warning"))
    return ", ".join(parts)


def structure_notes(setup: Setup) -> Iterator[str]:
    panel = setup.sample.panel
    for frequency in dict.fromkeys(panel.lower):
        alike = [panel.names[panel.k_base + j] for j, f in enumerate(panel.lower) if f == frequency]
        yield f"{frequency.description}: {list_names(alike)}."
    names, lags = setup.sample.regressors.names, setup.specification.lags
    units = setup.sample.units
    codes = [f"Transformed by {code}" if code != "level" else None for code in units.codes]
    trends = [trend and f"With a drifting {trend}" for trend in units.trends]
    for choices in (codes, trends):
        for choice in filter(None, dict.fromkeys(choices)):
            alike = [name for name, own in zip(panel.names, choices, strict=True) if own == choice]
            yield f"{choice}: {list_names(alike)}."
    for period in setup.sample.regressors.evolving:
        yield f"Each series has an evolving season of {period:g} rows."
    if setup.structure.own:
        yield "Loadings, R² and the likelihood are for what those leave; params has any gains."
    if setup.specification.volatility:
        yield (
            "A common volatility weighs the periods and scales the intervals; see "
            "results.volatility. The log likelihood, AIC, BIC and R² take it to be constant."
        )
    if lags:
        yield (
            f"Each series has its own lags ({', '.join(map(str, lags))}); see "
            "results.lag_coefficients. Its first values are taken as given. R² is for what the "
            "lags leave."
        )
    if len(names) > setup.sample.regressors.constant:
        yield (
            f"Each series has {len(names):,} regressors ({list_names(names, 4)}); see "
            "results.regression_coefficients. R² is for what they leave."
        )
    if setup.specification.mask is None:
        yield _factor_choice(setup.factor_count)
    else:
        k_masked = setup.layout.k_masked_loadings
        yield f"The factors were given by loading_mask, which holds {k_masked:,} loadings at zero."
    if numbers := setup.structure.dynamics.independent:
        factors = setup.specification.factor_names
        blocks = "; ".join(", ".join(factors[k] for k in block) for block in members(numbers))
        yield f"These blocks of factors have their own VARs and uncorrelated shocks: {blocks}."


def exclusion_notes(fit: Fit) -> Iterator[str]:
    if spans := fit.options.exclude:
        yield (
            f"Excluded from the estimation: {', '.join(map(str, spans))}. The factors, "
            "predictions, likelihood and R² use those periods too."
        )


def _estimator(fit: Fit) -> Iterator[str]:
    yield from exclusion_notes(fit)
    if names := fit.specification.factor_names[: fit.k_global]:
        yield f"Global, so unpenalised and independent of the other factors: {list_names(names)}."
    if df := fit.options.df:
        yield (
            f"The fit is robust: outliers count less, by Student's t with {df:g} degrees of "
            "freedom; see results.observation_weights. The log likelihood, AIC and BIC are "
            "Gaussian, at the robust parameters, so outliers weigh fully in them."
        )
    if halflife := fit.options.halflife:
        yield (
            f"Older periods count less in the estimates, with a half-life of {halflife:g}. The "
            "log likelihood, AIC, BIC and R² weigh all periods alike."
        )
    if prior := fit.options.prior(fit.specification.lags):
        own = " and the own lags are" if prior.own_lags else " is"
        yield (
            f"The factors' VAR{own} shrunk by a Minnesota prior of tightness {prior.tightness:g}."
        )


def _factor_choice(count: FactorCount | None) -> str:
    if count is None:
        return "The number of factors was given."
    if count.prefers_none:
        return "Bai and Ng's IC2 prefers no factor; one was kept."
    second = "" if count.runner_up is None else f" (runner-up: {count.runner_up})"
    if count.rule == "eigenvalue threshold":
        return (
            "The number of factors is that of the eigenvalues above their threshold, which counts "
            f"local factors too; {count.runner_up} would be broad ones. See select_k_factors."
        )
    if count.rule == "IC2":
        return f"The number of factors was chosen by Bai and Ng's IC2{second}."
    return (
        f"The number of factors was chosen by Ahn and Horenstein's eigenvalue ratio{second}, "
        "since Bai and Ng's IC2 was lowest at the end of its search."
    )


def _penalty_choice(provenance: Provenance) -> str:
    options, estimate = provenance.options, provenance.estimate
    if options is None or estimate is None or provenance.alpha is None:
        return "The parameters were not estimated on these data."
    if options.method != "em":
        return "The loadings are not penalised."
    given = options.alpha
    if estimate.by_size and provenance.alpha:
        bar = "large enough to matter" if given == "auto" else "large enough for the given alpha"
        return (
            f"The factors were rotated to simple structure. The loadings that are {bar}, and "
            "significant under autocorrelated errors, were kept and refitted."
        )
    if isinstance(given, str) or np.size(given) > 1:
        among = "on a grid" if isinstance(given, str) else f"from {len(estimate.path)} values"
        choice = f"Alpha was chosen by {options.score} {among}."
    else:
        choice = "Alpha was given."
    if provenance.alpha == 0:
        return f"{choice} At 0 the loadings are not penalised."
    penalty = PENALTIES[options.penalty].label
    if options.relax:
        return f"{choice} The {penalty} selected the loadings, which were then refitted without it."
    return f"{choice} The {penalty} selected the loadings and shrinks them towards zero."
