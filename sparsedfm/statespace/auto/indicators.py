"""For a lower-frequency target: the periods not to learn from, and the indicators that suit it."""

import numpy as np
import pandas as pd

from sparsedfm._support.arrays import Flags, Floats
from sparsedfm.data.panel import Panel
from sparsedfm.model.observations import changes

_TURBULENT = 3.0  # times the median period's root mean square
_NORMAL_SIZE = 0.74  # a standard deviation, in interquartile ranges
_MOST_LEFT_OUT = 0.15  # of the rows; more than that is no episode
_MOST_INDICATORS, _FEWEST_PAIRS = 20, 8


def _stationary(panel: Panel, trends: Flags) -> pd.DataFrame:
    return pd.DataFrame(changes(panel.values, trends.astype(np.intp)))


def turbulent_spans(panel: Panel, trends: Flags) -> list[tuple[int, int]]:
    """Return the first and last rows of episodes in which the series move far more than usual.

    Their factors are so large that they would decide the loadings even at a small weight. A span
    runs on while its rows still enter a lower-frequency growth rate.
    """
    frame = _stationary(panel, trends).iloc[:, : panel.k_base]
    spread = frame.quantile(0.75) - frame.quantile(0.25)
    scores = (frame - frame.median()) / spread.where(spread > 0)
    counts = scores.count(axis=1)
    sizes = (scores**2).mean(axis=1).where(counts >= max(counts.median() / 2, 3)) ** 0.5
    reach = round(panel.spacings.max())
    flags = (
        (sizes > _TURBULENT * max(sizes.median(), _NORMAL_SIZE))
        .rolling(reach, min_periods=1)
        .max()
        .to_numpy()
    )
    if flags.mean() > _MOST_LEFT_OUT:
        return []
    edges = np.flatnonzero(np.diff(flags, prepend=0, append=0)).reshape(-1, 2)
    return [(int(first), int(stop) - 1) for first, stop in edges]


def best_indicators(panel: Panel, targets: list[int], trends: Flags) -> Flags:
    """Flag the targets, and up to half of the series, by their rank correlation with any target."""
    frame = _stationary(panel, trends)
    base = frame.iloc[:, : panel.k_base]
    filled = (base - base.median()).fillna(0).to_numpy()
    scores: Floats = np.zeros(panel.k_base)
    for columns, aggregation in panel.aggregations():
        summed = pd.DataFrame(aggregation.apply(filled, 0, len(base))).where(
            base.notna().to_numpy()
        )
        for j in np.intersect1d(np.r_[columns], targets):
            pairs = summed.where(frame[j].notna(), axis=0).dropna(how="all")
            ranks, own = pairs.rank(), frame[j][pairs.index].rank()
            found = ranks.loc[:, ranks.std() > 0].corrwith(own).reindex(ranks.columns)
            scores = np.fmax(scores, found.abs().where(ranks.count() >= _FEWEST_PAIRS))
    chosen = np.zeros(len(panel.names), dtype=bool)
    count = min(_MOST_INDICATORS, max(panel.k_base // 2, 1))
    chosen[np.argsort(-np.asarray(scores), kind="stable")[:count]] = chosen[targets] = True
    return chosen
