"""Each series' variance as a bar, split among the factors and its own error."""

from typing import Any

import numpy as np
from matplotlib import colormaps
from matplotlib.patches import Patch
from matplotlib.ticker import PercentFormatter

from sparsedfm._support.checks import check_choice
from sparsedfm.data.groups import read_groups
from sparsedfm.report.graphics import names
from sparsedfm.report.graphics.canvas import (
    BLUE,
    DARK,
    GREEN,
    ORANGE,
    PURPLE,
    RED,
    Canvas,
    legend_below,
)
from sparsedfm.report.graphics.loadings import by_factor, mark_groups
from sparsedfm.statespace.base.holders import FitResults, fit_of

# The rest of Okabe and Ito's colours follow.
_COLOURS = (BLUE, ORANGE, GREEN, RED, PURPLE, "#56b4e9", "#f0e442", DARK)
_OWN_COLOUR = "#e4e4e4"


def plot_variance_shares(
    canvas: Canvas, results: FitResults, groups: Any, order: str, series: Any
) -> Any:
    """Draw a row for each series. Negative shares go to the left of zero."""
    check_choice("order", order, ("factor", "data"))
    panel, table = fit_of(results).sample.panel, results.variance_shares()
    rows, shares = names.choose(panel.columns, series, "series"), table.to_numpy()
    if order == "factor":
        rows = rows[by_factor(shares[rows, :-1])]
    if groups is not None:
        codes, titles = read_groups(groups, panel)
        rows = rows[np.argsort(codes[rows], kind="stable")]
    shares = shares[rows]

    ax = canvas.one(names.height_for_rows(len(rows)) + 0.5)
    right, left = shares.clip(min=0).cumsum(axis=1), shares.clip(max=0).cumsum(axis=1)
    ends, edges = np.where(shares < 0, left, right), np.arange(len(rows) + 1) - 0.5
    labels, handles = names.shorten(table.columns, 16), []
    for k, colour in enumerate(_colours(len(labels) - 1)):
        # One outline for all the series, since thousands of bars would be slow and show seams.
        start = ends[:, k] - shares[:, k]
        ax.stairs(
            ends[:, k], edges, baseline=start, orientation="horizontal", fill=True, fc=colour, lw=0
        )
        handles.append(Patch(color=colour, label=str(k)))
    ax.set_xlim(left.min(), right.max())
    if len(rows) <= names.room_for_rows(ax):
        ax.hlines(edges[1:-1], *ax.get_xlim(), color="white", linewidth=1.5)
    if left.any():
        ax.axvline(0, color=DARK, linewidth=0.6)
    ax.grid(False)
    ax.xaxis.set_major_formatter(PercentFormatter(1))
    side = names.side_names(ax, panel.names)
    names.name_rows(ax, [side[i] for i in rows])
    if groups is not None:
        mark_groups(ax, codes[rows], names.shorten(titles, 20))
    legend_below(ax, handles, 24)
    for text, label in zip(ax.get_legend().get_texts(), labels, strict=True):
        text.set(text=label, **names.PLAIN)  # a legend would drop a name that starts with "_"
    explained = 1 - shares[:, -1].mean()
    names.set_title(ax, f"Shares of variance: the factors have {explained:.0%} on average")
    return canvas.figure


def _colours(k_factors: int) -> list[Any]:
    """Return a colour for each factor, and then the pale one of the own error."""
    if k_factors <= len(_COLOURS):
        return [*_COLOURS[:k_factors], _OWN_COLOUR]
    # Every other step along the scale goes to its far half, so that neighbours differ.
    steps = np.arange(k_factors)
    places = (steps // 2 + steps % 2 * ((k_factors + 1) // 2)) / (k_factors - 1)
    return [*colormaps["turbo"](places), _OWN_COLOUR]
