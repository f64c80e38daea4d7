"""Our smoother's output for one sample and one set of parameters, computed on first use."""

from collections.abc import Callable
from copy import copy
from dataclasses import fields, replace
from functools import cached_property
from typing import Any

import numpy as np
from statsmodels.tsa.statespace.kalman_smoother import SmootherResults

from sparsedfm._support.arrays import Floats
from sparsedfm.components.parameters import InformationSet, Parameters, StateHistory
from sparsedfm.smoothing import posterior as smoothing
from sparsedfm.statespace.sample.labels import require_rows_fit
from sparsedfm.statespace.sample.regressors import Regressors
from sparsedfm.statespace.sample.sample import Sample
from sparsedfm.statespace.stock import compat, representation


class Smoothed:
    """Moments of the states and series. Rows count from the first that the model shows."""

    def __init__(self, sample: Sample, parameters: Parameters) -> None:
        self.sample = sample
        self.parameters = parameters

    def reaching(self, stop: int, exog: Any) -> "Smoothed":
        """Return the same with regressors up to row `stop` - 1, from `exog` after the sample."""
        sample = self.sample
        if sample.regressors.exog_names:
            sample.require_rows()
        later = sample.regressors.followed_by(exog, sample.panel, sample.n_presample, stop)
        return self.with_regressors(later)

    def with_regressors(self, regressors: Regressors) -> "Smoothed":
        """Return the same with regressors that differ only after the sample."""
        if regressors is self.sample.regressors:
            return self
        history, other = self.full_history, copy(self)
        other.sample, other.full_history = replace(self.sample, regressors=regressors), history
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


def _time_last(field: str) -> Any:
    def read(output: "LazySmootherResults") -> Floats:
        return np.moveaxis(getattr(output._smoothed.history, field), 0, -1).copy()

    return cached_property(read)


def _from_stock(name: str) -> property:
    return property(lambda output: getattr(output._stock(name), name))


def _stock_method(name: str) -> Callable[..., Any]:
    def call(output: "LazySmootherResults", *args: Any, **kwargs: Any) -> Any:
        return getattr(output._stock(name), name)(*args, **kwargs)

    call.__doc__ = getattr(SmootherResults, name).__doc__
    return call


class LazySmootherResults(SmootherResults):
    """statsmodels' record of a smoother's output, with time last, filled as it is read.

    What our smoother does not give comes from the stock one, if that fits in memory. The
    states and matrices here leave out the errors that the stock one has in its state.
    """

    scale = 1.0
    nobs_diffuse = loglikelihood_burn = 0
    filter_concentrated = False
    initial_diffuse_state_cov = predicted_diffuse_state_cov = forecasts_error_diffuse_cov = None

    def __init__(self, smoothed: Smoothed) -> None:
        self._smoothed = smoothed
        self._stock_output: SmootherResults | None = None
        self.nobs, self.k_endog = smoothed.sample.values.shape
        self.endog = smoothed.sample.values.T
        system = representation.system_matrices(smoothed.sample, smoothed.parameters)
        self.k_states, self.k_posdef = system.selection.shape
        for name in ("design", "transition", "selection", "state_cov"):
            setattr(self, name, getattr(system, name)[..., None].copy())
        self.obs_intercept = smoothed.intercepts(0, self.nobs).T.copy()
        self.time_invariant = self.obs_intercept.shape[1] == 1
        self.state_intercept = np.zeros((self.k_states, 1))

    predicted_state = _time_last("predicted_mean")
    predicted_state_cov = _time_last("predicted_cov")
    filtered_state = _time_last("filtered_mean")
    filtered_state_cov = _time_last("filtered_cov")
    smoothed_state = _time_last("smoothed_mean")
    smoothed_state_cov = _time_last("smoothed_cov")
    smoothed_state_autocov = _time_last("smoothed_autocov")

    @property
    def llf(self) -> float:
        return self._smoothed.llf

    @property
    def llf_obs(self) -> Floats:
        return self._smoothed.llf_obs

    @property
    def initial_state(self) -> Floats:
        return np.array(self._smoothed.history.predicted_mean[0])

    @property
    def initial_state_cov(self) -> Floats:
        return np.array(self._smoothed.history.predicted_cov[0])

    @cached_property
    def missing(self) -> np.ndarray:
        return np.array(np.isnan(self.endog), dtype=np.int32)

    @cached_property
    def nmissing(self) -> np.ndarray:
        return np.array(self.missing.sum(axis=0), dtype=np.int32)

    @cached_property
    def forecasts(self) -> Floats:
        return self._smoothed.series(0, self.nobs)[0].T

    @cached_property
    def forecasts_error(self) -> Floats:
        return np.asarray(self.endog - self.forecasts)

    @cached_property
    def standardized_forecasts_error(self) -> Floats:
        """Each one-step error over its own standard deviation, whatever the column order."""
        mean, variance = self._smoothed.series(0, self.nobs)
        return np.asarray((self.endog - mean.T) / np.sqrt(variance.T))

    @cached_property
    def smoothed_forecasts(self) -> Floats:
        return self._smoothed.series(0, self.nobs, "smoothed")[0].T

    kalman_gain = _from_stock("kalman_gain")
    smoothed_forecasts_error = _from_stock("smoothed_forecasts_error")
    smoothed_forecasts_error_cov = _from_stock("smoothed_forecasts_error_cov")
    predict = _stock_method("predict")
    news = _stock_method("news")
    get_smoothed_decomposition = _stock_method("get_smoothed_decomposition")
    smoothed_state_autocovariance = _stock_method("smoothed_state_autocovariance")
    smoothed_state_gain = _stock_method("smoothed_state_gain")

    def __getattr__(self, name: str) -> Any:
        if name not in compat.smoother_attributes():
            raise AttributeError(f"The smoother's output has no attribute {name!r}.")
        return getattr(self._stock(name), name)

    def _stock(self, needed_for: str) -> SmootherResults:
        if self._stock_output is None:
            sample, parameters = self._smoothed.sample, self._smoothed.parameters
            representation.require_stock_memory(sample, parameters, needed_for)
            # Not the model's own ssm, which follows the model to other parameters.
            ssm = representation.new_representation(sample, parameters, sample.n_presample)
            if sample.n_presample:
                ssm.initialize_known(*self._smoothed.first_stock_state())
            self._stock_output = ssm.smooth()
        return self._stock_output
