"""The results of a sparse dynamic factor model."""

from collections.abc import Sequence
from dataclasses import fields, replace
from operator import attrgetter
from typing import Any, cast

import pandas as pd
from statsmodels.base.wrapper import populate_wrapper
from statsmodels.iolib.summary import Summary
from statsmodels.tools.tools import Bunch

from sparsedfm._support.checks import check_choice, check_number
from sparsedfm.estimation.options import PathPoint
from sparsedfm.evaluation.bootstrap import BootstrapResults, bootstrap
from sparsedfm.fit import placement, simulation
from sparsedfm.fit.fit import Fit
from sparsedfm.fit.fit_options import as_arguments
from sparsedfm.fit.sample.labels import Table
from sparsedfm.fit.storage import records as storage
from sparsedfm.report.summary.summary import MAX_SERIES, build_summary
from sparsedfm.statespace.base import compat
from sparsedfm.statespace.base.holders import SetupModel, fit_of, model_of, setup_of
from sparsedfm.statespace.results.diagnostics import ResultsDiagnostics
from sparsedfm.statespace.results.factors import ResultsFactors
from sparsedfm.statespace.results.inference import ResultsInference
from sparsedfm.statespace.results.plots import ResultsPlots
from sparsedfm.statespace.results.series import SeriesResults
from sparsedfm.statespace.results.stability import ResultsStability


class SparseDFMResults(
    ResultsFactors,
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

    def impulse_responses(
        self,
        steps: int = 1,
        impulse: Any = 0,
        orthogonalized: bool = False,
        cumulative: bool = False,
        anchor: Any = None,
    ) -> Table:
        """Return the responses of the series to a shock to the factors, through any own lags.

        Parameters
        ----------
        steps : int, default 1
            The number of periods after the impact, which is row 0.
        impulse : int, str or array_like, default 0
            The factor that gets a unit shock, by position or name, or a shock for each factor.
        orthogonalized : bool, default False
            Multiply the shock by the Cholesky factor of the innovations' covariance.
        cumulative : bool, default False
            Sum the responses over time.
        anchor : optional
            The period of the impact, as in `simulate`. It matters only to series of
            `endog_mixed`, which respond in the rows that end their periods and are NaN in others.
            With `lags`, so do those of `endog_quarterly`.

        Returns
        -------
        DataFrame or ndarray
        """
        return simulation.impulse_responses(
            self._fit, steps, impulse, orthogonalized, cumulative, anchor
        )

    def _with_fits(self, fits: Sequence[Fit]) -> "SparseDFMResults":
        (fit,) = fits
        return wrapped_results(model_of(fit.setup, type(self.model)), fit)

    def _refitted(self, fit_kwargs: dict[str, Any] | None) -> "SparseDFMResults":
        return refitted(self, fit_kwargs)

    def remove_data(self) -> None:
        """Drop the data, so that a pickle is small. Other results of the model keep theirs.

        The parameters, standard errors, likelihood and summary remain, and `apply` works.
        """
        fit = placement.without_data(self._fit)
        self.__dict__ = type(self)(model_of(fit.setup, type(self.model)), fit).__dict__

    def __reduce__(self) -> tuple[Any, ...]:
        return storage.reduce_fit(self._fit, "results")


class SparseDFMResultsWrapper(compat.SelfLabellingWrapper):
    """Labels the vectors of parameters when the data were labelled."""

    save = SeriesResults.save

    def __reduce__(self) -> tuple[Any, ...]:
        return storage.reduce_fit(self._fit, "wrapper")


populate_wrapper(SparseDFMResultsWrapper, SparseDFMResults)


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
