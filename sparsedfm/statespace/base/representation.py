"""The model's matrices in the data's units, and statsmodels' own representation of them.

Its state is that of DynamicFactorMQ: the factors and their lags, and then each group's errors.
Own lags are not in the state: their part is in the intercepts, as that of regressors is.
"""

from itertools import accumulate

import numpy as np
from scipy.linalg import block_diag
from statsmodels.tsa.statespace.initialization import Initialization
from statsmodels.tsa.statespace.simulation_smoother import SimulationSmoother

from sparsedfm._support.arrays import Floats
from sparsedfm._support.memory import require_memory
from sparsedfm.fit.fit import Fit
from sparsedfm.model.dynamics import companion
from sparsedfm.model.errors.group import ErrorSystem

# The statsmodels smoother was measured to hold about this many arrays of n p² numbers, and of n m².
_SMOOTHER_ARRAYS = 7
_SMOOTHER_STATE_ARRAYS = 12


class Representation:
    """A fit in statsmodels' terms. Rows count from any presample's first."""

    def __init__(self, fit: Fit) -> None:
        self.fit = fit
        self.structure = fit.setup.structure
        self.sample = fit.sample
        self.parameters = fit.parameters  # complex ones stay complex

    def modelled_rows(self) -> Floats:
        """Return every row, with NaN in the first values that own lags take as given."""
        rows = self.sample.linked
        if not self.structure.is_filtered:
            return rows
        return np.where(self.fit.posterior.innovations.observed, rows, np.nan)

    def obs_intercepts(self, start: int, stop: int) -> Floats:
        """Return the means plus the parts of regressors and own lags; one row if constant."""
        hidden = self.sample.n_presample
        intercepts = self.fit.intercepts(start - hidden, stop - hidden)
        if not self.structure.is_filtered:
            return intercepts
        return intercepts + self.fit.posterior.own_part[start:stop] * self.sample.scale

    def factor_matrices(self) -> dict[str, Floats]:
        """Return the factors' part of the state space form."""
        r, m = self.structure.k_factors, self.structure.k_states
        loadings = self.sample.scale[:, None] * self.parameters.loadings
        rows = [loadings[g.columns] @ g.aggregation.summing(r, m) for g in self.structure.groups]
        return {
            "design": self.structure.join(rows),
            "transition": companion(self.parameters.transition, m),
            "selection": np.eye(m, r),
            "state_cov": self.parameters.factor_cov,
        }

    def own_states(self, factors: list[str] | None = None) -> list[str]:
        """Name the entries of the state that follow the factors and their lags."""
        series = self.sample.panel.names
        factors = factors or [""] * self.structure.k_factors
        groups = self.structure.groups
        return [x for g in groups for x in g.ssm_states([series[i] for i in g.positions], factors)]

    def ssm(self) -> SimulationSmoother:
        """Return statsmodels' representation of the rows shown."""
        ssm = self.build(self.sample.n_presample)
        self._condition_on_presample(ssm)
        return ssm

    def update(self, ssm: SimulationSmoother) -> bool:
        """Move an `ssm` to these parameters, unless their lags take other first values as given."""
        hidden = self.sample.n_presample
        if not np.array_equal(np.isnan(self.modelled_rows()[hidden:].T), np.isnan(ssm.endog)):
            return False  # statsmodels binds data once
        self._fill(ssm, hidden)
        self._condition_on_presample(ssm)
        return True

    def _condition_on_presample(self, ssm: SimulationSmoother) -> None:
        hidden, run_up = self.sample.n_presample, self.structure.run_up
        if not hidden + run_up:
            return
        setup = self.fit.setup
        real = Representation(Fit(setup, setup.layout.unpack(self.fit.params.real)))
        if ssm.k_states == self.structure.k_states:
            mean, cov = real.fit.history.predicted_mean[0], real.fit.history.predicted_cov[0]
        else:
            real.require_memory("The first state of ssm")
            output = real.build(-run_up, hidden).filter()
            mean, cov = output.predicted_state[:, -1], output.predicted_state_cov[:, :, -1]
            # Running sums can be zero or equal, but the simulation smoother needs full rank.
            cov = cov + np.diag(1e-13 * (1 + cov.diagonal())) * self.structure.follows_calendar
        ssm.initialize_known(mean.copy(), cov.copy())

    def build(self, start: int = 0, stop: int | None = None) -> SimulationSmoother:
        """Return a statsmodels representation of some rows, which may start in the run-up."""
        rows = self.modelled_rows()[max(start, 0) : stop]
        groups = self.structure.groups
        rows = np.pad(rows, ((max(-start, 0), 0), (0, 0)), constant_values=np.nan)
        k_series = rows.shape[1]
        k_states = self.structure.k_states + len(self.own_states())
        require_memory(
            8 * (3 * k_series**2 + 15 * k_states**2)
            + 24 * len(rows) * k_states * (k_series + k_states) * self.structure.follows_calendar
            + 24 * len(rows) * k_series**2 * (self._precisions() is not None),
            f"statsmodels' representation (ssm) of {k_series:,} series",
            "Use the methods of the model and its results, which do not need it.",
        )
        k_shocks = self.structure.k_factors + sum(g.k_series for g in groups if g.has_memory)
        ssm = SimulationSmoother(k_series, k_states, k_posdef=k_shocks)
        ssm.bind(np.array(rows, order="C"))
        self._fill(ssm, start)
        return ssm

    def _precisions(self) -> Floats | None:
        """Return the errors' relative precisions, if missing lags lower some."""
        return self.fit.posterior.weights if self.structure.is_filtered else None

    def _fill(self, ssm: SimulationSmoother, start: int) -> None:
        """Set the matrices and the first state of a representation of the rows from `start` on."""
        parameters = self.parameters
        scale = self.sample.scale
        m = self.structure.k_states
        parts = [group.error_system(parameters) for group in self.structure.groups]
        errors = ErrorSystem(*(block_diag(*blocks) for blocks in zip(*parts, strict=True)))
        factors = self.factor_matrices()
        in_order = self.structure.in_order
        intercepts = self.obs_intercepts(max(start, 0), start + ssm.nobs)
        if len(intercepts) != 1:
            intercepts = np.pad(intercepts, ((ssm.nobs - len(intercepts), 0), (0, 0)))
        ssm["obs_intercept"] = np.array(intercepts.T, order="F")
        design = np.hstack([factors.pop("design"), scale[:, None] * in_order(errors.design)])
        obs_cov = scale[:, None] * in_order(in_order(errors.obs_cov), 1) * scale
        if (precisions := self._precisions()) is not None:
            precisions = precisions[max(start, 0) : start + ssm.nobs]
            precisions = np.pad(precisions, ((ssm.nobs - len(precisions), 0), (0, 0)))
            obs_cov = obs_cov[..., None] / np.where(precisions > 0, precisions, 1).T
        ssm["obs_cov"] = np.asfortranarray(obs_cov)
        matrices = {name: block_diag(x, getattr(errors, name)) for name, x in factors.items()}
        transition = matrices["transition"]
        if self.structure.follows_calendar:
            design, transition = (
                np.repeat(x[..., None], ssm.nobs, 2) for x in (design, transition)
            )
            entries = accumulate((len(part.transition) for part in parts), initial=m)
            for group, entry in zip(self.structure.groups, entries, strict=False):
                loadings = (scale[:, None] * parameters.loadings)[group.columns]
                group.vary_ssm(loadings, entry, design, transition, start)
        for name, matrix in (matrices | {"design": design, "transition": transition}).items():
            ssm[name] = np.asfortranarray(matrix)
        if parameters.initial_mean is not None:
            mean = np.pad(parameters.initial_mean, (0, ssm.k_states - m))
            ssm.initialize_known(mean, block_diag(parameters.initial_cov, errors.first_cov))
        elif ssm.k_states == m:
            ssm.initialize_stationary()
        else:
            first = Initialization(ssm.k_states)
            first.set((0, m), "stationary")
            first.set((m, ssm.k_states), "known", stationary_cov=errors.first_cov)
            ssm.initialize(first)

    def require_memory(self, what: str, copies: float = 1) -> None:
        """Refuse work on the statsmodels filter or smoother that would not fit in memory."""
        n, p = self.sample.require_rows().shape
        m = self.structure.k_states + len(self.own_states())
        require_memory(
            int(copies * 8 * n * (_SMOOTHER_ARRAYS * p**2 + _SMOOTHER_STATE_ARRAYS * m**2)),
            f"{what}, from statsmodels' own smoother on {n:,} periods of {p:,} series,",
            "Use fewer series, lags or periods; predictions, states and llf do not need it.",
        )

    def complex_loglikeobs(self, complex_step: bool) -> Floats:
        """Return each period's log-likelihood at complex parameters, which no kernel takes."""
        self.require_memory("The likelihood at complex parameters", copies=2)
        ssm = self.build(-self.structure.run_up)
        if complex_step:
            # Cholesky factors conjugate, which would lose the derivative.
            ssm.set_inversion_method(0, invert_univariate=True, solve_lu=True)
        return np.asarray(ssm.loglikeobs(complex_step=complex_step)[-self.sample.nobs :])
