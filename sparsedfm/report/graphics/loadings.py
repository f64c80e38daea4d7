"""The loadings as a heat map."""

from typing import Any

import numpy as np

from sparsedfm._support.arrays import Floats, Positions
from sparsedfm._support.checks import check_choice
from sparsedfm.data.groups import read_groups
from sparsedfm.report.graphics import names
from sparsedfm.report.graphics.canvas import DARK, PALE, Canvas, add_scale, inches, signed_colours
from sparsedfm.statespace.base.holders import FitResults, fit_of


def plot_loadings(canvas: Canvas, results: FitResults, groups: Any, order: str, series: Any) -> Any:
    """Draw a row for each series and a column for each factor."""
    check_choice("order", order, ("factor", "data"))
    panel, loadings = fit_of(results).sample.panel, results.loadings.to_numpy()
    rows = names.choose(panel.columns, series, "series")
    if order == "factor":
        rows = rows[by_factor(loadings[rows])]
    if groups is not None:
        codes, titles = read_groups(groups, panel)
        rows = rows[np.argsort(codes[rows], kind="stable")]

    ax = canvas.one(names.height_for_rows(len(rows)))
    limit = np.abs(loadings).max() or 1.0
    image = ax.imshow(
        np.ma.masked_equal(loadings[rows], 0),
        cmap=signed_colours("white"),
        vmin=-limit,
        vmax=limit,
        aspect="auto",
        interpolation="nearest",
    )
    ax.grid(False)
    labels = names.side_names(ax, panel.names)
    names.name_rows(ax, [labels[i] for i in rows])
    _name_factors(ax, results.model.factor_names)
    if groups is not None:
        mark_groups(ax, codes[rows], names.shorten(titles, 20))
    add_scale(ax, image, label="Loading (white is exactly 0)")
    nonzero = np.count_nonzero(loadings[rows])
    names.set_title(ax, f"Loadings: {nonzero:,} of {loadings[rows].size:,} are not zero")
    return canvas.figure


def by_factor(loadings: Floats) -> Positions:
    """Order series by their strongest factor, then by its size; those with none come last."""
    sizes = np.abs(loadings)
    strongest = np.where(sizes.any(axis=1), sizes.argmax(axis=1), sizes.shape[1])
    return np.lexsort((-sizes.max(axis=1), strongest))


def _name_factors(ax: Any, factors: list[str]) -> None:
    labels = names.shorten(factors, 20)
    crowded = (max(map(len, labels)) + 1) * len(labels) > 7 * inches(ax)[0]
    ax.set_xticks(range(len(labels)), labels, rotation=90 * crowded, **names.PLAIN)
    for edge in np.arange(len(labels) - 1) + 0.5:
        ax.axvline(edge, color=PALE, linewidth=0.6)


def mark_groups(ax: Any, codes: Positions, titles: list[str]) -> None:
    """Rule off the groups, and name on the right as many as fit, the largest first."""
    present, starts, sizes = np.unique(codes, return_index=True, return_counts=True)
    centres, gap = starts + (sizes - 1) / 2, len(codes) / names.room_for_rows(ax)
    named: list[int] = []
    for group in np.argsort(-sizes, kind="stable").tolist():
        if (np.abs(centres[named] - centres[group]) >= gap).all():
            named.append(group)
    named.sort()
    thickness = 0.8 if len(present) <= names.room_for_rows(ax) else 0.1
    ax.hlines(starts[1:] - 0.5, *ax.get_xlim(), color=DARK, linewidth=thickness)
    side = ax.secondary_yaxis("right")
    side.set_yticks(
        centres[named], [titles[code] for code in present[named]], fontsize="small", **names.PLAIN
    )
    side.tick_params(length=0)
