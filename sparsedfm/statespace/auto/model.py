"""The model that chooses a few sparse models for its data, and the average of their fits."""

from collections.abc import Sequence
from dataclasses import replace
from functools import cached_property, partial
from typing import Any, Self

import numpy as np
import pandas as pd
from statsmodels.iolib.summary import Summary
from statsmodels.tools.sm_exceptions import SpecificationWarning

from sparsedfm._support.arrays import Floats
from sparsedfm._support.checks import list_names, warn_caller
from sparsedfm._support.notices import notice_of
from sparsedfm._support.preview import Previewed, counted
from sparsedfm.data.panel import Panel, locate_series
from sparsedfm.estimation.options import Span
from sparsedfm.evaluation.parallel import run_tasks
from sparsedfm.fit.fit import Fit
from sparsedfm.fit.fit_options import check_display
from sparsedfm.fit.placement import without_data
from sparsedfm.fit.sample.exclusion import read_spans, spans_of_rows
from sparsedfm.fit.sample.sample import Sample
from sparsedfm.fit.sample.units import Units
from sparsedfm.report.summary.overview import sample_headline
from sparsedfm.statespace.auto import scoring
from sparsedfm.statespace.auto.ensemble import Ensemble, gathered
from sparsedfm.statespace.auto.indicators import turbulent_spans
from sparsedfm.statespace.auto.recipes import Recipe, is_for_lower_frequency, recipes
from sparsedfm.statespace.auto.seasons import read_seasonal_periods
from sparsedfm.statespace.auto.storage import ENSEMBLE, read_ensemble
from sparsedfm.statespace.auto.summary import build_summary, members_table
from sparsedfm.statespace.auto.traits import Traits
from sparsedfm.statespace.base.compat import BorrowedData
from sparsedfm.statespace.base.holders import SETTINGS, clone_arguments, fit_of, setup_of
from sparsedfm.statespace.model.model import SparseDFM, results_of
from sparsedfm.statespace.results.new_data import warn_of_wild_values
from sparsedfm.statespace.results.results import SparseDFMResults, refitted
from sparsedfm.statespace.results.series import SeriesResults
from sparsedfm.time.calendars import QUARTERLY


class AutoDFM(Previewed, BorrowedData):
    """A weighted average of a few sparse dynamic factor models, for forecasting.

    Give it the data as they are kept: in levels or as growth rates, with seasons, counts and gaps.
    The members differ in their transformations, trends, factors, own lags and treatment of
    outliers. For levels, their weights follow how they forecast the end of the sample.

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
        year if the series show it.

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
        self._plain = SparseDFM(
            endog, 1, **lower, aggregation=aggregation, exog=exog, transform=Units()
        )
        panel = setup_of(self._plain).sample.panel
        targets = locate_series(panel.columns, [] if target is None else target, "target")
        self._targets = tuple(targets.tolist())
        read_seasonal_periods(seasonal_periods, panel.index)  # to refuse bad ones at once
        self.target, self.aggregation, self.seasonal_periods = target, aggregation, seasonal_periods

    def _headline(self) -> str:
        panel = data_panel(self)
        targets = [panel.names[j] for j in self._targets]
        aim = f", for {list_names(targets, 3)}" if targets else ""
        return f"AutoDFM: {sample_headline(panel)}{aim}; see .fit()"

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
        settings = {"target": self.target, "seasonal_periods": self.seasonal_periods}
        return type(self)(endog, **(settings | clone_arguments(self._plain, kwargs)))

    def fit(
        self, n_jobs: int | None = None, disp: int | str = "auto", *, exclude: Any = None
    ) -> "AutoDFMResults":
        """Fit the members. One that fails is left out, with a warning.

        Parameters
        ----------
        n_jobs : int, optional
            The number of workers, as in joblib, whose ``parallel_config`` is honoured. The
            results do not depend on it.
        disp : bool or "auto"
            Whether to show a progress bar. "auto" shows one when the work takes a while.
        exclude : list of spans, optional
            As in `SparseDFM.fit`. The choice of the members and their weights leave them out too.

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
        sample.require_rows()
        spans = read_spans(exclude, sample.panel)
        seen = setup_of(self._plain).without(spans).sample if spans else sample
        panel, terms = _with_growth(seen.panel), sample.regressors
        exog = self._plain.exog
        if terms.by_name:
            exog = pd.DataFrame(exog, panel.row_labels, list(terms.exog_names))
        given = None
        if not isinstance(self.seasonal_periods, str):
            given = read_seasonal_periods(self.seasonal_periods, panel.index)
        targets = [panel.names[j] for j in self._targets]
        traits = Traits.of(panel, given)
        if is_for_lower_frequency(panel, targets):
            traits = replace(traits, in_levels=False)
            if turbulent := turbulent_spans(panel, traits.trends):
                spans += spans_of_rows(turbulent, panel)
                panel = _with_growth(setup_of(self._plain).without(spans).sample.panel)
        # A cycle that there was no room for matters only if it was asked for, or data are levels.
        for choice in traits.choices if given or traits.in_levels else ():
            if notice_of(choice).code == "short":
                warn_caller(choice, SpecificationWarning)
        trial = scoring.trial_gaps(panel.values) if traits.in_levels else None
        chosen = recipes(panel, targets, traits, trial is not None)
        outcomes = run_tasks(
            partial(_fit_member, _with_growth(sample.panel), exog, spans),
            chosen,
            n_jobs=n_jobs,
            disp=disp,
            description="AutoDFM",
        )
        shares = tuple(recipe.share for recipe in chosen)
        planned = Ensemble(
            shares,
            self._targets,
            (),
            seasonal_periods=None if given is None else tuple(given),
            choices=tuple(traits.choices),
            reasons=traits.reasons,
        )
        settings = [recipe.model | recipe.fit for recipe in chosen]
        fits, ensemble = gathered(outcomes, settings, planned, panel.notes)
        if traits.in_levels:
            ensemble = ensemble.scored(scoring.horizon(traits.seasons, sample.nobs), trial)
        warn_of_wild_values(fits[0].sample)
        return AutoDFMResults(fits, ensemble)


class AutoDFMResults(SeriesResults):
    """A weighted average of fitted sparse dynamic factor models, from `AutoDFM.fit`.

    Predictions, residuals and news are the average's own, and intervals are those of the members'
    mixture. For loadings, factors and diagnostics, read `best`.
    """

    _is_average = True

    def __init__(self, fits: Sequence[Fit], ensemble: Ensemble) -> None:
        self._fits, self._ensemble = fits, ensemble
        self._weights = np.array(ensemble.weights)
        if ensemble.gap_weights:
            self._gap_weights = np.array(ensemble.gap_weights)

    def _headline(self) -> str:
        parts = [sample_headline(self._panel), counted(len(self._fits), "member")]
        if failures := self._ensemble.failures:
            parts.append(f"{len(failures)} left out")
        if notes := {note for fit in self._fits for note in fit.notes}:
            parts.append(counted(len(notes), "warning"))
        return f"AutoDFMResults: {', '.join(parts)}; see .summary()"

    def _preview(self) -> tuple[str, pd.DataFrame]:
        table = members_table(self._fits, self._ensemble)
        return table.title, pd.DataFrame(table.body, columns=table.heading).set_index("Member")

    @cached_property
    def _members(self) -> list[SparseDFMResults]:
        return [results_of(fit) for fit in self._fits]

    @property
    def members(self) -> list[SparseDFMResults]:
        """The results of each model in the average."""
        return list(self._members)

    @property
    def weights(self) -> Floats:
        """Each member's share in the average. They add up to 1."""
        return np.array(self._ensemble.weights)

    @property
    def best(self) -> SparseDFMResults:
        """The member whose loadings to read.

        Of those that read every series, it had the least mean absolute one-step error on the data
        that were fitted: for `target`, or else for all series, each relative to its own spread.
        """
        return self._members[self._ensemble.best]

    @cached_property
    def model(self) -> AutoDFM:
        """An `AutoDFM` of these data, with the target and seasonal periods of the one fitted."""
        panel, periods = self._panel, self._ensemble.seasonal_periods
        model = AutoDFM.__new__(AutoDFM)
        model._plain, model._targets = self._members[0].model, self._ensemble.targets
        model.target = [panel.columns[j] for j in model._targets] or None
        kinds = zip(panel.columns[panel.k_base :], panel.lower, strict=True)
        model.aggregation = {name: own.kind for name, own in kinds} or None
        model.seasonal_periods = "auto" if periods is None else list(periods)
        return model

    def summary(self, *, title: str | None = None) -> Summary:
        """Say what was fitted and how the members did, and repeat any warnings.

        Returns
        -------
        Summary
            With `as_text`, `as_html`, `as_latex` and `as_csv`.
        """
        title = "Average of Sparse Dynamic Factor Models" if title is None else str(title)
        return build_summary(self._fits, self._ensemble, title)

    def remove_data(self) -> None:
        """Drop the data, so that a pickle is small. The summary remains, and `apply` works."""
        ensemble = replace(self._ensemble, estimated=(), kept_errors=self._ensemble.errors)
        self.__dict__ = AutoDFMResults(list(map(without_data, self._fits)), ensemble).__dict__

    @property
    def _standard(self) -> Sample:
        return self._fits[self._ensemble.best].sample

    def _with_fits(self, fits: Sequence[Fit]) -> Self:
        return type(self)(fits, self._ensemble)

    def _refitted(self, fit_kwargs: dict[str, Any] | None) -> Self:
        outcomes = run_tasks(
            partial(refitted, fit_kwargs=fit_kwargs),
            self._members,
            n_jobs=None,
            disp="auto",
            description="AutoDFM",
        )
        settings = [
            {name: getattr(member.model, name) for name in SETTINGS} | member.mle_settings
            for member in self._members
        ]
        return type(self)(*gathered(outcomes, settings, self._ensemble, ()))

    @property
    def _targets(self) -> tuple[int, ...]:
        return self._ensemble.targets

    def __getstate__(self) -> dict[str, Any]:
        return {"members": self._members, "average": ENSEMBLE.write(self._ensemble)}

    def __setstate__(self, state: dict[str, Any]) -> None:
        fits = [fit_of(member) for member in state["members"]]
        AutoDFMResults.__init__(self, fits, read_ensemble(state["average"]))


def ensemble_of(results: AutoDFMResults) -> Ensemble:
    return results._ensemble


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


def _fit_member(panel: Panel, exog: Any, spans: Sequence[Span], recipe: Recipe) -> SparseDFMResults:
    options: dict[str, Any] = recipe.fit | {"disp": False, "exclude": spans}
    settings: dict[str, Any] = {"transform": Units()} | recipe.model  # any Units screen the series
    model = SparseDFM(panel, exog=exog, **settings)
    held = {
        name: value
        for start, value in recipe.held.items()
        for name in model.param_names
        if name.startswith(start)
    }
    return model.fit_constrained(held, **options)
