"""All that results say about the series, for one model and for an average alike."""

import os
import pickle
from pathlib import Path
from typing import Any

from statsmodels.iolib.smpickle import load_pickle, save_pickle

from sparsedfm._support.atomic_write import write_files
from sparsedfm.statespace.results.news import ResultsNews
from sparsedfm.statespace.results.prediction import ResultsPrediction


class SeriesResults(ResultsPrediction, ResultsNews):
    """Predictions and their plot, news, new data and pickles."""

    @property
    def _targets(self) -> tuple[int, ...]:
        """The positions of the series that matter most."""
        return ()

    def plot_forecast(
        self,
        steps: Any = 6,
        series: Any = None,
        exog: Any = None,
        *,
        given: Any = None,
        history: int | None = None,
        alpha: float = 0.05,
        fig: Any = None,
        ax: Any = None,
        figsize: Any = None,
    ) -> Any:
        """Plot the latest data, the nowcasts of their gaps and the forecasts, with bands.

        Parameters
        ----------
        steps : int, str or date, default 6
            The number of periods, or the last date. 0 shows the nowcasts alone.
        series : label or list of labels, optional
            A panel for each. By default four: an `AutoDFM`'s `target`, or else any series of a
            lower frequency and then the first others.
        exog : DataFrame or array_like, optional
            As in `get_forecast`, or as in `get_nowcast` if `steps` is 0.
        given : DataFrame, optional
            A scenario, as in `get_forecast`, to draw against the forecast without it.
        history : int, optional
            The number of past rows to show. By default 36, or three times `steps` if more.
        alpha : float, default 0.05
            The bands cover ``1 - alpha``, given the parameters.
        fig, ax, figsize : optional
            As in `SparseDFMResults.plot_loadings`.
        """
        from sparsedfm.report.graphics.canvas import Canvas
        from sparsedfm.report.graphics.forecasts import DEFAULT_SERIES, plot_forecast

        if series is None:
            series = [self._panel.names[j] for j in self._targets[:DEFAULT_SERIES]] or None
        scenario = None if given is None else self.get_forecast(steps, exog=exog, given=given)
        canvas, predict = Canvas(fig, ax, figsize), self.get_prediction
        return plot_forecast(
            canvas, self._sample, predict, steps, series, exog, history, alpha, scenario
        )

    def remove_data(self) -> None:
        raise NotImplementedError

    def save(self, fname: Any, remove_data: bool = False) -> None:
        """Pickle the results. A failure leaves an earlier file whole.

        Parameters
        ----------
        fname : str, path or binary file
        remove_data : bool, default False
            Whether to call `remove_data` first.
        """
        if remove_data:
            self.remove_data()
        is_path = isinstance(fname, str | os.PathLike)
        if is_path and (os.path.isfile(fname) or not os.path.exists(fname)):
            write_files({Path(fname): pickle.dumps(self, pickle.HIGHEST_PROTOCOL)})
        else:  # an open file, a pipe or a device cannot be replaced
            save_pickle(self, fname)

    @classmethod
    def load(cls, fname: Any) -> Any:
        """Read what `save` wrote. A pickle can run any code, so open only files that you trust."""
        return load_pickle(fname)
