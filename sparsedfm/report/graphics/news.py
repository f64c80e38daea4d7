"""The change in one estimate between two vintages, as a waterfall."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd

from sparsedfm._support.arrays import Positions
from sparsedfm._support.checks import check_integer
from sparsedfm.fit.impacts import Impacts
from sparsedfm.fit.sample import labels
from sparsedfm.report.graphics import names
from sparsedfm.report.graphics.canvas import Canvas, inches
from sparsedfm.report.graphics.colours import BLUE, DARK, GREY, RED
from sparsedfm.report.graphics.page import largest
from sparsedfm.time.dates import format_label

Step = tuple[str, float]
_ROUNDING = 1e-12


def plot_news(
    canvas: Canvas, impacts: Impacts, series: int, impact_date: Any, max_series: int
) -> Any:
    """Draw the steps from the previous estimate to the updated one."""
    check_integer("max_series", max_series, 1)
    panel = impacts.updated.sample.panel
    row = _choose_row(impacts, series, impact_date)
    before, after = impacts.before[row, series], impacts.after[row, series]
    if np.isnan(after):
        raise ValueError(
            f"No period of '{panel.names[series]}' ends in {format_label(impacts.dates[row])}. "
            "Name that series in results.news, as impacted_variable."
        )
    by_cell = impacts.update_weights(np.array([series]))[:, row, 0] * impacts.updates.size
    by_series = pd.Series(by_cell).groupby(impacts.updates.columns).sum()
    by_series = by_series[by_series.abs() > _ROUNDING * max(abs(before), abs(after))]
    shown, rest = largest(by_series, max_series)

    steps = [("Revisions", impacts.of_revisions[row, series])] if len(impacts.revisions) else []
    steps += [(panel.names[j], size) for j, size in shown.items()]
    if len(rest):
        steps.append((f"{len(rest):,} other series", rest.sum()))
    ends = ("Previous estimate", before), ("Updated estimate", after)
    ax = draw_waterfall(canvas, ends, steps)
    ax.set_xlabel("Estimate" if len(by_series) else "Estimate (no new data moved it)")
    name = names.shorten(panel.names, max(int(7 * inches(ax)[0]), 16))[series]
    names.set_title(ax, f"{name}, {format_label(impacts.dates[row])}")
    return canvas.figure


def draw_waterfall(
    canvas: Canvas, ends: Sequence[Step], steps: Sequence[Step], style: str | None = None
) -> Any:
    """Draw the steps between two estimates, with numbers in any `style`, and return the Axes."""
    ax = canvas.one(2.4 + 0.28 * len(steps))
    (first, before), (final, after) = ends
    sizes = np.array([size for _, size in steps])
    levels = before + np.r_[0, np.cumsum(sizes)]
    last = len(steps) + 1

    colours = [BLUE if size >= 0 else RED for size in sizes]
    bars = ax.barh(range(1, last), sizes, left=levels[:-1], height=0.65, color=colours)
    ax.vlines(levels, range(last), range(1, last + 1), color=GREY, linewidth=0.8, zorder=0)
    ax.plot([before, after], [0, last], "D", color=DARK)
    ax.bar_label(
        bars, [format(size, "+" + (style or ".3g")) for size in sizes], padding=3, fontsize="small"
    )
    style = style or f".{_digits(before, after)}g"
    for level, y in ((before, 0), (after, last)):
        place = {"xytext": (8, 0), "textcoords": "offset points", "va": "center"}
        ax.annotate(format(level, style), (level, y), fontweight="bold", **place)
    names.name_rows(ax, [first, *names.side_names(ax, [name for name, _ in steps]), final])
    ax.use_sticky_edges = False
    ax.margins(x=0.2)
    ax.ticklabel_format(axis="x", useOffset=False)
    ax.locator_params(axis="x", nbins=5)
    return ax


def _digits(before: float, after: float) -> int:
    """Return enough significant digits to show the change."""
    if before == after:
        return 4
    ratio = max(abs(before), abs(after)) / abs(after - before)
    return int(np.clip(3 + np.log10(ratio), 4, 10))


def choose_series(impacts: Impacts, shown: Positions, tolerance: float, wanted: Any) -> int:
    """Return the series wanted, or else the first shown of a lower frequency or that has moved."""
    panel = impacts.updated.sample.panel
    if wanted is None:
        changes = impacts.after - impacts.before
        moved = shown[np.abs(changes[:, shown]).max(axis=0) > tolerance]
        shown = shown[~np.isnan(changes[:, shown]).all(axis=0)]
        return int([*shown[shown >= panel.k_base], *moved, *shown][0])
    chosen = names.choose(panel.columns, wanted, "impacted_variable")
    if len(chosen) > 1:
        raise ValueError(
            f"impacted_variable={wanted!r} names {len(chosen)} series, and a waterfall explains "
            f"one. Give one, such as {panel.names[chosen[0]]!r}."
        )
    return int(chosen[0])


def _choose_row(impacts: Impacts, series: int, date: Any) -> int:
    panel = impacts.updated.sample.panel
    dates = impacts.dates
    if date is None:
        return int(panel.due(*impacts.span)[:, series].argmax())
    row = labels.locate_impact(panel, date, "impact_date", np.array([series]))
    first, stop = impacts.span
    if not first <= row < stop:
        raise ValueError(
            f"impact_date={date!r} is not among these impacts, which run from "
            f"{format_label(dates[0])} to {format_label(dates[-1])}. Pass it to results.news."
        )
    return int(row - first)
