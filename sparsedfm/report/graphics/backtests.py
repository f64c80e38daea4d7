"""The errors of a backtest, by series."""

from itertools import cycle, islice
from typing import Any

import numpy as np
import pandas as pd

from sparsedfm._support.checks import check_choice
from sparsedfm.report.graphics import names
from sparsedfm.report.graphics.canvas import Canvas, legend_below, mark_logarithms
from sparsedfm.report.graphics.colours import BLUE, DARK, GREEN, ORANGE, PURPLE, RED

_MEASURES = {
    "absolute": ("mae", "MAE"),
    "squared": ("rmse", "RMSE"),
    "pinball": ("pinball", "Pinball loss"),
}
_RIVALS = ((ORANGE, "s"), (GREEN, "^"), (PURPLE, "D"), (RED, "v"), (DARK, "x"))


def plot_backtest(
    canvas: Canvas,
    table: pd.DataFrame,
    models: list[str],
    series: list[str],
    horizon: Any,
    loss: str,
) -> Any:
    """Draw each model's error over the benchmark's, with the model's best series on top."""
    benchmark = table.attrs["benchmark"]
    measure, label = _MEASURES[loss]
    scored = table[table["count"] > 0].index.unique("horizon").tolist()
    if not scored:
        raise ValueError("No forecast of these series was scored. See the backtest's refits.")
    horizon = scored[0] if horizon is None else check_choice("horizon", horizon, scored)
    is_alone = len(models) == 1
    column = table.xs(horizon)[measure if is_alone else f"relative_{measure}"]
    models = [name for name in models if is_alone or name != benchmark]
    scores = pd.DataFrame({name: column.xs(name) for name in models})
    scores = scores.dropna(how="all").sort_values(models[0], kind="stable")

    ax = canvas.one(names.height_for_rows(len(scores)) + 0.4)
    count = len(scores)
    size = 5 if count <= 60 else 2.5
    handles = []
    styles = [(BLUE, "o"), *islice(cycle(_RIVALS), len(models) - 1)]
    for name, (colour, marker) in zip(models, styles, strict=True):
        handles += ax.plot(
            scores[name], range(count), marker, color=colour, ms=size, label=name, zorder=2
        )
    handles[0].set_zorder(3)
    labels = dict(zip(series, names.side_names(ax, series), strict=True))
    names.name_rows(ax, [labels[name] for name in scores.index])
    ax.grid(axis="y", color="#eeeeee")
    title = f"Horizon {horizon}"
    if is_alone:
        ax.set_xlabel(f"{label}, in each series' units")
    else:
        _ratio_axis(ax, scores.to_numpy())
        ax.set_xlabel(f"{label} relative to {benchmark} (left of 1 is better)")
        won = (scores[models[0]] < 1).sum()
        title += f": {models[0]} beats {benchmark} on {won:,} of {count:,} series"
    names.set_title(ax, title)
    legend_below(ax, handles)
    return canvas.figure


def _ratio_axis(ax: Any, ratios: np.ndarray) -> None:
    """Use a logarithmic scale, on which half and double are equally far from 1."""
    ax.axvline(1, color=DARK, linewidth=1, zorder=1)
    ax.set_xscale("log")
    shown = np.r_[1, ratios[np.isfinite(ratios) & (ratios > 0)]]
    mark_logarithms(ax, shown.max() / shown.min())
