"""The E-step: from parameters to the likelihood, the states and the sums that the M-step needs."""

import math
from collections.abc import Iterator

import numpy as np

from sparsedfm._kernels.autoregression import transition_sums
from sparsedfm._support.arrays import Floats, Positions, distinct_rows
from sparsedfm._support.memory import require_memory
from sparsedfm.model.dynamics import first_state
from sparsedfm.model.errors.group import SeriesGroup
from sparsedfm.model.moments import Moments
from sparsedfm.model.observations import Observations
from sparsedfm.model.parameters import Parameters
from sparsedfm.model.scales import Scale
from sparsedfm.model.states import Links, StateEquation, States
from sparsedfm.model.structure import Structure

LOG_2PI = math.log(2 * math.pi)
# Within EM, a covariance that changes by less than this share is reused.
STEADY_TOLERANCE = 1e-10


class Smoother:
    """The state space form of one panel, which can be run at any number of parameters.

    The state holds the factors, their lags, and then each group's own entries. If it is
    `weighted`, every period is a pattern of its own. Only then can a `discount` (n,) weigh the
    periods in the log-likelihood and in all sums but the VAR's; it leaves the states as they are.
    """

    def __init__(
        self,
        structure: Structure,
        observations: Observations,
        weighted: bool = False,
        discount: Floats | None = None,
    ) -> None:
        self.structure, self.observations = structure, observations
        # The groups and the states count their rows from the first empty one.
        self.groups = groups = list(structure.shifted(structure.run_up).groups)
        padded = observations.after_empty(structure.run_up)
        r, n = structure.k_factors, padded.nobs
        lags = max(structure.lags, *(group.least_lags for group in groups))
        self._shown, self._lagged, m = structure.k_states, r * lags, r * lags
        self.discount = (
            None if discount is None else np.pad(discount, (structure.run_up, 0), "edge")
        )
        for group in groups:
            group.place(padded.select(group.columns), r, lags, m)
            group.discount = self.discount
            m += group.size

        used = [group.used for group in groups]
        rows, pattern = distinct_rows(used[0] if len(used) == 1 else np.hstack(used))
        self._require_memory(m, r, len(rows))
        source, inflow = self.links(0, n)
        if weighted:
            rows = pattern = np.arange(n, dtype=np.intp)
        elif marks := [mark for group in groups for mark in group.marks]:
            rows, pattern = distinct_rows(np.column_stack([pattern, *marks, source]))
        self._speakers: list[SeriesGroup] = []  # each observes for the groups that it absorbs
        forms = []
        for group in groups:
            form = group.bind(rows, pattern, m)
            if not any(speaker.absorbs(group) for speaker in self._speakers):
                self._speakers.append(group)
                forms.append(form)
        self._entries, noises = zip(*forms, strict=True)
        self._noise, self._decay, self._state_noise = np.hstack(noises), np.ones(m), np.zeros(m)
        k = self._noise.shape[1]
        self._require_memory(m, k, len(rows))
        self._design = np.zeros((len(rows), k, m))
        inflow_from = np.concatenate(
            [np.arange(size) % r for size in (self._lagged, *(g.size for g in groups))]
        )
        self.states = States(pattern, Links(source[rows], inflow[rows]), inflow_from, k, r)
        for group in groups:
            group.states = self.states

    def _require_memory(self, m: int, k: int, patterns: int) -> None:
        n = self.observations.nobs
        require_memory(
            8 * (n * (5 * m * m + 2 * k * m + k * k) + 3 * patterns * m * m),
            f"Smoothing {n:,} periods with a state of {m:,} entries",
            "Use fewer factors, lags or frequencies; with AR(1) errors, drop the series that "
            "have many long gaps.",
        )

    def links(self, start: int, stop: int) -> Links:
        """Return by period how each entry of the state follows from the one before."""
        lags = np.tile(np.arange(self._lagged) - self.structure.k_factors, (stop - start, 1))
        parts = [
            Links(lags, np.zeros(lags.shape)),
            *(group.links(start, stop) for group in self.groups),
        ]
        return Links(*map(np.hstack, zip(*parts, strict=True)))

    def load(self, values: Floats) -> None:
        """Take other values with the same gaps."""
        self.observations = Observations(values, self.observations.observed)
        padded = self.observations.after_empty(self.structure.run_up)
        for group in self.groups:
            group.load(padded.select(group.columns))

    def _by_group(self, cells: Floats) -> Iterator[tuple[SeriesGroup, Floats]]:
        if self.structure.run_up:
            cells = np.pad(cells, ((self.structure.run_up, 0), (0, 0)))
        return ((group, np.ascontiguousarray(cells[:, group.columns])) for group in self.groups)

    def weigh(self, cells: Floats, shocks: Floats | None = None) -> None:
        """Scale the precisions of errors and shocks. `run` then omits Σ log(cells) / 2."""
        for group, own in self._by_group(cells):
            group.weights = own
        self.states.shock_scale[:] = 1 if shocks is None else 1 / shocks

    @property
    def cell_weights(self) -> Floats | None:
        """The weights (n, p) that the cells have at present, if they have any."""
        parts = [group.weights for group in self.groups if group.weights is not None]
        return self.structure.join(parts, axis=1)[self.structure.run_up :] if parts else None

    def reweigh(
        self, parameters: Parameters, precisions: Floats, scale: Scale
    ) -> tuple[Floats, float]:
        """After a run, weigh the cells by their errors. Return the weights and their terms."""
        parts = [group.reweigh(parameters, own, scale) for group, own in self._by_group(precisions)]
        cells = self.structure.join([part[0] for part in parts], axis=1)
        return cells[self.structure.run_up :], sum(part[1] for part in parts)

    def run(self, parameters: Parameters, tolerance: float = 0.0, *, reuse: bool = False) -> float:
        """Filter and smooth into `states`, and return the log-likelihood.

        With `reuse`, the parameters are those of the last call, and only means are computed.
        """
        y, design, counts, deviance = self._observe(parameters)
        observed, equation = (y, design, self._noise, counts), self._equation(parameters)
        deviance += self.states.run(observed, equation, tolerance, reuse)
        if self.discount is not None:
            return -0.5 * float(self.discount @ self.period_deviance(parameters))
        return -0.5 * float(self.observations.n_cells * LOG_2PI + deviance)

    def period_deviance(self, parameters: Parameters) -> Floats:
        """Return -2 log p(x[t] | earlier rows) in the last run, the run-up's rows included."""
        parts = (
            group.period_deviance(parameters) + LOG_2PI * group.data.observed.sum(axis=1)
            for group in self.groups
        )
        return sum(parts, self.states.deviance)

    def _observe(self, parameters: Parameters) -> tuple[Floats, Floats, Positions, float]:
        """Stack the groups' measurement equations."""
        parts = [group.observe(parameters) for group in self._speakers]
        if parts[0][1].shape == self._design.shape:
            return parts[0]
        first, used = 0, np.zeros(len(self._design), dtype=np.intp)
        for (y, design, counts, _), entries in zip(parts, self._entries, strict=True):
            self._design[:, first : first + y.shape[1], entries] = design
            np.add(first, counts, out=used, where=counts > 0)
            first += y.shape[1]
        return np.hstack([part[0] for part in parts]), self._design, used, sum(p[3] for p in parts)

    def _equation(self, parameters: Parameters) -> StateEquation:
        (mean, cov), shown, m = first_state(parameters, self._shown), self._shown, len(self._decay)
        if m > shown:
            own, mean, cov = (mean, cov), np.zeros(m), np.zeros((m, m))
            mean[:shown], cov[:shown, :shown] = own
        equation = StateEquation(
            parameters.transition, parameters.factor_cov, self._decay, self._state_noise, mean, cov
        )
        for group in self.groups:
            group.fill_equation(parameters, equation)
        return equation

    def moments(self, parameters: Parameters, llf: float) -> Moments:
        """Return the sums of the last run."""
        states, (r, width) = self.states, parameters.transition.shape
        parts = [group.sums(parameters) for group in self.groups]
        gram, cross, squares, counts = map(self.structure.join, list(zip(*parts, strict=True))[:4])
        # In a stationary first state, lags beyond the VAR's own are earlier transitions of it.
        n, earlier = (
            len(states.smoothed),
            (self._shown - width) // r if parameters.initial_mean is None else 0,
        )
        first = slice(earlier * r, self._shown)
        s00, s10, s11, second, rms = transition_sums(
            states.totals, states.lagged, n, width, earlier
        )
        transitions: float = n - 1 + earlier
        first_second = states.totals[1, first, first].copy()
        if (discount := self.discount) is not None:
            second = np.average(states.second[:, :r, :r], axis=0, weights=discount)
            rms, transitions = (
                np.sqrt(second.diagonal()),
                discount[1:].sum() + earlier * discount[0],
            )
            if parameters.initial_mean is None:
                # The present covariance pulls nowhere, so this discounts the first state's pull.
                present = first_state(parameters, len(first_second))[1]
                first_second = present + discount[0] * (first_second - present)
        return Moments(
            llf=llf,
            factors=self.factors(),
            gram=gram,
            cross=cross,
            squares=squares,
            counts=counts,
            s00=s00,
            s10=s10,
            s11=s11,
            transitions=transitions,
            first=first_second,
            first_mean=states.smoothed[0, first].copy(),
            second=second,
            rms=rms,
            errors=[part.errors for part in parts if part.errors is not None],
        )

    def factors(self) -> Floats:
        """Return the smoothed factors of the last run, (lead + n, r)."""
        means, r = self.states.smoothed, self.structure.k_factors
        return means.copy() if means.shape[1] == r else self.structure.factors_in(means)

    def residual_squares(self, parameters: Parameters, moments: Moments) -> float:
        """Return the sum of squared residuals from the smoothed factors' part."""
        return sum(
            group.residual_squares(
                parameters.loadings[group.columns], moments.factors, moments.cross[group.columns]
            )
            for group in self.groups
        )
