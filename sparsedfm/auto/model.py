"""The model that chooses a few sparse models for its data, fits them and averages them."""

from dataclasses import replace
from functools import partial
from typing import Any, Self

import pandas as pd

from sparsedfm._support.checks import list_names
from sparsedfm._support.preview import Previewed
from sparsedfm.auto.ensemble import Ensemble, gathered
from sparsedfm.auto.recipes import Recipe, recipes
from sparsedfm.auto.results import AutoDFMResults
from sparsedfm.auto.seasons import read_seasonal_periods, visible_periods
from sparsedfm.data.mixed_frequency import aggregation_like
from sparsedfm.data.panel import Panel, locate_series
from sparsedfm.evaluation.parallel import run_tasks
from sparsedfm.fit.fit_options import check_display
from sparsedfm.report.summary.overview import sample_headline
from sparsedfm.statespace.base.holders import setup_of
from sparsedfm.statespace.model.model import SparseDFM
from sparsedfm.statespace.results.results import SparseDFMResults
from sparsedfm.time.calendars import QUARTERLY


class AutoDFM(Previewed):
    """A weighted average of a few sparse dynamic factor models, for forecasting.

    The members differ in their factors, their own lags and their treatment of outliers. One rule
    chooses them from the size and the frequency of the data.

    Parameters
    ----------
    endog : DataFrame or array_like
        As in `SparseDFM`.
    target : label or list of labels, optional
        The series that matter most. They always keep their loadings. Every series is forecast.
    endog_quarterly : DataFrame or Series, optional
        Quarterly growth rates, as in `SparseDFM`. The members treat them as series of
        `endog_mixed`, so they are NaN in the months that end no quarter.
    endog_mixed, aggregation, exog : optional
        As in `SparseDFM`.
    seasonal_periods : "auto" or list of float, default "auto"
        The lengths of the data's cycles in rows, such as ``[144, 1008]``, or ``[]`` for none.
        "auto" takes the day and the week from dates that are less than a week apart, and the
        year from others.

    Examples
    --------
    >>> results = AutoDFM(monthly, endog_quarterly=gdp, target="gdp").fit()  # doctest: +SKIP
    >>> results.nowcast(), results.get_forecast(6).conf_int()  # doctest: +SKIP
    """

    def __init__(
        self,
        endog: Any,
        *,
        target: Any = None,
        endog_quarterly: Any = None,
        endog_mixed: Any = None,
        aggregation: Any = None,
        exog: Any = None,
        seasonal_periods: Any = "auto",
    ) -> None:
        lower = {"endog_quarterly": endog_quarterly, "endog_mixed": endog_mixed}
        # The smallest model there is: data that it refuses suit no member.
        self._plain = SparseDFM(endog, 1, **lower, aggregation=aggregation, exog=exog)
        panel = setup_of(self._plain).sample.panel
        targets = locate_series(panel.columns, [] if target is None else target, "target")
        self._targets = tuple(targets.tolist())
        self._seasons = read_seasonal_periods(seasonal_periods, panel.index)
        if isinstance(seasonal_periods, str):
            self._seasons = visible_periods(self._seasons, panel.values[:, : panel.k_base])
        self.target, self.aggregation, self.seasonal_periods = target, aggregation, seasonal_periods

    def _headline(self) -> str:
        panel = data_panel(self)
        targets = [panel.names[j] for j in self._targets]
        aim = f", for {list_names(targets, 3)}" if targets else ""
        return f"AutoDFM: {sample_headline(panel)}{aim}; see .fit()"

    @property
    def endog_names(self) -> list[str]:
        """A unique name for each series."""
        return self._plain.endog_names

    def clone(self, endog: Any, **kwargs: Any) -> Self:
        """Return a model of other data, with this one's target and seasonal periods.

        Parameters
        ----------
        endog : DataFrame or array_like
            The new data, for which the members are chosen afresh.
        **kwargs
            Arguments of the constructor to change, and any `endog_quarterly`, `endog_mixed` and
            `exog`. A series of `endog_mixed` keeps its aggregation.
        """
        sample = setup_of(self._plain).sample
        if sample.regressors.exog_names and "exog" not in kwargs:
            raise ValueError(
                "The model has regressors. Pass exog= for the new data, or exog=None to drop them."
            )
        settings = {"target": self.target, "seasonal_periods": self.seasonal_periods}
        if (mixed := kwargs.get("endog_mixed")) is not None:
            settings["aggregation"] = aggregation_like(sample.panel, mixed)
        return type(self)(endog, **(settings | kwargs))

    def fit(self, n_jobs: int | None = None, disp: int | str = "auto") -> AutoDFMResults:
        """Fit the members. One that fails is left out, with a warning.

        Parameters
        ----------
        n_jobs : int, optional
            The number of workers, as in joblib, whose ``parallel_config`` is honoured. The
            results do not depend on it.
        disp : bool or "auto"
            Whether to show a progress bar. "auto" shows one when the work takes a while.

        Returns
        -------
        AutoDFMResults

        Raises
        ------
        ValueError
            If every member fails.
        """
        disp = check_display(disp)
        sample = setup_of(self._plain).sample
        panel, terms = _with_growth(sample.panel), sample.regressors
        exog = terms.exog
        if terms.by_name:
            exog = pd.DataFrame(exog, panel.row_labels, list(terms.exog_names))
        chosen = recipes(panel, [panel.names[j] for j in self._targets], self._seasons)
        outcomes = run_tasks(
            partial(_fit_member, panel, exog),
            chosen,
            n_jobs=n_jobs,
            disp=disp,
            description="AutoDFM",
        )
        planned = Ensemble(tuple(recipe.share for recipe in chosen), self._targets, ())
        settings = [recipe.model | recipe.fit for recipe in chosen]
        return AutoDFMResults(*gathered(outcomes, settings, planned, panel.notes))


def plain_model(model: AutoDFM) -> SparseDFM:
    """Return the smallest model of the same data."""
    return model._plain


def target_names(model: AutoDFM) -> list[str]:
    return [model.endog_names[j] for j in model._targets]


def data_panel(model: AutoDFM) -> Panel:
    return setup_of(model._plain).sample.panel


def _with_growth(panel: Panel) -> Panel:
    """Treat the series of `endog_quarterly` as growth rates in `endog_mixed`, which is faster."""
    lower = (replace(own, kind="growth") if own == QUARTERLY else own for own in panel.lower)
    return replace(panel, lower=tuple(lower))


def _fit_member(panel: Panel, exog: Any, recipe: Recipe) -> SparseDFMResults:
    options: dict[str, Any] = recipe.fit | {"disp": False}
    return SparseDFM(panel, exog=exog, **recipe.model).fit(**options)
