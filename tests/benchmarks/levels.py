"""AutoDFM beside statsforecast on panels in levels: the time of every fit, and the scores."""

import os
from functools import partial
from pathlib import Path
from time import perf_counter

import numpy as np
import pandas as pd

from tests.benchmarks.measure import against, duration
from tests.studies import levels
from tests.tables import print_table

try:
    from statsforecast.models import MSTL, AutoETS
except ModuleNotFoundError:
    raise SystemExit(
        "The levels section needs statsforecast: pip install -e '.[benchmark]'"
    ) from None

# The peer is told the seasons. Exponential smoothing takes neither a long one nor two.
PEERS = {
    "retail": AutoETS(season_length=12),
    "pbs": AutoETS(season_length=12),
    "houses": AutoETS(season_length=12),
    "flu": MSTL(season_length=52),
    "chicago": AutoETS(season_length=7),
    "load": MSTL(season_length=[24, 168]),
}
COVERAGE = round(100 * (1 - levels.ALPHA))
OURS, THEIRS = "`AutoDFM`", "statsforecast"


def peer_forecast(model, past, steps):
    """Forecast each series alone. The peer takes no gaps, so the nearest values fill them."""
    parts = "mean", f"lo-{COVERAGE}", f"hi-{COVERAGE}"
    filled = past.ffill().bfill().fillna(0).to_numpy(dtype=float)
    found = [model.forecast(series, steps, level=[COVERAGE]) for series in filled.T]
    return [np.column_stack([one[part] for one in found]) for part in parts]


def time_row(name, seconds, most=None):
    ratio = against(seconds[OURS] / seconds[THEIRS], most=most)
    return [name, duration(seconds[OURS]), duration(seconds[THEIRS]), ratio]


def main():
    if not (folder := os.environ.get("SPARSEDFM_DATA")):
        print("Set SPARSEDFM_DATA for the panels in levels.\n")
        return
    scores = {OURS: {}, THEIRS: {}}
    seconds = pd.DataFrame(np.nan, list(levels.DESIGNS), list(scores))
    for name, design in levels.DESIGNS.items():
        panel = levels.read_levels(Path(folder), name)
        forecasters = {OURS: levels.auto_forecast, THEIRS: partial(peer_forecast, PEERS[name])}
        for side, forecaster in forecasters.items():
            start = perf_counter()
            scores[side][name] = levels.forecast_scores(forecaster, panel, design)
            seconds.loc[name, side] = perf_counter() - start
    rows = [time_row(*row) for row in seconds.iterrows()]
    rows.append(time_row("All", seconds.sum(), most=0.5))
    print_table(["Six fits and forecasts", OURS, THEIRS, "Ratio"], rows)
    levels.print_forecast_scores(scores)
