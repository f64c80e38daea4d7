"""Loadings that change over time: a test, local estimates and their plot."""

from collections.abc import Iterator
from typing import Any

import numpy as np
import pandas as pd
from statsmodels.tools.sm_exceptions import ValueWarning

from sparsedfm._support.checks import check_number, list_names, warn_caller
from sparsedfm.estimation import stability
from sparsedfm.fit.fit import Fit
from sparsedfm.fit.sample.labels import require_rows_fit
from sparsedfm.statespace.results.core import ResultsCore


def _regressions(fit: Fit) -> Iterator[tuple[int, stability.FactorRegression]]:
    """Yield each series' position and its regression on the factors, over the rows shown."""
    posterior, shown = fit.posterior, slice(fit.sample.n_presample, None)
    values, weights = fit.shown_innovations.values, np.nan_to_num(fit.robust_weights[0])
    if posterior.weights is not None:
        weights *= posterior.weights[shown]
    parts = posterior.groups, posterior.aggregates("smoothed"), posterior.aggregate_covs()
    for group, means, covs in zip(*parts, strict=True):
        for i in group.positions.tolist():
            own = values[:, i], weights[:, i], means[shown], covs[shown], fit.parameters.loadings[i]
            yield i, stability.FactorRegression(*own, group.aggregation.spacing)


class ResultsStability(ResultsCore):
    """Each series is regressed on the fit's smoothed factors, which are taken as given."""

    def test_loading_stability(self) -> pd.DataFrame:
        """Test each series for a break in its loadings at an unknown date.

        This is a sup-LM test of the loadings on all factors, the zero ones included, over the
        middle 70% of the series' observations. It allows for gaps, AR(1) errors and changing
        volatility.

        Returns
        -------
        DataFrame
            By series: the `statistic`, its `pvalue`, which is at least 0.001, and the likeliest
            `break_date`, the first period with new loadings. A series that is too short has
            missing values, and a warning names it.
        """
        panel, fewest = self._panel, stability.fewest_for_test(self._fit.parameters.k_factors)
        found, signs = np.full((len(panel.names), 3), np.nan), stability.random_signs(self.nobs)
        for i, series in _regressions(self._fit):
            if np.count_nonzero(series.weights) >= fewest:
                found[i] = stability.break_test(series, signs)
        if (short := np.isnan(found[:, 0])).any():
            warn_caller(
                f"The test is NaN for series with fewer than {fewest} observations: "
                f"{list_names([panel.names[i] for i in np.flatnonzero(short)])}. Use a longer "
                "sample or fewer factors.",
                ValueWarning,
            )
        dates = pd.Series(panel.row_labels.to_flat_index()[np.nan_to_num(found[:, 2]).astype(int)])
        table = pd.DataFrame(found[:, :2], columns=["statistic", "pvalue"])
        return table.assign(break_date=dates.mask(short)).set_axis(panel.columns)

    def loadings_over_time(self, bandwidth: float | None = None) -> pd.DataFrame:
        """Estimate sparse loadings around each period, on the scale and the factors of `loadings`.

        Parameters
        ----------
        bandwidth : float, optional
            The standard deviation, in rows, of the Gaussian weights around each period. By
            default, a tenth of the sample.

        Returns
        -------
        DataFrame
            Rows by (period, series), and a column for each factor. Masked and fixed loadings keep
            their values. A row is NaN if the series has too few observations near that period.
        """
        fit, panel = self._fit, self._panel
        bandwidth = check_number(
            "bandwidth", max(self.nobs / 10, 1) if bandwidth is None else bandwidth, 1
        )
        p, r = fit.parameters.loadings.shape
        require_rows_fit(self.nobs, p * r, "Estimating local loadings")
        restrictions = fit.setup.layout.restrictions(fit.provenance.fixed, for_fit=False)
        held = restrictions.get("loadings", np.full((p, r), np.nan))
        costs = np.full(p, np.log(fit.sample.n_cells))  # of a loading in panel_bic
        if fit.options.unpenalized is not None:
            costs[fit.options.unpenalized] = 0
        found = np.empty((self.nobs, p, r))
        for i, series in _regressions(fit):
            found[:, i] = stability.local_loadings(series, bandwidth, held[i], costs[i])
        if (empty := np.isnan(found).all(axis=(0, 2))).any():
            warn_caller(
                f"bandwidth={bandwidth:g} covers too few observations of some series, whose "
                f"loadings are NaN: {list_names([panel.names[i] for i in np.flatnonzero(empty)])}. "
                "Use a larger bandwidth.",
                ValueWarning,
            )
        levels = [panel.row_labels.to_flat_index(), panel.columns.to_flat_index()]
        rows = pd.MultiIndex.from_product(levels, names=["period", "series"])
        return pd.DataFrame(found.reshape(-1, r), rows, self.model.factor_names)

    def plot_loadings_over_time(
        self,
        series: Any = None,
        *,
        bandwidth: float | None = None,
        fig: Any = None,
        ax: Any = None,
        figsize: Any = None,
    ) -> Any:
        """Plot some series' local loadings against their constant ones.

        Parameters
        ----------
        series : label or list of labels, optional
            By default, the four with the strongest evidence in `test_loading_stability`.
        bandwidth : float, optional
            As in `loadings_over_time`.
        fig, ax, figsize : optional
            As in `plot_loadings`.

        Returns
        -------
        matplotlib.figure.Figure
        """
        from sparsedfm.report.graphics.canvas import Canvas
        from sparsedfm.report.graphics.stability import plot_loadings_over_time

        canvas = Canvas(fig, ax, figsize)
        local = self.loadings_over_time(bandwidth)
        test = self.test_loading_stability()
        return plot_loadings_over_time(canvas, self._fit, local, test, series)
