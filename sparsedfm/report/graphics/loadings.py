"""The loadings as a heat map."""

from typing import Any

import numpy as np
from matplotlib import colormaps
from matplotlib.colors import ListedColormap

from sparsedfm._support.arrays import Floats, Positions
from sparsedfm._support.checks import check_choice
from sparsedfm.data.groups import read_groups
from sparsedfm.data.panel import Panel
from sparsedfm.fit.fit import Fit
from sparsedfm.report.graphics import names
from sparsedfm.report.graphics.canvas import Canvas, add_scale, inches
from sparsedfm.report.graphics.colours import DARK, PALE


class SeriesRows:
    """The series that a plot has a row for: by group, and within one in the given order."""

    def __init__(self, panel: Panel, sizes: Floats, groups: Any, order: str, series: Any) -> None:
        """`sizes`, by series and factor, tell each series' strongest factor."""
        check_choice("order", order, ("factor", "data"))
        rows = names.choose(panel.columns, series, "series")
        if order == "factor":
            rows = rows[_by_factor(sizes[rows])]
        self._groups = None if groups is None else read_groups(groups, panel)
        if self._groups is not None:
            codes, _ = self._groups
            rows = rows[np.argsort(codes[rows], kind="stable")]
        self._names = panel.names
        self.positions = rows

    def mark(self, ax: Any) -> None:
        """Name the rows, and any groups."""
        labels = names.side_names(ax, self._names)
        names.name_rows(ax, [labels[i] for i in self.positions])
        if self._groups is not None:
            codes, titles = self._groups
            _mark_groups(ax, codes[self.positions], names.shorten(titles, 20))


def plot_loadings(canvas: Canvas, fit: Fit, groups: Any, order: str, series: Any) -> Any:
    """Draw a row for each series and a column for each factor."""
    loadings = fit.parameters.loadings
    rows = SeriesRows(fit.sample.panel, loadings, groups, order, series)
    shown = loadings[rows.positions]

    ax = canvas.one(names.height_for_rows(len(shown)))
    limit = np.abs(loadings).max() or 1.0
    # Blue to red with no white between, so that a small loading differs from a zero.
    shades = np.r_[np.linspace(0.03, 0.41, 128), np.linspace(0.59, 0.97, 128)]
    colours = ListedColormap(colormaps["RdBu_r"](shades)).with_extremes(bad="white")
    nonzero = np.ma.masked_equal(shown, 0)
    image = ax.imshow(nonzero, cmap=colours, aspect="auto", interpolation="nearest")
    image.set_clim(-limit, limit)
    ax.grid(False)
    _name_factors(ax, fit.specification.factor_names)
    rows.mark(ax)
    add_scale(ax, image, label="Loading (white is exactly 0)")
    names.set_title(ax, f"Loadings: {nonzero.count():,} of {shown.size:,} are not zero")
    return canvas.figure


def _by_factor(loadings: Floats) -> Positions:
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


def _mark_groups(ax: Any, codes: Positions, titles: list[str]) -> None:
    """Rule off the groups, and name on the right as many as fit, the largest first."""
    present, starts, sizes = np.unique(codes, return_index=True, return_counts=True)
    centres = starts + (sizes - 1) / 2
    gap = len(codes) / names.room_for_rows(ax)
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
