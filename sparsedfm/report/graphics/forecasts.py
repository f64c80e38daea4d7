"""The latest data of some series, their nowcasts and their forecasts."""

from collections.abc import Callable
from typing import Any

import numpy as np
from statsmodels.tsa.statespace.mlemodel import PredictionResults

from sparsedfm._support.arrays import Flags, Floats
from sparsedfm._support.checks import check_integer
from sparsedfm.fit.sample import labels
from sparsedfm.fit.sample.forecast_inputs import count_steps
from sparsedfm.fit.sample.row_spans import Position
from sparsedfm.fit.sample.sample import Sample
from sparsedfm.report.graphics import names
from sparsedfm.report.graphics.canvas import Canvas, band_label, legend_below
from sparsedfm.report.graphics.colours import BLUE, DARK, GREEN, PALE, RED
from sparsedfm.report.graphics.time_axis import TimeAxis

DEFAULT_SERIES = 4
_LEAST_HISTORY = 36
_LEAST_PERIODS = 8  # of the lowest frequency shown


def plot_forecast(
    canvas: Canvas,
    sample: Sample,
    predict: Callable[..., PredictionResults],
    steps: Any,
    series: Any,
    exog: Any,
    history: Any,
    alpha: float,
    scenario: PredictionResults | None,
) -> Any:
    """Draw a panel for each series. `predict` takes the arguments of `get_prediction`."""
    panel = sample.panel
    nobs = sample.nobs
    steps = 0 if labels.is_integer(steps) and steps == 0 else count_steps(panel, steps)
    chosen = names.choose(panel.columns, series, "series")
    if series is None:
        chosen = np.roll(chosen, len(panel.lower))[:DEFAULT_SERIES]
    if history is None:
        history = max(_LEAST_HISTORY, 3 * steps, int(_LEAST_PERIODS * panel.spacings[chosen].max()))
    start = max(nobs - check_integer("history", history, 1), 0)

    stop = max(nobs + steps, panel.whole_length)
    if sample.regressors.exog_names and (steps or exog is None):
        stop = nobs + steps  # as far as exog is given
    first, last = Position(start), Position(stop - 1)
    found = predict(first, last, information_set="smoothed", exog=exog)
    means = np.asarray(found.predicted_mean)
    lows, highs = np.hsplit(np.asarray(found.conf_int(alpha)), 2)
    rows = np.arange(start, stop)
    time = TimeAxis(panel, stop)

    handles: dict[str, Any] = {}
    axes = canvas.panels(len(chosen), "series", most_rows=4)
    for ax, j in zip(axes, chosen, strict=True):
        data = np.r_[sample.values[start:, j], np.full(stop - nobs, np.nan)]
        # The period in which the sample ends is a nowcast, even if it runs on after the sample.
        due = panel.due(start, max(stop, panel.whole_length))[:, j]
        current = nobs - 1 + due[nobs - 1 - start :].argmax()
        own = due[: len(rows)] & (rows <= max(current, nobs + steps - 1))
        ahead = rows > current
        x = time.x[start:][own]
        bounds = np.c_[lows[own, j], highs[own, j]]
        label = band_label(alpha)
        handles |= _draw_series(ax, label, x, data[own], means[own, j], bounds, ahead[own])
        if scenario is not None:
            shown = due[nobs - start :][:steps]
            path = scenario.summary_frame(int(j), alpha).to_numpy()[shown]
            handles |= _draw_scenario(ax, time.x[nobs : nobs + steps][shown], *path.T)
        ax.axvline(time.x[nobs - 1], color=PALE, linewidth=0.8, zorder=0)
        time.mark(ax)
        names.set_title(ax, names.title_names(ax, panel.names)[j])
    order = ("data", "nowcast", "forecast", "band", "scenario", "assumed")
    legend_below(axes[-1], [handles[key] for key in order if key in handles], 30)
    return canvas.figure


def _draw_scenario(
    ax: Any, x: Floats, mean: Floats, error: Floats, low: Floats, high: Floats
) -> dict[str, Any]:
    drawn = {}
    if len(x) == 1:
        ax.vlines(x, low, high, color=GREEN, lw=1)
    ax.fill_between(x, low, high, color=GREEN, alpha=0.2, lw=0)
    (drawn["scenario"],) = ax.plot(x, mean, ".--", color=GREEN, lw=1.3, ms=4, label="Scenario")
    if (assumed := error == 0).any():
        (drawn["assumed"],) = ax.plot(
            x[assumed], mean[assumed], "D", color=GREEN, mec=DARK, ms=5, label="Assumed"
        )
    return drawn


def _draw_series(
    ax: Any, band: str, x: Floats, data: Floats, mean: Floats, bounds: Floats, ahead: Flags
) -> dict[str, Any]:
    seen = ~np.isnan(data)
    mean = np.where(seen, data, mean)
    bounds = np.where(seen, data, bounds.T)
    size = 4 if len(x) <= 120 else 1.5
    drawn = {"data": ax.plot(x, data, ".-", color=DARK, lw=1, markersize=size, label="Data")[0]}
    if (gaps := ~seen & ~ahead).any():
        ax.plot(x[~ahead], mean[~ahead], ":", color=RED, linewidth=1, zorder=1)
        margins = np.array([mean - bounds[0], bounds[1] - mean]).clip(min=0)[:, gaps]
        drawn["nowcast"] = ax.errorbar(
            x[gaps], mean[gaps], margins, fmt="o", color=RED, ms=size, lw=1, label="Nowcast"
        )
    if ahead.any():
        # The fan opens from the last known point, so that one step has a band too.
        fan = slice(max(int(ahead.argmax()) - 1, 0), None)
        low, high = bounds[:, fan]
        drawn["band"] = ax.fill_between(x[fan], low, high, color=BLUE, alpha=0.2, lw=0, label=band)
        ax.plot(x[fan][:2], mean[fan][:2], color=BLUE, linewidth=1.3, zorder=1)
        (drawn["forecast"],) = ax.plot(
            x[ahead], mean[ahead], ".-", color=BLUE, lw=1.3, markersize=size, label="Forecast"
        )
    return drawn
