"""What kind of model this is: the factors' dynamics and the groups of series."""

from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import accumulate, groupby, pairwise
from typing import Any

import numpy as np

from sparsedfm._support.arrays import Floats, Positions, chunks
from sparsedfm.model import volatility
from sparsedfm.model.aggregation import Aggregation, CalendarAggregation
from sparsedfm.model.dynamics import Dynamics
from sparsedfm.model.errors.aggregated import Aggregated
from sparsedfm.model.errors.autoregressive import Autoregressive
from sparsedfm.model.errors.group import SeriesGroup
from sparsedfm.model.errors.low_frequency import LowFrequency
from sparsedfm.model.errors.white import White
from sparsedfm.model.observations import Observations
from sparsedfm.model.own_dynamics import OwnDynamics
from sparsedfm.model.parameters import POSITIVE, Block

_SMALL_GROUP = 512  # series, below which a group costs more to visit than to compute


def series_groups(
    aggregations: Iterable[tuple[slice | Positions, Aggregation]], autoregressive: bool = False
) -> tuple[SeriesGroup, ...]:
    """Choose the class for each set of columns."""
    groups: list[SeriesGroup] = []
    for columns, aggregation in aggregations:
        if isinstance(aggregation, CalendarAggregation):
            groups.append(LowFrequency(columns, aggregation))
        else:
            kind = Aggregated if aggregation.lead else Autoregressive if autoregressive else White
            groups.append(kind(columns, aggregation, autoregressive))
    return tuple(groups)


def _joined(groups: tuple[SeriesGroup, ...]) -> tuple[SeriesGroup, ...]:
    """Join neighbouring small groups of white-noise series. Larger ones add their evidence."""
    found: list[SeriesGroup] = []
    for is_small, run in groupby(groups, lambda g: type(g) is White and g.k_series < _SMALL_GROUP):
        alike = list(run)
        if is_small and len(alike) > 1:
            alike = [White(np.sort(np.concatenate([group.positions for group in alike])))]
        found += alike
    return tuple(found)


@dataclass(frozen=True)
class Structure:
    """The first group holds the first columns, which are at the factors' frequency.

    Arrays of factors start `lead` periods before the data, since aggregates reach back so far.
    """

    dynamics: Dynamics
    groups: tuple[SeriesGroup, ...]
    own_lags: tuple[int, ...] = ()
    own: tuple[OwnDynamics, ...] = ()  # those with unit roots first
    has_constant: bool = False  # as the first regressor
    has_volatility: bool = False

    def __post_init__(self) -> None:
        object.__setattr__(self, "groups", _joined(self.groups))

    @property
    def is_filtered(self) -> bool:
        """Whether the groups describe the innovations of the series, and not the series."""
        return bool(self.own_lags or self.own)

    def regression_parts(self, regressors: Floats, coefficients: Floats) -> tuple[Floats, Any]:
        """Return the regressors' part in the lags' equation, and their part in the series itself.

        With lags alone, all are in that equation. With other own dynamics only a constant is, so
        that a holiday does not move a level.
        """
        k = self.k_inside(regressors.shape[1])
        inside = np.dot(regressors[:, :k], coefficients[:, :k].T)
        return inside, regressors[:, k:] @ coefficients[:, k:].T if k < regressors.shape[1] else 0.0

    def k_inside(self, k_regressors: int) -> int:
        return min(int(self.has_constant), k_regressors) if self.own else k_regressors

    @property
    def unfiltered(self) -> "Structure":
        """The model of those innovations."""
        return replace(self, own_lags=(), own=())

    @cached_property
    def own_parts(self) -> list[tuple[OwnDynamics, slice]]:
        """The own dynamics, each with its columns of the gains."""
        ends = accumulate((len(kind.gains) for kind in self.own), initial=0)
        return [(kind, slice(*span)) for kind, span in zip(self.own, pairwise(ends), strict=True)]

    @cached_property
    def members(self) -> dict[OwnDynamics, Positions]:
        return {kind: np.array(kind.series, np.intp) for kind in self.own}

    @cached_property
    def unit_roots(self) -> Positions:
        """Each series' number of unit roots."""
        counts = np.zeros(self.k_series, np.intp)
        for kind in self.own:
            counts[self.members[kind]] += kind.unit_roots
        return counts

    @cached_property
    def gain_limits(self) -> Floats:
        """The gains' start values, their least and their most, (3, p, gains)."""
        limits = np.zeros((3, self.k_series, sum(len(kind.gains) for kind in self.own)))
        for kind, columns in self.own_parts:
            for column, gain in enumerate(kind.gains, columns.start):
                limits[:, self.members[kind], column] = np.array(gain[1:])[:, None]
        return limits

    @property
    def k_factors(self) -> int:
        return self.dynamics.k_factors

    @cached_property
    def k_series(self) -> int:
        return sum(group.k_series for group in self.groups)

    @property
    def lags(self) -> int:
        """The number of periods of factors in the state that users see."""
        return max(self.dynamics.order, *(group.aggregation.lags for group in self.groups))

    @property
    def k_states(self) -> int:
        return self.k_factors * self.lags

    @cached_property
    def run_up(self) -> int:
        """The number of empty rows before the data, over which running sums fill."""
        return max(group.aggregation.run_up for group in self.groups)

    @cached_property
    def lead(self) -> int:
        return self.run_up + max(group.aggregation.lags - 1 for group in self.groups)

    @cached_property
    def follows_calendar(self) -> bool:
        """Whether the state space form changes from period to period."""
        return any(isinstance(group.aggregation, CalendarAggregation) for group in self.groups)

    def shifted(self, rows: int) -> "Structure":
        """Return the same for rows that start so many periods earlier."""
        groups = (
            replace(group, aggregation=group.aggregation.shifted(rows)) for group in self.groups
        )
        return replace(self, groups=tuple(groups))

    @cached_property
    def takes_weights(self) -> Floats:
        """For each series, 1 if its cells can have precisions of their own, and otherwise 0."""
        return self.by_series(lambda group: group.takes_weights)

    @property
    def has_memory(self) -> bool:
        """Whether the factors and their lags are not all that the past tells about the future."""
        return self.is_filtered or self.follows_calendar or any(g.has_memory for g in self.groups)

    def error_blocks(self) -> list[Block]:
        """Declare the errors' parameters other than σ²."""
        blocks = [block for group in self.groups for block in group.blocks(self.k_series)]
        return (
            sorted(blocks, key=lambda block: block.field) + volatility.BLOCKS * self.has_volatility
        )

    def regression_blocks(self, k_regressors: int) -> list[Block]:
        """Declare the coefficients on any regressors and own lags, and any gains."""
        p = self.k_series
        coefficients = Block(
            "coefficients",
            (p, k_regressors),
            lambda n: [f"beta.{z}->{x}" for x in n.series for z in n.regressors],
            can_fix=False,
        )
        lags = Block(
            "lag_coefficients",
            (p, len(self.own_lags)),
            lambda n: [f"L{lag}.{x}" for x in n.series for lag in self.own_lags],
            can_fix=False,
        )
        gains = [
            gain.block(kind.series, column, self.gain_limits[0].shape)
            for kind, columns in self.own_parts
            for column, gain in enumerate(kind.gains, columns.start)
        ]
        return [block for block in (coefficients, lags, *gains) if block.shape[1]]

    def blocks(self, k_regressors: int = 0) -> list[Block]:
        """Declare every parameter, in the order of `params`."""
        p = self.k_series
        loadings = Block(
            "loadings",
            (p, self.k_factors),
            lambda n: [f"loading.{f}->{x}" for x in n.series for f in n.factors],
        )
        variances = Block("variances", (p,), lambda n: [f"sigma2.{x}" for x in n.series], POSITIVE)
        return [
            loadings,
            *self.dynamics.blocks(),
            *self.error_blocks(),
            variances,
            *self.regression_blocks(k_regressors),
            *self.dynamics.initial_blocks(self.k_states),
        ]

    @cached_property
    def _order(self) -> Positions | None:
        order = np.argsort(np.concatenate([group.positions for group in self.groups]))
        return None if (order == np.arange(len(order))).all() else order

    def in_order(self, by_group: Floats, axis: int = 0) -> Floats:
        """Put the series in the panel's order, along an axis that has them group by group."""
        return by_group if self._order is None else by_group.take(self._order, axis)

    def join(self, parts: Sequence[Floats], axis: int = 0) -> Floats:
        """Join the groups' arrays along the axis of their series."""
        return parts[0] if len(parts) == 1 else self.in_order(np.concatenate(parts, axis), axis)

    def blank_undefined(self, series: Floats, start: int) -> Floats:
        """Put NaN, in place, where rows from `start` on do not end a series' period."""
        for group in self.groups[1:]:
            defined = group.aggregation.due if self.is_filtered else group.aggregation.defined
            rows = np.flatnonzero(~defined(start, start + len(series)))
            series[np.ix_(rows, group.positions)] = np.nan
        return series

    def by_series(self, value: Callable[[SeriesGroup], float | Floats]) -> Floats:
        """Return an array (p,) from a number, or a number for each series, of each group."""
        return self.join([np.full(g.k_series, value(g)) for g in self.groups])

    def cell_scales(self, scales: Floats, start: int, stop: int) -> Floats:
        """Return each cell's average of scales by row, which end in row `stop` - 1."""
        found = np.repeat(scales[start - stop :, None], self.k_series, axis=1)
        both = np.pad(np.column_stack([scales, scales**0]), ((self.lead, 0), (0, 0)), "edge")
        for group in self.groups[1:]:
            total, size = np.hsplit(group.aggregation.apply(both, start, stop), 2)
            found[:, group.columns] = np.divide(total, size, found[:, :1].copy(), where=size > 0)
        return found

    def calmed(self, data: Observations) -> Observations:
        """Return the data as they would be at a constant volatility."""
        scales = self.cell_scales(
            volatility.first_scales(data, self.groups[0].k_series), 0, data.nobs
        )
        return replace(data, values=data.values / np.sqrt(scales))

    def factors_in(self, states: Floats) -> Floats:
        """Return the factors (lead + n, r, ...) that states (run_up + n, m, ...) hold."""
        r, lags = self.k_factors, self.lead - self.run_up
        earlier = states[0, r : r * (1 + lags)].reshape(lags, r, *states.shape[2:])
        return np.concatenate([earlier[::-1], states[:, :r]])

    def common(self, factors: Floats, loadings: Floats, start: int, stop: int) -> Floats:
        """Return the factors' part in the series, from factors that end in row `stop` - 1."""
        common = np.empty((stop - start, self.k_series, *factors.shape[2:]))
        for group in self.groups:
            summed, own = group.aggregation.apply(factors, start, stop), loadings[group.columns]
            common[:, group.columns] = summed @ own.T if summed.ndim == 2 else own @ summed
        return common

    def residuals(
        self, data: Observations, factors: Floats, loadings: Floats, rows: slice
    ) -> Floats:
        """Return some rows of the data less the factors' part, with 0 in the gaps."""
        start, stop, _ = rows.indices(data.nobs)
        common = self.common(factors[: len(factors) - data.nobs + stop], loadings, start, stop)
        return np.asarray((data.values[rows] - common) * data.observed[rows])

    def residual_squares(self, data: Observations, factors: Floats, loadings: Floats) -> Floats:
        """Return each series' sum of squared residuals."""
        squares = np.zeros(data.k_series)
        for rows in chunks(data.nobs, data.k_series):
            residuals = self.residuals(data, factors, loadings, rows)
            squares += np.einsum("ti,ti->i", residuals, residuals)
        return squares
