"""The forecasts of a backtest, and their scores."""

from typing import Any

import numpy as np
import pandas as pd
from scipy import fft, stats

from sparsedfm._support.arrays import Floats, Positions
from sparsedfm._support.checks import check_choice, check_flag, check_significance
from sparsedfm._support.preview import Previewed
from sparsedfm.data.panel import Panel, locate_series
from sparsedfm.evaluation.forecasts import Forecast

MODEL = "model"
_MOST_ERRORS_PREVIEWED = 10**6
_LOSSES = ("absolute", "squared", "pinball")


class BacktestResults(Previewed):
    """What `backtest` returns. Tables have a row for each model, horizon and origin.

    The model under test is called "model", and each benchmark has its own name.

    Attributes
    ----------
    forecasts : DataFrame
        In the data's units. NaN where the target was known at the origin, where a quarterly
        series has no value, and where a refit failed or left the series out.
    se : DataFrame
        The forecasts' standard errors. NaN for "seasonal_naive" and "sparse_var".
    errors : DataFrame
        Actual values less forecasts.
    pinball : DataFrame
        The mean pinball loss of each forecast's own quantiles at 5%, 10%, ..., 95%.
    refits : DataFrame
        By model and origin: `k_factors`, `alpha`, `nonzero`, the series `left_out`, the
        `warnings`, and the `error` if it failed.
    """

    def __init__(
        self,
        panel: Panel,
        delays: Positions,
        horizons: Positions,
        origins: range,
        moments: dict[str, Floats],
        refits: pd.DataFrame,
    ) -> None:
        self._names = panel.names
        self._delays = delays
        self._horizons = horizons.tolist()
        self._models = list(moments)
        self._spacing = panel.spacings.astype(int)
        step, place = np.nonzero(horizons[:, None] + np.array(origins) < len(panel.index))
        rows = place + origins.start
        count = len(moments)
        index = pd.MultiIndex.from_arrays(
            [
                pd.Categorical(np.repeat(self._models, len(rows)), self._models),
                np.tile(horizons[step], count),
                panel.row_labels[np.tile(rows, count)],
            ],
            names=["model", "horizon", "origin"],
        )
        means, se, *scores = np.hstack([found[:, step, place] for found in moments.values()])
        actual = np.tile(panel.values[rows + horizons[step]], (count, 1))
        self.forecasts, self.se, self.errors, self.pinball, self._pvalues = (
            pd.DataFrame(values, index, panel.columns)
            for values in (means, se, actual - means, *scores)
        )
        self.refits = refits

    def __setstate__(self, state: dict[str, Any]) -> None:
        vars(self).update(state)
        if "pinball" not in state:  # every forecast of version 0.1 was normal
            errors = self.errors.to_numpy()
            scores = Forecast(np.zeros(errors.shape), self.se.to_numpy()).scores(errors)
            self.pinball, self._pvalues = (
                pd.DataFrame(values, self.errors.index, self.errors.columns) for values in scores
            )

    def _headline(self) -> str:
        origins = self.forecasts.index.unique("origin")
        return (
            f"BacktestResults of {', '.join(self._models)}: {len(origins)} origins from "
            f"{origins[0]}, horizons {self._horizons}; see .summary()"
        )

    def _preview(self) -> tuple[str, pd.DataFrame] | None:
        if self.errors.size > _MOST_ERRORS_PREVIEWED:
            return None
        scores = self.summary()[["count", "mae", "rmse", "relative_mae", "coverage"]]
        return f"Scores, relative to {scores.attrs['benchmark']}", scores

    @property
    def failures(self) -> pd.DataFrame:
        """The rows of `refits` that failed, whose origins have no forecasts."""
        return self.refits[self.refits["error"].notna()]

    def summary(
        self,
        benchmark: str | None = None,
        *,
        series: Any = None,
        by_series: bool = False,
        loss: str = "absolute",
        alpha: float = 0.05,
    ) -> pd.DataFrame:
        """Score each model at each horizon, on the cells that it and the benchmark both forecast.

        Parameters
        ----------
        benchmark : str, optional
            What to compare with. By default "ar1" if it was run, or else the first benchmark.
        series : label or list of labels, optional
            The series to score. By default, all.
        by_series : bool, default False
            Give each series its own rows.
        loss : {"absolute", "squared", "pinball"}
            The loss by which series are won and the test is made.
        alpha : float, default 0.05
            The intervals should cover ``1 - alpha`` of the targets.

        Returns
        -------
        DataFrame
            `count` of errors; `mae` and `rmse`, pooled in the data's units; `relative_mae` and
            `relative_rmse`, the geometric means of the series' ratios to the benchmark;
            `series_won` of `series`; `coverage`; and the Diebold–Mariano `dm_statistic`,
            negative if the model is better, with its two-sided `dm_pvalue`. With
            ``loss="pinball"``, also `pinball` and `relative_pinball`.
        """
        if benchmark is None:
            benchmark = "ar1" if "ar1" in self._models else (self._models[1:] or [MODEL])[0]
        benchmark = check_choice("benchmark", benchmark, self._models)
        check_choice("loss", loss, _LOSSES)
        if loss == "pinball" and self.se.loc[benchmark].isna().all(axis=None):
            raise ValueError(f"'{benchmark}' has no quantiles to score. Choose another benchmark.")
        check_significance(alpha)
        chosen = np.arange(len(self._names))
        if series is not None:
            chosen = locate_series(self.errors.columns, series, "series")
        if not chosen.size:
            raise ValueError("series is empty. Name at least one, or leave it out for all.")
        groups: dict[tuple[str, ...], Any] = {(): chosen}
        if check_flag("by_series", by_series):
            groups = {(self._names[j],): [j] for j in chosen}

        rows = {}
        tables = (self.errors, self.pinball, self._pvalues)
        for horizon in self._horizons:
            rival = np.array([table.xs((benchmark, horizon)) for table in tables])
            for name in self._models:
                own = np.array([table.xs((name, horizon)) for table in tables])
                for label, j in groups.items():
                    # Forecast errors overlap, and so are correlated, until a target is published.
                    overlap = (horizon + self._delays[j].max() - 1) // self._spacing[j].min()
                    scores = _scores(own[..., j], rival[..., j], loss, alpha, overlap)
                    rows[horizon, name, *label] = scores
        levels = ["horizon", "model", "name"][: 2 + by_series]
        codes = [
            pd.Categorical(level, list(dict.fromkeys(level))) for level in zip(*rows, strict=True)
        ]
        table = pd.DataFrame(list(rows.values()), pd.MultiIndex.from_arrays(codes, names=levels))
        table.attrs["benchmark"] = benchmark
        return table

    def plot(
        self,
        horizon: int | None = None,
        benchmark: str | None = None,
        *,
        series: Any = None,
        loss: str = "absolute",
        fig: Any = None,
        ax: Any = None,
        figsize: Any = None,
    ) -> Any:
        """Plot each model's error by series, relative to the benchmark's, and return the Figure.

        Parameters
        ----------
        horizon : int, optional
            By default, the first that has errors.
        benchmark, series, loss
            As in `summary`. The error is the MAE, the RMSE or the mean pinball loss.
        fig, ax, figsize : optional
            As in `SparseDFMResults.plot_loadings`.
        """
        from sparsedfm.report.graphics.backtests import plot_backtest
        from sparsedfm.report.graphics.canvas import Canvas

        canvas = Canvas(fig, ax, figsize)
        table = self.summary(benchmark, series=series, by_series=True, loss=loss)
        return plot_backtest(canvas, table, self._models, self._names, horizon, loss)


def _average(values: np.ndarray) -> float:
    return float(values.mean()) if values.size else np.nan


def _scores(own: Floats, rival: Floats, loss: str, alpha: float, overlap: int) -> dict[str, float]:
    """Compare two models' errors, pinball losses and p-values, each by origin and series."""
    errors, pinball, (pvalues, _) = np.stack([own, rival], axis=1)
    both = ~np.isnan(errors).any(axis=0)
    losses = {"absolute": np.abs(errors), "squared": errors**2, "pinball": pinball}
    totals = {name: values.sum(axis=1, where=both) for name, values in losses.items()}

    def relative(name: str) -> float:
        ours, theirs = totals[name][:, totals[name].any(axis=0)]
        with np.errstate(divide="ignore", invalid="ignore"):  # a forecast may be perfect
            return float(np.exp(_average(np.log(ours / theirs))))

    # Each series' losses are divided by their mean, so that its units do not matter.
    typical = totals[loss].sum(axis=0) / np.maximum(both.sum(axis=0), 1)
    gaps = np.where(both, losses[loss][0] - losses[loss][1], 0) / np.where(typical > 0, typical, 1)
    scored = both.any(axis=1)
    statistic, pvalue = diebold_mariano(
        gaps[scored].sum(axis=1) / both[scored].sum(axis=1), overlap
    )
    scores = {
        "count": int(both.sum()),
        "mae": _average(losses["absolute"][0][both]),
        "rmse": _average(losses["squared"][0][both]) ** 0.5,
        "relative_mae": relative("absolute"),
        "relative_rmse": relative("squared") ** 0.5,
        "series_won": int((totals[loss][0] < totals[loss][1]).sum()),
        "series": int(both.any(axis=0).sum()),
        "coverage": _average((pvalues >= alpha)[both & ~np.isnan(pvalues)]),
        "dm_statistic": statistic,
        "dm_pvalue": pvalue,
    }
    if loss == "pinball":
        scores |= {"pinball": _average(pinball[0][both]), "relative_pinball": relative("pinball")}
    return scores


def diebold_mariano(differences: Floats, overlap: int) -> tuple[float, float]:
    """Test that differences in loss have mean zero, if each shares news with `overlap` before it.

    The variance is the mean square of their slowest cosine waves, which makes the statistic
    Student's t even in short samples (Lazarus, Lewis, Stock and Watson, 2018). The result is NaN
    if the differences do not vary, or are too few.
    """
    count = len(differences)
    # Faster waves than these are damped by the overlap, and would understate the variance.
    waves = int(min(0.7 * count ** (2 / 3), count / (max(overlap, 0) + 2)))
    if count <= 2 * (max(overlap, 1) + 1) or not np.ptp(differences):
        return np.nan, np.nan
    variance = np.mean(fft.dct(differences, norm="ortho")[1 : waves + 1] ** 2) / count
    statistic = float(differences.mean() / np.sqrt(variance))
    return statistic, float(2 * stats.t.sf(abs(statistic), waves))
