"""Predictions of the series, with variances. Forecasts also have totals and covariances."""

from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd
from scipy import stats
from statsmodels.tsa.statespace import mlemodel

from sparsedfm._support.arrays import Floats
from sparsedfm._support.checks import (
    check_choice,
    check_significance,
)
from sparsedfm._support.preview import Previewed, counted
from sparsedfm.data.exog import describe_span
from sparsedfm.data.panel import Panel, unique_names
from sparsedfm.fit.predictive import Predictive
from sparsedfm.fit.sample import labels
from sparsedfm.fit.sample.forecast_inputs import total_weights
from sparsedfm.fit.sample.labels import Table
from sparsedfm.fit.sample.row_spans import locate_span


class Prediction(Previewed, mlemodel.PredictionResults):
    """Predicted values of every series and their uncertainty, in the data's units.

    The intervals take the parameters as known. After a robust fit they are Student's t. Those of
    an average lie between the quantiles of its members' mixture, so they need not be centred on
    the mean.
    """

    def __init__(
        self,
        panel: Panel,
        distribution: Predictive,
        index: pd.Index,
        information_set: str,
        signal_only: bool,
    ) -> None:
        # The statsmodels constructor wants a covariance matrix of the series for every period.
        self._panel = panel
        self._distribution = distribution
        self._index = index
        self.information_set = information_set
        self.signal_only = signal_only
        first, *others = distribution.components
        self.dist_args = (first.df,) if first.df and not others else ()

    def _headline(self) -> str:
        span = f" from {describe_span(self._index)}" if len(self._index) else ""
        return (
            f"Prediction of {len(self._panel.names):,} series, "
            f"{counted(len(self._index), 'period')}{span}; see .predicted_mean and .conf_int()"
        )

    def _preview(self) -> tuple[str, pd.DataFrame]:
        mean = self._distribution.mean
        return "Means", pd.DataFrame(mean, self._index, self._panel.columns, copy=False)

    @property
    def dist(self) -> Any:
        return stats.t if self.dist_args else stats.norm

    def _label(self, values: Floats) -> Table:
        return labels.label_series(self._panel, values, self._index)

    @property
    def row_labels(self) -> pd.Index:
        """The periods predicted."""
        return self._index

    @property
    def predicted_mean(self) -> Table:
        """The predictions, by period and series."""
        return self._label(self._distribution.mean.copy())

    @property
    def var_pred_mean(self) -> Table:
        """Their variances, by period and series."""
        return self._label(self._distribution.variance())

    @property
    def se_mean(self) -> Table:
        """Their standard errors, by period and series."""
        return self._label(np.sqrt(self._distribution.variance().clip(min=0)))

    @property
    def tvalues(self) -> Table:
        """The predictions over their standard errors."""
        return self.t_test()[0]

    def t_test(self, value: Any = 0, alternative: str = "two-sided") -> tuple[Table, Table]:
        """Return z statistics and p-values for the hypothesis that each mean equals `value`."""
        check_choice("alternative", alternative, ("two-sided", "larger", "smaller"))
        with np.errstate(divide="ignore", invalid="ignore"):  # a nowcast's observed cells
            statistic = (self._distribution.mean - np.asarray(value)) / np.asarray(self.se_mean)
        below, above = self._distribution.tails(np.asarray(value))
        pvalues = {"two-sided": 2 * np.minimum(below, above), "larger": below, "smaller": above}
        return self._label(statistic), self._label(pvalues[alternative])

    def conf_int(self, alpha: float = 0.05) -> Table:
        """Return intervals that cover with probability ``1 - alpha``.

        The columns are ``lower NAME`` for every series and then ``upper NAME``.
        """
        check_significance(alpha)
        bounds = self._distribution.bounds(alpha)
        if not self._panel.is_pandas:
            return bounds
        columns = [f"{side} {name}" for side in ("lower", "upper") for name in self._panel.names]
        return pd.DataFrame(bounds, index=self._index, columns=columns, copy=False)

    def summary_frame(self, endog: Any = 0, alpha: float = 0.05) -> pd.DataFrame:
        """Return the mean, standard error and interval of one series, by position or label."""
        series = labels.locate_one_series(self._panel, endog, "endog")
        lower, upper = np.hsplit(np.asarray(self.conf_int(alpha)), 2)
        columns = {
            "mean": self._distribution.mean,
            "mean_se": np.asarray(self.se_mean),
            "mean_ci_lower": lower,
            "mean_ci_upper": upper,
        }
        frame = pd.DataFrame({k: v[:, series] for k, v in columns.items()}, index=self._index)
        frame.columns.name = self._panel.names[series]
        return frame

    def to_frame(self, *, quantiles: Any = ()) -> pd.DataFrame:
        """Return a long frame, with a row for each series and period.

        Parameters
        ----------
        quantiles : float or list of float, optional
            Probabilities between 0 and 1, such as ``[0.1, 0.9]``. 0.5 gives the median, which
            need not be the mean.

        Returns
        -------
        DataFrame
            With the columns ``unique_id``, ``ds`` and ``mean``, and one for each quantile, whose
            label is its number.
        """
        levels = np.atleast_1d(quantiles)
        is_vector = levels.ndim == 1 and levels.dtype.kind == "f"
        if not is_vector or not ((levels > 0) & (levels < 1)).all():
            raise ValueError(
                f"quantiles must be numbers between 0 and 1, as in [0.1, 0.9]; got {quantiles!r}."
            )
        series = self._panel.columns
        if series.nlevels > 1 or not series.is_unique:
            series = pd.Index(self._panel.names)
        rows = np.tile(np.arange(len(self._index)), len(series))
        columns: dict[Any, Any] = {
            "unique_id": series.repeat(len(self._index)),
            "ds": self._index.to_flat_index()[rows],
            "mean": self._distribution.mean.ravel(order="F"),
        }
        for level in levels.tolist():
            lower, upper = np.hsplit(self._distribution.bounds(2 * min(level, 1 - level)), 2)
            columns[level] = (lower if level <= 0.5 else upper).ravel(order="F")
        return pd.DataFrame(columns)

    def combine(self, weights: Any) -> "Prediction":
        """Return the forecasts of weighted totals of the series, with their intervals.

        Parameters
        ----------
        weights : dict, Series, DataFrame or array_like
            A weight for each series, in the data's units; those not named get 0. For several
            totals, give a table of series by totals, or a dict of dicts by total.

        Returns
        -------
        PredictionResults
            With a column for each total, which is NaN in rows where one of its series is.
        """
        self._distribution.components[0].require_joint("combine")
        matrix, totals = total_weights(self._panel, weights)
        blank = np.broadcast_to(np.nan, (len(self._panel.index), len(totals)))
        panel = replace(
            self._panel, values=blank, columns=totals, names=unique_names(totals), lower=()
        )
        distribution = self._distribution.totals(matrix)
        return Prediction(panel, distribution, self._index, self.information_set, self.signal_only)

    def cov(self, date: Any) -> Table:
        """Return the covariance between the series' forecast errors in one period.

        Parameters
        ----------
        date : int, str or date
            A label of the forecast, or a position among its rows, from 0. A longer period, such
            as "2018Q1" on months, stands for its last row.

        Returns
        -------
        DataFrame or ndarray
            Series by series, with `var_pred_mean` on the diagonal.
        """
        cov = self._distribution.cov(self._locate(date))
        columns = self._panel.columns
        return pd.DataFrame(cov, columns, columns, copy=False) if self._panel.is_pandas else cov

    def _locate(self, date: Any) -> int:
        steps, index = len(self._index), self._index
        if (named := np.flatnonzero([label == date for label in index])).size:
            return int(named[-1])
        if labels.is_integer(date):
            row = int(date) + steps * (date < 0)
        else:
            span = locate_span(self._panel, date, "date")
            row = span[-1] - len(self._panel.index) if span else -1
        if not 0 <= row < steps:
            raise ValueError(
                f"date={date!r} is not in the forecast, which runs from {index[0]} to {index[-1]}. "
                f"Give one of its labels, or a position from 0 to {steps - 1}."
            )
        return int(row)
