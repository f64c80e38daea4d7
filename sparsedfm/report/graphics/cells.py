"""Maps of a panel, with a row for each series and time across: residuals, outliers and gaps."""

from math import ceil
from typing import Any

import numpy as np
from matplotlib import colormaps
from matplotlib.colors import ListedColormap
from matplotlib.ticker import PercentFormatter

from sparsedfm._support.arrays import Floats
from sparsedfm.data.panel import Panel
from sparsedfm.fit.fit import Fit
from sparsedfm.fit.sample.labels import own_periods
from sparsedfm.report.graphics import names
from sparsedfm.report.graphics.canvas import (
    Canvas,
    add_scale,
    band_label,
    band_width,
    inches,
    legend_below,
)
from sparsedfm.report.graphics.colours import BLUE, DARK, GREY, PALE, RED
from sparsedfm.report.graphics.time_axis import TimeAxis

_CELLS_PER_INCH = 45  # a cell stays a pixel or more wide when the names have taken their room
_LARGEST_ERROR = 4
_ORDINARY_WEIGHT = 0.5  # with 4 degrees of freedom, that of an error of 2.4 times its scale


def plot_residuals(canvas: Canvas, fit: Fit, errors: Floats, series: Any, alpha: float) -> Any:
    """Draw the standardised one-step errors: a map of all, or a panel for each of `series`."""
    panel = fit.sample.panel
    width = band_width(alpha, fit.options.df)
    errors = np.where(np.isnan(fit.sample.values), np.nan, errors)
    if series is None:
        return _map_residuals(canvas, panel, errors)
    chosen = names.choose(panel.columns, series, "series")
    time = TimeAxis(panel)
    axes = canvas.panels(len(chosen), "series")
    for ax, j in zip(axes, chosen, strict=True):
        rows = own_periods(panel, j)
        band = ax.axhspan(-width, width, color=BLUE, alpha=0.15, lw=0, label=band_label(alpha))
        (line,) = ax.plot(
            time.x[rows], errors[rows, j], ".-", color=DARK, lw=0.6, ms=2, label="Error / its s.d."
        )
        ax.set_xlim(time.edges())
        time.mark(ax)
        names.set_title(ax, names.title_names(ax, panel.names)[j])
    legend_below(axes[-1], [line, band], 24)
    return canvas.figure


def _map_residuals(canvas: Canvas, panel: Panel, errors: Floats) -> Any:
    ax = canvas.one(names.height_for_rows(len(panel.names)))
    blocks = _block_size(ax, errors.shape)
    high, low = (_merge(extreme, errors, blocks) for extreme in (np.fmax, np.fmin))
    colours = colormaps["RdBu_r"].with_extremes(bad=PALE)
    image = _draw_map(ax, panel, np.where(high >= -low, high, low), blocks, colours)
    image.set_clim(-_LARGEST_ERROR, _LARGEST_ERROR)
    label = "Error / its s.d." + ("" if blocks == (1, 1) else f", largest of {np.prod(blocks)}")
    add_scale(ax, image, label=f"{label} (grey is a gap)", extend="both")
    names.set_title(ax, "Standardised one-step errors")
    return canvas.figure


def plot_outliers(canvas: Canvas, fit: Fit) -> Any:
    """Draw a map of the cells' weights in a robust fit, over those of the factors' shocks."""
    if not fit.options.df:
        raise ValueError(
            "plot_outliers shows what a robust fit discounted, and this fit weighs all cells "
            "alike. Use model.fit(robust=True), or plot_residuals() to see large errors."
        )
    panel = fit.sample.panel
    cells, shocks = fit.robust_weights
    ax, below = canvas.stack([names.height_for_rows(len(panel.names)), 1.3])
    blocks = _block_size(ax, cells.shape)
    shades = ListedColormap(colormaps["OrRd"](np.linspace(1, 0.1, 64)))
    colours = shades.with_extremes(bad="#e4e4e4", over="white")
    image = _draw_map(ax, panel, _merge(np.fmin, cells, blocks), blocks, colours)
    image.set_clim(0, _ORDINARY_WEIGHT)
    label = "Weight" + ("" if blocks == (1, 1) else f", least of {np.prod(blocks)}")
    add_scale(ax, image, label=f"{label} (grey has none)", extend="max")
    count = np.count_nonzero(cells < _ORDINARY_WEIGHT)
    total = np.count_nonzero(cells > 0)
    names.set_title(ax, f"Cells with a weight below {_ORDINARY_WEIGHT}: {count:,} of {total:,}")

    time = TimeAxis(panel)
    wild = shocks < _ORDINARY_WEIGHT
    below.plot(time.x, shocks, color=GREY, lw=0.7)
    below.plot(time.x[wild], shocks[wild], "o", color=RED, ms=4, clip_on=False)
    below.set(xlim=ax.get_xlim(), ylim=(0, None), ylabel="Weight")
    time.mark(below)
    names.set_title(below, f"Shocks to the factors with such a weight: {wild.sum():,}")
    return canvas.figure


def plot_gaps(canvas: Canvas, panel: Panel) -> Any:
    """Draw the missing cells. Where cells share a pixel, a single gap still shows."""
    missing = np.isnan(panel.values)
    ax = canvas.one(names.height_for_rows(len(panel.names)))
    blocks = _block_size(ax, missing.shape)
    counts, sizes = (_merge(np.add, cells, blocks) for cells in (missing, np.ones_like(missing)))
    shades = ListedColormap(colormaps["Oranges"](np.linspace(0.4, 0.85, 64)))
    shares = np.ma.masked_equal(counts / sizes, 0)
    image = _draw_map(ax, panel, shares, blocks, shades.with_extremes(bad="#f0f0f0"))
    image.set_clim(0, 1)
    if blocks != (1, 1) and missing.any():
        label = f"Missing, of the {np.prod(blocks):,} cells in a mark"
        add_scale(ax, image, label=label, format=PercentFormatter(1))
    ax.spines[["left", "right"]].set_visible(False)  # they would hide a ragged edge
    count = f"{missing.sum():,} of {missing.size:,} ({missing.mean():.1%})"
    names.set_title(ax, f"Missing cells: {count}")
    return canvas.figure


def _block_size(ax: Any, shape: tuple[int, ...]) -> tuple[int, int]:
    """Return how many periods and series must share a mark, so that none falls between pixels."""
    width, height = inches(ax)
    return ceil(shape[0] / width / _CELLS_PER_INCH), ceil(shape[1] / height / _CELLS_PER_INCH / 2)


def _merge(combine: np.ufunc, cells: np.ndarray, blocks: tuple[int, int]) -> np.ndarray:
    for axis, size in enumerate(blocks):
        cells = combine.reduceat(cells, np.arange(0, cells.shape[axis], size), axis=axis)
    return cells


def _draw_map(ax: Any, panel: Panel, marks: Any, blocks: tuple[int, int], colours: Any) -> Any:
    time = TimeAxis(panel)
    left, right = time.edges()
    # The last block may be part full. It is drawn whole, to keep the others at their dates.
    right = left + (right - left) * len(marks) * blocks[0] / len(time.x)
    extent = (left, right, marks.shape[1] * blocks[1] - 0.5, -0.5)
    image = ax.imshow(marks.T, cmap=colours, extent=extent, aspect="auto", interpolation="nearest")
    ax.grid(False)
    names.name_rows(ax, names.side_names(ax, panel.names))
    time.mark(ax)
    return image
