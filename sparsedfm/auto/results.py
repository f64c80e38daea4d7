"""The results of AutoDFM: its members, and their average under the names of one model's."""

from collections.abc import Sequence
from functools import cached_property, partial
from operator import methodcaller
from types import SimpleNamespace
from typing import Any

import numpy as np
import pandas as pd
from statsmodels.iolib.summary import Summary
from statsmodels.tsa.statespace.mlemodel import MLEResults, MLEResultsWrapper

from sparsedfm._support.arrays import Floats
from sparsedfm._support.checks import check_choice, check_integer
from sparsedfm._support.preview import Previewed, counted
from sparsedfm.auto.ensemble import Ensemble, for_each, gathered
from sparsedfm.auto.storage import ensemble_record, read_ensemble
from sparsedfm.auto.summary import build_summary, members_table
from sparsedfm.data.foreign import as_pandas, has_row_labels
from sparsedfm.evaluation.parallel import run_tasks
from sparsedfm.fit import placement
from sparsedfm.fit.fit import Fit
from sparsedfm.fit.mixture import MixturePrediction
from sparsedfm.fit.prediction import Prediction
from sparsedfm.fit.sample import new_data
from sparsedfm.fit.sample.labels import Table, require_rows_fit
from sparsedfm.fit.sample.new_mixed_data import LowerData
from sparsedfm.fit.simulation import label_paths, locate_anchor, random_generator
from sparsedfm.report.summary.overview import sample_headline
from sparsedfm.statespace.base.holders import SETTINGS, fit_of
from sparsedfm.statespace.model.model import results_of
from sparsedfm.statespace.news.averaged import AveragedNews
from sparsedfm.statespace.news.tables import News
from sparsedfm.statespace.results.results import SparseDFMResults, refitted


class AutoDFMResults(Previewed):
    """A weighted average of fitted sparse dynamic factor models, from `AutoDFM.fit`.

    The methods take the arguments of their namesakes in `SparseDFMResults`, and label their
    output alike. For loadings, factors and diagnostics, read `best`.
    """

    def __init__(self, fits: Sequence[Fit], ensemble: Ensemble) -> None:
        self._fits, self._ensemble = fits, ensemble

    def _headline(self) -> str:
        parts = [sample_headline(self._fits[0].sample.panel), counted(len(self._fits), "member")]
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

        It had the least mean absolute one-step error on the data that were fitted: for `target`,
        or else for all series, each relative to its own spread.
        """
        return self._members[self._ensemble.best]

    def summary(self, *, title: str | None = None) -> Summary:
        """Say what was fitted and how the members did, and repeat any warnings.

        Returns
        -------
        Summary
            With `as_text`, `as_html`, `as_latex` and `as_csv`.
        """
        title = "Average of Sparse Dynamic Factor Models" if title is None else str(title)
        return build_summary(self._fits, self._ensemble, title)

    def _mixture(self, method: str, *args: Any, **kwargs: Any) -> Prediction:
        parts = for_each(methodcaller(method, *args, **kwargs), self._members)
        return MixturePrediction(parts, self.weights)

    def get_forecast(
        self,
        steps: Any = 1,
        signal_only: bool = False,
        index: Any = None,
        *,
        exog: Any = None,
        given: Any = None,
    ) -> Prediction:
        """Forecast the periods after the last row, with the intervals of the members' mixture."""
        return self._mixture("get_forecast", steps, signal_only, index, exog=exog, given=given)

    def forecast(
        self,
        steps: Any = 1,
        signal_only: bool = False,
        index: Any = None,
        *,
        exog: Any = None,
        given: Any = None,
    ) -> Table:
        """Return the means of `get_forecast`, by period and series."""
        return self.get_forecast(steps, signal_only, index, exog=exog, given=given).predicted_mean

    def get_nowcast(self, *, exog: Any = None) -> Prediction:
        """Estimate every missing cell, with the intervals of the members' mixture."""
        return self._mixture("get_nowcast", exog=exog)

    def nowcast(self, *, exog: Any = None) -> Table:
        """Return the data with their gaps and ragged edge filled, given all the data."""
        return self.get_nowcast(exog=exog).predicted_mean

    def simulate(
        self,
        nsimulations: int,
        measurement_shocks: Any = None,
        state_shocks: Any = None,
        initial_state: Any = None,
        anchor: Any = None,
        repetitions: int | None = None,
        exog: Any = None,
        *,
        pretransformed_measurement_shocks: bool = True,
        pretransformed_state_shocks: bool = True,
        pretransformed_initial_state: bool = True,
        rng: Any = None,
        random_state: Any = None,
    ) -> Table:
        """Simulate the series. Each path follows one member, drawn by the weights.

        `state_shocks` and `initial_state` are refused, since each member has its own factors.
        """
        if state_shocks is not None or initial_state is not None:
            raise ValueError(
                "state_shocks and initial_state describe factors, and each member has its own. "
                "Leave them out, or use results.best.simulate(...)."
            )
        generator = random_generator(rng, random_state)
        count = 1 if repetitions is None else check_integer("repetitions", repetitions, 1)
        n, panel = check_integer("nsimulations", nsimulations, 1), self._fits[0].sample.panel
        require_rows_fit(n, count * len(panel.names), f"A simulation of {count:,} paths")
        series = np.empty((n, len(panel.names), count))
        chosen = generator.choice(len(self._fits), count, p=self.weights)

        def draw(member: int) -> None:
            own = np.flatnonzero(chosen == member)
            paths = self._members[member].simulate(
                n,
                measurement_shocks,
                anchor=anchor,
                repetitions=len(own),
                exog=exog,
                pretransformed_measurement_shocks=pretransformed_measurement_shocks,
                rng=generator,
            )
            series[..., own] = np.asarray(paths).reshape(n, -1, len(own))

        for_each(draw, np.unique(chosen))
        return label_paths(panel, series, locate_anchor(panel, anchor), repetitions)

    def append(
        self,
        endog: Any = None,
        endog_quarterly: Any = None,
        *,
        endog_mixed: Any = None,
        exog: Any = None,
        refit: bool = False,
        fit_kwargs: dict[str, Any] | None = None,
    ) -> "AutoDFMResults":
        """Return results for the sample followed by new rows.

        `refit` estimates the same members again, and `fit_kwargs` then goes to each of them.
        """
        lower = LowerData(endog_quarterly, endog_mixed)
        new = new_data.continued(self._fits[0].sample, endog, lower, exog, hide_earlier=False)
        fits = [fit.carried_to(new_data.shared(new, fit.sample)) for fit in self._fits]
        return self._carry(fits, refit, fit_kwargs)

    def apply(
        self,
        endog: Any,
        *,
        endog_quarterly: Any = None,
        endog_mixed: Any = None,
        exog: Any = None,
        refit: bool = False,
        fit_kwargs: dict[str, Any] | None = None,
        dates: Any = None,
        freq: Any = None,
    ) -> "AutoDFMResults":
        """Return results for other data on the same series, such as a later vintage.

        `refit` and `fit_kwargs` are as in `append`.
        """
        endog, lower = as_pandas(endog), LowerData(endog_quarterly, endog_mixed)
        new = new_data.replaced(self._fits[0].sample, endog, dates, freq, lower, exog)
        labelled = has_row_labels(endog) or dates is not None
        fits = for_each(
            lambda fit: placement.placed(fit, new_data.shared(new, fit.sample), labelled=labelled),
            self._fits,
        )
        return self._carry(fits, refit, fit_kwargs)

    def _carry(
        self, fits: Sequence[Fit], refit: bool, fit_kwargs: dict[str, Any] | None
    ) -> "AutoDFMResults":
        carried = AutoDFMResults(fits, self._ensemble)
        if not refit:
            if fit_kwargs:
                raise ValueError("fit_kwargs has no effect without refit=True. Add it.")
            return carried
        members = carried._members
        outcomes = run_tasks(
            partial(refitted, fit_kwargs=fit_kwargs),
            members,
            n_jobs=None,
            disp="auto",
            description="AutoDFM",
        )
        settings = [
            {name: getattr(member.model, name) for name in SETTINGS} | member.mle_settings
            for member in members
        ]
        return AutoDFMResults(*gathered(outcomes, settings, self._ensemble, ()))

    def news(
        self,
        comparison: Any,
        impact_date: Any = None,
        impacted_variable: Any = None,
        start: Any = None,
        end: Any = None,
        periods: int | None = None,
        exog: Any = None,
        comparison_type: str | None = None,
        revisions_details_start: Any = False,
        state_index: None = None,
        return_raw: bool = False,
        tolerance: float = 1e-10,
        endog_quarterly: Any = None,
        original_scale: bool = True,
        endog_mixed: Any = None,
    ) -> News | SimpleNamespace:
        """Split the change in the average between two vintages into revisions and news.

        `comparison` is data, or results from `apply` or `append`. Each impact is the average of
        the members' impacts. A release's news is its value less the average forecast, and its
        weight is its impact over that news. ``original_scale=False`` uses the scale of `best`.
        """
        check_choice("return_raw", return_raw, (False, True))
        check_choice("original_scale", original_scale, (False, True))
        others = [comparison] * len(self._fits)
        if isinstance(comparison, AutoDFMResults) and (
            comparison._ensemble.weights == self._ensemble.weights
        ):
            others = comparison.members
        elif isinstance(comparison, AutoDFMResults | MLEResults | MLEResultsWrapper):
            raise ValueError(
                "comparison is from another model, so the data alone do not explain the change. "
                "Pass the other vintage's data, or results.apply(data) without refit."
            )
        where = (impact_date, impacted_variable, start, end, periods)
        parts: list[Any] = for_each(
            lambda pair: pair[0].news(
                pair[1],
                *where,
                exog,
                comparison_type,
                revisions_details_start,
                state_index,
                tolerance=tolerance,
                endog_quarterly=endog_quarterly,
                endog_mixed=endog_mixed,
            ),
            zip(self._members, others, strict=True),
        )
        updated, previous = (
            AutoDFMResults([fit_of(getattr(part, which)) for part in parts], self._ensemble)
            for which in ("updated", "previous")
        )
        sample = self._fits[0 if original_scale else self._ensemble.best].sample
        units = sample.mean, sample.scale
        if original_scale:
            units = np.zeros_like(sample.mean), np.ones_like(sample.scale)
        news = AveragedNews(parts, self.weights, units, (self, updated, previous))
        return news.news_results if return_raw else news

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
        """Plot the latest data, the nowcasts and the forecasts, by default of `target`."""
        from sparsedfm.report.graphics.canvas import Canvas
        from sparsedfm.report.graphics.forecasts import DEFAULT_SERIES, plot_forecast

        sample = self._fits[0].sample
        if series is None:
            series = [
                sample.panel.names[j] for j in self._ensemble.targets[:DEFAULT_SERIES]
            ] or None
        predict = partial(self._mixture, "get_prediction")
        canvas = Canvas(fig, ax, figsize)
        scenario = None if given is None else self.get_forecast(steps, exog=exog, given=given)
        return plot_forecast(canvas, sample, predict, steps, series, exog, history, alpha, scenario)

    def __getstate__(self) -> dict[str, Any]:
        return {"members": self._members, "average": ensemble_record(self._ensemble)}

    def __setstate__(self, state: dict[str, Any]) -> None:
        self._fits = [fit_of(member) for member in state["members"]]
        self._ensemble = read_ensemble(state["average"])


def ensemble_of(results: AutoDFMResults) -> Ensemble:
    return results._ensemble
