"""The summary of a fit, and its tables of estimates."""

import math
from collections.abc import Iterator, Sequence

import numpy as np
from scipy.special import ndtri

from sparsedfm._support.arrays import Floats
from sparsedfm._support.checks import check_integer, check_significance, list_names
from sparsedfm.fit.fit import Fit
from sparsedfm.inference.shares import factor_cov
from sparsedfm.model.dynamics import spectral_radius
from sparsedfm.report.summary.overview import overview
from sparsedfm.report.summary.tables import ReportSummary, ReportTable

MAX_SERIES = 50
# Standard errors stand beside their estimates if a line has room for that, and else below them.
_LINE_WIDTH = 84
_PAIR_WIDTH = 16
_FACTORS_PER_TABLE = 8


def build_summary(
    fit: Fit, criteria: tuple[float, float], alpha: float, title: str | None, max_series: int | None
) -> ReportSummary:
    """Tabulate the fit, the loadings and the factor dynamics, and repeat any warnings.

    `criteria` are AIC and BIC. `alpha` is the significance level, and not the penalty.
    """
    check_significance(alpha)
    if max_series is not None:
        max_series = check_integer("max_series", max_series, 1)
    summary = ReportSummary()
    summary.tables = [
        overview(fit, criteria, "Sparse Dynamic Factor Model" if title is None else str(title)),
        *_loading_tables(fit, max_series),
        *_error_tables(fit, alpha, max_series),
        *_lag_tables(fit, max_series),
        *_regression_tables(fit, max_series),
        *_dynamics_tables(fit, alpha),
        *_factor_tables(fit),
    ]
    if notes := [*fit.notes, *fit.setup.readability_notes(fit.parameters, fit.provenance.fixed)]:
        summary.add_extra_txt([f"Warning: {' '.join(note.split())}" for note in notes])
    return summary


def _loading_tables(fit: Fit, max_series: int | None) -> Iterator[ReportTable]:
    loadings, errors = fit.parameters.loadings, fit.errors.loadings
    names, factor_names = fit.sample.panel.names, fit.specification.factor_names
    shown = _leading_series(loadings, max_series)
    notes = _loading_notes(fit, len(shown), max_series)
    stacked = _needs_stacking([names[i] for i in shown], len(factor_names))
    for factors, title, is_last in _column_groups("Loadings", factor_names):
        rows = []
        for i in shown:
            cells = [
                (_number(loadings[i, k]), _error(errors[i, k])) if loadings[i, k] else ("", "")
                for k in factors
            ]
            first, *below = _estimate_rows(names[i], cells, stacked)
            r_squared = f"{fit.r_squared[i]:z.2f}".replace("nan", "n/a")
            rows += [[*first, r_squared], *([*row, ""] for row in below)]
        header = ["Series", *(str(factor_names[k]) for k in factors), "R²"]
        yield ReportTable(title, header, rows, notes if is_last else ())


def _leading_series(loadings: Floats, max_series: int | None) -> list[int]:
    """List all series, or let the factors take turns to pick their largest loadings."""
    if max_series is None or len(loadings) <= max_series:
        return list(range(len(loadings)))
    ranking = np.argsort(-np.abs(loadings), axis=0, kind="stable")[:max_series]
    picked_by: dict[int, int] = {}
    for (_, factor), series in np.ndenumerate(ranking):
        if loadings[series, factor] and len(picked_by) < max_series:
            picked_by.setdefault(int(series), factor)
    return sorted(picked_by, key=picked_by.__getitem__) or list(range(max_series))


def _loading_notes(fit: Fit, k_shown: int, max_series: int | None) -> list[str]:
    loadings, names = fit.parameters.loadings, fit.sample.panel.names
    notes = [
        "A blank is an exact zero. Standard errors, in parentheses, take the factors and the "
        "pattern of zeros as given. R² is the share of a series' variance that the factors explain."
    ]
    if np.isnan(fit.errors.loadings[loadings != 0]).any():
        notes.append("A loading with no standard error was held fixed.")
    if k_shown < len(names):
        notes.append(
            f"Shown are {k_shown} of {len(names):,} series: those with the largest loadings on "
            "each factor. For the rest, see results.loadings or results.summary(max_series=None)."
        )
    unloaded = [names[i] for i in np.flatnonzero(~loadings.any(axis=1))]
    if unloaded:
        limit = len(unloaded) if k_shown == len(names) else min(10, max_series or 10)
        subject = "1 series has" if len(unloaded) == 1 else f"{len(unloaded):,} series have"
        whose = "its nowcast is its mean" if len(unloaded) == 1 else "their nowcast is their mean"
        if len(fit.sample.regressors.names) > fit.sample.regressors.constant:
            whose += " plus the regressors' part"
        if fit.specification.lags:
            whose += " plus the own lags' part"
        has_memory = fit.setup.structure.by_series(lambda group: group.has_memory)
        if has_memory[~loadings.any(axis=1)].any():
            whose += " plus what the series' own errors carry over"
        notes.append(f"{subject} no loading, so {whose}: {list_names(unloaded, limit)}.")
    return notes


def _error_tables(fit: Fit, alpha: float, max_series: int | None) -> Iterator[ReportTable]:
    parameters, errors = fit.parameters, fit.errors
    if parameters.persistence is None or errors.persistence is None:
        return
    starred = np.abs(parameters.persistence) > ndtri(1 - alpha / 2) * errors.persistence
    has_memory, rows = fit.setup.structure.by_series(lambda group: group.has_memory), []
    for i in _leading_series(parameters.loadings, max_series):
        star = "*" if starred[i] else " "
        cells = [
            (_number(parameters.persistence[i]), _error(errors.persistence[i]) + star),
            (_number(parameters.variances[i]), _error(errors.variances[i])),
        ]
        if not has_memory[i]:
            cells[0] = (_number(0.0), "")
        rows += _estimate_rows(fit.sample.panel.names[i], cells, stacked=False)
    note = f"A star marks significance at the {100 * alpha:g}% level."
    if any(group.error_weights.lead for group in fit.setup.structure.groups):
        note += " A quarterly series' figures describe its monthly error, before the sum."
    if not has_memory.all():
        note += " A series of endog_mixed has a white-noise error at its own frequency."
    yield ReportTable("Errors", ["Series", "AR(1)", "Innovation variance"], rows, [note])


def _lag_tables(fit: Fit, max_series: int | None) -> Iterator[ReportTable]:
    values, errors = fit.parameters.lag_coefficients, fit.errors.lag_coefficients
    if values is None or errors is None:
        return
    names, note = [f"L{lag}" for lag in fit.specification.lags], "Lags count a series' own periods."
    if not values.all():
        note += " A zero with no standard error is a lag for which the series is too short."
    yield from _coefficient_tables(fit, "Own lags", names, (values, errors), note, max_series)


def _regression_tables(fit: Fit, max_series: int | None) -> Iterator[ReportTable]:
    """Show the coefficients on exog. Those of harmonics mean little one by one."""
    terms = fit.sample.regressors
    values, errors = fit.parameters.coefficients, fit.errors.coefficients
    if not terms.exog_names or values is None or errors is None:
        return
    estimates = values[:, int(terms.constant) :], errors[:, int(terms.constant) :]
    title = "Regression coefficients"
    note = "In standard deviations of the series, for one unit of the regressor."
    yield from _coefficient_tables(fit, title, terms.exog_names, estimates, note, max_series)


def _coefficient_tables(
    fit: Fit,
    subject: str,
    names: Sequence[str],
    estimates: tuple[Floats, Floats],
    note: str,
    max_series: int | None,
) -> Iterator[ReportTable]:
    """Tabulate values and their standard errors, by series and name."""
    (values, errors), series = estimates, fit.sample.panel.names
    shown = _leading_series(fit.parameters.loadings, max_series)
    stacked = _needs_stacking([series[i] for i in shown], len(names))
    for columns, title, is_last in _column_groups(subject, names):
        rows = []
        for i in shown:
            cells = [(_number(values[i, j]), _error(errors[i, j])) for j in columns]
            rows += _estimate_rows(series[i], cells, stacked)
        header = ["Series", *(names[j] for j in columns)]
        yield ReportTable(title, header, rows, [note] if is_last else ())


def _dynamics_tables(fit: Fit, alpha: float) -> Iterator[ReportTable]:
    transition, errors = fit.parameters.transition, fit.errors.transition
    factor_names = fit.specification.factor_names
    starred = np.abs(transition) > ndtri(1 - alpha / 2) * errors
    order = fit.specification.factor_order
    lags = [f"{name}(t-{lag + 1})" for lag in range(order) for name in factor_names]
    note = (
        f"Each column is one factor's equation. A star marks significance at the {100 * alpha:g}% "
        f"level. The largest root has modulus {spectral_radius(transition):.3f}."
    )
    strength = fit.provenance.options and fit.provenance.options.alpha_transition
    if strength:
        note += f" A blank is an exact zero, from alpha_transition={strength:.4g}."
    if independent := fit.setup.structure.dynamics.independent:
        note += " Effects between independent blocks are zero, and left blank."
    for factors, title, is_last in _column_groups("Factor dynamics", factor_names):
        rows = []
        for j, lag in enumerate(lags):
            cells = [
                (_number(transition[k, j]), _error(errors[k, j]) + ("*" if starred[k, j] else " "))
                if transition[k, j] or not (strength or independent)
                else ("", "")
                for k in factors
            ]
            rows += _estimate_rows(lag, cells, _needs_stacking(lags, len(factor_names)))
        header = ["Regressor", *(str(factor_names[k]) for k in factors)]
        yield ReportTable(title, header, rows, [note] if is_last else ())


def _factor_tables(fit: Fit) -> Iterator[ReportTable]:
    parameters, factor_names = fit.parameters, fit.specification.factor_names
    cov, counts = parameters.factor_cov, np.count_nonzero(parameters.loadings, axis=0)
    own = factor_cov(parameters)
    note = "The factors' correlations are those that their VAR implies."
    if own is None:
        note = "The VAR is not stable, so only the innovations have correlations."
    for factors, title, is_last in _column_groups("Factors", factor_names):
        rows = [
            ["Series that load", *(f"{counts[k]:,}" for k in factors)],
            *(() if own is None else _correlation_rows("Correlation", own, factor_names, factors)),
            ["Innovation std. dev.", *(_number(np.sqrt(cov[k, k])) for k in factors)],
            *_correlation_rows("Innovation corr.", cov, factor_names, factors),
        ]
        header = ["Factor", *(str(factor_names[k]) for k in factors)]
        yield ReportTable(title, header, rows, [note] if is_last and len(cov) > 1 else ())


def _correlation_rows(
    label: str, cov: Floats, names: Sequence[str], factors: range
) -> Iterator[list[str]]:
    """Give the upper triangle, in the columns of some factors."""
    sd = np.sqrt(np.diag(cov).clip(min=0))
    for j in range(factors[-1]):
        cells = [
            f"{cov[j, k] / (sd[j] * sd[k]):z.3f}" if k > j and sd[j] * sd[k] else ""
            for k in factors
        ]
        yield [f"{label} with {names[j]}", *cells]


def _column_groups(title: str, names: Sequence[str]) -> Iterator[tuple[range, str, bool]]:
    """Split the columns over as many tables as the page needs, and flag the last."""
    k_tables = math.ceil(len(names) / _FACTORS_PER_TABLE)
    size = math.ceil(len(names) / k_tables)
    for start in range(0, len(names), size):
        group = range(start, min(start + size, len(names)))
        span = f" ({names[group[0]]} to {names[group[-1]]})" if k_tables > 1 else ""
        yield group, title + span, group.stop == len(names)


def _needs_stacking(labels: Sequence[str], k_factors: int) -> bool:
    return max(map(len, labels)) + _PAIR_WIDTH * k_factors > _LINE_WIDTH


def _estimate_rows(label: str, cells: list[tuple[str, str]], stacked: bool) -> list[list[str]]:
    if not stacked:
        return [
            [label, *(f"{value} {error}" if error.strip() else value for value, error in cells)]
        ]
    values, errors = zip(*cells, strict=True)
    return [[label, *values], ["", *errors]] if "".join(errors).strip() else [[label, *values]]


def _number(value: float) -> str:
    """Give three decimals, unless that would hide a small number or spell out a huge one."""
    if 0 < abs(value) < 5e-4:
        return f"{value:.0e}"
    return f"{value:.3f}" if abs(value) < 1e4 else f"{value:.2e}"


def _error(value: float) -> str:
    return "" if np.isnan(value) else f"({_number(value)})"
