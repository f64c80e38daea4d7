"""The results' method that says which releases moved the estimates."""

from dataclasses import fields, replace
from operator import attrgetter
from types import SimpleNamespace
from typing import Any, Self, cast

import numpy as np
import pandas as pd
from statsmodels.tsa.statespace.mlemodel import MLEResults, MLEResultsWrapper

from sparsedfm._support.arrays import Floats, Positions
from sparsedfm._support.checks import check_choice, check_integer, check_number
from sparsedfm.data.foreign import as_pandas, has_row_labels
from sparsedfm.data.panel import Panel
from sparsedfm.fit.fit import Fit
from sparsedfm.fit.impacts import Impacts, revised_cells
from sparsedfm.fit.members import for_each
from sparsedfm.fit.sample import labels, new_data
from sparsedfm.fit.sample.lower_data import LowerData
from sparsedfm.fit.sample.regressors import Regressors
from sparsedfm.fit.sample.sample import Sample
from sparsedfm.statespace.base import compat
from sparsedfm.statespace.base.mixture import MixtureResults
from sparsedfm.statespace.news.tables import News
from sparsedfm.statespace.results.new_data import ResultsNewData
from sparsedfm.time.calendars import same_labels
from sparsedfm.time.dates import format_label

_PASS_DATA = "Pass the other vintage's data, or results.apply(data) without refit."


class ResultsNews(ResultsNewData):
    """The comparison of two vintages at the same parameters."""

    @property
    def _standard(self) -> Sample:
        """The sample whose means and scales are the standardised scale."""
        return self._sample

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
        """Split the change in the estimates between two vintages into revisions and news.

        The estimates are those of ``predict(information_set="smoothed")``. A value that the
        later vintage withdraws counts as revised to its estimate from the values that remain.
        Where own lags fall in a gap, the weights are approximate, and are scaled to add up.

        In an average, each impact is the average of the members' impacts. A release's news is its
        value less the average forecast, and its weight is its impact over that news.

        Parameters
        ----------
        comparison : DataFrame, array_like or results
            The other vintage, which starts in the same period: its data, or results from
            `apply` or `append` with these parameters.
        impact_date : int, str or date, optional
            The period whose estimates are explained; by default the earlier vintage's last.
            With lower frequencies, a period such as "2016Q4" stands for its last row. So does
            any of its days, if every impacted series is of a lower frequency. A series of
            `endog_mixed` has impacts only in the rows that end its periods.
        impacted_variable : label or list of labels, optional
            The series whose estimates are explained. By default, all.
        start, end, periods : optional
            Two of these give a range of periods in place of `impact_date`.
        exog : DataFrame or array_like, optional
            If the model has `exog`, its values from the end of the later vintage to the last
            impact date, or from the first row on if `comparison` is data.
        state_index : None
            Only here to match statsmodels' signature.
        comparison_type : {"previous", "updated"}, optional
            Which vintage `comparison` is. By default the later one has more rows or, failing
            that, more values.
        revisions_details_start : bool, int, str or date, default False
            Revisions from this period on are shown one by one, and earlier ones as a group.
            True shows all and False none. A negative integer counts from the earlier
            vintage's end.
        return_raw : bool, default False
            Return the unlabelled arrays, for every series.
        tolerance : float, default 1e-10
            The tables leave out impacts no larger than this.
        endog_quarterly : DataFrame or Series, optional
            The other vintage's quarterly series, if `comparison` is data.
        original_scale : bool, default True
            False gives everything on the standardised scale; in an average, that of `best`.
        endog_mixed : DataFrame, Series or list of them, optional
            The other vintage's series of `endog_mixed`, if `comparison` is data.

        Returns
        -------
        NewsResults
            With `impacts`, `details_by_impact`, `details_by_update` and `summary`.
        """
        if state_index is not None:
            raise NotImplementedError(
                "state_index does not apply to SparseDFM: impacts are on whole series. For the "
                "factors' part, compare the two vintages' common_component."
            )
        check_choice("comparison_type", comparison_type, (None, "previous", "updated"))
        check_choice("return_raw", return_raw, (False, True))
        check_choice("original_scale", original_scale, (False, True))
        tolerance = check_number("tolerance", tolerance)

        other = self._other_vintage(comparison, LowerData(endog_quarterly, endog_mixed), exog)
        for pair in zip(self._fits, other._fits, strict=True):
            _check_same_model(*pair)
        ours, theirs = self._fits[0], other._fits[0]
        is_later = comparison_type == "updated" if comparison_type else _is_later(theirs, ours)
        previous, updated = (self, other) if is_later else (other, self)
        _check_same_start(previous._fits[0], updated._fits[0])

        panel = updated._fits[0].sample.panel
        series = labels.locate_impacted(panel, impacted_variable)
        first, stop = _impact_rows(panel, series, previous.nobs, impact_date, start, end, periods)
        if (defined := labels.first_defined(panel, first, series)) >= stop:
            raise ValueError(
                "No period of the impacted series ends in the rows asked for. The next one ends "
                f"in row {defined}, {format_label(labels.row_labels(panel, 0, defined + 1)[-1])}: "
                "give that as impact_date."
            )
        details_start = _details_start(panel, previous.nobs, revisions_details_start)
        later = exog if isinstance(comparison, MixtureResults | MLEResultsWrapper) else None

        def reaching(vintages: tuple[Fit, Fit]) -> list[Fit]:
            regressors = _shared_regressors(*vintages, stop, later)
            return [fit.with_regressors(regressors) for fit in vintages]

        pairs = for_each(reaching, list(zip(previous._fits, updated._fits, strict=True)))
        before, after = zip(*pairs, strict=True)
        units: tuple[Floats, Floats] = np.zeros(len(panel.names)), np.ones(len(panel.names))
        if not original_scale:
            units = self._standard.mean, self._standard.scale
        impacts = Impacts(before, after, self._weights, (first, stop), details_start, units)
        if return_raw:
            return impacts.raw()
        return News(impacts, self, updated, previous, impacted_variable, tolerance)

    def _other_vintage(self, comparison: Any, lower: LowerData, exog: Any) -> Self:
        comparison = compat.unwrap(comparison)
        if isinstance(comparison, MLEResults | MixtureResults):
            if not (
                isinstance(comparison, type(self))
                and np.array_equal(comparison._weights, self._weights)
            ):
                kind = type(comparison).__name__
                error = ValueError if self._is_average else TypeError
                raise error(f"comparison ({kind}) is from another model. {_PASS_DATA}")
            if lower.given:
                raise ValueError(
                    f"{lower.given[0]} goes with data, but comparison is results. Leave it out."
                )
            return comparison

        comparison = as_pandas(comparison)
        earlier = self._sample.require_rows()[: self._sample.n_presample]
        dates, terms = None, self._sample.regressors
        is_array = not has_row_labels(comparison) and np.ndim(comparison) == 2
        if is_array and (self._panel.is_pandas or labels.has_dates(self._panel)):
            dates = labels.continued_index(self._panel.index, len(comparison))
        sample = new_data.replaced(self._sample, comparison, dates, None, lower, exog, surplus=True)
        # The vintages start together and, if these results are from extend, follow one sample.
        values = sample.regressors.exog
        if len(earlier):
            sample = replace(sample, rows=np.vstack([earlier, sample.values]))
            if terms.exog is not None and values is not None:
                values = np.vstack([terms.exog[: len(earlier)], values])
        sample = replace(sample, regressors=replace(terms, exog=values))
        return cast(Self, compat.unwrap(self._carry(sample, Fit.carried_to)))


def _shared_regressors(previous: Fit, updated: Fit, stop: int, exog: Any) -> Regressors:
    """Return the regressors of both vintages, up to row `stop` - 1."""
    old, new = previous.sample.regressors, updated.sample.regressors
    hidden = updated.sample.n_presample
    if old.exog is not None and new.exog is not None:
        common = min(len(old.exog), len(new.exog))
        if not np.array_equal(old.exog[:common], new.exog[:common]):
            raise ValueError(
                "The vintages have different values of exog, so the series alone do not explain "
                "the change between them. Apply the results to both with the same exog."
            )
        if exog is None and max(len(old.exog), len(new.exog)) >= hidden + stop:
            return old if len(old.exog) > len(new.exog) else new
    return new.followed_by(exog, updated.sample.panel, hidden, stop)


def _check_same_model(one: Fit, other: Fit) -> None:
    attributes = {
        "series": ["sample.panel.names"],
        "regressors or seasonal phases": [
            "sample.regressors.names",
            "sample.regressors.first_time",
        ],
        "means and scales": ["sample.mean", "sample.scale", "sample.units.codes"],
        "parameters": [f"parameters.{field.name}" for field in fields(one.parameters)],
    }
    for what, paths in attributes.items():
        if not all(np.array_equal(get(one), get(other)) for get in map(attrgetter, paths)):
            raise ValueError(
                f"The two results have different {what}, so the data alone do not explain the "
                f"change between them. {_PASS_DATA}"
            )


def _is_later(one: Fit, other: Fit) -> bool:
    sizes = [(fit.sample.nobs, fit.sample.n_cells) for fit in (one, other)]
    if sizes[0] != sizes[1]:
        return sizes[0] > sizes[1]
    if revised_cells(one.sample.values, other.sample.values, one.sample.scale).any():
        raise ValueError(
            "The vintages have as many rows and values as each other, so neither is clearly the "
            "later. Say which `comparison` is with comparison_type='updated' or 'previous'."
        )
    return True  # they are the same


def _check_same_start(previous: Fit, updated: Fit) -> None:
    old, new = previous.sample.panel.index, updated.sample.panel.index
    shared = [old, new[: len(old)]]
    for periods in (old, new):
        if isinstance(periods, pd.PeriodIndex):
            shared = [
                i.tz_localize(None).to_period(periods.freq)
                if isinstance(i, pd.DatetimeIndex)
                else i
                for i in shared
            ]
    if not same_labels(*shared):
        old_span, new_span = (f"{format_label(i[0])} to {format_label(i[-1])}" for i in (old, new))
        raise ValueError(
            f"The previous vintage runs from {old_span} and the updated one from {new_span}. They "
            "must start in the same period, and the updated one must not end sooner. Give the "
            "whole panel, with rows of NaN where need be, and check any comparison_type."
        )
    hidden = [r.sample.require_rows()[: r.sample.n_presample] for r in (previous, updated)]
    if not np.array_equal(hidden[0], hidden[1], equal_nan=True):
        raise ValueError(f"The two results do not extend the same earlier sample. {_PASS_DATA}")


def _impact_rows(
    panel: Panel,
    series: Positions,
    previous_nobs: int,
    impact_date: Any,
    start: Any,
    end: Any,
    periods: Any,
) -> tuple[int, int]:
    """Return the first row to explain and the one after the last."""
    given = sum(value is not None for value in (start, end, periods))
    if not given:
        row = labels.first_defined(panel, previous_nobs - 1, series)
        if impact_date is not None:
            row = labels.locate_impact(panel, impact_date, "impact_date", series)
        return row, row + 1
    if given != 2 or impact_date is not None:
        raise ValueError("Give either impact_date or exactly two of start, end and periods.")
    count = 0 if periods is None else check_integer("periods", periods, 1)
    if end is None:
        first = labels.locate_row(panel, start, "start")
        return first, first + count
    stop = labels.locate_impact(panel, end, "end", series, last=True) + 1
    first = stop - count if start is None else labels.locate_row(panel, start, "start")
    if first < 0:
        raise ValueError(f"periods={periods} reaches before the first row. Give at most {stop}.")
    if first >= stop:
        raise ValueError(f"end={end!r} is before start={start!r}. Swap them.")
    return first, stop


def _details_start(panel: Panel, previous_nobs: int, key: Any) -> int:
    if isinstance(key, bool | np.bool_):
        return 0 if key else previous_nobs
    if labels.is_integer(key) and key < 0:
        return max(previous_nobs + int(key), 0)
    return labels.locate_row(panel, key, "revisions_details_start")
