"""Where AR(1) errors restart after a gap, and which earlier factors the state must hold for it."""

from dataclasses import dataclass

import numpy as np

from sparsedfm._support.arrays import Flags, Positions


@dataclass(frozen=True, slots=True)
class GapPlan:
    """The observed cells that follow no observed cell, by series and then by period.

    The state is made of blocks of factors: the lags, then copies that are held through gaps.
    """

    periods: Positions
    series: Positions
    gaps: Positions  # periods since the series' last observation; 0 for its first
    blocks: Positions  # where the state has the factors of that period
    sources: Positions  # (n, copies): the block that each copy takes next, or -1 for none


def plan_gaps(observed: Flags, lags: int) -> GapPlan:
    """Share as few copies as possible among the gaps. Gaps that start together need one."""
    n = len(observed)
    edges = np.diff(observed.view(np.int8), axis=0, prepend=np.int8(0), append=np.int8(0))
    (series, periods), (_, stops) = np.nonzero(edges.T == 1), np.nonzero(edges.T == -1)
    anchors = np.roll(stops, 1) - 1
    gaps = np.where(np.diff(series, prepend=-1) == 0, periods - anchors, 0)

    long = gaps >= lags
    last_use = np.full(n, -1)
    np.maximum.at(last_use, anchors[long], periods[long])
    copy_of = np.zeros(n, dtype=np.intp)
    busy_until: list[int] = []
    sources: list[Positions] = []
    for anchor in np.flatnonzero(last_use >= 0).tolist():
        taken = anchor + lags - 1  # the last period in which the lags have it
        copy = next((j for j, end in enumerate(busy_until) if end <= taken), len(busy_until))
        if copy == len(busy_until):
            busy_until.append(0)
            sources.append(np.full(n, -1))
        copy_of[anchor], busy_until[copy] = copy, last_use[anchor]
        sources[copy][taken] = lags - 1
        sources[copy][taken + 1 : last_use[anchor]] = lags + copy
    blocks = np.where(long, lags + copy_of[anchors], gaps)
    return GapPlan(periods, series, gaps, blocks, np.array(sources, np.intp).reshape(-1, n).T)
