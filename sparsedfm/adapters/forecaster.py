"""AutoDFM as an sktime forecaster."""

from collections.abc import Sequence
from itertools import product
from typing import Any, ClassVar

import numpy as np
import pandas as pd

from sparsedfm._support.checks import list_names
from sparsedfm.statespace.auto.model import AutoDFM, AutoDFMResults

try:
    from sktime.forecasting.base import BaseForecaster
except ImportError as error:
    raise ImportError(
        "AutoDFMForecaster needs sktime. In the clone of sparsedfm, run: "
        'python -m pip install ".[sktime]"'
    ) from error


class AutoDFMForecaster(BaseForecaster):
    """`AutoDFM` as an sktime forecaster, with intervals, quantiles and variances.

    The columns of ``y`` are one panel, and ``X`` is its `exog`. Within the sample, each period is
    predicted from the earlier ones. ``update`` takes new or revised values, and fits afresh
    unless ``update_params=False``.

    Parameters
    ----------
    target, seasonal_periods
        As in `AutoDFM`.
    n_jobs : int, optional
        As in `AutoDFM.fit`.

    Attributes
    ----------
    results_ : AutoDFMResults
        The results on the data up to the cutoff.

    Examples
    --------
    >>> import pandas as pd
    >>> from sparsedfm import simulate_panel
    >>> from sparsedfm.adapters import AutoDFMForecaster
    >>> y = pd.DataFrame(simulate_panel(60, 4, 1, rng=0).data)
    >>> AutoDFMForecaster().fit(y).predict(fh=[1, 2, 3]).shape
    (3, 4)
    """

    _tags: ClassVar[dict[str, Any]] = {
        "authors": "sparsedfm",
        "maintainers": "sparsedfm",
        "y_inner_mtype": "pd.DataFrame",
        "requires-fh-in-fit": False,
        "capability:multivariate": True,
        "capability:missing_values": True,
        "capability:pred_int": True,
        "capability:update": True,
        "capability:categorical_in_X": False,
        "capability:non_contiguous_X": False,  # own lags carry a regressor into later periods
    }

    def __init__(
        self, *, target: Any = None, seasonal_periods: Any = "auto", n_jobs: int | None = None
    ) -> None:
        self.target = target
        self.seasonal_periods = seasonal_periods
        self.n_jobs = n_jobs
        super().__init__()

    def _fit(self, y: pd.DataFrame, X: pd.DataFrame | None, fh: Any) -> None:
        self._endog = y.copy()
        self._exog = None if X is None else X.copy()
        self._take_data(refit=True)

    def _update(
        self, y: pd.DataFrame, X: pd.DataFrame | None = None, update_params: bool = True
    ) -> None:
        if not y.columns.equals(self._endog.columns):
            raise ValueError(
                f"y has the columns {list_names(y.columns)}. Give those that were fitted, in "
                f"their order: {list_names(self._endog.columns)}. Gaps may be NaN."
            )
        self._exog = self._regressors(X)
        self._endog = y.combine_first(self._endog)
        self._take_data(refit=update_params)

    def _take_data(self, *, refit: bool) -> None:
        """Use the data up to the cutoff, which an update with earlier periods moves back."""
        endog = self._endog.loc[: self.cutoff[0]]
        exog = None if self._exog is None else self._exog.loc[endog.index[0] : self.cutoff[0]]
        if refit:
            model = AutoDFM(
                endog, target=self.target, exog=exog, seasonal_periods=self.seasonal_periods
            )
            self.results_: AutoDFMResults = model.fit(n_jobs=self.n_jobs, disp=False)
        else:
            self.results_ = self.results_.apply(endog, exog=exog)

    def _regressors(self, X: pd.DataFrame | None) -> pd.DataFrame | None:
        """Return every value of the regressors so far, with the latest for each period."""
        if X is None:
            return self._exog
        if self._exog is None:
            raise ValueError("X was not given to fit. Leave it out here, or fit again with it.")
        return X.combine_first(self._exog)

    def _predict(self, fh: Any, X: pd.DataFrame | None) -> pd.DataFrame:
        return self._table(fh, X).xs("mean", axis=1, level=1)

    def _predict_var(self, fh: Any, X: pd.DataFrame | None, cov: bool = False) -> pd.DataFrame:
        if cov:
            raise NotImplementedError(
                "Covariances between periods are not available. For those between series, use "
                "results_.get_forecast(steps).cov(date)."
            )
        variances = self._table(fh, X).xs("variance", axis=1, level=1)
        return variances.set_axis(self._get_columns("predict_var"), axis=1)

    def _predict_quantiles(
        self, fh: Any, X: pd.DataFrame | None, alpha: list[float]
    ) -> pd.DataFrame:
        quantiles = self._table(fh, X, alpha)[list(product(self._endog, alpha))]
        return quantiles.set_axis(self._get_columns("predict_quantiles", alpha=alpha), axis=1)

    def _table(self, fh: Any, X: pd.DataFrame | None, alpha: Sequence[float] = ()) -> pd.DataFrame:
        """Return each series' mean, variance and quantiles in the periods of the horizon."""
        periods, exog = fh.to_absolute_index(self.cutoff), self._regressors(X)
        steps = fh.to_relative(self.cutoff).to_numpy()
        first, last = self.results_.nobs - 1 + np.array([steps.min(), steps.max()])
        if first < 0:
            raise ValueError("fh starts before the data. Ask for none before their first row.")
        future = None
        if exog is not None and steps.max() > 0:
            future = exog[exog.index > self.cutoff[0]].iloc[: steps.max()]
        prediction = self.results_.get_prediction(first, last, exog=future)
        long = prediction.to_frame(quantiles=alpha)
        long["variance"] = np.ravel(prediction.var_pred_mean, order="F")
        tables = {
            name: rows.iloc[steps - steps.min()].set_axis(periods)
            for name, rows in long.groupby("unique_id", sort=False)
        }
        return pd.concat({name: tables[name] for name in self._endog}, axis=1)

    @classmethod
    def get_test_params(cls, parameter_set: str = "default") -> list[dict[str, Any]]:
        """Return the settings that sktime's `check_estimator` tries."""
        return [{}, {"seasonal_periods": [4]}]
