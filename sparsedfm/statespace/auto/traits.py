"""What each series looks like, which decides the forms that AutoDFM tries for it."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from sparsedfm._support.arrays import Flags, Floats
from sparsedfm.data.panel import Panel
from sparsedfm.fit.sample.units import Units
from sparsedfm.fit.trends import looks_trending
from sparsedfm.model.observations import Observations
from sparsedfm.statespace.auto.seasons import find_seasons, shows_cycle, usable_periods

_FEWEST_VALUES = 12
_PERSISTENT = 0.85  # a first autocorrelation
# Shares of the series, from which the whole panel is taken to be in levels.
_WANDERING_SHARE = 0.4
_POSITIVE_SHARE = 0.8
_LOPSIDED, _FEWEST_FOR_TAILS = 0.5, 60  # the tails' difference over their sum; values
_NEAR_A_LINE = 0.9  # an R²
_CLEAR_GAIN = 8.0  # of the log-likelihood under a logarithm or a root
_WILD_LOG = 0.3  # a standard deviation of changes, beyond which a logarithm's mean is unsteady


@dataclass(frozen=True)
class Traits:
    """Each array is by series."""

    in_levels: bool  # whether the panel is seasonal, or many of its series wander or are positive
    is_long: Flags  # enough to have a form of its own
    trends: Flags
    is_bounded: Flags  # at zero. A growth rate that has not yet been negative is not
    is_skewed: Flags
    is_intermittent: Flags
    suits_log: Flags
    lowest: Floats
    seasons: list[float]
    choices: list[str]  # a sentence on each cycle that was left out

    @classmethod
    def of(cls, panel: Panel, periods: list[float] | None) -> "Traits":
        """Look at a panel. Without `periods`, its cycles are looked for too."""
        values = panel.values
        # A lower frequency's values follow each other, as do those on both sides of a gap.
        order = np.argsort(np.isnan(values), axis=0, kind="stable")
        frame = pd.DataFrame(np.take_along_axis(values, order, axis=0))
        lowest, counts = frame.min().to_numpy(), frame.count().to_numpy()
        is_long = (counts >= _FEWEST_VALUES) & (frame.nunique() > 1).to_numpy()
        trends = is_long & looks_trending(Observations.from_values(values, *_moments(frame)), 0)
        is_persistent = (frame.diff().var() < 2 * (1 - _PERSISTENT) * frame.var()).to_numpy()
        wanders = trends | is_long & is_persistent
        many_wander = bool(wanders.sum() >= _WANDERING_SHARE * max(is_long.sum(), 1))
        if many_wander:
            trends = wanders
        else:  # among growth rates, a persistent series is likely a survey or a rate
            time = pd.Series(np.arange(len(frame)))
            trends[trends] = frame.loc[:, trends].corrwith(time) ** 2 > _NEAR_A_LINE
        if periods is None:
            seasons, choices = find_seasons(panel.index, values[:, : panel.k_base], many_wander)
        else:
            seasons, choices = usable_periods(periods, len(values))

        zeros = (frame == 0).sum().to_numpy() / counts.clip(min=1)
        is_count = ((frame % 1 == 0) | frame.isna()).all().to_numpy()
        is_skewed = is_long & (lowest >= 0) & (_gain_of_links(frame) > _CLEAR_GAIN)
        is_far = lowest > 2 * frame.diff(max(len(frame) // 20, 1)).std().to_numpy()
        is_level = is_far & wanders
        if seasons:
            is_level |= shows_cycle(seasons[0], values)
        is_bounded = is_long & (lowest >= 0) & (is_count | (zeros > 0.05) | is_skewed | is_level)

        # A robust member misses the mean of a lopsided series, unless a signed root brings it back.
        low, middle, high = frame.quantile([0.05, 0.5, 0.95]).to_numpy()
        is_lopsided = np.abs(high + low - 2 * middle) > _LOPSIDED * (high - low)
        if not seasons:  # whose peaks are lopsided too, and which the root would distort
            is_skewed |= is_lopsided & (lowest < 0) & ~wanders & (counts >= _FEWEST_FOR_TAILS)

        logs = np.log(frame.where(frame > 0))
        spreads = [logs.diff(lag).std() for lag in (1, round(seasons[0]) if seasons else 1)]
        suits_log = is_bounded & (lowest > 0) & (np.fmin(*spreads) < _WILD_LOG).to_numpy()
        is_intermittent = is_bounded & (zeros > 0.5)
        mostly_positive = bool((is_long & (lowest >= 0)).sum() > _POSITIVE_SHARE * is_long.sum())
        is_bounded |= (lowest >= 0) & is_count & ~is_long
        return cls(
            many_wander or mostly_positive or bool(seasons),
            is_long,
            trends,
            is_bounded,
            is_skewed,
            is_intermittent,
            suits_log,
            lowest,
            seasons,
            choices,
        )

    def units(self, link: str, trend: str | None, drifting: list[int]) -> Units:
        """Return each series' form in a member with this link and trend, and `drifting` means."""
        is_linked = self.is_long & self.is_bounded & self.in_levels
        is_linked |= self.is_skewed | self.is_intermittent
        links = np.where(self.suits_log & (link == "log"), "log", "sqrt")
        codes = np.where(is_linked, links, "level").astype(object)
        if not self.in_levels:
            codes[self.trends] = np.where(self.suits_log, "logdiff", "diff")[self.trends]
        wanted = np.full(len(codes), trend, dtype=object)
        wanted[drifting] = "level"
        wanted[~self.is_long] = None
        trends = tuple(wanted) if any(wanted) else ()
        if not (self.is_bounded | is_linked).any():
            return Units(tuple(codes) if (codes != "level").any() else (), trends)
        knees = np.where(self.lowest > 0, self.lowest / 2, 1.0)
        return Units(tuple(codes), trends, None, knees, self.is_bounded)

    @property
    def reasons(self) -> tuple[str, ...]:
        """Say of each series what was seen in it."""
        seen = {
            "too few values": ~self.is_long,
            "trends": self.trends,
            "mostly zero": self.is_intermittent,
            "skewed": self.is_skewed & ~self.is_intermittent,
            "cannot be negative": self.is_bounded,
        }
        by_series = np.array(list(seen.values())).T
        return tuple(", ".join(np.array(list(seen))[flags]) or "no trend" for flags in by_series)


def _moments(frame: pd.DataFrame) -> tuple[Floats, Floats]:
    spread = frame.std()
    return frame.mean().to_numpy(), spread.where(spread > 0, 1).to_numpy()


def _gain_of_links(frame: pd.DataFrame) -> Floats:
    """Return how much likelier the changes are under a root or a logarithm, as Box and Cox ask.

    They are taken to be Laplace, so that a few outliers do not decide.
    """
    positive = frame.clip(lower=frame.where(frame > 0).min() / 2, axis=1).where(frame >= 0)
    with np.errstate(all="ignore"):
        size = np.log(positive).mean()
        likelihoods = [
            -np.log((changes - changes.median()).abs().mean()) + (power - 1) * size
            for power, changes in (
                (1, positive.diff()),
                (0.5, 2 * np.sqrt(positive).diff()),
                (0, np.log(positive).diff()),
            )
        ]
        return np.asarray((np.fmax(*likelihoods[1:]) - likelihoods[0]) * frame.count())
