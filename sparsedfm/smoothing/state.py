"""What the smoother's state holds, and how it moves.

In order: the factors and their lags, copies of earlier factors that AR(1) errors need across
gaps, and five errors for each quarterly series.
"""

import numpy as np

from sparsedfm._kernels.smoother import Smoother
from sparsedfm._support.arrays import Floats, distinct_rows
from sparsedfm._support.memory import require_memory
from sparsedfm.components.dynamics import first_state
from sparsedfm.components.errors.aggregated import MONTHS, QuarterlyBlock, state_lags
from sparsedfm.components.errors.gaps import GapPlan, plan_gaps
from sparsedfm.components.errors.white import PersistentErrors
from sparsedfm.components.observations import Observations
from sparsedfm.components.parameters import Parameters


class StateLayout:
    """The state of one panel and one kind of model, and the patterns that its periods share."""

    def __init__(self, data: Observations, like: Parameters) -> None:
        r, n, p = like.k_factors, data.nobs, data.k_monthly
        lags = state_lags(like.factor_order, data.k_quarterly)
        self.shown = r * lags  # the entries that have a meaning outside the smoother
        self.plan: GapPlan | None = None
        flags, copies = data.observed, np.empty((n, 0), dtype=np.intp)
        if like.persistence is not None:
            lags = max(lags, 2)
            self.plan = plan_gaps(data.observed[:, :p], lags)
            copies = self.plan.sources
            flags = np.hstack([PersistentErrors.regular_cells(flags[:, :p]), flags[:, p:]])
        self.rows, self.pattern = distinct_rows(flags)
        if self.plan is not None or data.k_quarterly:
            # Restarts make a period unique, and each month of a quarter has its own steady state.
            special = np.arange(n) % 3 if data.k_quarterly else np.zeros(n, dtype=np.intp)
            if self.plan is not None:
                special[self.plan.periods] = 3 + self.plan.periods
            keys = np.column_stack([self.pattern, special, copies])
            self.rows, self.pattern = distinct_rows(keys)

        errors_start = r * (lags + copies.shape[1])
        self.size = m = errors_start + MONTHS * data.k_quarterly
        self._r, self._n = r, n
        self._require_memory(r + data.k_quarterly)
        self.source = np.tile(np.arange(m, dtype=np.intp) - r, (len(self.rows), 1))
        blocks = copies[self.rows, :, None]
        held = np.where(blocks < 0, -1, blocks * r + np.arange(r))
        self.source[:, r * lags : errors_start] = held.reshape(len(self.rows), -1)
        self._decay, self._noise = np.ones(m), np.zeros(m)
        self.quarterly = QuarterlyBlock(data, r, errors_start, m) if data.k_quarterly else None
        if self.quarterly is not None:
            entries = self.quarterly.entries
            self.source[:, entries] = entries - (np.arange(MONTHS) > 0)

    def _require_memory(self, k_rows: int) -> None:
        n, m = self._n, self.size
        require_memory(
            8 * (n * (5 * m * m + 2 * k_rows * m + k_rows**2) + 3 * len(self.rows) * m * m),
            f"Smoothing {n:,} periods with a state of {m:,} entries",
            "Use fewer factors, lags or quarterly series; with AR(1) errors, drop the series that "
            "have many long gaps.",
        )

    def new_smoother(self, k_rows: int) -> Smoother:
        """Allocate the kernel's buffers, unless they would not fit in memory."""
        self._require_memory(k_rows)
        return Smoother(self.pattern, self.source, k_rows, self._r)

    def error_dynamics(self, parameters: Parameters) -> tuple[Floats, Floats]:
        """Return each entry's coefficient on its source, and its innovation's variance."""
        if self.quarterly is not None:
            newest, persistence = self.quarterly.entries[:, 0], parameters.persistence
            self._decay[newest] = 0 if persistence is None else persistence[-len(newest) :]
            self._noise[newest] = parameters.variances[-len(newest) :]
        return self._decay, self._noise

    def first_state(self, parameters: Parameters) -> tuple[Floats, Floats]:
        """Return the mean and covariance of the whole state in the first period."""
        moments = first_state(parameters, self.shown)
        if self.size == self.shown:
            return moments
        mean, cov = np.zeros(self.size), np.zeros((self.size, self.size))
        mean[: self.shown], cov[: self.shown, : self.shown] = moments
        if self.quarterly is not None:
            decay, noise = self.error_dynamics(parameters)
            newest = self.quarterly.entries[:, 0]
            self.quarterly.fill_first_cov(cov, decay[newest], noise[newest])
        return mean, cov

    def transition(self, parameters: Parameters, period: int) -> Floats:
        """Return the matrix that takes the state from `period` to the next."""
        source, (r, width) = self.source[self.pattern[period]], parameters.transition.shape
        matrix = np.zeros((self.size, self.size))
        matrix[:r, :width] = parameters.transition
        rows = r + np.flatnonzero(source[r:] >= 0)
        matrix[rows, source[rows]] = self.error_dynamics(parameters)[0][rows]
        return matrix

    def first_factors(self, parameters: Parameters) -> tuple[int, slice]:
        """Return the VAR's transitions within the first state, and the entries before them.

        In a stationary first state, lags beyond the VAR's own are earlier transitions of it.
        """
        r, width = parameters.transition.shape
        earlier = (self.shown - width) // r if parameters.initial_mean is None else 0
        return earlier, slice(earlier * r, self.shown)
