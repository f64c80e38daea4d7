"""What every kind of series provides. Callers loop over groups, and never ask their kind."""

from abc import ABC, abstractmethod
from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any, ClassVar, NamedTuple

import numpy as np
from scipy import linalg, sparse

from sparsedfm._support.arrays import Floats, Positions
from sparsedfm.model.aggregation import EVERY_PERIOD, Aggregation
from sparsedfm.model.moments import ErrorSums
from sparsedfm.model.observations import Observations
from sparsedfm.model.parameters import Block, Domain, Parameters, Restrictions
from sparsedfm.model.scales import Scale
from sparsedfm.model.states import InformationSet, Links, StateEquation, States, quadratic_forms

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


class Regression(NamedTuple):
    """The weighted regression behind a group's sums, in the smoother's rows."""

    factors: Floats  # (n, r), their means
    response: Floats  # (n, k)
    weights: Floats  # (n, k)
    # Takes arrays (series, n, ...) of a slice of the series to where their errors are white.
    whiten: Callable[[Floats, slice], Floats] | None = None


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
    """Columns that share an aggregation and an error process.

    Series i is the aggregate of λ[i]' f[t], plus an error. By default that is the sum, with
    `error_weights`, of e[t] = ρ[i] e[t - 1] + N(0, σ²[i]), where ρ is 0 unless `autoregressive`.
    The methods from `place` on belong to one panel, and a smoother calls them on its own copy.
    """

    columns: slice | Positions
    aggregation: Aggregation = EVERY_PERIOD
    autoregressive: bool = False

    states: States = field(init=False, repr=False)  # which the smoother sets

    label: ClassVar[str] = "noise"  # what a reader is told that the error is
    has_memory: ClassVar[bool] = True  # whether an error depends on earlier ones
    takes_weights: ClassVar[bool] = False  # whether each cell's error can have its own precision
    least_lags: ClassVar[int] = 1  # of the factors, in the smoother's state
    error_prefix: ClassVar[str] = "eps_M"  # as in DynamicFactorMQ

    def __post_init__(self) -> None:
        self.positions: Positions = np.r_[self.columns]
        self.k_series = len(self.positions)

    @property
    def error_weights(self) -> Aggregation:
        """How the errors are summed."""
        return self.aggregation

    def blocks(self, p: int) -> list[Block]:
        """Declare the errors' parameters other than σ², in a model of p series."""
        rho = Block(
            "persistence",
            (p,),
            lambda names: [f"L1.{self.error_prefix}.{names.series[i]}" for i in self.positions],
            _STATIONARY,
            self.columns,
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

    def ssm_states(self, series: list[str], factors: list[str]) -> list[str]:
        """Name the group's entries in statsmodels' state, given the names of its series."""
        lags = ["", *(f"L{lag}." for lag in range(1, self.error_weights.lags))]
        names = [f"{lag}{self.error_prefix}.{x}" for lag in lags for x in series]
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

    def vary_ssm(  # noqa: B027
        self, loadings: Floats, first_entry: int, design: Floats, transition: Floats, start: int
    ) -> None:
        """Write what changes with the calendar into statsmodels' matrices, which have time last."""

    def place(self, data: Observations, r: int, lags: int, first_entry: int) -> None:
        """Take the group's columns of a panel, and its place in the state."""
        self.data, self._r, self._lags, self._first_entry = data, r, lags, first_entry
        self.used = data.observed  # (n, k): periods share a pattern only if they share these flags
        self.marks: list[Positions] = []  # and these numbers, each (n,)
        self.weights: Floats | None = None  # (n, k), if the group takes them
        self.discount: Floats | None = None  # (n,), of each period's sums, under a half-life
        self.partialled: Floats | float = 0.0  # (k, r, r), what regressors take of the gram
        self.size = 0  # of the group's own entries of the state

    @property
    def counts(self) -> Floats:
        """Each series' effective number of observations."""
        return self.data.counts if self.discount is None else self.discount @ self.data.observed

    def _discounted(self, cells: Floats) -> Floats:
        return cells if self.discount is None else self.discount[:, None] * cells

    def links(self, start: int, stop: int) -> Links:
        """Return how the own entries follow from the state. Factor j % r flows into entry j."""
        return Links(np.empty((stop - start, 0), dtype=np.intp), np.empty((stop - start, 0)))

    def fill_equation(self, parameters: Parameters, equation: StateEquation) -> None:  # noqa: B027
        """Set the decay, the noise and the first covariance of the own entries."""

    def absorbs(self, other: "SeriesGroup") -> bool:
        """If a later group speaks of the same states, observe for it too, and say so."""
        return False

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
    def sums(self, parameters: Parameters) -> SeriesSums:
        """Return what the M-step needs."""

    def reweigh(
        self, parameters: Parameters, precisions: Floats, scale: Scale
    ) -> tuple[Floats, float]:
        """Return the cells' precisions under a scale, and their terms in its bound."""
        return precisions, 0.0

    @abstractmethod
    def regression(self, parameters: Parameters) -> Regression:
        """Return what estimates any lags and regressors."""

    @abstractmethod
    def reader(self, parameters: Parameters, rows: Positions) -> Callable[[Floats], Floats]:
        """Return the map from states s (rows, ..., m) to R s, where series = L R s + e."""

    def measurement(self, parameters: Parameters) -> tuple[Floats, Floats]:
        """Return L (k, d), and the variances of e."""
        return parameters.loadings[self.columns], parameters.variances[self.columns]

    def readings(self, parameters: Parameters, rows: Positions) -> Floats:
        """Return R (rows, d, m)."""
        m = self.states.smoothed.shape[1]
        identities = np.broadcast_to(np.eye(m), (len(rows), m, m))
        return self.reader(parameters, rows)(identities).swapaxes(1, 2)

    def differencing(self, parameters: Parameters) -> Floats | None:
        """Return the coefficients (k,) of any lag that `reader` takes out of the series."""
        return None

    def residual_squares(self, loadings: Floats, factors: Floats, cross: Floats) -> float:
        """Return the sum of squared residuals from the smoothed factors' part."""
        residuals = self.aggregation.apply(factors, 0, self.data.nobs) @ loadings.T
        residuals -= self.data.values
        return float(np.einsum("ti,ti,ti->", residuals, residuals, self.data.observed))

    @abstractmethod
    def sampling_variances(
        self, parameters: Parameters, gram: Floats, fixed: Restrictions
    ) -> tuple[Floats, dict[str, Floats]]:
        """Return the information on the loadings (k, r, r), and the other estimates' variances."""

    def forecast(
        self, parameters: Parameters, start: int, means: Floats, covs: Floats, signal_only: bool
    ) -> tuple[Floats, Floats]:
        """Return the series' means and variances from row `start` on, from the states'."""
        read = self.reader(parameters, np.arange(start, start + len(means)))
        loadings, noise = self.measurement(parameters)
        variance = quadratic_forms(read(read(covs).swapaxes(1, 2)), loadings)
        if not signal_only:
            variance += noise
        return read(means) @ loadings.T, variance

    def predict(
        self,
        parameters: Parameters,
        given: InformationSet,
        rows: slice,
        signal_only: bool,
    ) -> tuple[Floats, Floats]:
        """Return the same for rows of the sample."""
        return self.forecast(parameters, rows.start, *self.states.moments(given, rows), signal_only)

    def aggregates(self, means: Floats, start: int) -> Floats:
        """Return the aggregated factors in the states of rows from `start` on."""
        return means @ self.aggregation.summing(self._r, means.shape[1]).T

    def smoothed_means(self, parameters: Parameters, rows: slice) -> Callable[[], Floats]:
        """Return a function for the smoothed series, which stays valid after `load` and a run."""
        read = self.reader(parameters, np.arange(rows.start, rows.stop))
        loadings = self.measurement(parameters)[0]
        return lambda: read(self.states.smoothed[rows]) @ loadings.T
