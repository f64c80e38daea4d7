"""The pictures of the commands ``nowcast`` and ``backtest``, in the units that they quote."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd
from matplotlib import ticker

from sparsedfm._support.arrays import Floats
from sparsedfm.report.graphics import names
from sparsedfm.report.graphics.canvas import Canvas, legend_below
from sparsedfm.report.graphics.colours import BLUE, DARK, ORANGE, PALE, RED
from sparsedfm.report.graphics.news import Step, draw_waterfall
from sparsedfm.time.dates import format_label

_HISTORY = 16  # periods, or three times those estimated
_MOST_RUNS = 24


def plot_fan(
    periods: pd.Index, history: Floats, estimates: pd.DataFrame, label: str, fig: Any
) -> Any:
    """Draw the published figures, and then the estimates within the bands of their intervals."""
    shown = min(len(history), max(_HISTORY, 3 * len(estimates)))
    ax = Canvas(fig).one(3.8)
    history = history[-shown:]
    x = np.arange(shown - 1, shown + len(estimates))

    def from_last(column: str) -> Floats:
        return np.r_[history[-1], estimates[column]]

    bands = [name.removeprefix("lower ") for name in estimates if name.startswith("lower ")]
    fills = []
    for band, shade in zip(bands, ("#dcecf5", "#b3d5e8", "#80b8d8"), strict=True):
        low, high = from_last(f"lower {band}"), from_last(f"upper {band}")
        fills.append(ax.fill_between(x, low, high, color=shade, lw=0, label=f"{band} band"))
    lines = ax.plot(history, ".-", color=DARK, lw=1.2, label="Published")
    lines += ax.plot(x, from_last("estimate"), ".-", color=BLUE, zorder=1.5, label="Estimates")
    ax.plot(x[1], estimates["estimate"].iloc[0], "o", color=RED)
    _mark_periods(ax, periods[-(shown + len(estimates)) :], label, anchor=shown)
    legend_below(ax, lines + fills[::-1], 24)
    return fig


def _mark_periods(ax: Any, periods: Sequence[Any], label: str, anchor: int = 0) -> None:
    """Label the positions 0, 1, ... with their periods, one of them at `anchor`."""
    texts = [format_label(period) for period in periods]
    step = -(-len(texts) * (max(map(len, texts)) + 3) // 90)
    ticks = range(anchor % step, len(texts), step)
    ax.set_xticks(ticks, [texts[i] for i in ticks], **names.PLAIN)
    ax.yaxis.set_major_formatter(ticker.ScalarFormatter(useOffset=False))
    ax.grid(axis="y", color="#eeeeee")
    ax.set_axisbelow(True)
    if (limits := ax.get_ylim())[0] < 0 < limits[1]:
        ax.axhline(0, color=PALE, lw=1, zorder=1)
    names.set_title(ax, names.title_names(ax, [label])[0])


def plot_move(ends: Sequence[Step], steps: Sequence[Step], style: str, label: str, fig: Any) -> Any:
    """Draw a waterfall between two estimates."""
    ax = draw_waterfall(Canvas(fig), ends, steps, style)
    ax.set_xlabel(names.title_names(ax, [label])[0], **names.PLAIN)
    return fig


def plot_runs(runs: Sequence[str], estimates: Floats, style: str, label: str, fig: Any) -> Any:
    """Draw one period's estimate and interval, (runs, 3), in the latest runs."""
    ax = Canvas(fig).one(3.2)
    value, low, high = estimates[-_MOST_RUNS:].T
    ax.vlines(range(len(value)), low, high, color="#b3d5e8", lw=6)
    ax.plot(value, "o-", color=BLUE)
    for x, y in list(enumerate(value))[-8:]:
        ax.annotate(format(y, style), (x, y), xytext=(7, 7), textcoords="offset points")
    ax.set_xlim(-0.5, len(value) - 0.5)
    _mark_periods(ax, names.shorten(runs[-_MOST_RUNS:], 24), label, anchor=len(value) - 1)
    return fig


def plot_record(table: pd.DataFrame, label: str, fig: Any) -> Any:
    """Draw the outcomes, the model's estimates and a benchmark's, which are `table`'s columns."""
    ax = Canvas(fig).one(3.8)
    size = 5 if len(table) <= 80 else 0
    styles = ((DARK, ".-", 2), (BLUE, ".-", 3), (ORANGE, "--", 1))
    lines = [
        ax.plot(values.to_numpy(), line, color=colour, ms=size, lw=1.3, zorder=z, label=name)[0]
        for (name, values), (colour, line, z) in zip(table.items(), styles, strict=True)
    ]
    _mark_periods(ax, table.index, label)
    legend_below(ax, lines, 24)
    return fig
