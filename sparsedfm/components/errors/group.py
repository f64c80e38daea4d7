"""What every kind of series provides. Callers loop over groups, and never ask their kind."""

from abc import ABC, abstractmethod
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, ClassVar, NamedTuple

import numpy as np
from scipy import linalg, sparse

from sparsedfm._support.arrays import Floats, Positions
from sparsedfm.components.aggregation import EVERY_PERIOD, Aggregation
from sparsedfm.components.moments import ErrorSums
from sparsedfm.components.observations import Observations
from sparsedfm.components.parameters import Block, Domain, Parameters, Restrictions
from sparsedfm.components.states import InformationSet, StateEquation, States

_STATIONARY = Domain(
    lambda free: free / np.sqrt(1 + free**2),
    lambda rho: rho / np.sqrt(1 - rho**2),
    "AR(1) coefficients must be between -1 and 1",
    lambda rho: np.abs(rho) >= 1,
    bounds=(-0.999, 0.999),
)
_LARGEST_FIRST_PERSISTENCE = 0.95


class SeriesSums(NamedTuple):
    """A group's rows of the fields of `Moments`."""

    gram: Floats
    cross: Floats
    squares: Floats
    counts: Floats
    errors: ErrorSums | None = None


class ErrorSystem(NamedTuple):
    """The errors of k series in statsmodels' form, with e entries of the state and s shocks."""

    design: Floats  # (k, e)
    transition: Floats  # (e, e)
    selection: Floats  # (e, s)
    state_cov: Floats  # (s, s)
    first_cov: Floats  # (e, e)
    obs_cov: Floats  # (k, k)


@dataclass(eq=False)
class SeriesGroup(ABC):
    """Adjacent columns that share an aggregation and an error process.

    Series i is the aggregate of λ[i]' f[t], plus an error. By default that is the sum, with
    `error_weights`, of e[t] = ρ[i] e[t - 1] + N(0, σ²[i]), where ρ is 0 unless `autoregressive`.
    The methods from `place` on belong to one panel, and a smoother calls them on its own copy.
    """

    columns: slice
    aggregation: Aggregation = EVERY_PERIOD
    autoregressive: bool = False

    label: ClassVar[str] = "noise"  # what a reader is told that the error is
    has_memory: ClassVar[bool] = True  # whether a series' past matters beyond the factors
    least_lags: ClassVar[int] = 1  # of the factors, in the smoother's state
    error_prefix: ClassVar[str] = "eps_M"  # as in DynamicFactorMQ

    @property
    def k_series(self) -> int:
        return int(self.columns.stop - self.columns.start)

    @property
    def error_weights(self) -> Aggregation:
        """How the errors are summed."""
        return self.aggregation

    def blocks(self, p: int) -> list[Block]:
        """Declare the errors' parameters other than σ², in a model of p series."""
        own = self.columns
        rho = Block(
            "persistence",
            (p,),
            lambda names: [f"L1.{self.error_prefix}.{name}" for name in names.series[own]],
            _STATIONARY,
            own,
        )
        return [rho] if self.autoregressive else []

    def rho(self, parameters: Parameters) -> Floats:
        persistence = parameters.persistence
        return np.zeros(self.k_series) if persistence is None else persistence[self.columns]

    def start(self, variances: Floats, correlations: Callable[[], Floats]) -> dict[str, Floats]:
        """Return the errors' start values, from the residuals' variances and autocorrelations."""
        variances = variances / self.error_weights.variance_ratio
        if not self.autoregressive:
            return {"variances": variances}
        rho = correlations()[self.columns].clip(
            -_LARGEST_FIRST_PERSISTENCE, _LARGEST_FIRST_PERSISTENCE
        )
        return {"variances": variances * (1 - rho**2), "persistence": rho}

    def error_paths(self, parameters: Parameters, shocks: Floats, start: int, stop: int) -> Floats:
        """Turn innovations (period, series, ...) up to row `stop` - 1 into errors, in place."""
        if (rho := self.rho(parameters).reshape(-1, *[1] * (shocks.ndim - 2))).any():
            for t in range(1, len(shocks)):
                shocks[t] += rho * shocks[t - 1]
        return self.error_weights.apply(shocks, start, stop)

    def whitener(self, parameters: Parameters, i: int, seen: Positions) -> Any:
        """Return W, with W'W the precision of the errors of the group's series i in rows `seen`."""
        rho = self.rho(parameters)[i]
        phi = np.r_[0.0, rho ** np.diff(seen)]
        roots = np.sqrt((1 - rho**2) / (parameters.variances[self.columns][i] * (1 - phi**2)))
        bands = np.array([roots, np.roll(-phi * roots, -1)])[:, : len(seen)]
        return sparse.dia_array((bands, [0, -1]), shape=(len(seen),) * 2)

    def error_states(self, series: list[str]) -> list[str]:
        """Name the errors' entries in statsmodels' state, which holds those that have a memory."""
        lags = ["", *(f"L{lag}." for lag in range(1, self.error_weights.lags))]
        names = [f"{lag}{self.error_prefix}.{x}" for lag in lags for x in series[self.columns]]
        return names if self.has_memory else []

    def error_system(self, parameters: Parameters) -> ErrorSystem:
        """Return the matrices of those entries. Complex parameters stay complex."""
        k, lags, rho = self.k_series, self.error_weights.lags, self.rho(parameters)
        variances, size = parameters.variances[self.columns], k * lags
        powers = rho ** linalg.toeplitz(np.arange(lags))[:, :, None] * variances / (1 - rho**2)
        return ErrorSystem(
            design=self.error_weights.summing(k, size),
            transition=np.eye(size, k=-k) + np.diag(np.pad(rho, (0, size - k))),
            selection=np.eye(size, k),
            state_cov=np.diag(variances),
            first_cov=np.einsum("abi,ij->aibj", powers, np.eye(k)).reshape(size, size),
            obs_cov=np.zeros((k, k)),
        )

    def place(self, data: Observations, r: int, lags: int, first_entry: int) -> None:
        """Take the group's columns of a panel, and its place in the state."""
        self.data, self._r, self._lags, self._first_entry = data, r, lags, first_entry
        self.used = data.observed  # (n, k): periods share a pattern only if they share these flags
        self.marks: list[Positions] = []  # and these numbers, each (n,)
        self.size = 0  # of the group's own entries of the state

    def sources(self, start: int, stop: int) -> Positions:
        """Return by period the entry from which each own entry is taken next, or -1."""
        return np.empty((stop - start, 0), dtype=np.intp)

    def fill_equation(self, parameters: Parameters, equation: StateEquation) -> None:  # noqa: B027
        """Set the decay, the noise and the first covariance of the own entries."""

    @abstractmethod
    def bind(self, rows: Positions, pattern: Positions, m: int) -> tuple[Any, Floats]:
        """Take one row of each pattern, and each row's pattern.

        Return the entries that `observe` refers to, and its noise's variances (patterns, k).
        """

    def load(self, data: Observations) -> None:
        """Take other values with the same gaps."""
        self.data = data

    @abstractmethod
    def observe(self, parameters: Parameters) -> tuple[Floats, Floats, Positions, float]:
        """Return y (n, k), its design (patterns, k, entries), the rows that each pattern uses,
        and the part of the deviance that the filter does not see."""

    def period_deviance(self, parameters: Parameters) -> Floats:
        """Return that part of the deviance by period."""
        return np.zeros(self.data.nobs)

    @abstractmethod
    def sums(self, parameters: Parameters, states: States) -> SeriesSums:
        """Return what the M-step needs."""

    def residual_squares(self, loadings: Floats, factors: Floats, cross: Floats) -> float:
        """Return the sum of squared residuals from the smoothed factors' part."""
        residuals = self.aggregation.apply(factors, 0, self.data.nobs) @ loadings.T
        residuals -= self.data.values
        return float(np.einsum("ti,ti,ti->", residuals, residuals, self.data.observed))

    @abstractmethod
    def sampling_variances(
        self, parameters: Parameters, states: States, gram: Floats, fixed: Restrictions
    ) -> tuple[Floats, dict[str, Floats]]:
        """Return the information on the loadings (k, r, r), and the other estimates' variances."""

    @abstractmethod
    def forecast(
        self, parameters: Parameters, states: States, means: Floats, covs: Floats, signal_only: bool
    ) -> tuple[Floats, Floats]:
        """Return the series' means and variances after the sample, from those of the states."""

    def predict(
        self,
        parameters: Parameters,
        states: States,
        given: InformationSet,
        rows: slice,
        signal_only: bool,
    ) -> tuple[Floats, Floats]:
        """Return the same for rows of the sample."""
        return self.forecast(parameters, states, *states.moments(given, rows), signal_only)

    @abstractmethod
    def smoothed_means(
        self, parameters: Parameters, states: States, rows: slice
    ) -> Callable[[], Floats]:
        """Return a function for the smoothed series, which stays valid after `load` and a run."""
