"""Where a plot is drawn, and the bands and legends that all plots share."""

from math import ceil
from typing import Any

import numpy as np
from scipy import stats

from sparsedfm._support.checks import check_significance

try:
    import matplotlib
    from matplotlib.axes import Axes
    from matplotlib.figure import FigureBase
    from matplotlib.ticker import LogLocator, MaxNLocator, NullLocator
    from matplotlib.transforms import ScaledTranslation
except ImportError as error:
    raise ImportError(
        'Plots need matplotlib. In the clone of sparsedfm, run: python -m pip install ".[plot]"'
    ) from error

WIDTH = 9.0  # inches


class Canvas:
    """The caller's figure or axes, or the promise of a new figure."""

    def __init__(self, fig: Any, ax: Any = None, figsize: Any = None) -> None:
        if fig is not None and not isinstance(fig, FigureBase):
            raise TypeError(
                f"fig must be a matplotlib Figure; got {type(fig).__name__}. Pass Axes as ax=."
            )
        self._axes = None if ax is None else list(np.ravel(np.array(ax, dtype=object)))
        if self._axes is not None:
            if not self._axes or not all(isinstance(one, Axes) for one in self._axes):
                raise TypeError(
                    f"ax must be matplotlib Axes, or a list of them; got {type(ax).__name__}. "
                    "Pass a Figure as fig=."
                )
            if fig is not None and fig.figure is not self._axes[0].figure.figure:
                raise ValueError("ax belongs to another figure than fig. Pass one of the two.")
            fig = self._axes[0].figure
        if figsize is not None and np.shape(figsize) != (2,):
            raise ValueError(f"figsize must be (width, height) in inches; got {figsize!r}.")
        self._fig, self._figsize = fig, figsize

    @property
    def figure(self) -> Any:
        """The whole Figure, even if the plot is in a subfigure."""
        return self._fig.figure

    def one(self, height: float = 4.2) -> Any:
        """Return the Axes of a plot with one panel."""
        return self._grid(1, 1, height)[0]

    def panels(self, count: int, argument: str, most_rows: int = 5) -> list[Any]:
        """Return `count` Axes, row by row. `argument` is the one that chooses what they show."""
        columns = min(ceil(count / most_rows), 3)
        height = 1.0 + 2.0 * ceil(count / columns) + (count == 1)
        return self._grid(count, columns, height, f", or choose fewer with {argument}=")

    def stack(self, heights: list[float]) -> list[Any]:
        """Return Axes of these heights in inches, from the top down."""
        return self._grid(len(heights), 1, sum(heights), ratios=heights)

    def _grid(
        self, count: int, columns: int, height: float, remedy: str = "", ratios: Any = None
    ) -> list[Any]:
        if self._axes is not None and len(self._axes) != count:
            raise ValueError(
                f"ax holds {len(self._axes)} Axes, and this plot needs {count}. Pass one for each "
                f"panel or pass fig={remedy}."
            )
        size = (WIDTH + 3 * (columns > 2), height)
        if self._fig is None:
            from matplotlib import pyplot

            self._fig = pyplot.figure()
        if self._fig is self.figure and not self._fig.axes:
            if self._fig.get_layout_engine() is None:
                self._fig.set_layout_engine("constrained")
            if np.allclose(self._fig.get_size_inches(), matplotlib.rcParams["figure.figsize"]):
                self._fig.set_size_inches(size)
        if self._figsize is not None:
            self.figure.set_size_inches(self._figsize)
        if self._axes is None:
            grid = self._fig.add_gridspec(ceil(count / columns), columns, height_ratios=ratios)
            self._axes = [self._fig.add_subplot(grid[i]) for i in range(count)]
        return self._axes


def add_scale(ax: Any, image: Any, **style: Any) -> None:
    """Put a colour bar beside an Axes, no taller than it need be."""
    ax.figure.colorbar(image, ax=ax, aspect=35, shrink=min(1, 4 / inches(ax)[1]), **style)


def legend_below(ax: Any, handles: list[Any], points: float = 36) -> None:
    """Put a legend under the axis and its label, where it hides no data."""
    below = ax.transAxes + ScaledTranslation(0, -points / 72, ax.figure.dpi_scale_trans)
    ax.legend(
        handles=handles,
        loc="upper left",
        bbox_to_anchor=(0, 0),
        bbox_transform=below,
        ncols=max(1, min(5, int(inches(ax)[0] / 1.3))),
        frameon=False,
        fontsize="small",
        borderaxespad=0,
        columnspacing=1.2,
    )


def mark_logarithms(ax: Any, ratio: float) -> None:
    """Put plain numbers on a logarithmic x axis whose ends are in this ratio."""
    ticks = LogLocator(subs=(1, 2, 5) if ratio < 1000 else (1,))
    ax.xaxis.set_major_locator(MaxNLocator(6, steps=[1, 2, 5, 10]) if ratio < 6 else ticks)
    ax.xaxis.set_minor_locator(NullLocator())
    ax.xaxis.set_major_formatter("{x:g}")


def inches(ax: Any) -> tuple[float, float]:
    """Return the width and the height that an Axes has before the layout is adjusted."""
    return ax.bbox.width / ax.figure.dpi, ax.bbox.height / ax.figure.dpi


def band_width(alpha: float, df: float | None = None) -> float:
    """Return the half-width, in standard errors, that covers ``1 - alpha``; with `df`, of a t."""
    check_significance(alpha)
    return float(stats.t.isf(alpha / 2, df) if df else stats.norm.isf(alpha / 2))


def band_label(alpha: float) -> str:
    """Name the band for a legend."""
    return f"{100 * (1 - alpha):g}% band"
