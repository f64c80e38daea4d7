"""Tests and plots of the standardised one-step errors, which may have gaps."""

from collections.abc import Callable
from typing import Any

import numpy as np
from scipy import stats
from statsmodels.stats.stattools import jarque_bera
from statsmodels.tools.sm_exceptions import ValueWarning

from sparsedfm._support.arrays import Floats
from sparsedfm._support.checks import check_choice, check_integer, list_names, warn_caller
from sparsedfm.fit.sample import labels
from sparsedfm.statespace.base import compat
from sparsedfm.statespace.results.core import ResultsCore

_FEWEST_ERRORS = 6  # two in each third of the sample


class ResultsDiagnostics(ResultsCore):
    """Each error is divided by its own standard deviation, so column order does not matter."""

    def _test_each(self, test: Callable[[Floats], Any], shape: tuple[int, ...]) -> Floats:
        errors = self.standardized_forecasts_error
        enough = np.count_nonzero(~np.isnan(errors), axis=1) >= _FEWEST_ERRORS
        if not enough.all():
            names = list_names([self._panel.names[i] for i in np.flatnonzero(~enough)])
            warn_caller(
                f"The test is NaN for series with fewer than {_FEWEST_ERRORS} observations: "
                f"{names}. Use a longer sample.",
                ValueWarning,
            )
        output = np.full((len(errors), *shape), np.nan)
        for i in np.flatnonzero(enough):
            output[i] = test(errors[i, labels.own_periods(self._panel, int(i))])
        return output

    def test_normality(self, method: str | None = None) -> Floats:
        """Test each series' errors for normality.

        Parameters
        ----------
        method : {"jarquebera", None}

        Returns
        -------
        ndarray
            For each series: the statistic, its p-value, the skewness and the kurtosis.
        """
        check_choice("method", method, ("jarquebera", None))
        return self._test_each(lambda errors: jarque_bera(errors[~np.isnan(errors)]), (4,))

    def test_heteroskedasticity(
        self, method: str | None = None, alternative: str = "two-sided", use_f: bool = True
    ) -> Floats:
        """Compare the variances of the last and the first third of each series' observed errors.

        Parameters
        ----------
        method : {"breakvar", None}
        alternative : {"two-sided", "increasing", "decreasing"}
        use_f : bool, default True
            Use the F distribution, and not the asymptotic chi-squared.

        Returns
        -------
        ndarray
            For each series: the statistic and its p-value.
        """
        check_choice("method", method, ("breakvar", None))
        check_choice("alternative", alternative, ("two-sided", "increasing", "decreasing"))
        return self._test_each(
            lambda errors: compat.break_in_variance(errors[~np.isnan(errors)], alternative, use_f),
            (2,),
        )

    def test_serial_correlation(
        self, method: str | None = None, df_adjust: bool = False, lags: Any = None
    ) -> Floats:
        """Test each series' errors for autocorrelation, from the pairs that are observed.

        Parameters
        ----------
        method : {"ljungbox", "boxpierce", None}
            Ljung and Box's test by default.
        df_adjust : bool, default False
            Must be False, since the parameters of the whole panel outnumber any series' lags.
        lags : int or sequence of int, optional
            The longest lag, or the lags to report. By default 10, or a fifth of the periods.
            For a quarterly series they count quarters.

        Returns
        -------
        ndarray
            Of shape (series, 2, lags): the statistics and their p-values.
        """
        check_choice("method", method, ("ljungbox", "boxpierce", None))
        if df_adjust:
            raise ValueError(
                "df_adjust does not apply to SparseDFM: the parameters of the whole panel would "
                "leave one series' test no degrees of freedom. Leave it out."
            )
        if lags is None:
            lags = max(1, min(10, self.nobs // 5))
        if np.ndim(lags) == 0:
            lags = range(1, check_integer("lags", lags, 1) + 1)
        if not 0 < len(lags) <= self.nobs or max(lags) >= self.nobs:
            raise ValueError(f"lags must be at least 1 and below the {self.nobs} periods.")
        wanted = np.array([check_integer("Each lag", lag, 1) for lag in lags])
        return self._test_each(
            lambda errors: _portmanteau(errors, wanted.max(), method == "boxpierce")[:, wanted - 1],
            (2, len(wanted)),
        )

    def plot_diagnostics(
        self,
        variable: Any = 0,
        lags: int = 10,
        fig: Any = None,
        figsize: Any = None,
        truncate_endog_names: int = 24,
        auto_ylims: bool = False,
        bartlett_confint: bool = False,
        acf_kwargs: dict[str, Any] | None = None,
    ) -> Any:
        """Plot one series' errors over time, their histogram, Q-Q plot and correlogram.

        `variable` is a position or a label; the other arguments are those of statsmodels.

        Returns
        -------
        matplotlib.figure.Figure
        """
        series = labels.locate_one_series(self._panel, variable, "variable")
        count = np.count_nonzero(~np.isnan(self._fit.sample.values[:, series]))
        if count <= check_integer("lags", lags, 1):
            raise ValueError(
                f"Series '{self._panel.names[series]}' has {count} observations, too few for "
                f"lags={lags}. Use fewer lags or a longer sample."
            )
        rows = labels.own_periods(self._panel, series)
        acf_kwargs = {"missing": "conservative"} | (acf_kwargs or {})
        style = fig, figsize, truncate_endog_names, auto_ylims, bartlett_confint, acf_kwargs
        figure = compat.plot_diagnostics(self, rows, series, lags, *style)
        if fig is None:
            figure.tight_layout()
        return figure


def _portmanteau(errors: Floats, longest: int, box_pierce: bool) -> Floats:
    """Return statistics and p-values up to each lag; without gaps, the usual ones."""
    observed = ~np.isnan(errors)
    n, lags = float(observed.sum()), np.arange(1, longest + 1)  # n² could overflow an int32
    centred = np.where(observed, errors - np.nanmean(errors), 0.0)
    correlations = np.array([centred[k:] @ centred[:-k] for k in lags]) / (centred @ centred)
    pairs = np.array([np.count_nonzero(observed[k:] & observed[:-k]) for k in lags])
    weights = n * np.maximum(n - lags, pairs) if box_pierce else n * (n + 2)
    statistics = np.cumsum(weights * correlations**2 / np.maximum(pairs, 1))
    return np.array([statistics, stats.chi2.sf(statistics, np.maximum(np.cumsum(pairs > 0), 1))])
