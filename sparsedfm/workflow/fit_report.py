"""The report of a fit, as one HTML page. Importing this loads matplotlib and jinja2."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd

from sparsedfm.fit.fit import Fit
from sparsedfm.report.graphics.canvas import band_width
from sparsedfm.report.graphics.missing import plot_missing
from sparsedfm.report.graphics.page import Factors, Picture, number_style
from sparsedfm.report.graphics.report import render
from sparsedfm.statespace.base.holders import fit_of
from sparsedfm.statespace.results.results import SparseDFMResults
from sparsedfm.time.dates import format_label
from sparsedfm.workflow.outlook import outlook

_RECENT_PERIODS = 3
_MOST_STEPS = 12
_OPEN_ROWS = 15
_PLOTTED_SERIES = 4


def render_report(
    results: SparseDFMResults,
    title: str,
    horizon: int,
    preparation: Sequence[str],
    warnings: Sequence[str],
    codes: Mapping[str, str],
) -> str:
    """Return the page. `preparation` says how the data were made, and `codes` each series' part."""
    fit = fit_of(results)
    panel = fit.sample.panel
    loadings = fit.parameters.loadings
    summary = results.summary(max_series=None)
    data = pd.DataFrame(panel.values, panel.index, panel.names)
    plotted = [panel.names[j] for j in _plotted_series(fit)]
    pictures = {
        "loadings": Picture(results.plot_loadings),
        "factors": Picture(results.plot_factors),
        "forecast": Picture(results.plot_forecast, [horizon, plotted]),
        "residuals": Picture(results.plot_residuals),
        "missing": Picture(plot_missing, [data]) if data.isna().any(axis=None) else None,
        "path": Picture(results.plot_path) if len(results.path) > 1 else None,
    }
    return render(
        "report",
        title=title,
        k_series=len(panel.names),
        span=[format_label(label) for label in panel.index[[0, -1]]],
        explained=np.nanmean(fit.r_squared),
        lags=results.model.lags,
        has_lower_frequency=bool(panel.lower),
        error=fit.setup.structure.groups[0].label,
        preparation=preparation,
        warnings=warnings,
        codes=codes if set(codes.values()) != {"level"} else {},
        overview=summary.tables[0],
        tables=summary.tables[1:],
        factors=Factors(results.loadings.set_axis(panel.names)),
        unloaded=[panel.names[j] for j in np.flatnonzero(~loadings.any(axis=1))],
        outlook=_outlook(results, fit, horizon),
        pictures=pictures,
    )


def _plotted_series(fit: Fit) -> list[int]:
    """Choose any lower-frequency series, the first series, and then each factor's leading one."""
    panel = fit.sample.panel
    leaders = np.abs(fit.parameters.loadings).argmax(axis=0).tolist()
    candidates = [*range(panel.k_base, len(panel.names)), 0, *leaders, *range(panel.k_base)]
    return list(dict.fromkeys(candidates))[:_PLOTTED_SERIES]


def _outlook(results: SparseDFMResults, fit: Fit, horizon: int) -> dict[str, Any]:
    """Tabulate the last periods and the next, with a row for each series."""
    panel = fit.sample.panel
    steps = min(horizon, _MOST_STEPS)
    recent = min(max(_RECENT_PERIODS, 2 * int(panel.spacings.max())), results.nobs)
    means, errors = outlook(results, recent, steps)
    # Of the rows further off, keep those that end some series' last whole period or its next.
    offsets = np.arange(len(means)) - recent
    due = means.notna().to_numpy()
    kept = (offsets >= -_RECENT_PERIODS) & (offsets < max(steps, _RECENT_PERIODS))
    kept[recent - 1 - due[recent - 1 :: -1].argmax(axis=0)] = True
    kept[recent - 1 + due[recent - 1 :].argmax(axis=0)] = True
    means, errors = means[kept], errors[kept]
    past = int(kept[:recent].sum())
    ahead = np.arange(len(means)) >= past
    df = fit.options.df
    quantile = band_width(0.05, df)
    quantile *= np.sqrt(1 - 2 / (df or np.inf))  # from a standard deviation to the scale of a t
    rows = []
    for j in np.roll(np.arange(len(panel.names)), len(panel.lower)):
        mean = means.iloc[:, j].to_numpy()
        margin = quantile * errors.iloc[:, j].to_numpy()
        style = number_style(np.r_[mean, margin])
        cells = [
            None if np.isnan(value) else (format(value, style), width and format(width, style))
            for value, width in zip(mean, margin, strict=True)
        ]
        rows.append((panel.names[j], list(zip(cells, ahead, strict=True))))
    return {
        "periods": [format_label(label) for label in means.index],
        "past": past,
        "first": rows[:_OPEN_ROWS],
        "rest": rows[_OPEN_ROWS:],
        "is_cut": horizon > _MOST_STEPS,
    }
