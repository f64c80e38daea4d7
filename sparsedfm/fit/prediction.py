"""Predictions of the series, with variances. Forecasts also have totals and covariances."""

from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd
from scipy import stats
from statsmodels.tools.sm_exceptions import ValueWarning
from statsmodels.tsa.statespace import mlemodel

from sparsedfm._support.arrays import Floats
from sparsedfm._support.checks import (
    check_choice,
    check_integer,
    check_significance,
    warn_caller,
)
from sparsedfm._support.preview import Previewed, counted
from sparsedfm.data.exog import describe_span
from sparsedfm.data.panel import Panel, unique_names
from sparsedfm.fit.joint_forecast import JointForecast
from sparsedfm.fit.sample import labels
from sparsedfm.fit.sample.forecast_inputs import total_weights
from sparsedfm.fit.sample.labels import Table
from sparsedfm.fit.sample.row_spans import Position, integer_as_label, locate_span


class Prediction(Previewed, mlemodel.PredictionResults):
    """Predicted values of every series and their uncertainty, in the data's units.

    The intervals take the parameters as known. After a robust fit they are Student's t.
    """

    _joint: JointForecast | None = None

    def __init__(
        self,
        panel: Panel,
        moments: tuple[Floats, Floats],
        index: pd.Index,
        information_set: str,
        signal_only: bool = False,
        df: float | None = None,
        joint: JointForecast | None = None,
    ) -> None:
        # The statsmodels constructor wants a covariance matrix of the series for every period.
        self._panel = panel
        self._mean, self._variance = moments
        self._index = index
        self.information_set = information_set
        self.signal_only = signal_only
        self.dist_args = (df,) if df else ()
        self._joint = joint

    def __getstate__(self) -> dict[str, Any]:
        return vars(self) | {"_joint": None}  # which holds the whole fit

    def _headline(self) -> str:
        span = f" from {describe_span(self._index)}" if len(self._index) else ""
        return (
            f"Prediction of {len(self._panel.names):,} series, "
            f"{counted(len(self._index), 'period')}{span}; see .predicted_mean and .conf_int()"
        )

    def _preview(self) -> tuple[str, pd.DataFrame]:
        return "Means", pd.DataFrame(self._mean, self._index, self._panel.columns, copy=False)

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
        return self._label(self._mean.copy())

    def _true_variance(self) -> Floats:
        """Return the variances, which for Student's t exceed the squared scales that are kept."""
        return self._variance / (1 - 2 / (self.dist_args[0] if self.dist_args else np.inf))

    @property
    def var_pred_mean(self) -> Table:
        """Their variances, by period and series."""
        return self._label(self._true_variance())

    @property
    def se_mean(self) -> Table:
        """Their standard errors, by period and series."""
        return self._label(np.sqrt(self._true_variance().clip(min=0)))

    @property
    def tvalues(self) -> Table:
        """The predictions over their standard errors."""
        return self.t_test()[0]

    def t_test(self, value: Any = 0, alternative: str = "two-sided") -> tuple[Table, Table]:
        """Return z statistics and p-values for the hypothesis that each mean equals `value`."""
        check_choice("alternative", alternative, ("two-sided", "larger", "smaller"))
        with np.errstate(divide="ignore", invalid="ignore"):  # a nowcast's observed cells
            statistic = (self._mean - np.asarray(value)) / np.asarray(self.se_mean)
        scaled = statistic * self.dist.std(*self.dist_args)
        if alternative == "two-sided":
            pvalue = 2 * self.dist.sf(np.abs(scaled), *self.dist_args)
        else:
            pvalue = self.dist.sf(scaled if alternative == "larger" else -scaled, *self.dist_args)
        return self._label(statistic), self._label(pvalue)

    def _bounds(self, alpha: float) -> Floats:
        """Return the lower bounds and the upper ones side by side, with no working copy."""
        check_significance(alpha)
        bounds = np.empty((len(self._mean), 2 * self._mean.shape[1]))
        lower, upper = np.hsplit(bounds, 2)
        margin = np.sqrt(self._variance.clip(min=0, out=upper), out=upper)
        margin *= self.dist.isf(alpha / 2, *self.dist_args)
        np.subtract(self._mean, margin, out=lower)
        upper += self._mean
        return bounds

    def conf_int(self, alpha: float = 0.05) -> Table:
        """Return intervals that cover with probability ``1 - alpha``.

        The columns are ``lower NAME`` for every series and then ``upper NAME``.
        """
        bounds = self._bounds(alpha)
        if not self._panel.is_pandas:
            return bounds
        columns = [f"{side} {name}" for side in ("lower", "upper") for name in self._panel.names]
        return pd.DataFrame(bounds, index=self._index, columns=columns, copy=False)

    def summary_frame(self, endog: Any = 0, alpha: float = 0.05) -> pd.DataFrame:
        """Return the mean, standard error and interval of one series, by position or label."""
        series = labels.locate_one_series(self._panel, endog, "endog")
        lower, upper = np.hsplit(self._bounds(alpha), 2)
        columns = {
            "mean": self._mean,
            "mean_se": np.asarray(self.se_mean),
            "mean_ci_lower": lower,
            "mean_ci_upper": upper,
        }
        frame = pd.DataFrame({k: v[:, series] for k, v in columns.items()}, index=self._index)
        frame.columns.name = self._panel.names[series]
        return frame

    def _require_joint(self, method: str) -> JointForecast:
        if self._joint is None:
            raise ValueError(
                f"{method} needs the joint distribution of the series, which nowcasts, totals, "
                f"get_prediction and pickled forecasts lack. Use get_forecast(...).{method}(...)."
            )
        return self._joint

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
        joint, (matrix, totals) = (
            self._require_joint("combine"),
            total_weights(self._panel, weights),
        )
        mean = np.nan_to_num(self._mean) @ matrix
        variance = joint.total_variances(matrix)[: len(mean)]
        undefined = np.isnan(self._mean) @ (matrix != 0)
        mean[undefined] = variance[undefined] = np.nan
        blank = np.broadcast_to(np.nan, (len(self._panel.index), len(totals)))
        panel = replace(
            self._panel, values=blank, columns=totals, names=unique_names(totals), lower=()
        )
        settings: Any = self.information_set, self.signal_only, *self.dist_args
        return Prediction(panel, (mean, variance), self._index, *settings)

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
        cov, columns = self._cov(self._locate(date)), self._panel.columns
        return pd.DataFrame(cov, columns, columns, copy=False) if self._panel.is_pandas else cov

    def _cov(self, row: int) -> Floats:
        cov = self._require_joint("cov").cov(row)
        cov /= 1 - 2 / (self.dist_args[0] if self.dist_args else np.inf)
        return cov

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


def dynamic_cutoff(panel: Panel, dynamic: Any, first: int, last: int) -> int | None:
    """Return the first row whose data a dynamic prediction leaves out."""
    if dynamic is None or isinstance(dynamic, bool | np.bool_):
        if not dynamic:
            return None
        dynamic = Position(0)
    if labels.is_integer(dynamic):
        labelled = integer_as_label(panel, dynamic, "dynamic")
        cutoff = first + int(dynamic) if labelled is None else labelled.start
    else:
        cutoff = labels.locate_row(panel, dynamic, "dynamic")
    if cutoff < 0:
        raise ValueError(f"dynamic={dynamic!r} is before the first row. Give a later one.")
    if cutoff > min(last + 1, len(panel.index)):
        warn_caller(
            f"dynamic={dynamic!r} is row {cutoff}, after the end of the data or of the "
            "prediction, and has no effect. Give an earlier row, or leave it out.",
            ValueWarning,
        )
    return cutoff if cutoff <= min(last, len(panel.index) - 1) else None


def count_steps(panel: Panel, steps: Any) -> int:
    """Return the length of a forecast that is given as a number of periods or as its last date."""
    if isinstance(steps, int | float | np.number) or steps is None:
        count, end = check_integer("steps", steps, 1), panel.row_labels[-1]
        end, nobs = getattr(end, "year", end), len(panel.index)
        if labels.is_integer(end) and 2 * nobs < end and end < count <= end + 100:
            warn_caller(
                f"steps={count} is taken as a number of periods, not as a position, a label or a "
                f"year. To forecast up to {count}, give it as text: steps='{count}'.",
                ValueWarning,
            )
        return count
    count = labels.locate_row(panel, steps, "steps", last=True) + 1 - len(panel.index)
    if count < 1:
        raise ValueError(
            f"steps={steps!r} is within the sample, which ends at {panel.row_labels[-1]}. Give a "
            "later date, or use predict."
        )
    return count
