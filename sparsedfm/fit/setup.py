"""A model with its data, and the estimation of its parameters."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import cache, cached_property, partial

import numpy as np
from statsmodels.tools.sm_exceptions import EstimationWarning, SpecificationWarning

from sparsedfm._support.arrays import Floats
from sparsedfm._support.checks import warn_caller
from sparsedfm._support.notices import notice_of, value_error
from sparsedfm.data.panel import series_moments
from sparsedfm.estimation import fitting
from sparsedfm.estimation.factor_count import FactorCount, count_factors, without_outliers
from sparsedfm.estimation.global_factors import identify
from sparsedfm.estimation.options import Estimate, FitOptions, Span
from sparsedfm.estimation.start import start_parameters
from sparsedfm.fit.active import active_options, active_parameters, active_sample, whole_estimate
from sparsedfm.fit.naming import in_named_order
from sparsedfm.fit.notes import fit_notes, no_factor_message
from sparsedfm.fit.params_vector import ParamsVector
from sparsedfm.fit.provenance import Provenance
from sparsedfm.fit.readability import readability_notes
from sparsedfm.fit.sample.idle import idle_notes, screened
from sparsedfm.fit.sample.regressor_checks import check_regressors
from sparsedfm.fit.sample.sample import Sample, without_caches
from sparsedfm.fit.specification import Specification
from sparsedfm.inference.own_regression import first_innovations
from sparsedfm.model.lags import Innovations
from sparsedfm.model.observations import Observations
from sparsedfm.model.outliers import centres, robust_spread
from sparsedfm.model.parameters import Names, Parameters
from sparsedfm.model.scales import Scale
from sparsedfm.model.structure import Structure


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
        sample = self.sample
        parts = self.specification.structure(
            sample.panel, sample.n_presample, sample.own_dynamics()
        )
        return replace(parts, has_constant=sample.regressors.constant)

    @cached_property
    def active(self) -> "Setup":
        """The model of the series that are not idle, of which there must be some."""
        if not self.sample.is_idle.any():
            return self
        sample, kept = active_sample(self.sample), np.flatnonzero(~self.sample.is_idle)
        specification = self.specification.with_lower(sample.panel.lower)
        if (mask := specification.mask) is not None:
            specification = replace(specification, blocks=tuple(map(tuple, mask[kept].T.tolist())))
        found = Setup(sample, specification, is_checked=True)
        # Every kind of own dynamics stays, so that the parameters mean the same in both models.
        own = tuple(
            replace(part, series=tuple(np.flatnonzero(np.isin(kept, part.series)).tolist()))
            for part in self.structure.own
        )
        vars(found)["structure"] = replace(self.structure, groups=found.structure.groups, own=own)
        return found

    def screened(self) -> "Setup":
        """Return the model with its idle series set aside, and with factors that the rest allow."""
        sample = screened(self.sample, self.specification)
        specification = self.specification
        if sample.is_idle.any():
            most = max(sample.units.idle.count("") - 1, 1)
            specification = specification.with_count(min(specification.k_factors, most))
        found, notes = Setup(sample, specification), idle_notes(sample)
        if not sample.is_idle.all():
            specification.check_size(found.active.sample.panel)
            notes += check_regressors(found.active.sample)
        notes = [note for note in notes if note not in sample.panel.notes]
        for note in notes:
            warn_caller(note, SpecificationWarning)
        panel = replace(sample.panel, notes=(*sample.panel.notes, *notes))
        return Setup(replace(sample, panel=panel), specification, is_checked=True)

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
        zeros = self.structure.dynamics.zeros(self.structure.k_states)
        return ParamsVector(
            self.structure.blocks(len(regressors)), names, specification.mask, zeros
        )

    def start_rule(self, robustness: float = 0.0) -> Callable[[Observations], Parameters]:
        """Return the function that gives start values. It holds no data, for a worker's sake."""
        floor, mask = self.specification.variance_floor, self.specification.mask
        return partial(
            start_parameters, self.structure, variance_floor=floor, mask=mask, robustness=robustness
        )

    @cached_property
    def start(self) -> Parameters:
        if self.sample.is_idle.any():  # estimation starts from that of `active`
            return whole_estimate(None, self.structure, self.sample).parameters
        return self.start_rule()(self.sample.observations)

    def start_for(self, options: FitOptions) -> Parameters:
        robustness = options.scale.robustness
        return self.start_rule(robustness)(self.sample.observations) if robustness else self.start

    @property
    def _fewest_factors(self) -> int:
        k_global = self.specification.k_global
        return 1 if isinstance(k_global, str) else k_global + 1

    def counted(self, robustness: float = 0.0) -> "Setup":
        """Return the model with the number of factors that its data suggest."""
        sample, data = self.sample, self.sample.observations
        if robustness or self.structure.is_filtered:
            data = first_innovations(self.structure, data, robustness)[0]
            data = without_outliers(data, robustness) if robustness else data
            data = replace(data, values=data.values / np.sqrt(data.variances).clip(min=1e-150))
        elif not self.specification.standardize and data.regressors is None:
            data = sample.standardized().observations
        most = self.specification.most_factors(sample.panel)
        count = count_factors(data.select(slice(sample.panel.k_base)), most)
        specification = self.specification.with_count(max(count.k_factors, self._fewest_factors))
        specification.check_memory(sample.panel)
        if count.prefers_none:
            warn_caller(no_factor_message(count), SpecificationWarning)
        return replace(self, specification=specification, factor_count=count)

    def without(self, spans: Sequence[Span], recounts: bool = False) -> "Setup":
        """Return the model that the blanked data would have given, or `self` if none are blank."""
        sample, specification = self.sample.blanked(spans), self.specification
        if sample is self.sample:
            return self
        try:
            if sample.units.idle:
                found = self.on(sample).screened()
                if spans and found.sample.is_idle.all() and not self.sample.is_idle.all():
                    raise ValueError("No series has enough values that vary.")
                return found
            series_moments(sample.panel)
            count = self._fewest_factors if recounts else specification.k_factors
            specification.with_count(count).check_size(sample.panel)
            sample = sample.standardized() if specification.standardize else sample.with_patterns()
            check_regressors(sample)
        except ValueError as error:
            if not spans:
                raise
            raise value_error(
                f"exclude leaves too little to fit. Shorten it ({', '.join(map(str, spans))}), or "
                "mend this in what is left: ",
                notice_of(error),
            ) from error
        return self.on(sample).counted() if recounts else self.on(sample)

    def _under(
        self, scale: Scale, start: Parameters | None, fixed: dict[str, float]
    ) -> tuple["Setup", Parameters | None]:
        """Return the model standardised and counted as a scale says, and `start` to suit it."""
        if not (scale.robustness or scale.halflife) or self.sample.is_idle.all():
            return self, start
        setup, sample = self, self.sample
        standardize, robustness = self.specification.standardize, scale.robustness
        values = self.active.sample.stationary()

        def unless_idle(old: Floats, new: Floats) -> Floats:
            found = old.copy()
            found[~sample.is_idle] = new
            return found

        if standardize and robustness:
            spread = unless_idle(sample.scale, robust_spread(values, robustness))
            mean = unless_idle(sample.mean, centres(values, replace(scale, halflife=None)))
            setup = replace(self, sample=replace(sample, mean=mean, scale=spread))
        if start is not None:
            start = _rescaled(start, sample, setup.sample)
        elif robustness and self.factor_count and not fixed:
            setup = setup.counted(robustness)
        if standardize and scale.halflife:
            mean = unless_idle(sample.mean, centres(values, scale))
            setup = replace(setup, sample=replace(setup.sample, mean=mean))
        return setup, start

    def log_scales(self, options: FitOptions) -> float:
        """The standardised log-likelihood of a fit less that in the data's units."""
        observed, structure = self.sample.observations.observed, self.structure
        discount = options.discount(observed)
        if structure.is_filtered:
            observed = Innovations(structure, observed).used
        counts = discount @ observed if options.halflife else observed.sum(axis=0)
        return float(counts @ np.log(self.sample.scale))

    def estimate(
        self, options: FitOptions, start: Parameters | None, fixed: dict[str, float]
    ) -> tuple["Setup", Parameters, Provenance]:
        """Return the parts of a `Fit`, and raise the warnings that the estimate deserves."""
        sample = self.sample
        sample.require_rows()
        if sample.n_presample:
            raise ValueError(
                "A model from extend() continues an earlier sample and cannot be fitted. Use "
                "results.append(data, refit=True)."
            )
        # A start and fixed values are for the factors that the model has.
        recounts = self.factor_count is not None and start is None and not fixed
        seen = self.without(options.exclude, recounts)
        if seen is self:
            return self._estimate_on_all(options, start, fixed)
        has_idle = sample.is_idle.any() or seen.sample.is_idle.any()
        start = None if start is None or has_idle else _rescaled(start, sample, seen.sample)
        setup, parameters, provenance = seen._estimate_on_all(options, start, fixed)
        return setup.on(setup.sample.with_rows(sample.values)), parameters, provenance

    def _estimate_on_all(
        self, options: FitOptions, start: Parameters | None, fixed: dict[str, float]
    ) -> tuple["Setup", Parameters, Provenance]:
        sample = self.sample
        unidentified: tuple[str, ...] = ()
        if not self.is_checked and sample.units.idle:
            again = self.screened()
            if sample.is_idle.any() or again.sample.is_idle.any():
                return again._estimate_on_all(options, None, fixed)
            units = replace(sample.units, step_limits=again.sample.units.step_limits)
            same = replace(self, sample=replace(sample, units=units), is_checked=True)
            return same._estimate_on_all(options, start, fixed)
        if not self.is_checked:
            series_moments(sample.panel)
            self.specification.check_size(sample.panel)
            unidentified = check_regressors(sample)
        setup, start = self._under(options.scale, start, fixed)
        sample = setup.sample
        if not sample.is_idle.any():
            return setup, *setup._estimated(options, start, fixed, unidentified)
        found = Provenance(options=replace(options, k_global=0), alpha=0.0)
        if not sample.is_idle.all():
            start = start and active_parameters(start, sample)
            found = setup.active._estimated(active_options(options, sample), start, fixed, ())[1]
        estimate = whole_estimate(found.estimate, setup.structure, sample)
        options = replace(options, k_global=estimate.k_global)
        return (
            setup,
            estimate.parameters,
            replace(found, options=options, estimate=estimate, start=None),
        )

    def _estimated(
        self,
        options: FitOptions,
        start: Parameters | None,
        fixed: dict[str, float],
        unidentified: tuple[str, ...],
    ) -> tuple[Parameters, Provenance]:
        structure, sample = self.structure, self.sample
        usual = cache(partial(self.start_for, options))
        restrictions = self.layout.restrictions(fixed)
        if start is not None and options.k_global == "auto":
            options = replace(options, k_global=0)
        estimate = fitting.fit(
            structure, sample.observations, start or usual(), restrictions, options
        )
        options = replace(options, k_global=estimate.k_global)
        identification = identify(restrictions, estimate.parameters, estimate.k_global)
        parameters = in_named_order(estimate.parameters, self.specification, identification)
        estimate = replace(estimate, parameters=parameters)
        notes = fit_notes(structure, sample, estimate, options, usual)
        notes += [(n, SpecificationWarning) for n in unidentified if n not in sample.panel.notes]
        provenance = Provenance(
            fixed=fixed,
            options=options,
            alpha=float(estimate.alpha),
            notes=tuple(message for message, _ in notes),
            estimate=_in_data_units(estimate, self.log_scales(options)),
            start=start,
        )
        for message, category in notes:
            warn_caller(message, category)
        for message in self.readability_notes(parameters, fixed):
            warn_caller(message, EstimationWarning)
        return parameters, provenance

    def readability_notes(self, parameters: Parameters, fixed: dict[str, float]) -> list[str]:
        held = self.layout.restrictions(fixed, for_fit=False)
        return readability_notes(self.specification, self.sample.panel.names, parameters, held)

    def with_whole_path(self, provenance: Provenance) -> Estimate | None:
        """Return any estimate, after fitting the points of its path that were left out."""
        estimate, options = provenance.estimate, provenance.options
        if estimate is None or options is None or estimate.path_is_complete:
            return estimate
        if (seen := self.sample.blanked(options.exclude)) is not self.sample:
            return self.on(seen).with_whole_path(provenance)
        if self.sample.is_idle.any():
            own = replace(provenance, options=active_options(options, self.sample))
            return self.active.with_whole_path(own)
        start, held = (
            provenance.start or self.start_for(options),
            self.layout.restrictions(provenance.fixed),
        )
        quiet = replace(options, disp=False)
        whole = fitting.fit(self.structure, self.sample.observations, start, held, quiet, True)
        path = _in_data_units(whole, self.log_scales(options)).path
        return replace(estimate, path=path, path_is_complete=True)


def _rescaled(start: Parameters, old: Sample, new: Sample) -> Parameters:
    ratio, slopes = (old.scale / new.scale)[:, None], start.coefficients
    return replace(
        start,
        loadings=start.loadings * ratio,
        variances=start.variances * ratio[:, 0] ** 2,
        coefficients=None if slopes is None else slopes * ratio,
    )


def _in_data_units(estimate: Estimate, log_scales: float) -> Estimate:
    """Undo the standardisation in an estimate's likelihoods."""
    path = tuple(
        replace(point, llf=point.llf - log_scales, panel_bic=point.panel_bic + 2 * log_scales)
        for point in estimate.path
    )
    return replace(estimate, path=path, llf_history=estimate.llf_history - log_scales)
