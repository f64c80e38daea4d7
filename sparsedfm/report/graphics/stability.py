"""The loadings of some series over time."""

from typing import Any

import numpy as np
import pandas as pd
from matplotlib.lines import Line2D

from sparsedfm.fit.fit import Fit
from sparsedfm.report.graphics import names
from sparsedfm.report.graphics.canvas import Canvas, legend_below
from sparsedfm.report.graphics.colours import BLUE, DARK, GREEN, GREY, ORANGE, PURPLE, RED
from sparsedfm.report.graphics.time_axis import TimeAxis

_COLOURS = (BLUE, RED, GREEN, ORANGE, PURPLE, DARK, "#56b4e9", "#8c510a")
_STYLES = ("-", "--", "-.")
_USUAL_PANELS = 4


def plot_loadings_over_time(
    canvas: Canvas, fit: Fit, over_time: pd.DataFrame, test: pd.DataFrame, series: Any
) -> Any:
    """Draw a panel for each series, with a line for each factor. `test` is that of stability."""
    panel = fit.sample.panel
    constant = fit.parameters.loadings
    local = over_time.to_numpy().reshape(-1, *constant.shape)
    pvalues = test["pvalue"].to_numpy()
    if series is None:
        chosen = np.lexsort((-test["statistic"].to_numpy(), pvalues))[:_USUAL_PANELS]
    else:
        chosen = names.choose(panel.columns, series, "series")
    axes = canvas.panels(len(chosen), "series")
    time = TimeAxis(panel)
    titles = names.title_names(axes[0], panel.names)
    factors = names.shorten(fit.specification.factor_names, 16)
    handles = {}
    for ax, i in zip(axes, chosen, strict=True):
        ax.axhline(0, color=GREY, linewidth=0.6)
        for j in np.flatnonzero(np.nan_to_num(local[:, i]).any(axis=0) | (constant[i] != 0)):
            turn, k = divmod(j, len(_COLOURS))
            style = {"color": _COLOURS[k], "linestyle": _STYLES[turn % len(_STYLES)]}
            label = factors[j].replace("$", r"\$")
            (handles[j],) = ax.plot(time.x, local[:, i, j], label=label, **style)
            if constant[i, j]:
                ax.axhline(constant[i, j], color=_COLOURS[k], linestyle=":", linewidth=1)
        note = "" if np.isnan(pvalues[i]) else f" (p = {pvalues[i]:.2g})"
        names.set_title(ax, titles[i] + note)
        ax.set(xlim=time.edges(), ylabel="Loading")
        time.mark(ax)
    dotted = Line2D([], [], color=GREY, linestyle=":", label="Whole sample")
    legend_below(axes[-1], [*(handles[j] for j in sorted(handles)), dotted], 24)
    return canvas.figure
