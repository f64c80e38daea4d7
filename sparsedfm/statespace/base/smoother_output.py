"""The smoother's output in statsmodels' form."""

from collections.abc import Callable
from functools import cached_property
from typing import Any

import numpy as np
from statsmodels.tsa.statespace.kalman_smoother import SmootherResults

from sparsedfm._support.arrays import Floats
from sparsedfm.fit.fit import Fit
from sparsedfm.statespace.base import compat
from sparsedfm.statespace.base.representation import Representation


def _time_last(field: str) -> Any:
    def read(output: "LazySmootherResults") -> Floats:
        return np.moveaxis(getattr(output._fit.history, field), 0, -1).copy()

    return cached_property(read)


def _from_statsmodels(name: str) -> property:
    return property(lambda output: getattr(output._output_for(name), name))


def _statsmodels_method(name: str, with_lags: str | None = None) -> Callable[..., Any]:
    """`with_lags` is the results' method to use, if own lags make statsmodels' own wrong."""

    def call(output: "LazySmootherResults", *args: Any, **kwargs: Any) -> Any:
        if with_lags and output._fit.setup.structure.is_filtered:
            raise NotImplementedError(
                f"statsmodels' {name} would hold the series' own lags fixed, so it does not apply "
                f"to a model with lags. Use results.{with_lags}."
            )
        return getattr(output._output_for(name), name)(*args, **kwargs)

    call.__doc__ = getattr(SmootherResults, name).__doc__
    return call


class LazySmootherResults(SmootherResults):
    """statsmodels' record of a smoother's output, with time last, filled as it is read.

    What our smoother does not give comes from statsmodels' own, if that fits in memory. The
    states and matrices here leave out the errors and running sums in statsmodels' own's state.
    """

    scale = 1.0
    nobs_diffuse = loglikelihood_burn = 0
    filter_concentrated = False
    initial_diffuse_state_cov = predicted_diffuse_state_cov = forecasts_error_diffuse_cov = None

    def __init__(self, fit: Fit) -> None:
        self._fit = fit
        self._representation = Representation(fit)
        self._statsmodels_output: SmootherResults | None = None
        self.nobs, self.k_endog = fit.sample.values.shape
        self.endog = fit.sample.linked[fit.sample.n_presample :].T
        matrices = self._representation.factor_matrices()
        self.k_states, self.k_posdef = matrices["selection"].shape
        if varies := fit.setup.structure.follows_calendar:
            del matrices["design"]
        for name, matrix in matrices.items():
            setattr(self, name, np.atleast_3d(matrix).copy())
        self._shown = slice(hidden := fit.sample.n_presample, hidden + self.nobs)
        self.obs_intercept = self._representation.obs_intercepts(hidden, self._shown.stop).T.copy()
        self.time_invariant = self.obs_intercept.shape[1] == 1 and not varies
        self.state_intercept = np.zeros((self.k_states, 1))

    def __reduce__(self) -> tuple[Any, ...]:
        return type(self), (self._fit,)

    predicted_state = _time_last("predicted_mean")
    predicted_state_cov = _time_last("predicted_cov")
    filtered_state = _time_last("filtered_mean")
    filtered_state_cov = _time_last("filtered_cov")
    smoothed_state = _time_last("smoothed_mean")
    smoothed_state_cov = _time_last("smoothed_cov")
    smoothed_state_autocov = _time_last("smoothed_autocov")

    @cached_property
    def design(self) -> Floats:
        """Built on first use if it varies with the calendar, since it is then large."""
        return np.array(self._representation.ssm().design[:, : self.k_states])

    @property
    def llf(self) -> float:
        return self._fit.llf

    @property
    def llf_obs(self) -> Floats:
        return self._fit.llf_obs

    @property
    def initial_state(self) -> Floats:
        return np.array(self._fit.history.predicted_mean[0])

    @property
    def initial_state_cov(self) -> Floats:
        return np.array(self._fit.history.predicted_cov[0])

    @property
    def _modelled(self) -> Floats:
        return self._representation.modelled_rows()[self._shown].T

    @cached_property
    def missing(self) -> np.ndarray:
        return np.array(np.isnan(self._modelled), dtype=np.int32)

    @cached_property
    def nmissing(self) -> np.ndarray:
        return np.array(self.missing.sum(axis=0), dtype=np.int32)

    @cached_property
    def forecasts(self) -> Floats:
        return self._fit.series(0, self.nobs)[0].T

    @cached_property
    def forecasts_error(self) -> Floats:
        return np.asarray(self.endog - self.forecasts)

    @cached_property
    def standardized_forecasts_error(self) -> Floats:
        """Each one-step error over its own standard deviation, whatever the column order.

        The first values, which own lags take as given, have none.
        """
        mean, variance = self._fit.series(0, self.nobs)
        variance[:, self._fit.sample.is_certain] = np.nan
        return np.asarray((self._modelled - mean.T) / np.sqrt(variance.T))

    @cached_property
    def smoothed_forecasts(self) -> Floats:
        return self._fit.series(0, self.nobs, "smoothed")[0].T

    kalman_gain = _from_statsmodels("kalman_gain")
    smoothed_forecasts_error = _from_statsmodels("smoothed_forecasts_error")
    smoothed_forecasts_error_cov = _from_statsmodels("smoothed_forecasts_error_cov")
    predict = _statsmodels_method("predict", "get_prediction")
    news = _statsmodels_method("news", "news")
    get_smoothed_decomposition = _statsmodels_method("get_smoothed_decomposition", "news")
    smoothed_state_autocovariance = _statsmodels_method("smoothed_state_autocovariance")
    smoothed_state_gain = _statsmodels_method("smoothed_state_gain")

    def __getattr__(self, name: str) -> Any:
        if name not in compat.smoother_attributes():
            raise AttributeError(f"The smoother's output has no attribute {name!r}.")
        return getattr(self._output_for(name), name)

    def _output_for(self, needed_for: str) -> SmootherResults:
        if self._statsmodels_output is None:
            self._representation.require_memory(needed_for)
            # Not the model's own ssm, which follows the model to other parameters.
            self._statsmodels_output = self._representation.ssm().smooth()
        return self._statsmodels_output
