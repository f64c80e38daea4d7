"""A small economy in levels, and the reading of the commands' output."""

from pathlib import Path

import numpy as np
import pandas as pd

from sparsedfm import simulate_panel

MONTHS = pd.period_range("2010-01", periods=120, freq="M", name="date")
_GROWTH = simulate_panel(120, 6, 1, variances=0.3, rng=0).data.set_axis(MONTHS)
LEVELS = 200 * np.exp((0.5 + _GROWTH / 2).cumsum() / 100)
LEVELS["gdp"] = LEVELS.pop("y6").rolling(3).mean().where(MONTHS.month % 3 == 0)


def known_in(month):
    """Return the levels up to a month, in which only y1 is published."""
    known = LEVELS.loc[:month].copy()
    known.iloc[-1, 1:] = np.nan
    return known


def saved(frame, name):
    frame.to_csv(name)
    return name


def table(path, levels=1):
    return pd.read_csv(path, index_col=list(range(levels)))


def words(text):
    return " ".join(text.split())


def contents(folder):
    return {path.name: path.is_file() and path.read_bytes() for path in Path(folder).iterdir()}
