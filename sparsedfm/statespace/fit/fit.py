"""A model as a `Setup`, and with its parameters as a `Fit`. The rest is computed on first use."""

from collections.abc import Callable
from dataclasses import dataclass, field, fields, replace
from functools import cached_property, partial
from typing import Any

import numpy as np
from statsmodels.tools.sm_exceptions import SpecificationWarning

from sparsedfm._support.arrays import Floats, Positions
from sparsedfm._support.checks import warn_caller
from sparsedfm.components.observations import Observations
from sparsedfm.components.parameters import InformationSet, Parameters, StateHistory
from sparsedfm.data.factor_count import no_factor_message
from sparsedfm.data.panel import series_moments
from sparsedfm.estimation import fitting
from sparsedfm.estimation import standard_errors as inference
from sparsedfm.estimation.factor_count import FactorCount
from sparsedfm.estimation.options import Estimate, FitOptions
from sparsedfm.estimation.regression import least_squares
from sparsedfm.estimation.rotation import rotate_dense
from sparsedfm.estimation.start import start_parameters
from sparsedfm.smoothing import posterior as smoothing
from sparsedfm.statespace.fit.notes import fit_notes
from sparsedfm.statespace.fit.parameter_count import count_identified
from sparsedfm.statespace.fit.params_vector import Layout
from sparsedfm.statespace.fit.specification import Specification
from sparsedfm.statespace.sample.labels import require_rows_fit
from sparsedfm.statespace.sample.regressor_checks import check_regressors
from sparsedfm.statespace.sample.regressors import Regressors
from sparsedfm.statespace.sample.sample import Sample, without_caches
from sparsedfm.statespace.stock import representation


@dataclass(frozen=True, slots=True)
class KeptUncertainty:
    """Standard errors whose sample is no longer at hand."""

    errors: Parameters
    blocks: inference.CovarianceBlocks


@dataclass(frozen=True, slots=True)
class KeptFit:
    """The measures of fit that outlive `remove_data`."""

    llf: float
    r_squared: Floats


@dataclass(frozen=True, slots=True)
class Provenance:
    """Where parameters came from. The defaults describe parameters that the user gave."""

    fixed: dict[str, float] = field(default_factory=dict)
    options: FitOptions | None = None
    alpha: float | None = None
    notes: tuple[str, ...] = ()  # the warnings of the fit
    # These two are None unless the parameters were estimated on the results' own data.
    estimate: Estimate | None = None  # with likelihoods in the data's units
    start: Parameters | None = None  # also None for the default start
    uncertainty: "Fit | KeptUncertainty | None" = None  # if it is not from the results' own data
    kept: KeptFit | None = None


@dataclass(frozen=True, eq=False)
class Setup:
    """A model and its data, without parameters."""

    sample: Sample
    specification: Specification
    factor_count: FactorCount | None = None  # None if the number of factors was given
    is_checked: bool = False  # whether the data are known to allow a fit; new data may not

    __getstate__ = without_caches

    def on(self, sample: Sample) -> "Setup":
        """Return the same model of other data."""
        return replace(self, sample=sample, is_checked=False)

    @cached_property
    def layout(self) -> Layout:
        return Layout(self.specification, self.sample.panel.names, self.sample.regressors.names)

    @property
    def start_rule(self) -> Callable[[Observations], Parameters]:
        """The function that gives start values. It holds no data, so a worker can take it."""
        specification = self.specification
        return partial(
            start_parameters,
            k_factors=specification.k_factors,
            factor_order=specification.factor_order,
            estimate_initial=specification.estimates_initial,
            variance_floor=specification.variance_floor,
            autoregressive=specification.idiosyncratic_ar1,
            mask=specification.mask,
        )

    @cached_property
    def start(self) -> Parameters:
        return self.start_rule(self.sample.observations)

    def estimate(
        self, options: FitOptions, start: Parameters | None, fixed: dict[str, float]
    ) -> "Fit":
        """Estimate the parameters, and raise the warnings that the estimate deserves."""
        sample = self.sample
        sample.require_rows()
        if sample.n_presample:
            raise ValueError(
                "A model from extend() continues an earlier sample and cannot be fitted. Use "
                "results.append(data, refit=True)."
            )
        unidentified: tuple[str, ...] = ()
        if not self.is_checked:
            series_moments(sample.panel)
            self.specification.check_size(sample.panel)
            unidentified = check_regressors(sample)
        restrictions = self.layout.restrictions(fixed)
        estimate = fitting.fit(sample.observations, start or self.start, restrictions, options)
        notes = fit_notes(sample, estimate, options)
        notes += [(n, SpecificationWarning) for n in unidentified if n not in sample.panel.notes]
        provenance = Provenance(
            fixed=fixed,
            options=options,
            alpha=float(estimate.alpha),
            notes=tuple(message for message, _ in notes),
            estimate=_in_data_units(estimate, sample.log_scales),
            start=start,
        )
        for message, category in notes:
            warn_caller(message, category)
        return Fit(self, estimate.parameters, provenance)


def _in_data_units(estimate: Estimate, log_scales: float) -> Estimate:
    """Undo the standardisation in an estimate's likelihoods."""
    path = tuple(
        replace(point, llf=point.llf - log_scales, panel_bic=point.panel_bic + 2 * log_scales)
        for point in estimate.path
    )
    return replace(estimate, path=path, llf_history=estimate.llf_history - log_scales)


@dataclass(frozen=True, eq=False)
class Fit:
    """Parameters on a sample. Rows count from the first that the model shows."""

    setup: Setup
    parameters: Parameters
    provenance: Provenance = field(default_factory=Provenance)

    __getstate__ = without_caches

    @property
    def sample(self) -> Sample:
        return self.setup.sample

    @property
    def specification(self) -> Specification:
        return self.setup.specification

    @property
    def params(self) -> Floats:
        return self.setup.layout.pack(self.parameters)

    @property
    def notes(self) -> list[str]:
        """The warnings about the data, the number of factors and the estimate."""
        count = self.setup.factor_count
        no_factor = [no_factor_message(count)] if count and count.prefers_none else []
        return [*self.sample.panel.notes, *no_factor, *self.provenance.notes]

    @cached_property
    def df_model(self) -> int:
        count = count_identified(self.setup.layout, self.parameters, self.provenance.fixed)
        # Regressors bring a constant, whose coefficients take the means' place.
        has_means = self.specification.standardize and not self.sample.regressors.names
        return count + (len(self.sample.mean) if has_means else 0)

    @cached_property
    def errors(self) -> Parameters:
        """The standard errors, on the sample that gave the parameters."""
        if source := self.provenance.uncertainty:
            return source.errors
        data = self.sample.observations
        held = self.setup.layout.restrictions(self.provenance.fixed, for_fit=False)
        errors = inference.standard_errors(data, self.parameters, held)
        if errors.coefficients is None:
            return errors
        identified = least_squares(data)[1][:, None]
        return replace(errors, coefficients=np.where(identified, errors.coefficients, np.nan))

    @cached_property
    def blocks(self) -> inference.CovarianceBlocks:
        """The diagonal blocks of the parameters' covariance, on the same sample."""
        if source := self.provenance.uncertainty:
            return source.blocks
        held = self.setup.layout.restrictions(self.provenance.fixed, for_fit=False)
        return inference.covariance_blocks(self.sample.observations, self.parameters, held)

    @cached_property
    def r_squared(self) -> Floats:
        if kept := self.provenance.kept:
            return kept.r_squared
        return inference.r_squared(self.sample.shown_observations(), self.parameters, self.history)

    def carried_to(self, sample: Sample, parameters: Parameters | None = None) -> "Fit":
        """Return the fit on other data, with the standard errors that it has on these."""
        source = self.provenance.uncertainty or self
        carried = replace(self.provenance, estimate=None, start=None, kept=None, uncertainty=source)
        return Fit(self.setup.on(sample), parameters or self.parameters, carried)

    def rotated(self, method: str) -> "Fit":
        parameters = rotate_dense(self.sample.observations, self.parameters, method)
        return Fit(self.setup, parameters, replace(self.provenance, uncertainty=None))

    def reaching(self, stop: int, exog: Any) -> "Fit":
        """Return the same with regressors up to row `stop` - 1, from `exog` after the sample."""
        sample = self.sample
        if sample.regressors.exog_names:
            sample.require_rows()
        later = sample.regressors.followed_by(exog, sample.panel, sample.n_presample, stop)
        return self.with_regressors(later)

    def with_regressors(self, regressors: Regressors) -> "Fit":
        """Return the same with regressors that differ only after the sample."""
        if regressors is self.sample.regressors:
            return self
        other = replace(self, setup=self.setup.on(replace(self.sample, regressors=regressors)))
        vars(other)["full_history"] = self.full_history
        return other

    def intercepts(self, start: int, stop: int) -> Floats:
        """Return each series' mean plus the regressors' part; one row if there are none."""
        hidden = self.sample.n_presample
        return self.sample.intercepts(self.parameters.coefficients, hidden + start, hidden + stop)

    @cached_property
    def full_history(self) -> StateHistory:
        """The states of every row, any presample included."""
        return smoothing.smooth(self.sample.observations, self.parameters)

    @cached_property
    def history(self) -> StateHistory:
        """The states of the rows shown."""
        shown = slice(self.sample.n_presample, None)
        full = self.full_history
        return StateHistory(**{f.name: getattr(full, f.name)[shown] for f in fields(full)})

    @cached_property
    def llf_obs(self) -> Floats:
        observed = self.sample.observations.observed[self.sample.n_presample :]
        log_scales: Floats = np.einsum("ti,i->t", observed, np.log(self.sample.scale))
        return self.history.llf_obs - log_scales

    @cached_property
    def llf(self) -> float:
        if kept := self.provenance.kept:
            return kept.llf
        if self.sample.n_presample:
            return float(self.llf_obs.sum())
        return smoothing.loglike(self.sample.observations, self.parameters) - self.sample.log_scales

    def first_stock_state(self) -> tuple[Floats, Floats]:
        """Return the moments of the stock representation's state, given the presample."""
        sample, parameters = self.sample, self.parameters
        if not representation.errors_have_memory(sample, parameters):
            return self.history.predicted_mean[0].copy(), self.history.predicted_cov[0].copy()
        representation.require_stock_memory(sample, parameters, "The first state of ssm")
        output = representation.new_representation(
            sample, parameters, 0, sample.n_presample
        ).filter()
        return output.predicted_state[:, -1].copy(), output.predicted_state_cov[:, :, -1].copy()

    def common_component(self) -> Floats:
        """Return each series' intercept plus the smoothed factors' part in it."""
        sample = self.sample
        common = smoothing.common_component(sample.observations, self.parameters, self.full_history)
        common = common[sample.n_presample :]
        common *= sample.scale
        common += self.intercepts(0, sample.nobs)
        return common

    def series(
        self,
        start: int,
        stop: int,
        information_set: InformationSet = "predicted",
        *,
        signal_only: bool = False,
        cutoff: int | None = None,
    ) -> tuple[Floats, Floats]:
        """Return means and variances in the data's units. The signal leaves out the intercept."""
        sample, hidden = self.sample, self.sample.n_presample
        if stop > sample.nobs:
            row_size = len(sample.mean) + self.history.predicted_cov[0].size
            row_size += len(sample.regressors.names)
            require_rows_fit(stop - min(start, sample.nobs), row_size, "A prediction")
        mean, variance = smoothing.predict_series(
            sample.observations,
            self.parameters,
            self.full_history,
            hidden + start,
            hidden + stop,
            information_set=information_set,
            signal_only=signal_only,
            cutoff=None if cutoff is None else hidden + cutoff,
        )
        mean *= sample.scale
        variance *= sample.scale**2
        if not signal_only:
            mean += self.intercepts(start, stop)
        return mean, variance

    def future_states(self, steps: int) -> tuple[Floats, Floats]:
        """Return the means and covariances of the states after the sample."""
        require_rows_fit(steps, self.history.predicted_cov[0].size, "A forecast")
        return smoothing.forecast_states(
            self.sample.observations, self.parameters, self.full_history, steps
        )

    def cell_responses(self, rows: Positions, columns: Positions, start: int, stop: int) -> Floats:
        """Return d(smoothed series) / d(cell), standardised: (cells, stop - start, series)."""
        data, hidden = self.sample.observations, self.sample.n_presample
        return smoothing.cell_responses(
            data, self.parameters, hidden + rows, columns, hidden + start, hidden + stop
        )
