"""The results of a sparse dynamic factor model."""

import os
import pickle
from dataclasses import fields, replace
from operator import attrgetter
from pathlib import Path
from typing import Any, cast

import pandas as pd
from statsmodels.base.wrapper import populate_wrapper
from statsmodels.iolib.smpickle import save_pickle
from statsmodels.iolib.summary import Summary
from statsmodels.tools.tools import Bunch

from sparsedfm._support.atomic_write import write_files
from sparsedfm._support.checks import check_choice, check_number
from sparsedfm.data.foreign import as_pandas, has_row_labels
from sparsedfm.estimation.options import PathPoint
from sparsedfm.evaluation.bootstrap import BootstrapResults, bootstrap
from sparsedfm.fit import placement
from sparsedfm.fit.fit import Fit
from sparsedfm.fit.fit_options import as_arguments
from sparsedfm.fit.sample import new_data
from sparsedfm.fit.sample.new_mixed_data import LowerData
from sparsedfm.fit.storage import records as storage
from sparsedfm.report.summary.summary import MAX_SERIES, build_summary
from sparsedfm.statespace.base import compat
from sparsedfm.statespace.base.holders import SetupModel, fit_of, model_of, setup_of
from sparsedfm.statespace.results.diagnostics import ResultsDiagnostics
from sparsedfm.statespace.results.factors import ResultsFactors
from sparsedfm.statespace.results.inference import ResultsInference
from sparsedfm.statespace.results.news import ResultsNews
from sparsedfm.statespace.results.plots import ResultsPlots
from sparsedfm.statespace.results.prediction import ResultsPrediction
from sparsedfm.statespace.results.stability import ResultsStability


class SparseDFMResults(
    ResultsFactors,
    ResultsPrediction,
    ResultsNews,
    ResultsInference,
    ResultsDiagnostics,
    ResultsStability,
    ResultsPlots,
):
    """A fitted sparse dynamic factor model, from `SparseDFM.fit` or `SparseDFM.smooth`.

    Everything about the series is in the data's own units, `llf` included. The loadings and the
    other parameters are on the standardised scale.
    """

    @property
    def alpha(self) -> float | None:
        """The strength of the penalty; None if the parameters were given to `smooth`."""
        return self._fit.provenance.alpha

    @property
    def k_global(self) -> int:
        """The number of global factors, which are the first: as stated, or as the fit found."""
        return self._fit.k_global

    @property
    def path(self) -> pd.DataFrame:
        """The fit at each value of alpha. Those far from the best are made when first read."""
        points = () if self._fit.estimate is None else self._fit.estimate.path
        columns = [field.name for field in fields(PathPoint)]
        return pd.DataFrame(list(map(attrgetter(*columns), points)), columns=columns)

    @property
    def mle_retvals(self) -> Bunch | None:
        """How EM ended; None if the parameters were not estimated on these data.

        `converged`, `iterations`, `llf` by iteration and `last_change` are those of the run that
        gave the parameters. `total_iterations` counts all runs of the fit, and `path_end` says why
        the path stopped early, if it did. In a robust fit, `llf` here and in `path` is the lower
        bound on Student's t likelihood that EM raises.
        """
        if (estimate := self._fit.provenance.estimate) is None:
            return None
        return Bunch(
            converged=bool(estimate.converged),
            iterations=len(estimate.llf_history),
            llf=estimate.llf_history.copy(),
            last_change=estimate.last_change,
            total_iterations=estimate.total_iterations,
            path_end=estimate.path_end,
        )

    @property
    def mle_settings(self) -> Bunch:
        """The arguments of the fit that gave the parameters; only `optimizer=None` if given."""
        if (options := self._fit.provenance.options) is None:
            return Bunch(optimizer=None)
        return Bunch(optimizer=options.method, **as_arguments(options, self._panel))

    def summary(
        self, alpha: float = 0.05, *, title: str | None = None, max_series: int | None = MAX_SERIES
    ) -> Summary:
        """Tabulate the fit, the loadings and the factors' dynamics, and repeat any warnings.

        Parameters
        ----------
        alpha : float, default 0.05
            The significance level, not the penalty.
        title : str, optional
        max_series : int or None, default 50
            With more series than this, show each factor's leading ones. None shows all.

        Returns
        -------
        Summary
            With `as_text`, `as_html`, `as_latex` and `as_csv`.
        """
        return build_summary(self._fit, (self.aic, self.bic), alpha, title, max_series)

    def at_alpha(self, alpha: float) -> "SparseDFMResults":
        """Fit again at another strength of the penalty, with the same start and settings.

        Parameters
        ----------
        alpha : float
            A value in ``path.alpha`` gives that row's fit; any other may be used too.
        """
        provenance, options = self._fit.provenance, self._fit.provenance.options
        if provenance.estimate is None or options is None or options.method != "em":
            raise ValueError(
                "at_alpha needs results that EM estimated on these data. Use "
                "results.model.fit(alpha=...)."
            )
        options = replace(options, alpha=check_number("alpha", alpha, 0))
        fit = Fit(*self._fit.setup.estimate(options, provenance.start, provenance.fixed))
        return wrapped_results(self.model, fit)

    def rotate(self, method: str = "varimax") -> "SparseDFMResults":
        """Return a dense fit with rotated factors. The likelihood and predictions do not change.

        Parameters
        ----------
        method : {"varimax", "quartimin"}
            Varimax gives uncorrelated factors; quartimin lets them be correlated. Each of any
            `independent_blocks` is rotated by itself.
        """
        method = check_choice("method", method, ("varimax", "quartimin"))
        provenance = self._fit.provenance
        if len(set(self._fit.setup.structure.dynamics.independent)) == self.model.k_factors:
            raise ValueError(
                "rotate mixes only the factors within a block, and independent_blocks gives each "
                "its own. Put factors in one block, or leave independent_blocks out."
            )
        if self._fit.setup.layout.k_masked_loadings:
            raise ValueError(
                "rotate would mix the factors and undo the zeros of loading_mask. Fit a model "
                "without the mask, with alpha=0, and rotate that."
            )
        if provenance.alpha or provenance.fixed:
            lost = "fixed parameters" if provenance.fixed else "zero loadings"
            raise ValueError(
                f"rotate is for dense, unrestricted fits: it would undo the {lost} of this one. "
                "Use model.fit(alpha=0).rotate()."
            )
        return wrapped_results(self.model, self._fit.rotated(method))

    def bootstrap(
        self,
        reps: int = 200,
        *,
        block_length: int | None = None,
        rng: Any = None,
        n_jobs: int | None = None,
        disp: bool | str = "auto",
    ) -> BootstrapResults:
        """Repeat the fit on bootstrap panels, to see how firm the zeros and the estimates are.

        Parameters
        ----------
        reps : int, default 200
            The number of replicates.
        block_length : int, optional
            Make each panel from blocks of so many consecutive rows of the data, which keeps
            whatever the model misses. A block should be several times as long as the errors'
            memory. By default the panels are simulated from the model.
        rng : int or Generator, optional
            The seed. The outcome does not depend on the number of workers.
        n_jobs : int, optional
            The number of workers, as in joblib, whose ``parallel_config`` is honoured.
        disp : bool or "auto"
            Whether to show a progress bar. "auto" shows one when the work takes a while.

        Returns
        -------
        BootstrapResults
            With `selection_frequency` and `conf_int`.
        """
        return bootstrap(self._fit, reps, block_length, rng, n_jobs, disp)

    def append(
        self,
        endog: Any = None,
        endog_quarterly: Any = None,
        *,
        endog_mixed: Any = None,
        exog: Any = None,
        refit: bool = False,
        fit_kwargs: dict[str, Any] | None = None,
    ) -> "SparseDFMResults":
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
            the parameters and their standard errors stay as they are. A robust refit takes new
            medians and scales.
        fit_kwargs : dict, optional
            Arguments of `SparseDFM.fit` to change for the refit.
        """
        lower = LowerData(endog_quarterly, endog_mixed)
        sample = new_data.continued(self._fit.sample, endog, lower, exog, hide_earlier=False)
        return self._carry(self._fit.carried_to(sample), refit, fit_kwargs)

    def extend(
        self, endog: Any, endog_quarterly: Any = None, *, endog_mixed: Any = None, exog: Any = None
    ) -> "SparseDFMResults":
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
        sample = new_data.continued(self._fit.sample, endog, lower, exog, hide_earlier=True)
        return self._carry(self._fit.carried_to(sample))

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
    ) -> "SparseDFMResults":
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
        sample = new_data.replaced(self._fit.sample, endog, dates, freq, lower, exog)
        labelled = has_row_labels(endog) or dates is not None
        return self._carry(
            placement.placed(self._fit, sample, labelled=labelled), refit, fit_kwargs
        )

    def _carry(
        self, fit: Fit, refit: bool = False, fit_kwargs: dict[str, Any] | None = None
    ) -> "SparseDFMResults":
        """Return the results of this fit on other data, or of a refit that starts from it."""
        if fit_kwargs and not refit:
            raise ValueError("fit_kwargs has no effect without refit=True. Add it.")
        carried = wrapped_results(model_of(fit.setup, type(self.model)), fit)
        return refitted(carried, fit_kwargs) if refit else carried

    def remove_data(self) -> None:
        """Drop the data, so that a pickle is small. Other results of the model keep theirs.

        The parameters, standard errors, likelihood and summary remain, and `apply` works.
        """
        fit = placement.without_data(self._fit)
        self.__dict__ = type(self)(model_of(fit.setup, type(self.model)), fit).__dict__

    def save(self, fname: Any, remove_data: bool = False) -> None:
        """Pickle the results. A failure leaves an earlier file whole.

        Parameters
        ----------
        fname : str, path or binary file
        remove_data : bool, default False
            Whether to call `remove_data` first.
        """
        _save(self, fname, remove_data)

    def __reduce__(self) -> tuple[Any, ...]:
        return storage.reduce_fit(self._fit, "results")


class SparseDFMResultsWrapper(compat.SelfLabellingWrapper):
    """Labels the vectors of parameters when the data were labelled."""

    def save(self, fname: Any, remove_data: bool = False) -> None:
        """Pickle the results. A failure leaves an earlier file whole."""
        _save(self, fname, remove_data)

    def __reduce__(self) -> tuple[Any, ...]:
        return storage.reduce_fit(self._fit, "wrapper")


populate_wrapper(SparseDFMResultsWrapper, SparseDFMResults)


def _save(
    results: SparseDFMResults | SparseDFMResultsWrapper, fname: Any, remove_data: bool
) -> None:
    if remove_data:
        results.remove_data()
    is_path = isinstance(fname, str | os.PathLike)
    if is_path and (os.path.isfile(fname) or not os.path.exists(fname)):
        write_files({Path(fname): pickle.dumps(results, pickle.HIGHEST_PROTOCOL)})
    else:  # an open file, a pipe or a device cannot be replaced
        save_pickle(results, fname)


def refitted(results: SparseDFMResults, fit_kwargs: dict[str, Any] | None) -> SparseDFMResults:
    """Estimate again on the results' own data, from their parameters and with their settings."""
    fit, provenance = fit_of(results), fit_of(results).provenance
    arguments = as_arguments(provenance.options, fit.sample.panel) if provenance.options else {}
    if (fit_kwargs or {}).get("penalty") not in (None, arguments.get("penalty")):
        arguments.pop("groups", None)
    arguments |= fit_kwargs or {}
    if arguments.get("method", "em") == "em":
        arguments.setdefault("start_params", fit.params)
    model = results.model
    if fit.k_global:  # from start_params, a fit would not look for it again
        specification = replace(fit.specification, k_global=fit.k_global)
        model = model_of(replace(fit.setup, specification=specification), type(model))
    return cast(SparseDFMResults, model.fit_constrained(provenance.fixed, **arguments))


def wrapped_results(model: SetupModel, fit: Fit) -> SparseDFMResults:
    """Return results in their wrapper, which passes for them."""
    if fit.setup is not setup_of(model):  # a robust fit has scales of its own
        model = model_of(fit.setup, type(model))
    return cast(SparseDFMResults, SparseDFMResultsWrapper(SparseDFMResults(model, fit)))
