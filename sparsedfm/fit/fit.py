"""A model with its data and its parameters. The rest is computed on first use."""

from dataclasses import dataclass, field, fields, replace
from functools import cached_property
from typing import Any

import numpy as np

from sparsedfm._support.arrays import Floats, Positions
from sparsedfm.estimation import standard_errors as inference
from sparsedfm.estimation.global_factors import identify, independent_global
from sparsedfm.estimation.options import Estimate, FitOptions
from sparsedfm.estimation.rotation import rotate_dense
from sparsedfm.fit.active import active_options, active_parameters, whole_blocks
from sparsedfm.fit.links import Errors
from sparsedfm.fit.notes import no_factor_message
from sparsedfm.fit.parameter_count import count_identified
from sparsedfm.fit.provenance import Provenance
from sparsedfm.fit.sample.labels import require_rows_fit
from sparsedfm.fit.sample.regressors import Regressors
from sparsedfm.fit.sample.sample import Sample, without_caches
from sparsedfm.fit.setup import Setup
from sparsedfm.fit.specification import Specification
from sparsedfm.fit.volatility import CommonVolatility, volatility_path, volatility_rows
from sparsedfm.inference.e_step import EStep
from sparsedfm.inference.own_regression import OwnRegression
from sparsedfm.inference.posterior import Posterior, StateHistory
from sparsedfm.model.lags import regression_part
from sparsedfm.model.observations import Observations
from sparsedfm.model.parameters import Parameters
from sparsedfm.model.scales import Scale
from sparsedfm.model.series_filter import SeriesFilter
from sparsedfm.model.states import InformationSet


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
        return self.setup.with_whole_path(self.provenance)

    def blanked(self) -> "Fit":
        """Return the fit on the values that its estimation sees; `self` if that is all of them."""
        seen = self.sample.blanked(self.options.exclude)
        return self if seen is self.sample else replace(self, setup=self.setup.on(seen))

    @cached_property
    def df_model(self) -> int:
        apart = independent_global({}, self.parameters, self.k_global)
        count = count_identified(self.setup.layout, self.parameters, self.provenance.fixed, apart)
        # Regressors bring a constant, whose coefficients take the means' place.
        has_means = self.specification.standardize and not self.sample.regressors.names
        profile = self.sample.units.profile
        return count + has_means * len(self.sample.mean) + (0 if profile is None else profile.size)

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
        if (seen := self.blanked()) is not self:
            return seen.blocks
        if self.sample.is_idle.any():
            active = {} if self.sample.is_idle.all() else self._active.blocks
            return whole_blocks(active, self.parameters, self.sample)
        held = self.setup.layout.restrictions(self.provenance.fixed, for_fit=False)
        held = independent_global(held, self.parameters, self.k_global)
        return inference.covariance_blocks(
            self._e_step(self.options.scale),
            self.parameters,
            held,
            self.options,
            self.provenance.allows_autocorrelation,
        )

    @property
    def _active(self) -> "Fit":
        provenance = replace(self.provenance, options=active_options(self.options, self.sample))
        return Fit(self.setup.active, active_parameters(self.parameters, self.sample), provenance)

    def _e_step(self, scale: Scale) -> EStep:
        structure, data, options = self.setup.structure, self.sample.observations, self.options
        # Fits in older files estimated their regressors with the loadings under any weights.
        is_older = not self.provenance.allows_autocorrelation
        is_joint = structure.is_filtered or (is_older and (options.robust or options.halflife))
        held = None if is_joint else self.parameters.coefficients
        prior = options.prior(structure.own_lags)
        return EStep(OwnRegression(structure, data, scale.robustness, prior, held), scale)

    @property
    def options(self) -> FitOptions:
        return self.provenance.options or FitOptions()

    @property
    def k_global(self) -> int:
        """The number of global factors, which a fit has decided."""
        return int(self.options.k_global)

    @cached_property
    def robust_weights(self) -> tuple[Floats, Floats]:
        """The weights of the cells and of each row's shock to the factors; NaN if it has none."""
        posterior, structure, hidden = self.posterior, self.setup.structure, self.sample.n_presample
        cells, shocks = posterior.innovations.observed * 1.0, np.ones(posterior.data.nobs)
        if self.options.scale.reweighs:
            undiscounted = replace(self.options.scale, halflife=None)
            weights = self._e_step(undiscounted).settled(self.parameters).weights
            assert weights is not None and weights.shocks is not None
            cells *= weights.cells
            shocks = np.r_[np.nan, weights.shocks[:-1]][structure.run_up :]
            if posterior.weights is not None:  # a missing lag does not make an outlier
                np.divide(cells, posterior.weights, out=cells, where=cells > 0)
        return np.where(cells > 0, cells, np.nan)[hidden:], shocks[hidden:]

    @property
    def shown_innovations(self) -> Observations:
        """What regressors and own lags leave of the rows shown."""
        left = self.posterior.innovations
        shown = slice(self.sample.n_presample, None)
        return Observations(left.values[shown], left.observed[shown]) if shown.start else left

    @cached_property
    def _recent_errors(self) -> Floats:
        return volatility_path(
            self.posterior, self.options.df or np.inf, self.options.scale.robustness
        )

    @cached_property
    def common_volatility(self) -> CommonVolatility:
        """That of a model with `volatility`, in any presample too."""
        return CommonVolatility(self.posterior, self.options.scale, self.provenance.loading_spread)

    def volatility_band(self, alpha: float) -> Floats:
        """Return the multiple of the standard deviations and its two limits, in the rows shown."""
        if not self.specification.volatility:
            return np.ones((self.sample.nobs, 3))
        return self.common_volatility.band(alpha)[self.sample.n_presample :]

    @property
    def has_volatility(self) -> bool:
        """Whether the model's volatility, or else a robust fit's recent errors, scale intervals."""
        return bool(self.specification.volatility or self.options.df)

    def prediction_moments(
        self,
        start: int,
        stop: int,
        given: InformationSet,
        signal_only: bool = False,
        cutoff: int | None = None,
    ) -> tuple[Floats, Floats]:
        """Return `series`, with the variances scaled by any volatility."""
        mean, variance = self.series(start, stop, given, signal_only=signal_only, cutoff=cutoff)
        if self.has_volatility and not signal_only:
            variance *= self.volatility(start, stop, cutoff, given, variance / self.sample.scale**2)
        return mean, variance

    def volatility(
        self,
        start: int,
        stop: int,
        cutoff: int | None = None,
        given: InformationSet = "predicted",
        variance: Floats | None = None,
    ) -> Floats:
        """Return the multiples of some rows' variances, given those before `cutoff`.

        A caller who has those variances, standardised, spares their computation.
        """
        hidden = self.sample.n_presample
        start, stop = hidden + start, hidden + stop
        if not self.specification.volatility:
            path = self._recent_errors[: None if cutoff is None else hidden + cutoff + 1]
            return volatility_rows(path, self.sample.panel.spacings, start, stop)
        common = self.common_volatility
        if cutoff is not None:
            common = replace(common, posterior=self.posterior.before(hidden + cutoff))
        return common.multiples(start, stop, given, variance)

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
        identification = identify(
            self.setup.layout.restrictions({}), self.parameters, self.k_global
        )
        parameters = rotate_dense(self.posterior, self.parameters, method, identification)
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
        """Return each series' baseline plus the regressors' part; one row if they are constant."""
        sample, structure = self.sample, self.setup.structure
        start, stop = sample.n_presample + start, sample.n_presample + stop
        baseline = sample.baseline(start, stop)
        if self.parameters.coefficients is None:
            return baseline
        first = 0 if structure.own_lags else start
        part = regression_part(structure, self.parameters, sample.regressors.matrix(first, stop))
        return np.asarray(part[start - first :] * sample.scale + baseline)

    @property
    def spreads(self) -> Floats:
        """Each series' scale in the data's units, at its largest value if it has a link."""
        sample = self.sample
        if sample.link is None:
            return sample.scale
        return sample.scale / sample.link.slope(np.fmax.reduce(abs(sample.values), initial=0))

    def in_data_units(self, values: Floats) -> Floats:
        """Undo any logarithms and roots in values that have the series last."""
        link = self.sample.link
        return values if link is None else link.bounded(link.inverse(values))

    @cached_property
    def past_errors(self) -> Errors:
        """What a mean averages over. Student's t has no mean under a logarithm, so its own do."""
        sample = self.sample
        if not self.options.df:
            return Errors.normal(len(sample.mean))
        centres, squares = self.prediction_moments(-sample.n_presample, sample.nobs, "predicted")
        errors = np.where(self.posterior.innovations.observed, sample.linked - centres, np.nan)
        return Errors.past(errors, np.sqrt(np.where(squares > 0, squares, np.nan)))

    @cached_property
    def posterior(self) -> Posterior:
        """The one pass of the smoother, over any presample too."""
        return Posterior(self.setup.structure, self.parameters, self.sample.observations)

    @cached_property
    def history(self) -> StateHistory:
        """The states of the rows shown."""
        shown = slice(self.sample.n_presample, None)
        full = self.posterior.history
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

    def common_component(self) -> Floats:
        """Return each series' intercept plus the smoothed factors' part in it."""
        sample = self.sample
        structure = self.setup.structure
        stop = len(sample.require_rows())
        common = structure.common(self.posterior.factors, self.parameters.loadings, 0, stop)
        # A trend keeps the series' own errors too, so the factors add only to what it predicts.
        if structure.own:
            common += self.posterior.own_part
        else:
            common = SeriesFilter.of(structure, self.parameters).add(common)
        common = common[sample.n_presample :]
        common *= sample.scale
        common += self.intercepts(0, sample.nobs)
        return structure.blank_undefined(self.in_data_units(common), sample.n_presample)

    def series(
        self,
        start: int,
        stop: int,
        information_set: InformationSet = "predicted",
        *,
        signal_only: bool = False,
        cutoff: int | None = None,
    ) -> tuple[Floats, Floats]:
        """Return means and variances before any link is undone. The signal has no intercept."""
        sample = self.sample
        hidden = sample.n_presample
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
        variance *= sample.error_scale**2
        if not signal_only:
            mean += self.intercepts(start, stop)
        blank = self.setup.structure.blank_undefined
        return blank(mean, hidden + start), blank(variance, hidden + start)

    def future_states(self, steps: int) -> tuple[Floats, Floats]:
        """Return the means and covariances of the states after the sample."""
        require_rows_fit(steps, self.posterior.state_size**2, "A forecast")
        return self.posterior.forecast(steps).states()

    def error_correlations(self, series: int, rows: Positions) -> Floats:
        """Return those of a series' estimates in some of its periods after its last value."""
        ahead = rows - self.sample.nobs
        return self.posterior.forecast(max(int(ahead[-1]) + 1, 0)).correlations(series, ahead)
