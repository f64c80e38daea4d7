"""Each series' variance as a bar, split among the factors and its own error."""

from typing import Any

import numpy as np
import pandas as pd
from matplotlib import colormaps
from matplotlib.patches import Patch
from matplotlib.ticker import PercentFormatter

from sparsedfm.data.panel import Panel
from sparsedfm.report.graphics import names
from sparsedfm.report.graphics.canvas import Canvas, legend_below
from sparsedfm.report.graphics.colours import DARK, PALETTE
from sparsedfm.report.graphics.loadings import SeriesRows

_OWN_COLOUR = "#e4e4e4"


def plot_variance_shares(
    canvas: Canvas, panel: Panel, table: pd.DataFrame, groups: Any, order: str, series: Any
) -> Any:
    """Draw a row for each series. Negative shares go to the left of zero."""
    shares = table.to_numpy()
    rows = SeriesRows(panel, shares[:, :-1], groups, order, series)
    shares = shares[rows.positions]

    ax = canvas.one(names.height_for_rows(len(shares)) + 0.5)
    right, left = shares.clip(min=0).cumsum(axis=1), shares.clip(max=0).cumsum(axis=1)
    ends = np.where(shares < 0, left, right)
    edges = np.arange(len(shares) + 1) - 0.5
    labels = names.shorten(table.columns, 16)
    handles = []
    for k, colour in enumerate(_colours(len(labels) - 1)):
        # One outline for all the series, since thousands of bars would be slow and show seams.
        start = ends[:, k] - shares[:, k]
        ax.stairs(
            ends[:, k], edges, baseline=start, orientation="horizontal", fill=True, fc=colour, lw=0
        )
        handles.append(Patch(color=colour, label=str(k)))
    ax.set_xlim(left.min(), right.max())
    if len(shares) <= names.room_for_rows(ax):
        ax.hlines(edges[1:-1], *ax.get_xlim(), color="white", linewidth=1.5)
    if left.any():
        ax.axvline(0, color=DARK, linewidth=0.6)
    ax.grid(False)
    ax.xaxis.set_major_formatter(PercentFormatter(1))
    rows.mark(ax)
    legend_below(ax, handles, 24)
    for text, label in zip(ax.get_legend().get_texts(), labels, strict=True):
        text.set(text=label, **names.PLAIN)  # a legend would drop a name that starts with "_"
    explained = 1 - shares[:, -1].mean()
    names.set_title(ax, f"Shares of variance: the factors have {explained:.0%} on average")
    return canvas.figure


def _colours(k_factors: int) -> list[Any]:
    """Return a colour for each factor, and then the pale one of the own error."""
    if k_factors <= len(PALETTE):
        return [*PALETTE[:k_factors], _OWN_COLOUR]
    # Every other step along the scale goes to its far half, so that neighbours differ.
    steps = np.arange(k_factors)
    places = (steps // 2 + steps % 2 * ((k_factors + 1) // 2)) / (k_factors - 1)
    return [*colormaps["turbo"](places), _OWN_COLOUR]
