"""The rule that says which models AutoDFM fits. docs/reference/options.md gives its reasons."""

from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from sparsedfm.data.panel import Panel
from sparsedfm.estimation.path import likely_alpha


class _Member(NamedTuple):
    k_factors: int
    lags: int
    robust: bool


_USUAL = (_Member(2, 4, True), _Member(4, 4, True), _Member(6, 4, True))
# Hourly data have large swings that are not outliers, and which a robust fit would discount.
_WITH_CYCLES = (*(_Member(k, 4, False) for k in (1, 2, 4)), _Member(3, 4, True))
# Four of a slow series' own periods would carry a crisis into the next year. Robust fits
# understate a collapse and Gaussian ones overshoot after it, so both take part.
_FOR_SLOW_TARGETS = (
    _Member(1, 1, True),
    _Member(2, 2, True),
    _Member(2, 2, False),
    _Member(3, 1, False),
    _Member(4, 2, False),
)
_ROWS_A_FACTOR, _ROWS_A_LAG, _LEAST_CYCLES, _MOST_HARMONICS = 20, 12, 3, 10
_TOLERANCE = 1e-4  # forecasts settle long before the likelihood does


@dataclass(frozen=True, slots=True)
class Recipe:
    """One member: the keywords of `SparseDFM` and of `fit` apart from the data, and its share."""

    model: dict[str, Any]
    fit: dict[str, Any]
    share: float = 1.0


def recipes(panel: Panel, target: Sequence[str], seasons: Sequence[float]) -> list[Recipe]:
    """Return the members for a panel, the names of its `target` series, and its cycles in rows."""
    nobs, slow = len(panel.index), set(panel.names[panel.k_base :])
    seasons = [period for period in seasons if _LEAST_CYCLES * period <= nobs]
    if slow.intersection(target or slow):
        members: tuple[_Member, ...] = _FOR_SLOW_TARGETS
    else:
        members = _WITH_CYCLES if len(seasons) > 1 else _USUAL
    most_factors = max(min(len(panel.names) // 2, nobs // _ROWS_A_FACTOR), 1)
    most_lags = max(nobs // _ROWS_A_LAG, 1)
    shares = Counter(
        _Member(min(k, most_factors), min(lags, most_lags), robust) for k, lags, robust in members
    )
    # A slow series would count a seasonal lag in its own periods, so it keeps to harmonics.
    seasonal_lags = set() if slow else _seasonal_lags(seasons, most_lags)
    harmonics = [
        {"period": period, "harmonics": min(int(period // 2), _MOST_HARMONICS)}
        for period in (seasons if slow else seasons[:1])
    ]
    # One alpha saves the search. The dense fit stands in where that would empty a factor.
    alphas = [0.0, likely_alpha(nobs, int(np.count_nonzero(~np.isnan(panel.values))))]
    return [
        Recipe(
            {
                "k_factors": member.k_factors,
                "factor_order": 2,
                "lags": sorted({*range(1, member.lags + 1), *seasonal_lags}),
                "freq_seasonal": harmonics or None,
                "variance_floor": "auto",
            },
            {
                "alpha": alphas,
                "unpenalized": list(target) or None,
                "robust": member.robust,
                "shrink_dynamics": True,
                "tolerance": _TOLERANCE,
            },
            share,
        )
        for member, share in shares.items()
    ]


def _seasonal_lags(seasons: Sequence[float], longest_repeat: int) -> set[int]:
    """Return each cycle with its neighbours, and its repeats up to the next cycle or twice over."""
    lags: set[int] = set()
    for period, following in zip(seasons, [*seasons[1:], 0], strict=False):
        repeats = min(max(round(following / period), 2), 7, int(longest_repeat // period))
        lags.update(round(period) + step for step in (-1, 0, 1))
        lags.update(round(count * period) for count in range(2, repeats + 1))
    return lags
