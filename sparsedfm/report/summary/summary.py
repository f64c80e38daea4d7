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
_Cell = tuple[str, str]  # an estimate, and its standard error with any star


def build_summary(
    fit: Fit, criteria: tuple[float, float], alpha: float, title: str | None, max_series: int | None
) -> ReportSummary:
    """Tabulate the fit, the loadings and the factor dynamics, and repeat any warnings.

    `criteria` are AIC and BIC. `alpha` is the significance level, and not the penalty.
    """
    check_significance(alpha)
    if max_series is not None:
        max_series = check_integer("max_series", max_series, 1)
    shown = _leading_series(fit.parameters.loadings, max_series)
    tables = [
        overview(fit, criteria, "Sparse Dynamic Factor Model" if title is None else str(title)),
        *_loading_tables(fit, shown, max_series),
        *_error_tables(fit, shown, alpha),
        *_coefficient_tables(fit, shown),
        *_dynamics_tables(fit, alpha),
        *_factor_tables(fit),
    ]
    notes = [*fit.notes, *fit.setup.readability_notes(fit.parameters, fit.provenance.fixed)]
    return ReportSummary(tables, [f"Warning: {note}" for note in notes])


def _loading_tables(fit: Fit, shown: list[int], max_series: int | None) -> Iterator[ReportTable]:
    heading = ["Series", *fit.specification.factor_names]
    cells = _cells(fit.parameters.loadings[shown], fit.errors.loadings[shown], blank_zeros=True)
    r_squared = [f"{share:z.2f}".replace("nan", "n/a") for share in fit.r_squared[shown]]
    notes = _loading_notes(fit, len(shown), max_series)
    return _estimate_tables("Loadings", heading, _names(fit, shown), cells, notes, r_squared)


def _names(fit: Fit, shown: list[int]) -> list[str]:
    names = fit.sample.panel.names
    return [names[i] for i in shown]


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


def _error_tables(fit: Fit, shown: list[int], alpha: float) -> Iterator[ReportTable]:
    parameters, errors = fit.parameters, fit.errors
    if parameters.persistence is None or errors.persistence is None:
        return
    has_memory = fit.setup.structure.by_series(lambda group: group.has_memory)
    rows = []
    for i, name in zip(shown, _names(fit, shown), strict=True):
        persistence = _cell(0.0, np.nan)
        if has_memory[i]:
            persistence = _cell(parameters.persistence[i], errors.persistence[i], alpha)
        variance = _cell(parameters.variances[i], errors.variances[i])
        rows += _estimate_rows(name, [persistence, variance], stacked=False)
    note = f"A star marks significance at the {100 * alpha:g}% level."
    if any(group.error_weights.lead for group in fit.setup.structure.groups):
        note += " A quarterly series' figures describe its monthly error, before the sum."
    if not has_memory.all():
        note += " A series of endog_mixed has a white-noise error at its own frequency."
    yield ReportTable("Errors", ["Series", "AR(1)", "Innovation variance"], rows, [note])


def _coefficient_tables(fit: Fit, shown: list[int]) -> Iterator[ReportTable]:
    """Show the coefficients on own lags and on exog. Those of harmonics mean little one by one."""
    series, terms = _names(fit, shown), fit.sample.regressors
    values, errors = fit.parameters.lag_coefficients, fit.errors.lag_coefficients
    if values is not None and errors is not None:
        heading = ["Series", *(f"L{lag}" for lag in fit.specification.lags)]
        note = "Lags count a series' own periods."
        if not values.all():
            note += " A zero with no standard error is a lag for which the series is too short."
        cells = _cells(values[shown], errors[shown])
        yield from _estimate_tables("Own lags", heading, series, cells, [note])
    values, errors = fit.parameters.coefficients, fit.errors.coefficients
    if terms.exog_names and values is not None and errors is not None:
        heading = ["Series", *terms.exog_names]
        note = "In standard deviations of the series, for one unit of the regressor."
        exog = slice(int(terms.constant), terms.constant + len(terms.exog_names))
        cells = _cells(values[shown, exog], errors[shown, exog])
        yield from _estimate_tables("Regression coefficients", heading, series, cells, [note])


def _dynamics_tables(fit: Fit, alpha: float) -> Iterator[ReportTable]:
    transition, errors = fit.parameters.transition, fit.errors.transition
    factor_names = fit.specification.factor_names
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
    cells = _cells(transition.T, errors.T, alpha, blank_zeros=bool(strength or independent))
    return _estimate_tables("Factor dynamics", ["Regressor", *factor_names], lags, cells, [note])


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


def _estimate_tables(
    subject: str,
    heading: Sequence[str],
    labels: Sequence[str],
    cells: list[list[_Cell]],
    notes: Sequence[str],
    r_squared: Sequence[str] = (),
) -> Iterator[ReportTable]:
    """Tabulate estimates, with a row for each label. Any R² is repeated in each table."""
    corner, *names = map(str, heading)
    stacked = max(map(len, labels)) + _PAIR_WIDTH * len(names) > _LINE_WIDTH
    for columns, title, is_last in _column_groups(subject, names):
        rows = []
        for i, label in enumerate(labels):
            own = [cells[i][j] for j in columns] + ([(r_squared[i], "")] if r_squared else [])
            rows += _estimate_rows(label, own, stacked)
        header = [corner, *(names[j] for j in columns), *(["R²"] if r_squared else [])]
        yield ReportTable(title, header, rows, notes if is_last else ())


def _estimate_rows(label: str, cells: list[_Cell], stacked: bool) -> list[list[str]]:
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


def _cell(value: float, error: float, alpha: float | None = None) -> _Cell:
    star = "" if alpha is None else "*" if abs(value) > ndtri(1 - alpha / 2) * error else " "
    return _number(value), ("" if np.isnan(error) else f"({_number(error)})") + star


def _cells(
    values: Floats, errors: Floats, alpha: float | None = None, blank_zeros: bool = False
) -> list[list[_Cell]]:
    return [
        [("", "") if blank_zeros and not x else _cell(x, error, alpha) for x, error in row]
        for row in np.stack([values, errors], axis=-1).tolist()
    ]
