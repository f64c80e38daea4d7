"""The rule that says which models AutoDFM fits. docs/reference/options.md gives its reasons."""

from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from sparsedfm._support.arrays import Flags
from sparsedfm.data.panel import Panel
from sparsedfm.estimation.path import likely_alpha
from sparsedfm.statespace.auto.indicators import best_indicators
from sparsedfm.statespace.auto.traits import Traits


@dataclass(frozen=True)
class _Member:
    k_factors: int
    lags: int
    robust: bool
    link: str = "sqrt"
    trend: str | None = None
    level_gain: float | None = None  # if it is held
    factor_order: int = 2
    has_seasonal_lags: bool = True
    forecasts: bool = True
    selects: bool = False


_USUAL = (_Member(2, 4, True), _Member(4, 4, True), _Member(6, 4, True))
# From a series that returns to its mean, to one that keeps its slope.
_IN_LEVELS = (
    _Member(4, 4, True),
    _Member(4, 1, False, "sqrt", "level", level_gain=0.02, factor_order=3, has_seasonal_lags=False),
    _Member(2, 3, True, "log", "level", factor_order=1),
    _Member(1, 2, False, "log", "slope", factor_order=1),
)
# Hourly data have large swings that are not outliers, and which a robust fit would discount.
_WITH_CYCLES = (_Member(2, 4, False), *_IN_LEVELS[1:])
# In a long gap the other series tell more than a series' own past.
_FOR_GAPS = tuple(
    _Member(6, lags, not lags, has_seasonal_lags=False, forecasts=False) for lags in (0, 1)
)
# Four of a target's own periods would carry a crisis into the next year. Some members read
# only the indicators that suit the target, and the target's mean drifts at different speeds.
_FOR_LOWER_FREQUENCY = (
    _Member(4, 1, True, level_gain=0.02),
    _Member(3, 1, False, level_gain=0.02),
    _Member(2, 2, True, level_gain=0.02),
    _Member(1, 1, True, level_gain=0.04),
    _Member(1, 1, True, level_gain=0.02, selects=True),
    _Member(2, 1, True, level_gain=0.02, selects=True),
    _Member(1, 2, True, level_gain=0.05, selects=True),
)
# The members learn from calm periods, which would not tell how volatility behaves in a crisis.
_VOLATILITY = {"L1.volatility": 0.85, "sigma2.volatility": 0.06}
_ROWS_A_FACTOR, _ROWS_A_LAG, _LEAST_CYCLES, _MOST_HARMONICS = 20, 12, 3, 10
_LONGEST_FULL_CYCLE = 200  # rows, up to which a cycle that evolves has all of its harmonics
_TOLERANCE = 1e-4  # forecasts settle long before the likelihood does


@dataclass(frozen=True, slots=True)
class Recipe:
    """One member: the keywords of `SparseDFM` and of `fit` apart from the data, and its share."""

    model: dict[str, Any]
    fit: dict[str, Any]
    share: float = 1.0
    held: dict[str, float] = field(default_factory=dict)  # by how the parameters' names start


def is_for_lower_frequency(panel: Panel, target: Sequence[str]) -> bool:
    lower = set(panel.names[panel.k_base :])
    return bool(lower.intersection(target or lower))


def recipes(panel: Panel, target: Sequence[str], traits: Traits, has_gaps: bool) -> list[Recipe]:
    """Return the members for a panel and the names of its `target` series."""
    nobs, seasons = len(panel.index), traits.seasons
    members: tuple[_Member, ...] = _USUAL
    drifting: list[int] = []
    if is_for_lower_frequency(panel, target):
        members = _FOR_LOWER_FREQUENCY
        lower = range(panel.k_base, len(panel.names))
        drifting = [j for j in lower if panel.names[j] in target or not target]
        aimed = [j for j, name in enumerate(panel.names) if name in target] or drifting
        selected = best_indicators(panel, aimed, traits.trends)
    elif traits.in_levels:
        members = _WITH_CYCLES if len(seasons) > 1 and seasons[0] > 7 else _IN_LEVELS
        members += _FOR_GAPS * has_gaps
    most_factors = max(min(len(panel.names) // 2, nobs // _ROWS_A_FACTOR), 1)
    most_lags = max(nobs // _ROWS_A_LAG, 1)
    shares = Counter(
        replace(
            one,
            k_factors=min(one.k_factors, most_factors),
            lags=min(one.lags, most_lags),
            factor_order=min(one.factor_order, max(most_lags, 2)),
        )
        for one in members
    )
    # A lower-frequency series would count a seasonal lag in its own periods.
    whole = [] if panel.lower else [m for m in seasons if m == int(m) and _LEAST_CYCLES * m <= nobs]
    # One alpha saves the search. The dense fit stands in where that would empty a factor.
    alphas = [0.0, likely_alpha(nobs, int(np.count_nonzero(~np.isnan(panel.values))))]

    def lags(member: _Member) -> list[int]:
        seasonal = _seasonal_lags(whole, 0 if member.trend else most_lags)
        return sorted({*range(1, member.lags + 1), *(seasonal if member.has_seasonal_lags else ())})

    def held(member: _Member) -> dict[str, float]:
        gains = {"gain.level.": member.level_gain} if member.level_gain else {}
        return gains | (_VOLATILITY if drifting else {})

    def mask(member: _Member) -> Flags | None:
        if not member.selects or selected.sum() <= 2 * member.k_factors:
            return None
        return np.repeat(selected[:, None], member.k_factors, axis=1)

    return [
        Recipe(
            {
                "k_factors": member.k_factors,
                "factor_order": member.factor_order,
                "transform": traits.units(member.link, member.trend, drifting),
                "volatility": bool(drifting),
                "loading_mask": mask(member),
                "lags": lags(member),
                "freq_seasonal": _harmonics(seasons, whole, evolving=bool(member.trend)) or None,
                "variance_floor": "auto",
            },
            {
                "alpha": alphas,
                "unpenalized": list(target) or None,
                "robust": member.robust,
                "shrink_dynamics": True,
                "tolerance": _TOLERANCE,
            },
            share * member.forecasts,
            held(member),
        )
        for member, share in shares.items()
    ]


def _harmonics(seasons: Sequence[float], lagged: Sequence[float], evolving: bool) -> list[Any]:
    """Return `freq_seasonal`. Lags stand in for a longer cycle that would need too many."""
    found = []
    for period in seasons:
        is_full = period == int(period) and period <= (_LONGEST_FULL_CYCLE if evolving else 24)
        if is_full or period == seasons[0] or period not in lagged:
            count = int(period // 2) if is_full else min(int(period // 2), _MOST_HARMONICS)
            found.append({"period": period, "harmonics": count, "evolving": evolving})
    return found


def _seasonal_lags(seasons: Sequence[float], longest_repeat: int) -> set[int]:
    """Return each cycle with its neighbours, and its repeats up to the next cycle or twice over."""
    lags: set[int] = set()
    for period, following in zip(seasons, [*seasons[1:], 0], strict=False):
        repeats = min(max(round(following / period), 2), 7, int(longest_repeat // period))
        lags.update(round(period) + step for step in (-1, 0, 1))
        lags.update(round(count * period) for count in range(2, repeats + 1))
    return lags
