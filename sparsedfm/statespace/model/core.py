"""The model as a function of its parameters: likelihood, matrices and simulations."""

from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd
from statsmodels.iolib.summary import Summary
from statsmodels.tools.sm_exceptions import ValueWarning
from statsmodels.tsa.statespace.mlemodel import MLEModel
from statsmodels.tsa.statespace.simulation_smoother import SimulationSmoother

from sparsedfm._support.arrays import Floats
from sparsedfm._support.checks import warn_caller
from sparsedfm._support.preview import Previewed, counted
from sparsedfm._support.refusals import refusal
from sparsedfm.fit import simulation
from sparsedfm.fit.fit import Fit
from sparsedfm.fit.sample.labels import Table
from sparsedfm.model.parameters import Parameters
from sparsedfm.report.summary.overview import sample_headline
from sparsedfm.report.summary.specification import specification_summary
from sparsedfm.report.summary.summary import MAX_SERIES
from sparsedfm.statespace.base import compat
from sparsedfm.statespace.base.holders import SetupModel
from sparsedfm.statespace.base.representation import Representation

_OWN_SMOOTHER = (
    "it has a smoother of its own, which this would not reach. To use statsmodels' smoother, set "
    "the option on model.ssm and call model.ssm.smooth()."
)
_FIRST_STATE = "the first state follows from initial_state='stationary' or 'estimated'."


def _read_only(name: str, reason: str) -> property:
    return property(getattr(MLEModel, name).fget, refusal(f"Setting {name}", reason))


class ModelCore(Previewed, SetupModel):
    """A sample and a specification, which never change, and the present parameters."""

    _present: Parameters | None = None
    _rescaled_params: Floats | None = None  # of the last fit, if it has scales of its own

    def _headline(self) -> str:
        sample, factors = self._setup.sample, counted(self.k_factors, "factor")
        return f"{type(self).__name__}: {sample_headline(sample.panel)}, {factors}; see .summary()"

    def summary(self, truncate_endog_names: int | None = None) -> Summary:
        """Tabulate the sample, the settings and any `loading_mask`. For estimates, call `fit`.

        Parameters
        ----------
        truncate_endog_names : int, optional
            The most characters of a name in the table of the mask.
        """
        return specification_summary(self._setup, truncate_endog_names, MAX_SERIES)

    @property
    def state_names(self) -> list[str]:
        """The names of the factors and then of their lags."""
        return self._setup.state_names

    @property
    def k_endog_M(self) -> int:
        """The number of series in `endog`, which come before those of lower frequencies."""
        return self._setup.sample.panel.k_base

    @property
    def loading_mask(self) -> pd.DataFrame | None:
        """The loadings that may differ from zero, by series and factor, if a mask was given."""
        if (mask := self._setup.specification.mask) is None:
            return None
        return pd.DataFrame(mask, self._setup.sample.panel.columns, self.factor_names)

    @property
    def independent_blocks(self) -> bool | list[list[str]]:
        """Whether each factor has its own autoregression, or the factors of each block."""
        blocks = self._setup.specification.independent_blocks
        return blocks if isinstance(blocks, bool) else [list(block) for block in blocks]

    @property
    def lags(self) -> list[int] | None:
        """Each series' own lags, if there are any."""
        return list(self._setup.specification.lags) or None

    @property
    def freq_seasonal(self) -> list[dict[str, float]] | None:
        """The seasonal periods and their numbers of harmonics, if there are any."""
        terms = self._setup.sample.regressors
        return [
            {"period": period, "harmonics": count}
            | ({"evolving": True} if period in terms.evolving else {})
            for period, count in terms.seasons
        ] or None

    @property
    def transform(self) -> str | dict[str, str] | None:
        """The series' transformation, or each one's by name if they differ."""
        return self._one_or_each(self._setup.sample.units.codes)

    @property
    def trend(self) -> str | dict[str, str | None] | None:
        """The series' trend, or each one's by name if they differ."""
        return self._one_or_each(self._setup.sample.units.trends)

    def _one_or_each(self, values: tuple[Any, ...]) -> Any:
        if len(set(values)) > 1:
            return dict(zip(self.endog_names, values, strict=True))
        return values[0] if values else None

    @property
    def endog_names(self) -> list[str]:
        """A unique name for each series, as used in the names of the parameters."""
        return list(self._setup.sample.panel.names)

    @cached_property
    def param_names(self) -> list[str]:
        """Loadings, the VAR, its covariance, the errors, any regression, lags and first state."""
        return list(self._setup.layout.names)

    @property
    def start_params(self) -> Floats:
        """Parameters from principal components, where `fit` starts by default."""
        return self._setup.layout.pack(self._setup.start)

    def transform_params(self, unconstrained: Any) -> Floats:
        """Map any vector to valid parameters, for a general-purpose optimiser."""
        return self._setup.layout.constrain(self._vector(unconstrained, self.param_names))

    def untransform_params(self, constrained: Any) -> Floats:
        """Invert `transform_params`."""
        return self._setup.layout.unconstrain(self._vector(constrained, self.param_names))

    def _given_names(self, includes_fixed: bool) -> list[str]:
        """Return the names of the parameters that a caller supplies."""
        fixed = {} if includes_fixed else compat.fixed_values(self)
        return [name for name in self.param_names if name not in fixed]

    def _vector(self, params: Any, names: list[str]) -> Floats:
        """Copy one value for each name. A Series that has just these names is put in order."""
        if isinstance(params, pd.Series) and set(params.index) == set(names):
            params = params[names]
        vector = np.array(params, dtype=complex if np.iscomplexobj(params) else float, ndmin=1)
        if vector.shape != (len(names),):
            which = "the order of model.param_names"
            if len(names) < self.k_params:
                which += f" without the fixed ones, or all {self.k_params} with includes_fixed=True"
            raise ValueError(
                f"The parameters have shape {vector.shape}. Give {len(names)} values, in {which}."
            )
        return vector

    def handle_params(
        self,
        params: Any,
        transformed: bool = True,
        includes_fixed: bool = False,
        return_jacobian: bool = False,
    ) -> Any:
        """Return the whole vector of parameters, with any fixed ones, as in statsmodels."""
        fixed = {} if includes_fixed else compat.fixed_values(self)
        names = self.param_names
        held = np.array([name in fixed for name in names])
        values = [fixed[name] for name in names if name in fixed]
        free = self._vector(params, self._given_names(includes_fixed))
        vector = np.empty(len(names), dtype=free.dtype)
        vector[~held], vector[held] = free, values
        jacobian = None
        if return_jacobian:
            jacobian = np.eye(len(names)) if transformed else self.transform_jacobian(vector)
        if not transformed:
            vector = self.transform_params(vector)
            vector[held] = values
        return (vector, jacobian) if return_jacobian else vector

    def update(
        self,
        params: Any,
        transformed: bool = True,
        includes_fixed: bool = False,
        complex_step: bool = False,
    ) -> Floats:
        """Check parameters, make them those of `ssm`, and return their whole vector."""
        vector: Floats = self.handle_params(params, transformed, includes_fixed)
        if self._rescaled_params is not None and np.array_equal(vector, self._rescaled_params):
            warn_caller(
                "These are the parameters of a fit with robust, halflife or exclude, which "
                "standardises the series in its own way, so they mean something else in this "
                "model. Use results.model.",
                ValueWarning,
            )
        present = self._setup.layout.checked(vector.real)
        if np.iscomplexobj(vector):
            if self._setup.structure.is_filtered:
                raise NotImplementedError(
                    "A model with lags or trends takes no complex parameters. Use centred "
                    "differences, as model.score and model.hessian do by default."
                )
            present = self._setup.layout.unpack(vector)
        self._present = present
        if "ssm" in self.__dict__ and not Representation(self._at_present()).update(self.ssm):
            del self.ssm
        return vector

    def _fit_at(self, params: Any, transformed: bool, includes_fixed: bool) -> Fit:
        """Update the model, and return it at these parameters, which must not be complex."""
        if np.iscomplexobj(params):
            raise ValueError("Only loglike, loglikeobs and update take complex parameters.")
        self.update(params, transformed, includes_fixed)
        return self._at_present()

    @cached_property
    def ssm(self) -> SimulationSmoother:
        """statsmodels' representation in the data's units, at the parameters last used.

        It is built on first use and holds a matrix of series by series. Its state has the factors
        and their lags, and then any AR(1) and quarterly errors and the running sums of
        `endog_mixed`, with which the matrices vary over time. Changes to it do not reach the model.

        Own lags enter `obs_intercept` as known numbers, and the values that they take as given
        are missing. That gives the likelihood and the states; for forecasts, simulations and
        impulse responses, which pass through the lags, use the model's own methods.
        """
        return Representation(self._at_present()).ssm()

    def _at_present(self) -> Fit:
        return Fit(self._setup, self._present or self._setup.start)

    def loglike(
        self,
        params: Any,
        transformed: bool = True,
        includes_fixed: bool = False,
        complex_step: bool = False,
    ) -> Any:
        """Return the log-likelihood of the data in their own units, with no penalty.

        It is Gaussian, and takes the first values of series with `lags` as given. The parameters
        of a robust fit belong to ``results.model``.

        Parameters
        ----------
        params : array_like
            In the order of `param_names`.
        transformed : bool, default True
            If False, `transform_params` is applied first.
        includes_fixed : bool, default False
            Whether `params` also holds those that `fix_params` has fixed.
        complex_step : bool, default False
            Whether complex `params` are a step for differentiation. Complex parameters go
            through statsmodels' filter, whose cost grows with the square of the series.
        """
        if np.iscomplexobj(params):
            return self.loglikeobs(params, transformed, includes_fixed, complex_step).sum()
        return self._fit_at(params, transformed, includes_fixed).llf

    def loglikeobs(
        self,
        params: Any,
        transformed: bool = True,
        includes_fixed: bool = False,
        complex_step: bool = False,
    ) -> Floats:
        """Return the log-likelihood of each period. The arguments are those of `loglike`."""
        self.update(params, transformed, includes_fixed)
        if np.iscomplexobj(params):
            return Representation(self._at_present()).complex_loglikeobs(complex_step)
        return self._at_present().llf_obs

    def simulate(
        self,
        params: Any,
        nsimulations: int,
        measurement_shocks: Any = None,
        state_shocks: Any = None,
        initial_state: Any = None,
        anchor: Any = None,
        repetitions: int | None = None,
        exog: Any = None,
        *,
        transformed: bool = True,
        includes_fixed: bool = False,
        pretransformed_measurement_shocks: bool = True,
        pretransformed_state_shocks: bool = True,
        pretransformed_initial_state: bool = True,
        rng: Any = None,
        random_state: Any = None,
    ) -> Table:
        """Simulate the series at `params`, in the data's units.

        The arguments are those of `loglike` and of `SparseDFMResults.simulate`. Here the first
        state is drawn from the model's initial distribution, so `anchor` only sets the dates.
        """
        return simulation.simulate(
            [self._fit_at(params, transformed, includes_fixed)],
            weights=None,
            start=simulation.locate_anchor(self._setup.sample.panel, anchor),
            known=0,
            nsimulations=nsimulations,
            repetitions=repetitions,
            exog=exog,
            measurement_shocks=(measurement_shocks, pretransformed_measurement_shocks),
            state_shocks=(state_shocks, pretransformed_state_shocks),
            initial_state=(initial_state, pretransformed_initial_state),
            generator=simulation.random_generator(rng, random_state),
        )

    def impulse_responses(
        self,
        params: Any,
        steps: int = 1,
        impulse: Any = 0,
        orthogonalized: bool = False,
        cumulative: bool = False,
        anchor: Any = None,
        *,
        transformed: bool = True,
        includes_fixed: bool = False,
    ) -> Table:
        """Return the responses of the series to a shock to the factors, at `params`.

        The arguments are those of `loglike` and of `SparseDFMResults.impulse_responses`.
        """
        fit = self._fit_at(params, transformed, includes_fixed)
        return simulation.impulse_responses(fit, steps, impulse, orthogonalized, cumulative, anchor)

    def simulation_smoother(self, simulation_output: int | None = None, **kwargs: Any) -> Any:
        """Return statsmodels' simulation smoother on `ssm`, if that fits in memory."""
        Representation(self._at_present()).require_memory("The simulation smoother", copies=2)
        return super().simulation_smoother(simulation_output, **kwargs)

    initialization = _read_only("initialization", _FIRST_STATE)
    initial_variance = _read_only("initial_variance", _FIRST_STATE)
    tolerance = _read_only("tolerance", "for the tolerance of EM, use fit(tolerance=...).")
    loglikelihood_burn = property(
        lambda model: 0, refusal("Setting loglikelihood_burn", "every period counts in the fit.")
    )

    __setitem__ = refusal("Setting a matrix", "the matrices follow from update(params).")
    initialize_known = refusal("initialize_known", _FIRST_STATE)
    initialize_stationary = refusal("initialize_stationary", _FIRST_STATE)
    initialize_approximate_diffuse = refusal("initialize_approximate_diffuse", _FIRST_STATE)
    set_conserve_memory = refusal("set_conserve_memory", _OWN_SMOOTHER)
    set_filter_method = refusal("set_filter_method", _OWN_SMOOTHER)
    set_inversion_method = refusal("set_inversion_method", _OWN_SMOOTHER)
    set_smoother_output = refusal("set_smoother_output", _OWN_SMOOTHER)
    set_stability_method = refusal("set_stability_method", _OWN_SMOOTHER)
    from_formula = staticmethod(refusal("from_formula", "pass the series as a DataFrame."))
    predict = refusal("model.predict", "use model.smooth(params).predict().")
