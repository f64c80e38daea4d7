"""A model as a `Setup`, and with its parameters as a `Fit`. The rest is computed on first use."""

from collections.abc import Callable
from dataclasses import dataclass, field, fields, replace
from functools import cache, cached_property, partial
from typing import Any

import numpy as np
from statsmodels.tools.sm_exceptions import SpecificationWarning

from sparsedfm._support.arrays import Floats, Positions
from sparsedfm._support.checks import warn_caller
from sparsedfm.components.lags import Innovations, OwnLags, affordable_lags
from sparsedfm.components.observations import Observations
from sparsedfm.components.parameters import Names, Parameters
from sparsedfm.components.states import InformationSet
from sparsedfm.components.structure import Structure
from sparsedfm.data.factor_count import no_factor_message
from sparsedfm.data.panel import series_moments
from sparsedfm.estimation import fitting
from sparsedfm.estimation import standard_errors as inference
from sparsedfm.estimation.factor_count import FactorCount, count_factors
from sparsedfm.estimation.options import Estimate, FitOptions
from sparsedfm.estimation.rotation import rotate_dense
from sparsedfm.estimation.start import start_parameters
from sparsedfm.smoothing.joint_step import JointStep, first_innovations, robust_moments
from sparsedfm.smoothing.lagged import smooth
from sparsedfm.smoothing.posterior import Posterior, StateHistory
from sparsedfm.statespace.fit.notes import fit_notes
from sparsedfm.statespace.fit.parameter_count import count_identified
from sparsedfm.statespace.fit.params_vector import ParamsVector
from sparsedfm.statespace.fit.specification import Specification
from sparsedfm.statespace.fit.volatility import volatility_path, volatility_rows
from sparsedfm.statespace.sample.labels import require_rows_fit
from sparsedfm.statespace.sample.regressor_checks import check_regressors
from sparsedfm.statespace.sample.regressors import Regressors
from sparsedfm.statespace.sample.sample import Sample, without_caches
from sparsedfm.statespace.stock.representation import Representation


@dataclass(frozen=True, slots=True)
class KeptUncertainty:
    """Standard errors whose sample is no longer at hand."""

    errors: Parameters
    blocks: dict[str, Floats]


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
    def structure(self) -> Structure:
        return self.specification.structure(self.sample.panel, self.sample.n_presample)

    @property
    def state_names(self) -> list[str]:
        lags = ["", *(f"L{lag}." for lag in range(1, self.structure.lags))]
        return [lag + name for lag in lags for name in self.specification.factor_names]

    @cached_property
    def layout(self) -> ParamsVector:
        specification, regressors = self.specification, self.sample.regressors.names
        names = Names(
            self.sample.panel.names, specification.factor_names, self.state_names, regressors
        )
        return ParamsVector(self.structure.blocks(len(regressors)), names, specification.mask)

    def start_rule(self, robust: bool = False) -> Callable[[Observations], Parameters]:
        """Return the function that gives start values. It holds no data, for a worker's sake."""
        floor, mask = self.specification.variance_floor, self.specification.mask
        return partial(
            start_parameters, self.structure, variance_floor=floor, mask=mask, robust=robust
        )

    @cached_property
    def start(self) -> Parameters:
        return self.start_rule()(self.sample.observations)

    def start_for(self, options: FitOptions) -> Parameters:
        return self.start_rule(True)(self.sample.observations) if options.robust else self.start

    def counted(self, robust: bool = False) -> "Setup":
        """Return the model with the number of factors that its data suggest."""
        sample, data = self.sample, self.sample.observations
        if robust or self.specification.lags:
            data = first_innovations(self.structure, data, robust)[0]
            data = replace(data, values=data.values / np.sqrt(data.variances))
        elif not self.specification.standardize and data.regressors is None:
            data = Observations.from_values(sample.values, *series_moments(sample.panel))
        most = self.specification.most_factors(sample.panel)
        count = count_factors(data.select(slice(sample.panel.k_base)), most)
        specification = replace(self.specification, k_factors=int(count.k_factors))
        specification.check_memory(sample.panel)
        if count.prefers_none:
            warn_caller(no_factor_message(count), SpecificationWarning)
        return replace(self, specification=specification, factor_count=count)

    def _for_robust_fit(
        self, start: Parameters | None, fixed: dict[str, float]
    ) -> tuple["Setup", Parameters | None]:
        """Return the model with robust scales and a robust count, and `start` on those scales."""
        setup, sample = self, self.sample
        if self.specification.standardize:
            median, scale = robust_moments(sample.values)
            setup = replace(self, sample=replace(sample, mean=median, scale=scale))
        if start is not None:
            ratio, slopes = (sample.scale / setup.sample.scale)[:, None], start.coefficients
            start = replace(
                start,
                loadings=start.loadings * ratio,
                variances=start.variances * ratio[:, 0] ** 2,
                coefficients=None if slopes is None else slopes * ratio,
            )
        return setup.counted(True) if self.factor_count and not (start or fixed) else setup, start

    @property
    def log_scales(self) -> float:
        """The standardised log-likelihood of a fit less that in the data's units."""
        observed, structure = self.sample.observations.observed, self.structure
        if structure.own_lags:
            observed = Innovations(structure, observed, affordable_lags(structure, observed)).used
        return float(observed.sum(axis=0) @ np.log(self.sample.scale))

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
        setup, start = self._for_robust_fit(start, fixed) if options.robust else (self, start)
        structure, sample, usual = (
            setup.structure,
            setup.sample,
            cache(partial(setup.start_for, options)),
        )
        restrictions = setup.layout.restrictions(fixed)
        estimate = fitting.fit(
            structure, sample.observations, start or usual(), restrictions, options
        )
        notes = fit_notes(structure, sample, estimate, options, usual)
        notes += [(n, SpecificationWarning) for n in unidentified if n not in sample.panel.notes]
        provenance = Provenance(
            fixed=fixed,
            options=options,
            alpha=float(estimate.alpha),
            notes=tuple(message for message, _ in notes),
            estimate=_in_data_units(estimate, setup.log_scales),
            start=start,
        )
        for message, category in notes:
            warn_caller(message, category)
        return Fit(setup, estimate.parameters, provenance)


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
    def estimate(self) -> Estimate | None:
        """The estimate with its whole path, of which the far points are fitted on first use."""
        provenance, setup = self.provenance, self.setup
        estimate, options = provenance.estimate, provenance.options
        if estimate is None or options is None or estimate.path_is_complete:
            return estimate
        start, held = (
            provenance.start or setup.start_for(options),
            setup.layout.restrictions(provenance.fixed),
        )
        quiet = replace(options, disp=False)
        whole = fitting.fit(setup.structure, self.sample.observations, start, held, quiet, True)
        path = _in_data_units(whole, setup.log_scales).path
        return replace(estimate, path=path, path_is_complete=True)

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
        return inference.standard_errors(self.blocks, self.parameters)

    @cached_property
    def blocks(self) -> dict[str, Floats]:
        """The diagonal blocks of the parameters' covariance, on the same sample."""
        if source := self.provenance.uncertainty:
            return source.blocks
        held = self.setup.layout.restrictions(self.provenance.fixed, for_fit=False)
        return inference.covariance_blocks(
            self.posterior, self.sample.observations, self.parameters, held, self.options
        )

    @property
    def options(self) -> FitOptions:
        return self.provenance.options or FitOptions()

    @cached_property
    def observation_weights(self) -> Floats:
        """Each cell's weight in a robust fit at these parameters, and NaN where none is used."""
        weights = np.where(self.posterior.innovations.observed, 1.0, np.nan)
        if df := self.options.df:
            step = JointStep(self.setup.structure, self.sample.observations, df, None)
            weights *= step.cell_weights(self.parameters)
        return weights[self.sample.n_presample :]

    @property
    def shown_innovations(self) -> Observations:
        """What regressors and own lags leave of the rows shown."""
        left, shown = self.posterior.innovations, slice(self.sample.n_presample, None)
        return Observations(left.values[shown], left.observed[shown]) if shown.start else left

    @cached_property
    def _volatility(self) -> Floats:
        return volatility_path(self.posterior, self.options.df or np.inf)

    def prediction_moments(
        self,
        start: int,
        stop: int,
        given: InformationSet,
        signal_only: bool = False,
        cutoff: int | None = None,
    ) -> tuple[Floats, Floats]:
        """Return `series`, with a robust fit's variances scaled by recent volatility."""
        mean, variance = self.series(start, stop, given, signal_only=signal_only, cutoff=cutoff)
        if self.options.df and not signal_only:
            hidden, spacings = self.sample.n_presample, self.sample.panel.spacings
            path = self._volatility[: None if cutoff is None else hidden + cutoff + 1]
            variance *= volatility_rows(path, spacings, hidden + start, hidden + stop)
        return mean, variance

    @cached_property
    def r_squared(self) -> Floats:
        if kept := self.provenance.kept:
            return kept.r_squared
        shown = self.shown_innovations
        structure = self.specification.structure(self.sample.panel)
        return inference.r_squared(
            structure, shown, self.posterior.factors, self.parameters.loadings
        )

    def carried_to(self, sample: Sample, parameters: Parameters | None = None) -> "Fit":
        """Return the fit on other data, with the standard errors that it has on these."""
        source = self.provenance.uncertainty or self
        carried = replace(self.provenance, estimate=None, start=None, kept=None, uncertainty=source)
        return Fit(self.setup.on(sample), parameters or self.parameters, carried)

    def rotated(self, method: str) -> "Fit":
        parameters = rotate_dense(self.posterior, self.parameters, method)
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
        vars(other)["posterior"] = self.posterior
        return other

    def intercepts(self, start: int, stop: int) -> Floats:
        """Return each series' mean plus the regressors' part; one row if there are none."""
        hidden = self.sample.n_presample
        return self.stock.intercepts(hidden + start, hidden + stop)

    @cached_property
    def posterior(self) -> Posterior:
        """The one pass of the smoother, over any presample too."""
        return smooth(self.setup.structure, self.parameters, self.sample.observations)

    @cached_property
    def history(self) -> StateHistory:
        """The states of the rows shown."""
        shown, full = slice(self.sample.n_presample, None), self.posterior.history
        return StateHistory(**{f.name: getattr(full, f.name)[shown] for f in fields(full)})

    @cached_property
    def llf_obs(self) -> Floats:
        shown = slice(self.sample.n_presample, None)
        log_scales = np.einsum(
            "ti,i->t", self.posterior.innovations.observed[shown], np.log(self.sample.scale)
        )
        return np.asarray(self.posterior.llf_obs[shown] - log_scales)

    @cached_property
    def llf(self) -> float:
        if kept := self.provenance.kept:
            return kept.llf
        if self.sample.n_presample:
            return float(self.llf_obs.sum())
        return self.posterior.llf - float(
            self.posterior.innovations.counts @ np.log(self.sample.scale)
        )

    @property
    def stock(self) -> Representation:
        return Representation(self.setup.structure, self.sample, self.parameters)

    def start_stock_state(self, ssm: Any) -> None:
        """Give a stock representation of the rows shown its first state, given any presample."""
        hidden, run_up = self.sample.n_presample, self.setup.structure.run_up
        if not hidden + run_up:
            return
        real = Fit(self.setup, self.setup.layout.unpack(self.params.real))
        if ssm.k_states == self.setup.structure.k_states:
            mean, cov = real.history.predicted_mean[0], real.history.predicted_cov[0]
        else:
            real.stock.require_memory("The first state of ssm")
            output = real.stock.build(-run_up, hidden).filter()
            mean, cov = output.predicted_state[:, -1], output.predicted_state_cov[:, :, -1]
            # Running sums can be zero or equal, but the simulation smoother needs full rank.
            cov = (
                cov + np.diag(1e-13 * (1 + cov.diagonal())) * self.setup.structure.follows_calendar
            )
        ssm.initialize_known(mean.copy(), cov.copy())

    def build_stock(self) -> Any:
        """Return statsmodels' representation of the rows shown."""
        self.start_stock_state(ssm := self.stock.build(self.sample.n_presample))
        return ssm

    def common_component(self) -> Floats:
        """Return each series' intercept plus the smoothed factors' part in it."""
        sample, factors = self.sample, self.posterior.factors
        structure, stop = self.setup.structure, len(sample.require_rows())
        common = structure.common(factors, self.parameters.loadings, 0, stop)
        common = OwnLags.of(structure, self.parameters).add(common)[sample.n_presample :]
        common *= sample.scale
        common += self.intercepts(0, sample.nobs)
        return self.setup.structure.blank_undefined(common, sample.n_presample)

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
            row_size = (
                len(sample.mean) + self.posterior.state_size**2 + len(sample.regressors.names)
            )
            require_rows_fit(stop - min(start, sample.nobs), row_size, "A prediction")
        posterior = self.posterior if cutoff is None else self.posterior.before(hidden + cutoff)
        mean, variance = posterior.series(
            hidden + start, hidden + stop, information_set, signal_only
        )
        mean *= sample.scale
        variance *= sample.scale**2
        if not signal_only:
            mean += self.intercepts(start, stop)
        blank = self.setup.structure.blank_undefined
        return blank(mean, hidden + start), blank(variance, hidden + start)

    def future_states(self, steps: int) -> tuple[Floats, Floats]:
        """Return the means and covariances of the states after the sample."""
        require_rows_fit(steps, self.posterior.state_size**2, "A forecast")
        return self.posterior.future_states(steps)

    def cell_responses(self, rows: Positions, columns: Positions, start: int, stop: int) -> Floats:
        """Return d(smoothed series) / d(cell), standardised: (cells, stop - start, series)."""
        hidden = self.sample.n_presample
        found = self.posterior.cell_responses(hidden + rows, columns, hidden + start, hidden + stop)
        self.setup.structure.blank_undefined(np.moveaxis(found, 0, -1), hidden + start)
        return found
