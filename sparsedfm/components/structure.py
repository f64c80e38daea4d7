"""What kind of model this is: the factors' dynamics and the groups of series."""

from collections.abc import Callable, Iterable
from dataclasses import dataclass

import numpy as np

from sparsedfm._support.arrays import Floats, chunks
from sparsedfm.components.aggregation import Aggregation
from sparsedfm.components.dynamics import Dynamics
from sparsedfm.components.errors.aggregated import Aggregated
from sparsedfm.components.errors.autoregressive import Autoregressive
from sparsedfm.components.errors.group import SeriesGroup
from sparsedfm.components.errors.white import White
from sparsedfm.components.observations import Observations
from sparsedfm.components.parameters import POSITIVE, Block


def series_groups(
    aggregations: Iterable[tuple[slice, Aggregation]], autoregressive: bool = False
) -> tuple[SeriesGroup, ...]:
    """Choose the class for each set of columns."""
    every_period = Autoregressive if autoregressive else White
    return tuple(
        (Aggregated if aggregation.lead else every_period)(columns, aggregation, autoregressive)
        for columns, aggregation in aggregations
    )


@dataclass(frozen=True, slots=True)
class Structure:
    """The groups cover the columns in order, and the first is at the factors' frequency.

    Arrays of factors start `lead` periods before the data, since aggregates reach back so far.
    """

    dynamics: Dynamics
    groups: tuple[SeriesGroup, ...]

    @property
    def k_factors(self) -> int:
        return self.dynamics.k_factors

    @property
    def k_series(self) -> int:
        return int(self.groups[-1].columns.stop)

    @property
    def lags(self) -> int:
        """The number of periods of factors in the state that users see."""
        return max(self.dynamics.order, *(group.aggregation.lags for group in self.groups))

    @property
    def k_states(self) -> int:
        return self.k_factors * self.lags

    @property
    def lead(self) -> int:
        return max(group.aggregation.lead for group in self.groups)

    @property
    def has_memory(self) -> bool:
        """Whether the factors and their lags are not all that the past tells about the future."""
        return any(group.has_memory for group in self.groups)

    def error_blocks(self) -> list[Block]:
        """Declare the errors' parameters other than σ²."""
        blocks = [block for group in self.groups for block in group.blocks(self.k_series)]
        return sorted(blocks, key=lambda block: block.field)

    def blocks(self, k_regressors: int = 0) -> list[Block]:
        """Declare every parameter, in the order of `params`."""
        p = self.k_series
        loadings = Block(
            "loadings",
            (p, self.k_factors),
            lambda n: [f"loading.{f}->{x}" for x in n.series for f in n.factors],
        )
        variances = Block("variances", (p,), lambda n: [f"sigma2.{x}" for x in n.series], POSITIVE)
        coefficients = Block(
            "coefficients",
            (p, k_regressors),
            lambda n: [f"beta.{z}->{x}" for x in n.series for z in n.regressors],
            can_fix=False,
        )
        return [
            loadings,
            *self.dynamics.blocks(),
            *self.error_blocks(),
            variances,
            *[coefficients] * bool(k_regressors),
            *self.dynamics.initial_blocks(self.k_states),
        ]

    def by_series(self, value: Callable[[SeriesGroup], float | Floats]) -> Floats:
        """Return an array (p,) from a number, or a number for each series, of each group."""
        return np.concatenate([np.broadcast_to(value(g), g.k_series) for g in self.groups])

    def factors_in(self, states: Floats) -> Floats:
        """Return the factors (lead + n, r, ...) that states (n, m, ...) hold."""
        r = self.k_factors
        earlier = states[0, r : r * (1 + self.lead)].reshape(self.lead, r, *states.shape[2:])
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
