"""Private names of statsmodels that we rely on, and the differences between its versions."""

from collections.abc import Iterable, Mapping, Sequence
from copy import copy
from functools import cache
from operator import attrgetter
from types import SimpleNamespace
from typing import Any

import numpy as np
import pandas as pd
from statsmodels.tsa.statespace.kalman_smoother import KalmanSmoother
from statsmodels.tsa.statespace.mlemodel import MLEModel, MLEResults, MLEResultsWrapper
from statsmodels.tsa.stattools import breakvar_heteroskedasticity_test

from sparsedfm._support.arrays import Flags, Floats
from sparsedfm._support.checks import list_names
from sparsedfm.data.panel import Panel

# What MLEResults.__init__ copies from the smoother's output to the results.
RESULT_ARRAYS = (
    "filtered_state",
    "filtered_state_cov",
    "predicted_state",
    "predicted_state_cov",
    "forecasts",
    "forecasts_error",
    "forecasts_error_cov",
    "standardized_forecasts_error",
    "forecasts_error_diffuse_cov",
    "predicted_diffuse_state_cov",
    "scaled_smoothed_estimator",
    "scaled_smoothed_estimator_cov",
    "smoothing_error",
    "smoothed_state",
    "smoothed_state_cov",
    "smoothed_state_autocov",
    "smoothed_measurement_disturbance",
    "smoothed_state_disturbance",
    "smoothed_measurement_disturbance_cov",
    "smoothed_state_disturbance_cov",
)


class LazyMLEModel(MLEModel):
    """MLEModel that shares a panel's values and leaves `ssm` for a subclass to supply."""

    def __init__(self, panel: Panel, k_states: int, init_keys: Sequence[str]) -> None:
        frame = pd.DataFrame(panel.values, index=panel.index, columns=panel.columns, copy=False)
        super().__init__(frame if panel.is_pandas else panel.values, k_states)
        self.data.endog = self.endog  # statsmodels squeezes a single row
        self.data.param_names = self.param_names
        self.k_endog = len(panel.names)
        self._index = panel.index
        self._init_keys = list(init_keys)
        if isinstance(panel.index, pd.PeriodIndex | pd.DatetimeIndex):
            self.data.dates, self.data.freq = panel.index, panel.index.freqstr

    def prepare_data(self) -> tuple[Floats, None]:
        """Return the data, which are not copied, and no regressors."""
        return self.data.endog.reshape(self.data.orig_endog.shape), None

    def initialize_statespace(self) -> None:
        """Discard `ssm`, which is built again on first use."""
        self.__dict__.pop("ssm", None)

    def _validate_can_fix_params(self, param_names: Iterable[str]) -> None:
        names = self.param_names
        if unknown := sorted(set(param_names) - set(names), key=str):
            raise ValueError(
                f"These are not parameters of the model: {list_names(unknown)}. See "
                f"model.param_names, which starts with {list_names(names[:2])}."
            )


class BorrowedData:
    """Has the data of a state space model `_plain`, under the names that `NewsResults` reads."""

    endog = property(attrgetter("_plain.endog"), doc="The data, by period and series.")
    endog_names = property(attrgetter("_plain.endog_names"), doc="A unique name for each series.")
    nobs = property(attrgetter("_plain.nobs"), doc="The number of periods.")
    _index = property(attrgetter("_plain._index"))
    _index_dates = property(attrgetter("_plain._index_dates"))


class _BlankOutput:
    """Smoother output without arrays, so that MLEResults.__init__ has nothing to compute."""

    scale = 1.0
    nobs_diffuse = loglikelihood_burn = 0
    filter_concentrated = False

    def __init__(self, nobs: int) -> None:
        self.nobs = nobs

    def __getattr__(self, name: str) -> None:
        return None


class LazyMLEResults(MLEResults):
    """MLEResults whose arrays and parameter covariance are left for a subclass to supply."""

    def __init__(self, model: MLEModel, params: Floats, fixed: Mapping[str, float]) -> None:
        super().__init__(model, params, _BlankOutput(model.nobs), cov_type="none")
        for name in (*RESULT_ARRAYS, "filter_results", "smoother_results"):
            del self.__dict__[name]

        # statsmodels took these from the model's present `fix_params` block, if any.
        names = model.param_names
        self.fixed_params = list(fixed)
        self.param_names = [f"{name} (fixed)" if name in fixed else name for name in names]
        self._has_fixed_params = bool(fixed)
        self._fixed_params = dict(fixed) or None
        self._fixed_params_index = self._free_params_index = None
        if fixed:
            self._fixed_params_index = [i for i, name in enumerate(names) if name in fixed]
            self._free_params_index = [i for i, name in enumerate(names) if name not in fixed]

    def _get_robustcov_results(self, *args: Any, **kwargs: Any) -> None:
        """Skip the statsmodels covariance, which is square in the number of parameters."""


class SelfLabellingWrapper(MLEResultsWrapper):
    """The statsmodels wrapper, except that it labels only vectors of parameters."""

    _wrap_attrs = dict.fromkeys(("params", "bse", "pvalues", "tvalues", "zvalues"), "columns")
    # statsmodels passes on untouched the output of a kind that it does not know.
    _wrap_methods = dict.fromkeys(MLEResultsWrapper._wrap_methods, "as it is") | {
        "conf_int": "columns"
    }

    def __repr__(self) -> str:
        return repr(self._results)


def unwrap(value: Any) -> Any:
    """Return the results inside a wrapper, and anything else as it is."""
    return value._results if isinstance(value, MLEResultsWrapper) else value


def fixed_values(model: MLEModel) -> dict[str, float]:
    """Return the parameters that the enclosing `fix_params` blocks hold, by name."""
    if not model._has_fixed_params:
        return {}
    return {name: float(value) for name, value in model._fixed_params.items()}


def smoothed_decomposition(results: MLEResults, state_names: list[str], *arguments: Any) -> Any:
    """Run the statsmodels method for a state with other entries than the model shows."""
    model = results.model
    stand_in = SimpleNamespace(
        smoother_results=results.smoother_results,
        model=SimpleNamespace(
            _index=model._index,
            k_endog=model.k_endog,
            endog_names=model.endog_names,
            state_names=state_names,
        ),
    )
    return MLEResults.get_smoothed_decomposition(stand_in, *arguments)


def plot_diagnostics(results: MLEResults, rows: slice | Flags, *arguments: Any) -> Any:
    """Run the statsmodels method on some of the periods."""
    errors, data = results.standardized_forecasts_error[:, rows], copy(results.data)
    data.dates = None if data.dates is None else data.dates[rows]
    stand_in = SimpleNamespace(
        model=results.model,
        data=data,
        filter_results=SimpleNamespace(standardized_forecasts_error=errors),
        loglikelihood_burn=0,
        nobs_diffuse=0,
        nobs=errors.shape[1],
    )
    figure = MLEResults.plot_diagnostics(stand_in, *arguments)
    over_time = figure.axes[-4]
    for name in (over_time.title, over_time.xaxis.label):  # of the series and of the index
        name.set(parse_math=False, usetex=False)
    return figure


def break_in_variance(errors: Floats, alternative: str, use_f: bool) -> tuple[float, float]:
    """Compare the variances of the last and the first third: the statistic and its p-value."""
    found = breakvar_heteroskedasticity_test(
        errors, subset_length=round(len(errors) / 3), alternative=alternative, use_f=use_f
    )
    if hasattr(found, "statistic"):  # a plain pair before 0.15
        return float(found.statistic), float(found.pvalue)
    return float(found[0]), float(found[1])


@cache
def smoother_attributes() -> frozenset[str]:
    """Return the names on the statsmodels smoother's output, which only an instance reveals."""
    smoother = KalmanSmoother(k_endog=1, k_states=1, obs_cov=np.eye(1))
    smoother.bind(np.zeros((2, 1)))
    smoother.initialize_known(np.zeros(1), np.eye(1))
    return frozenset(vars(smoother.smooth()))
