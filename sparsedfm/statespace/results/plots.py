"""The results' plots. Each imports its drawing code, and so matplotlib, when it is called."""

from typing import Any

from sparsedfm.statespace.results.core import ResultsCore


class ResultsPlots(ResultsCore):
    """Pictures of a fit. Each returns a matplotlib Figure and shows nothing."""

    def plot_loadings(
        self,
        groups: Any = None,
        *,
        order: str = "factor",
        series: Any = None,
        fig: Any = None,
        ax: Any = None,
        figsize: Any = None,
    ) -> Any:
        """Plot the loadings as a heat map, centred on zero, in which exact zeros are white.

        Parameters
        ----------
        groups : array_like, Series or dict, optional
            A label for each series, in their order or by name. Groups are drawn together.
        order : {"factor", "data"}
            Within any group, sort the series by their strongest factor, or leave them as given.
        series : label or list of labels, optional
            The series to show. By default, all.
        fig : Figure or SubFigure, optional
            Where to draw. By default, in a new pyplot figure.
        ax : Axes or list of Axes, optional
            Where to draw instead, with one Axes for each panel of the plot.
        figsize : (float, float), optional
            The figure's width and height in inches.

        Returns
        -------
        matplotlib.figure.Figure
        """
        from sparsedfm.report.graphics.canvas import Canvas
        from sparsedfm.report.graphics.loadings import plot_loadings

        return plot_loadings(Canvas(fig, ax, figsize), self._fit, groups, order, series)

    def plot_variance_shares(
        self,
        groups: Any = None,
        *,
        order: str = "factor",
        series: Any = None,
        fig: Any = None,
        ax: Any = None,
        figsize: Any = None,
    ) -> Any:
        """Plot `variance_shares` as a bar for each series. Negative shares lie left of zero.

        Parameters
        ----------
        groups, order, series, fig, ax, figsize : optional
            As in `plot_loadings`. A series' strongest factor is that with the largest share.
        """
        from sparsedfm.report.graphics.canvas import Canvas
        from sparsedfm.report.graphics.shares import plot_variance_shares

        canvas = Canvas(fig, ax, figsize)
        shares = self.variance_shares()
        return plot_variance_shares(canvas, self._panel, shares, groups, order, series)

    def plot_factors(
        self,
        factors: Any = None,
        *,
        which: str = "smoothed",
        alpha: float = 0.05,
        max_series: int = 10,
        fig: Any = None,
        ax: Any = None,
        figsize: Any = None,
    ) -> Any:
        """Plot each factor with its band, over the series that load on it most.

        Parameters
        ----------
        factors : str, int or list of them, optional
            Names or positions. By default, all.
        which : {"smoothed", "filtered"}
        alpha : float, default 0.05
            The band covers ``1 - alpha``, given the parameters.
        max_series : int, default 10
            The most series to draw behind a factor. Each is net of any regressors and lags, takes
            the factor's mean and spread, and is turned over if its loading is negative.
        fig, ax, figsize : optional
            As in `plot_loadings`.
        """
        from sparsedfm.report.graphics.canvas import Canvas
        from sparsedfm.report.graphics.factors import plot_factors

        return plot_factors(Canvas(fig, ax, figsize), self._fit, factors, which, alpha, max_series)

    def plot_factor_profile(
        self,
        period: int,
        rows: Any = None,
        *,
        factors: Any = None,
        alpha: float = 0.05,
        fig: Any = None,
        ax: Any = None,
        figsize: Any = None,
    ) -> Any:
        """Plot each smoothed factor's average over a cycle, such as a day.

        Parameters
        ----------
        period : int
            The rows in a cycle. Position 0 is the sample's first row, whatever `rows` is.
        rows : array_like or slice, optional
            The rows to average, such as weekdays: a mask, positions or labels.
        factors : str, int or list of them, optional
            Names or positions. By default, all.
        alpha : float, default 0.05
            Sets the band: 1.96 standard deviations across cycles by default. It shows how much
            cycles differ, not the error of their mean.
        fig, ax, figsize : optional
            As in `plot_loadings`.
        """
        from sparsedfm.report.graphics.canvas import Canvas
        from sparsedfm.report.graphics.factors import plot_factor_profile

        canvas = Canvas(fig, ax, figsize)
        return plot_factor_profile(canvas, self._fit, period, rows, factors, alpha)

    def plot_path(
        self, criterion: str | None = None, *, fig: Any = None, ax: Any = None, figsize: Any = None
    ) -> Any:
        """Plot the criterion and the number of non-zero loadings along alpha, and the choice.

        Parameters
        ----------
        criterion : {"panel_bic", "residual_bic"}, optional
            By default, the one that chose.
        fig, ax, figsize : optional
            As in `plot_loadings`.

        Raises
        ------
        ValueError
            Unless EM tried several values of alpha on these data.
        """
        from sparsedfm.report.graphics.canvas import Canvas
        from sparsedfm.report.graphics.estimation import plot_path

        return plot_path(Canvas(fig, ax, figsize), self._fit, criterion)

    def plot_convergence(self, *, fig: Any = None, ax: Any = None, figsize: Any = None) -> Any:
        """Plot the log-likelihood by iteration, for the run of EM that gave the parameters.

        Parameters
        ----------
        fig, ax, figsize : optional
            As in `plot_loadings`.

        Raises
        ------
        ValueError
            Unless EM estimated the parameters on these data.
        """
        from sparsedfm.report.graphics.canvas import Canvas
        from sparsedfm.report.graphics.estimation import plot_convergence

        return plot_convergence(Canvas(fig, ax, figsize), self._fit)

    def plot_residuals(
        self,
        series: Any = None,
        *,
        alpha: float = 0.05,
        fig: Any = None,
        ax: Any = None,
        figsize: Any = None,
    ) -> Any:
        """Plot the one-step errors, each over its own standard deviation.

        Parameters
        ----------
        series : label or list of labels, optional
            A panel for each. By default, one heat map of all the series.
        alpha : float, default 0.05
            In the panels, the band should hold ``1 - alpha`` of the errors.
        fig, ax, figsize : optional
            As in `plot_loadings`.
        """
        from sparsedfm.report.graphics.canvas import Canvas
        from sparsedfm.report.graphics.cells import plot_residuals

        canvas = Canvas(fig, ax, figsize)
        return plot_residuals(canvas, self._fit, self.standardized_forecasts_error.T, series, alpha)

    def plot_outliers(self, *, fig: Any = None, ax: Any = None, figsize: Any = None) -> Any:
        """Plot what a robust fit discounted: a map of `observation_weights`, over the weight of
        each period's shock to the factors.

        Parameters
        ----------
        fig, ax, figsize : optional
            As in `plot_loadings`. There are two panels.

        Raises
        ------
        ValueError
            Unless the parameters come from ``fit(robust=...)``.
        """
        from sparsedfm.report.graphics.canvas import Canvas
        from sparsedfm.report.graphics.cells import plot_outliers

        return plot_outliers(Canvas(fig, ax, figsize), self._fit)

    def plot_volatility(
        self, *, alpha: float = 0.05, fig: Any = None, ax: Any = None, figsize: Any = None
    ) -> Any:
        """Plot the common `volatility`, on a logarithmic scale.

        Parameters
        ----------
        alpha : float, default 0.05
            The band covers ``1 - alpha``, given the parameters.
        fig, ax, figsize : optional
            As in `plot_loadings`.
        """
        from sparsedfm.report.graphics.canvas import Canvas
        from sparsedfm.report.graphics.factors import plot_volatility

        return plot_volatility(Canvas(fig, ax, figsize), self._fit, alpha)
