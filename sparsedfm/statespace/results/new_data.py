"""The results' methods that carry their parameters to other data."""

from collections.abc import Callable, Sequence
from functools import partial
from typing import Any, Self

import numpy as np
from statsmodels.tools.sm_exceptions import ValueWarning

from sparsedfm._support.checks import warn_caller
from sparsedfm.data.foreign import as_pandas, has_row_labels
from sparsedfm.fit import placement
from sparsedfm.fit.fit import Fit
from sparsedfm.fit.members import for_each
from sparsedfm.fit.sample import new_data
from sparsedfm.fit.sample.idle import revival_notes
from sparsedfm.fit.sample.lower_data import LowerData
from sparsedfm.fit.sample.sample import Sample
from sparsedfm.statespace.base.mixture import MixtureResults
from sparsedfm.time.dates import format_label

_MOST_NAMED = 5


class ResultsNewData(MixtureResults):
    """New data are read once, and go to every fit."""

    def append(
        self,
        endog: Any = None,
        endog_quarterly: Any = None,
        *,
        endog_mixed: Any = None,
        exog: Any = None,
        refit: bool = False,
        fit_kwargs: dict[str, Any] | None = None,
    ) -> Self:
        """Return results for the sample followed by new rows.

        Parameters
        ----------
        endog : DataFrame, Series or array_like
            Rows that follow the sample. With dates or an integer index they may start within it,
            and fill its empty cells. Columns are matched by name, or by position for an array.
            The first fit's means and scales are kept.
        endog_quarterly : DataFrame or Series, optional
            New quarterly values. In a model that has quarterly series, either argument may be
            left out, and either may fill empty cells in months that the sample already has.
        endog_mixed : DataFrame, Series or list of them, optional
            New values of any of those series, matched by name and dated anywhere in their
            periods. They and `endog` are then treated as with `endog_quarterly`.
        exog : DataFrame or array_like, optional
            If the model has `exog`, its values in the new rows. Harmonics continue by themselves.
        refit : bool, default False
            Estimate again, from these parameters and with the settings of their fit. Otherwise
            the parameters and their standard errors stay as they are. A refit that is robust or
            leaves values out takes new means and scales. An average refits the same members.
        fit_kwargs : dict, optional
            Arguments of `SparseDFM.fit` to change for the refit.
        """
        lower = LowerData(endog_quarterly, endog_mixed)
        sample = new_data.continued(self._sample, endog, lower, exog, hide_earlier=False)
        return self._carry(sample, Fit.carried_to, refit, fit_kwargs)

    def extend(
        self, endog: Any, endog_quarterly: Any = None, *, endog_mixed: Any = None, exog: Any = None
    ) -> Self:
        """Return results for new rows only, given the sample before them.

        Parameters
        ----------
        endog : DataFrame, Series or array_like
            As in `append`.
        endog_quarterly, endog_mixed : optional
            As in `append`. A value for a period before the new rows counts as earlier data.
        exog : DataFrame or array_like, optional
            As in `append`.
        """
        lower = LowerData(endog_quarterly, endog_mixed)
        sample = new_data.continued(self._sample, endog, lower, exog, hide_earlier=True)
        return self._carry(sample, Fit.carried_to)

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
    ) -> Self:
        """Return results for other data on the same series, such as a later vintage.

        Parameters
        ----------
        endog : DataFrame or array_like
            Any periods. Columns, means and scales are treated as in `append`. Dates or an
            integer index place the rows in time; without those, values shared with the sample do.
            An estimated first state is kept only for data that start where the sample does, and
            others start from the stationary distribution.
        endog_quarterly, endog_mixed : optional
            All those series, if the model has any and `endog` does not hold them too.
        exog : DataFrame or array_like, optional
            If the model has `exog`, its values in every row. Harmonics keep their phase. Data
            that cannot be placed are taken to start where the sample does, with a warning.
        refit, fit_kwargs
            As in `append`.
        dates, freq
            As in `SparseDFM`.
        """
        endog, lower = as_pandas(endog), LowerData(endog_quarterly, endog_mixed)
        sample = new_data.replaced(self._sample, endog, dates, freq, lower, exog)
        labelled = has_row_labels(endog) or dates is not None
        return self._carry(sample, partial(placement.placed, labelled=labelled), refit, fit_kwargs)

    def _carry(
        self,
        sample: Sample,
        place: Callable[[Fit, Sample], Fit],
        refit: bool = False,
        fit_kwargs: dict[str, Any] | None = None,
    ) -> Self:
        """Return the results on other data, or those of a refit that starts from them."""
        if fit_kwargs and not refit:
            raise ValueError("fit_kwargs has no effect without refit=True. Add it.")
        fits = for_each(lambda fit: place(fit, new_data.shared(sample, fit.sample)), self._fits)
        carried = self._with_fits(fits)
        warn_of_wild_values(fits[0].sample)
        if refit:
            return carried._refitted(fit_kwargs)
        _warn_of_revivals(fits)
        return carried


def _warn_of_revivals(fits: Sequence[Fit]) -> None:
    notes = [
        note
        for fit in fits
        if fit.sample.is_idle.any()
        for note in revival_notes(fit.sample, fit.posterior.innovations)
    ]
    for note in dict.fromkeys(notes):
        warn_caller(note, ValueWarning)


def warn_of_wild_values(sample: Sample) -> None:
    """Name the values that AutoDFM's members take as missing."""
    panel = sample.panel
    cells = [
        f"{panel.values[row, j]:g} of '{panel.names[j]}' in {format_label(panel.row_labels[row])}"
        for row, j in np.argwhere(sample.wild[sample.n_presample :])[::-1]
    ]
    if cells:
        rest = f" and {len(cells) - _MOST_NAMED} more" * (len(cells) > _MOST_NAMED)
        warn_caller(
            f"Discounted as wild: {', '.join(cells[:_MOST_NAMED])}{rest}. Such a value is far from "
            "its series' past, and no other series supports it, so it moves no estimate unless the "
            "next value confirms it. If it is an error, correct it.",
            ValueWarning,
        )
