"""The results' methods that predict and simulate the series."""

from collections.abc import Callable
from functools import cached_property
from typing import Any, get_args

import numpy as np
import pandas as pd

from sparsedfm._support.arrays import Floats
from sparsedfm._support.checks import check_choice, check_flag
from sparsedfm.fit import disaggregation, simulation
from sparsedfm.fit.fit import Fit
from sparsedfm.fit.joint_forecast import JointForecast
from sparsedfm.fit.members import average, for_each
from sparsedfm.fit.predictive import Component, Predictive
from sparsedfm.fit.sample import labels
from sparsedfm.fit.sample.forecast_inputs import assumed_cells, count_steps, dynamic_cutoff
from sparsedfm.fit.sample.labels import Table
from sparsedfm.model.observations import inner_gaps
from sparsedfm.model.states import InformationSet
from sparsedfm.statespace.base.mixture import MixtureResults
from sparsedfm.statespace.base.prediction import Prediction


class ResultsPrediction(MixtureResults):
    """Output about the series, all of it in the data's units."""

    def _prediction(
        self,
        predict: Callable[[Fit], Component],
        rows: range,
        information_set: str,
        signal_only: bool = False,
        index: Any = None,
        weights: Floats | None = None,
    ) -> Prediction:
        """Return the mixture of what each fit predicts for some rows."""
        if index is not None and len(index) != len(rows):
            raise ValueError(
                f"index has {len(index)} labels for {len(rows)} periods. Give one for each."
            )
        distribution = Predictive(
            for_each(predict, self._fits), self._weights if weights is None else weights
        )
        if index is None:
            index = labels.row_labels(self._panel, rows.start, rows.stop)
        else:
            index = pd.Index(index)
        return Prediction(self._panel, distribution, index, information_set, signal_only)

    def _by_series(self, values: Floats) -> Table:
        return labels.label_series(self._panel, values, self._panel.row_labels)

    @property
    def fittedvalues(self) -> Table:
        """The one-step-ahead predictions, by period and series."""
        return self._prediction(
            lambda fit: Component.of(fit, *fit.prediction_moments(0, self.nobs, "predicted")),
            range(self.nobs),
            "predicted",
        ).predicted_mean

    @property
    def resid(self) -> Table:
        """The errors of the one-step-ahead predictions, with NaN in the gaps."""
        return self._by_series(self._sample.values - np.asarray(self.fittedvalues))

    @cached_property
    def sse(self) -> float:
        """The sum of squared one-step errors over the observed cells."""
        return float(np.nansum(np.square(np.asarray(self.resid))))

    @cached_property
    def mse(self) -> float:
        """`sse` over the number of periods, as in statsmodels."""
        return self.sse / self.nobs

    @cached_property
    def mae(self) -> float:
        """The mean absolute one-step error over the observed cells."""
        return float(np.nanmean(np.abs(np.asarray(self.resid))))

    def get_prediction(
        self,
        start: Any = None,
        end: Any = None,
        dynamic: Any = False,
        information_set: str = "predicted",
        signal_only: bool = False,
        index: Any = None,
        exog: Any = None,
    ) -> Prediction:
        """Predict the series within the sample or after it, with variances and intervals.

        Parameters
        ----------
        start, end : int, str or date, optional
            The first and the last period, as positions or labels. By default, the sample.
            A label such as "2018Q1" covers all its rows.
        dynamic : bool, int, str or date, default False
            Leave out the data from this period on. An integer counts from `start`; True is 0.
        information_set : {"predicted", "filtered", "smoothed"}
            Use the data before each period, up to and including it, or all the data.
        signal_only : bool, default False
            Predict the factors' part alone, without the mean, the regressors and the error. As in
            DynamicFactorMQ, AR(1) and quarterly errors count as signal. Own lags do not.
        index : array_like, optional
            Labels for the rows of the output.
        exog : DataFrame or array_like, optional
            If the model has `exog`, its values in every period from the end of the sample to `end`.

        Returns
        -------
        PredictionResults
            With `predicted_mean`, `se_mean`, `var_pred_mean`, `conf_int` and `summary_frame`.
            It holds the variance of each series and no covariances between them.
        """
        given = check_choice("information_set", information_set, get_args(InformationSet))
        panel, nobs = self._panel, self.nobs
        first = 0 if start is None else labels.locate_row(panel, start, "start")
        last = max(first, nobs - 1)
        if end is not None:
            last = labels.locate_row(panel, end, "end", last=True)
        if last < first:
            raise ValueError(f"end={end!r} is before start={start!r}. Give a later end.")
        cutoff = dynamic_cutoff(panel, dynamic, first, last)
        if cutoff is not None and information_set != "predicted":
            raise ValueError(
                f"dynamic leaves out the data that information_set={information_set!r} would use. "
                "Use one or the other."
            )

        def predict(fit: Fit) -> Component:
            if exog is not None or not signal_only:
                fit = fit.reaching(last + 1, exog)
            moments = fit.prediction_moments(first, last + 1, given, signal_only, cutoff)
            return (
                Component(*moments, fit.options.df) if signal_only else Component.of(fit, *moments)
            )

        rows = range(first, last + 1)
        return self._prediction(predict, rows, information_set, signal_only, index)

    def predict(
        self,
        start: Any = None,
        end: Any = None,
        dynamic: Any = False,
        information_set: str = "predicted",
        signal_only: bool = False,
        index: Any = None,
        exog: Any = None,
    ) -> Table:
        """Return the means of `get_prediction`, by period and series.

        By default each period is predicted from earlier ones only; `nowcast` uses all the data.
        """
        found = self.get_prediction(start, end, dynamic, information_set, signal_only, index, exog)
        return found.predicted_mean

    def get_forecast(
        self,
        steps: Any = 1,
        signal_only: bool = False,
        index: Any = None,
        *,
        exog: Any = None,
        given: Any = None,
    ) -> Prediction:
        """Forecast the periods after the last row, with variances and intervals.

        Parameters
        ----------
        steps : int, str or date, default 1
            The number of periods, or the last date.
        signal_only, index, exog
            As in `get_prediction`.
        given : DataFrame, Series, dict or array_like, optional
            A scenario: assumed values of some series after the sample, with NaN elsewhere. Rows
            without labels start with the first forecast. Values later than `steps` count too,
            and `exog` must then reach them.

        Returns
        -------
        PredictionResults
            Which also has `combine` for totals, and `cov`. Assumed cells have a variance of 0.
        """
        panel, nobs = self._panel, self.nobs
        steps = count_steps(panel, steps)
        if given is None:
            labels.require_rows_fit(steps, len(panel.names), "A prediction")
            assumed: Any = np.broadcast_to(np.nan, (steps, len(panel.names)))
        elif signal_only:
            raise ValueError("given holds values of the series, not signals. Drop signal_only.")
        else:
            assumed = assumed_cells(panel, given, steps)

        def predict(fit: Fit) -> Component:
            if exog is not None or not signal_only:
                fit = fit.reaching(nobs + len(assumed), exog)
            linked = assumed
            if given is not None:
                dates = labels.row_labels(panel, nobs, nobs + len(assumed))
                linked = fit.sample.units.linked(assumed, panel.names, dates)
            joint = JointForecast(fit, linked, signal_only)
            centre, squared_scale = (moment[:steps] for moment in joint.moments)
            if signal_only:
                return Component(centre, squared_scale, fit.options.df, joint)
            found = Component.of(fit, centre, squared_scale, joint)
            if given is not None:
                found.fix(slice(None), assumed[:steps])
            return found

        return self._prediction(predict, range(nobs, nobs + steps), "predicted", signal_only, index)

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
        """Estimate every missing cell from all the data, with variances and intervals.

        Parameters
        ----------
        exog : DataFrame or array_like, optional
            If the model has `exog` and series of a lower frequency, its values in any rows
            between the end of the sample and the end of their periods.

        Returns
        -------
        PredictionResults
            In which observed cells are as they were given, with a variance of 0. It runs to the
            end of every lower-frequency series' last period, and such a series is NaN in the
            rows that end none of its periods.
        """
        sample, panel = self._sample, self._panel
        stop = panel.whole_length
        not_due = ~panel.due(0, stop)

        def predict(fit: Fit) -> Component:
            mean, variance = fit.reaching(stop, exog).prediction_moments(0, stop, "smoothed")
            mean[not_due] = variance[not_due] = np.nan
            found = Component.of(fit, mean, variance)
            found.fix(slice(sample.nobs), sample.values)
            return found

        weights = None
        if self._gap_weights is not None:
            gaps = np.pad(inner_gaps(sample.values), ((0, stop - sample.nobs), (0, 0)))
            weights = np.where(gaps, self._gap_weights[:, None, None], self._weights[:, None, None])
        return self._prediction(predict, range(stop), "smoothed", weights=weights)

    def nowcast(self, *, exog: Any = None) -> Table:
        """Return the data with their gaps and ragged edge filled, given all the data."""
        return self.get_nowcast(exog=exog).predicted_mean

    def disaggregate(self, name: Any, *, exog: Any = None, positive: bool = False) -> pd.Series:
        """Return a lower-frequency series at the frequency of `endog`, such as monthly GDP.

        The path follows the factors, or for data in levels a regression on the series of
        `endog`. The remainder is spread as in Chow and Lin's method. The path is in the data's
        units, and aggregates to every observed value and to the nowcasts of the others.

        Parameters
        ----------
        name : label or int
            A series of `endog_mixed` or `endog_quarterly`.
        exog : DataFrame or array_like, optional
            As in `get_nowcast`.
        positive : bool
            Keep the path above zero, or at zero in a period whose value is zero or whose nowcast
            is negative. A series that `transform` takes in logarithms or roots needs no asking.

        Returns
        -------
        Series
            On the rows of `nowcast`, and any earlier rows of the first observed value's period.
            For "growth" and `endog_quarterly` it is the growth from row to row in the series'
            own units, so five months with weights (1, 2, 3, 2, 1) / 3 give the quarter. But if
            the model differences the series, the path is a level that averages to its values.
        """
        panel = self._panel
        series = labels.locate_one_series(panel, name, "name")
        if series < panel.k_base:
            raise ValueError(
                f"Series '{panel.names[series]}' is at the frequency of endog already. Name a "
                "series of endog_mixed or endog_quarterly, or use nowcast() to fill its gaps."
            )
        positive = check_flag("positive", positive)
        in_levels = disaggregation.holds_levels(self._fits, series)
        paths: list[Any] = for_each(
            lambda fit: disaggregation.disaggregate(
                fit.reaching(panel.whole_length, exog), series, in_levels, positive
            ),
            self._fits,
        )
        return average(self._weights, paths)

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
        """Simulate the series.

        Own lags continue the data before `anchor`; before the first row they are at the series'
        means. After a robust fit, each path has one random scale, which gives the draws the
        Student's t of `get_forecast`. Shocks that you give are not rescaled.

        In an average, each path follows one member, drawn by the weights. `state_shocks` and
        `initial_state` are then refused, since each member has its own factors.

        Parameters
        ----------
        nsimulations : int
            The number of periods.
        measurement_shocks, state_shocks : array_like, optional
            Errors (periods by series, in the data's units) and innovations (periods by factors)
            to use in place of random draws. For AR(1) and quarterly errors, give their monthly
            innovations.
        initial_state : array_like, optional
            The factors and their lags at `anchor`. By default they are drawn, with any earlier
            errors, given the data before that period. If given, those errors take their means.
        anchor : "start", "end", int, str or date, optional
            The first period simulated. "end" is the one after the sample.
        repetitions : int, optional
            The number of paths, which adds a last axis or a level to the columns.
        exog : DataFrame or array_like, optional
            If the model has `exog`, its values in the simulated periods after the sample.
        pretransformed_measurement_shocks, pretransformed_state_shocks : bool, default True
            False says that the values given are standard normal, and still to be scaled.
        pretransformed_initial_state : bool, default True
            The same for `initial_state`.
        rng, random_state : int or Generator, optional
            The seed, under either name.

        Returns
        -------
        DataFrame or ndarray
        """
        start = simulation.locate_anchor(self._panel, anchor)
        return simulation.simulate(
            self._fits,
            self._weights if self._is_average else None,
            start=start,
            known=start,
            nsimulations=nsimulations,
            repetitions=repetitions,
            exog=exog,
            measurement_shocks=(measurement_shocks, pretransformed_measurement_shocks),
            state_shocks=(state_shocks, pretransformed_state_shocks),
            initial_state=(initial_state, pretransformed_initial_state),
            generator=simulation.random_generator(rng, random_state),
        )
