"""The factors over time, and their average over a cycle."""

from typing import Any

import numpy as np
import pandas as pd
from matplotlib.ticker import MaxNLocator

from sparsedfm._support.arrays import Positions
from sparsedfm._support.checks import check_choice, check_integer, check_significance, list_names
from sparsedfm.data.panel import Panel
from sparsedfm.fit.fit import Fit
from sparsedfm.fit.sample.labels import locate_row
from sparsedfm.fit.sample.row_spans import integer_as_label, is_integer, locate_span
from sparsedfm.report.graphics import names
from sparsedfm.report.graphics.canvas import Canvas, band_label, band_width, legend_below
from sparsedfm.report.graphics.colours import BLUE, PALE
from sparsedfm.report.graphics.names import set_title
from sparsedfm.report.graphics.time_axis import TimeAxis
from sparsedfm.time.dates import format_label


def plot_factors(
    canvas: Canvas, fit: Fit, factors: Any, which: str, alpha: float, max_series: int
) -> Any:
    """Draw each factor and its band over the series that load on it most."""
    check_choice("which", which, ("smoothed", "filtered"))
    check_integer("max_series", max_series, 0)
    width = band_width(alpha, fit.options.df)
    factor_names = fit.specification.factor_names
    chosen = _choose_factors(factor_names, factors)
    means = getattr(fit.history, f"{which}_mean")
    covs = getattr(fit.history, f"{which}_cov")
    data = fit.shown_innovations
    loadings = fit.parameters.loadings
    time = TimeAxis(fit.sample.panel)
    thickness = 1.3 if len(means) < 600 else 0.7

    handles = {}
    axes = canvas.panels(len(chosen), "factors")
    for ax, k in zip(axes, chosen, strict=True):
        mean = means[:, k]
        margin = width * np.sqrt(np.maximum(covs[:, k, k], 0))
        members = np.count_nonzero(loadings[:, k])
        for j in np.argsort(-np.abs(loadings[:, k]), kind="stable")[: min(members, max_series)]:
            seen = data.observed[:, j].astype(bool)
            values = np.where(seen, data.values[:, j], np.nan)
            if not seen.any() or not np.nanstd(values):
                continue
            scores = np.sign(loadings[j, k]) * (values - np.nanmean(values)) / np.nanstd(values)
            rows = seen if j >= fit.sample.panel.k_base else slice(None)
            rescaled = (mean.mean() + mean.std() * scores)[rows]
            label = "Leading series, rescaled"
            (handles["data"],) = ax.plot(
                time.x[rows], rescaled, color=PALE, lw=0.6, zorder=1, label=label
            )
        low, high = mean - margin, mean + margin
        handles["band"] = ax.fill_between(
            time.x, low, high, color=BLUE, alpha=0.3, lw=0, zorder=2, label=band_label(alpha)
        )
        (handles["mean"],) = ax.plot(
            time.x, mean, color=BLUE, lw=thickness, zorder=3, label=f"{which.capitalize()} factor"
        )
        room = 0.2 * (high.max() - low.min()) or 1.0  # one series' outlier must not flatten it
        ax.set(xlim=time.edges(), ylim=(low.min() - room, high.max() + room))
        time.mark(ax)
        title = names.title_names(ax, factor_names)[k]
        names.set_title(ax, f"{title}: {members:,} series")
    legend_below(axes[-1], list(handles.values())[::-1], 24)
    return canvas.figure


def plot_factor_profile(
    canvas: Canvas, fit: Fit, period: int, rows: Any, factors: Any, alpha: float
) -> Any:
    """Draw each factor's mean and spread at each position in a cycle."""
    period = check_integer("period", period, 2)
    if period > fit.sample.nobs:
        raise ValueError(f"period={period} is longer than the {fit.sample.nobs} rows. Give less.")
    panel = fit.sample.panel
    width = band_width(alpha)
    factor_names = fit.specification.factor_names
    chosen = _choose_factors(factor_names, factors)
    kept = _choose_rows(panel, rows)
    cycles = pd.DataFrame(fit.history.smoothed_mean[kept]).groupby(kept % period)
    x = np.arange(period)
    means = cycles.mean().reindex(x).to_numpy()
    spreads = cycles.std().reindex(x).to_numpy()

    axes = canvas.panels(len(chosen), "factors", most_rows=3)
    for ax, k in zip(axes, chosen, strict=True):
        mean = means[:, k]
        margin = width * spreads[:, k]
        label = f"± {width:.2f} s.d."
        band = ax.fill_between(
            x, mean - margin, mean + margin, color=BLUE, alpha=0.2, lw=0, label=label
        )
        marker = "o" if period <= 31 or np.isnan(mean).any() else ""
        (line,) = ax.plot(x, mean, color=BLUE, marker=marker, markersize=3, label="Mean")
        ax.axhline(0, color=PALE, linewidth=0.8, zorder=0)
        ax.xaxis.set_major_locator(MaxNLocator(6, integer=True))
        names.set_title(ax, names.title_names(ax, factor_names)[k])
    first = format_label(panel.row_labels[0])
    start = "the first row" if first == "0" else first
    for ax in axes:
        if ax is axes[-1] or (ax.get_subplotspec() and ax.get_subplotspec().is_last_row()):
            ax.set_xlabel(f"Position in the cycle (0 is {start})", **names.PLAIN)
    legend_below(axes[-1], [line, band])
    return canvas.figure


def _choose_factors(known: list[str], factors: Any) -> Positions:
    try:
        return names.choose(pd.Index(known), factors, "factors")
    except ValueError:
        raise ValueError(
            f"factors must be one or more of {list_names(known)}, or their positions from 0; got "
            f"{factors!r}."
        ) from None


def _as_positions(panel: Panel, rows: slice) -> slice:
    """Turn a slice's labels into positions. As in pandas, it includes a label at its end."""

    def position(key: Any, last: bool) -> Any:
        if key is None or (is_integer(key) and integer_as_label(panel, key, "rows") is None):
            return key
        try:
            return locate_row(panel, key, "rows", last=last) + last
        except KeyError:  # a slice may start before the sample
            return panel.row_labels.slice_locs(key, key)[last]

    return slice(position(rows.start, False), position(rows.stop, True), rows.step)


def _choose_rows(panel: Panel, rows: Any) -> Positions:
    """Read a mask, positions, labels or a slice. Labels are read as in `predict`."""
    positions = pd.Series(np.arange(len(panel.index)), panel.row_labels)
    if rows is None:
        return np.arange(len(positions))
    try:
        if isinstance(rows, slice):
            kept = positions.to_numpy()[_as_positions(panel, rows)]
        elif np.asarray(rows).dtype.kind in "biu":
            is_mask = isinstance(rows, pd.Series) and rows.dtype.kind == "b"
            kept = (positions.loc if is_mask else positions.iloc)[rows]
        else:
            keys = rows if pd.api.types.is_list_like(rows) else [rows]
            spans = [(key, locate_span(panel, key, "rows")) for key in keys]
            if late := [key for key, span in spans if span.start >= len(positions)]:
                raise IndexError(f"{late[0]!r} is after the sample")
            kept = [row for _, span in spans for row in span if row < len(positions)]
        kept = np.unique(kept)
    except (LookupError, TypeError, ValueError, pd.errors.IndexingError) as error:
        raise ValueError(
            f"rows must be a mask of the {len(positions):,} rows, their positions, their labels "
            f"or a slice ({error})."
        ) from error
    if not kept.size:
        raise ValueError("rows selects no row. Select at least one, or leave it out for all.")
    return kept


def plot_volatility(canvas: Canvas, fit: Fit, alpha: float) -> Any:
    """Draw the multiple of the standard deviations, with its band."""
    check_significance(alpha)
    if not fit.specification.volatility:
        raise ValueError("This model's volatility is constant. Use SparseDFM(volatility=True).")
    middle, lower, upper = fit.volatility_band(alpha).T
    time = TimeAxis(fit.sample.panel)
    (ax,) = canvas.stack([3.2])
    ax.axhline(1, color=PALE, lw=1, zorder=1)
    band = ax.fill_between(
        time.x, lower, upper, color=BLUE, alpha=0.3, lw=0, label=band_label(alpha)
    )
    (line,) = ax.plot(time.x, middle, color=BLUE, lw=1.1, label="Volatility")
    ax.set_yscale("log", base=2)
    ax.yaxis.set_major_formatter("{x:g}")
    ax.set(ylabel="Times the usual standard deviation", xmargin=0)
    time.mark(ax)
    set_title(ax, "Common volatility")
    ax.legend(handles=[line, band], frameon=False, loc="upper left")
    return canvas.figure
