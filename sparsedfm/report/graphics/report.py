"""Reports, each one HTML page that needs no other file and no network."""

import base64
import io
from collections.abc import Callable, Mapping, Sequence
from functools import partial
from typing import Any

import numpy as np
import pandas as pd
from jinja2 import Environment, PackageLoader, StrictUndefined
from matplotlib.figure import Figure

from sparsedfm import __version__
from sparsedfm.report.graphics import answers
from sparsedfm.report.graphics.canvas import band_width
from sparsedfm.report.graphics.missing import plot_missing
from sparsedfm.report.graphics.outlook import number_style, outlook
from sparsedfm.report.graphics.page import Factors, Picture, Section
from sparsedfm.statespace.base.holders import fit_of
from sparsedfm.statespace.results.results import SparseDFMResults
from sparsedfm.time.dates import format_label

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
    model, summary = results.model, results.summary(max_series=None)
    panel, loadings = fit_of(results).sample.panel, results.loadings.to_numpy()
    data = pd.DataFrame(panel.values, panel.index, panel.names)
    plotted = [panel.names[j] for j in _plotted_series(results)]
    pictures = {
        "loadings": _picture(results.plot_loadings),
        "factors": _picture(results.plot_factors),
        "forecast": _picture(partial(results.plot_forecast, horizon, plotted)),
        "residuals": _picture(results.plot_residuals),
        "missing": _picture(partial(plot_missing, data)) if data.isna().any(axis=None) else None,
        "path": _picture(results.plot_path) if len(results.path) > 1 else None,
    }
    return _render(
        "report",
        title=title,
        k_series=len(panel.names),
        span=[format_label(label) for label in panel.index[[0, -1]]],
        explained=np.nanmean(fit_of(results).r_squared),
        lags=model.lags,
        has_slower=bool(panel.lower),
        error=fit_of(results).setup.structure.groups[0].label,
        preparation=preparation,
        warnings=warnings,
        codes=codes if set(codes.values()) != {"level"} else {},
        overview=summary.tables[0],
        tables=summary.tables[1:],
        factors=Factors(results.loadings.set_axis(panel.names)),
        unloaded=[panel.names[j] for j in np.flatnonzero(~loadings.any(axis=1))],
        outlook=_outlook(results, horizon),
        pictures=pictures,
    )


def render_page(title: str, lead: str, sections: Sequence[Section], warnings: Sequence[str]) -> str:
    """Return a page of sections, with any warnings after the first."""
    labelled = [(s.heading, [(type(part).__name__, part) for part in s.parts]) for s in sections]
    return _render(
        "page",
        title=title,
        lead=lead,
        sections=labelled,
        warnings=warnings,
        source_of=lambda picture: _picture(_plot(picture)),
    )


def _render(template: str, **values: Any) -> str:
    environment = Environment(
        loader=PackageLoader("sparsedfm.report.graphics", "."),
        autoescape=True,
        undefined=StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    return environment.get_template(f"{template}.html.jinja").render(version=__version__, **values)


def _plot(picture: Picture) -> Callable[..., Any]:
    plot = picture.plot
    return partial(getattr(answers, plot) if isinstance(plot, str) else plot, *picture.arguments)


def as_png(picture: Picture) -> bytes:
    return _png(_plot(picture))


def _png(plot: Callable[..., Any]) -> bytes:
    """Draw outside pyplot, so that no window system is needed and no figure stays open."""
    buffer = io.BytesIO()
    plot(fig=Figure()).savefig(buffer, format="png", dpi=130, metadata={"Software": None})
    return buffer.getvalue()


def _picture(plot: Callable[..., Any]) -> str:
    return "data:image/png;base64," + base64.b64encode(_png(plot)).decode()


def _plotted_series(results: SparseDFMResults) -> list[int]:
    """Choose any lower-frequency series, the first series, and then each factor's leading one."""
    panel = fit_of(results).sample.panel
    leaders = np.abs(results.loadings.to_numpy()).argmax(axis=0).tolist()
    candidates = [*range(panel.k_base, len(panel.names)), 0, *leaders, *range(panel.k_base)]
    return list(dict.fromkeys(candidates))[:_PLOTTED_SERIES]


def _outlook(results: SparseDFMResults, horizon: int) -> dict[str, Any]:
    """Tabulate the last periods and the next, with a row for each series."""
    panel = fit_of(results).sample.panel
    nobs, steps = results.nobs, min(horizon, _MOST_STEPS)
    recent = min(max(_RECENT_PERIODS, 2 * int(panel.spacings.max())), nobs)
    means, errors = outlook(results, recent, steps)
    # Of the rows further off, keep those that end some series' last whole period or its next.
    offsets, due = np.arange(len(means)) - recent, means.notna().to_numpy()
    kept = (offsets >= -_RECENT_PERIODS) & (offsets < max(steps, _RECENT_PERIODS))
    kept[recent - 1 - due[recent - 1 :: -1].argmax(axis=0)] = True
    kept[recent - 1 + due[recent - 1 :].argmax(axis=0)] = True
    means, errors, past = means[kept], errors[kept], int(kept[:recent].sum())
    ahead = np.arange(len(means)) >= past
    rows, quantile = [], band_width(0.05, df := fit_of(results).options.df)
    quantile *= np.sqrt(1 - 2 / (df or np.inf))  # from a standard deviation to the scale of a t
    for j in np.roll(np.arange(len(panel.names)), len(panel.lower)):
        mean, margin = means.iloc[:, j].to_numpy(), quantile * errors.iloc[:, j].to_numpy()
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
