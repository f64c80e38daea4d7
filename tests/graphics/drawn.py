"""A small fit to plot, and readers of what an Axes holds."""

from functools import cache

import numpy as np
import pandas as pd

from sparsedfm import SparseDFM, backtest, simulate_panel

NAMES = ["_hidden", r"$\oops$", "a$b$c", "same", "same", "x" * 70 + "1", "x" * 70 + "2", "last"]
Z = 1.959963984540054


@cache
def data():
    loadings = np.array([[1.5, 0], [0, 1.5]] * 4) * np.linspace(1, -1.6, 8)[:, None]
    loadings += 0.8 * np.sign(loadings)
    frame = simulate_panel(72, 8, loadings=loadings, rng=0).data * np.arange(1, 9) + 10
    frame.iloc[-2:, 0] = frame.iloc[5, 3] = np.nan
    frame.index = pd.period_range("2000-01", periods=72, freq="M")
    return frame.set_axis(NAMES, axis=1)


@cache
def fit():
    return SparseDFM(data(), 2).fit()


@cache
def scored():
    return backtest(fit().model, 60, [1, 2], refit_every=20, fit_kwargs={"alpha": 0})


@cache
def news():
    earlier = data().iloc[:-1].copy()
    earlier.iloc[-1, 1] += 1
    return fit().news(earlier, start=71, periods=2)


def line(ax, label):
    (found,) = (one for one in ax.lines if one.get_label() == label)
    return np.asarray(found.get_xdata(), float), np.asarray(found.get_ydata(), float)


def band(ax):
    """Return the lower and the upper edge of the shaded area, from left to right."""
    (area,) = (one for one in ax.collections if not one.get_label().startswith("_"))
    points = pd.DataFrame(np.vstack([path.vertices for path in area.get_paths()]))
    return points.groupby(0)[1].min().to_numpy(), points.groupby(0)[1].max().to_numpy()


def row_names(ax):
    return [label.get_text() for label in ax.get_yticklabels()]
