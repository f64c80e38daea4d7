"""Expanding-window evaluation on one data set or on real vintages."""

from collections.abc import Mapping
from functools import partial
from itertools import product
from operator import call
from typing import Any

import numpy as np
import pandas as pd
from statsmodels.tools.sm_exceptions import EstimationWarning

from sparsedfm._support.arrays import Floats, Positions
from sparsedfm._support.checks import check_choice, check_integer, list_names, warn_caller
from sparsedfm._support.notices import InPython, Notice, joined, value_error
from sparsedfm.data.delays import read_delays
from sparsedfm.data.panel import Panel, varies
from sparsedfm.data.vintages import Vintages
from sparsedfm.evaluation.backtest_results import MODEL, BacktestResults
from sparsedfm.evaluation.benchmark_forecasters import read_benchmarks
from sparsedfm.evaluation.parallel import run_tasks
from sparsedfm.evaluation.replay import replay
from sparsedfm.evaluation.vintages import Forecaster, History
from sparsedfm.fit.fit_options import check_display
from sparsedfm.fit.sample.labels import locate_row
from sparsedfm.statespace.auto.model import AutoDFM, plain_model
from sparsedfm.statespace.base.holders import setup_of
from sparsedfm.statespace.model.model import SparseDFM
from sparsedfm.workflow.forecasters import AutoForecaster, FactorForecaster

_REPORT = ["k_factors", "alpha", "nonzero", "left_out", "warnings", "error"]


def backtest(
    model: SparseDFM | AutoDFM,
    start: Any,
    horizons: Any,
    *,
    delays: Any = None,
    vintages: Vintages | None = None,
    actual: str = "latest",
    refit_every: int = 1,
    benchmarks: Any = ("mean", "ar1"),
    n_jobs: int | None = None,
    fit_kwargs: dict[str, Any] | None = None,
    disp: int | str = "auto",
) -> BacktestResults:
    """Forecast from each past origin with only the data that were known then.

    Every refit standardises the data and chooses the penalty again, and the number of factors
    too if the model chose it. An `AutoDFM` chooses its members again. The model's `exog` is taken
    to be known in advance.

    Parameters
    ----------
    model : SparseDFM or AutoDFM
        The model of the whole sample. It need not have been fitted.
    start : int, str or date
        The first origin, as a position or a date. An origin is the last row that is known, and
        is used for a horizon if its target lies within the data.
    horizons : int or list of int
        The periods from origin to target. 0 is the nowcast, and 6 means that horizon alone.
    delays : int, list, dict or Series, optional
        How many of its latest rows each series lacks at an origin; in rows of `endog` at any
        frequency. Series that a dict or a Series does not name have no delay.
    vintages : Vintages, optional
        From `read_vintages`, in place of `delays`. Each origin sees what had been published by
        the last day of its period. The model then gives only the series, dates and settings.
    actual : {"latest", "first"}
        With `vintages`, score against the latest vintage, or against each value's first release.
    refit_every : int, default 1
        The number of origins that share a fit. New data are still filtered at each.
    benchmarks : list, default ("mean", "ar1")
        Any of "mean", "ar1", "robust_ar", ("robust_ar", order), "seasonal_naive",
        ("seasonal_naive", period), "dense", "sparse_var" and "bridge". They see the same data and
        are refitted at the same origins.
    n_jobs : int, optional
        The number of workers, as in joblib. It does not change the results.
    fit_kwargs : dict, optional
        Arguments of `SparseDFM.fit`, such as ``{"robust": True}``. An `AutoDFM` takes only
        `exclude`, which keeps periods from the estimation and not from the scores.
    disp : bool or "auto"
        Whether to show a progress bar. "auto" shows one when the backtest takes a while.

    Returns
    -------
    BacktestResults
        With `forecasts`, `errors`, `pinball`, `refits` and `summary`.

    Warns
    -----
    EstimationWarning
        Once, if refits failed, warned or left series out, or a horizon has nothing to score.
    """
    model, ours = _read_model(model, {} if fit_kwargs is None else fit_kwargs)
    sample = setup_of(model).sample
    panel = sample.panel
    steps = _read_horizons(horizons)
    origins = _read_origins(panel, start, steps)
    refit_every = check_integer("refit_every", refit_every, 1)
    disp = check_display(disp)
    forecasters: dict[str, Forecaster] = {MODEL: ours}
    forecasters |= read_benchmarks(benchmarks, sample, ours.dense)
    exog = None if model.exog is None else np.asarray(model.exog, dtype=float)
    history = _read_history(panel, exog, origins, delays, vintages, actual)
    shares = [origins[i : i + refit_every] for i in range(0, len(origins), refit_every)]
    jobs = list(product(shares, forecasters))
    # Refits share nothing, so any worker may run one.
    tasks = [partial(_refit, forecasters[name], history.at(own), own, steps) for own, name in jobs]
    outcomes = run_tasks(call, tasks, n_jobs=n_jobs, disp=disp, description="Backtest")

    shape = (4, len(steps), len(origins), len(panel.names))
    moments = {name: np.full(shape, np.nan) for name in forecasters}
    reports: dict[str, dict[Any, Any]] = {name: {} for name in forecasters}
    for (own, name), outcome in zip(jobs, outcomes, strict=True):
        said = tuple(notice for notice in outcome.warnings if notice.code != "readability")
        report = {"left_out": (), "warnings": said, "error": outcome.error}
        if outcome.error is None:
            found, choices, left_out = outcome.value
            moments[name][:, :, np.array(own) - origins.start] = found
            report |= choices | {"left_out": tuple(panel.names[j] for j in left_out)}
        reports[name][panel.row_labels[own.start]] = report
    refits = pd.concat(
        {n: pd.DataFrame(list(r.values()), list(r), _REPORT) for n, r in reports.items()},
        names=["model", "origin"],
    )
    results = BacktestResults(history.panel, history.delays, steps, origins, moments, refits)
    _report(results, reports)
    return results


def _read_model(model: SparseDFM | AutoDFM, fit_kwargs: Any) -> tuple[SparseDFM, FactorForecaster]:
    """Return a model that holds the data, and what refits the user's."""
    if isinstance(model, AutoDFM):
        if isinstance(fit_kwargs, Mapping) and set(fit_kwargs) - {"exclude"}:
            raise ValueError(
                "An AutoDFM chooses its own settings. Leave fit_kwargs out, or give only exclude."
            )
        plain = plain_model(model)
        return plain, AutoForecaster(model, plain, fit_kwargs)
    if not isinstance(model, SparseDFM):
        raise TypeError(
            f"model must be a SparseDFM or an AutoDFM; got {type(model).__name__}. Pass "
            "SparseDFM(data), or results.model."
        )
    setup_of(model).sample.require_rows()
    return model, FactorForecaster(model, fit_kwargs)


def _read_horizons(horizons: Any) -> Positions:
    given = horizons if pd.api.types.is_list_like(horizons) else [horizons]
    steps = sorted({check_integer("Each of horizons", step, 0) for step in given})
    if not steps:
        raise ValueError("horizons is empty. Give at least one, such as [0, 1].")
    return np.array(steps, dtype=np.intp)


def _read_origins(panel: Panel, start: Any, horizons: Positions) -> range:
    first = locate_row(panel, start, "start")
    nobs = len(panel.index)
    if first + horizons[-1] >= nobs:
        raise ValueError(
            f"start={start!r} is row {first} of {nobs}, so its target at horizon {horizons[-1]} "
            "lies beyond the data. Give an earlier start or shorter horizons."
        )
    return range(first, nobs - horizons[0])


def _read_history(
    panel: Panel, exog: Floats | None, origins: range, delays: Any, vintages: Any, actual: Any
) -> History:
    check_choice("actual", actual, ("latest", "first"))
    if vintages is None:
        if actual == "first":
            raise ValueError("actual='first' needs the first releases. Pass vintages=.")
        return History(panel, exog, read_delays(delays, panel.columns))
    if delays is not None:
        raise ValueError("The vintages say when each value was published. Leave delays out.")
    return replay(vintages, panel, exog, origins, actual)


def _refit(
    forecaster: Forecaster, history: History, origins: range, horizons: Positions
) -> tuple[Floats, dict[str, Any], Positions]:
    """Return means, scales and both scores by horizon, origin and series, and the choices made."""
    first = origins.start
    known = history.published(first)
    usable = varies(np.fmin.reduce(known), np.fmax.reduce(known))
    if not usable.any():
        raise ValueError("No series has two different values yet. Give a later start.")
    series = np.flatnonzero(usable)
    fitted = forecaster(history.vintage(first, 0, series))

    moments = np.full((4, len(horizons), len(origins), len(usable)), np.nan)
    left_out = ~usable
    for i, origin in enumerate(origins):
        vintage = history.vintage(origin, horizons[-1], series)
        steps = horizons[origin + horizons < len(vintage.values)]
        wanted = (vintage.due & np.isnan(vintage.values))[origin + steps]
        forecast = fitted.predict(vintage)
        scores = forecast.scores(history.panel.values[origin : len(vintage.values), series])
        predicted = np.array(np.broadcast_arrays(forecast.mean, forecast.se, *scores))[:, steps]
        moments[:, : len(steps), i, series] = np.where(wanted, predicted, np.nan)
        left_out[series] |= (wanted & np.isnan(predicted[0])).any(axis=0)
    return moments, fitted.choices, np.flatnonzero(left_out)


def _report(results: BacktestResults, reports: dict[str, dict[Any, Any]]) -> None:
    """Gather whatever went wrong into one warning, unless the model was never fitted at all."""
    refits = results.refits
    notes: list[str] = []
    # The table's columns of text do not keep a notice's parts.
    every = [(name, *dated) for name, own in reports.items() for dated in own.items()]
    failed = [(name, at, report["error"]) for name, at, report in every if report["error"]]
    warned = [(name, at, report["warnings"][0]) for name, at, report in every if report["warnings"]]
    if refits.loc[MODEL, "error"].notna().all():
        _, origin, error = failed[0]
        raise value_error(f"Every refit failed. The first, at {origin}: ", error)
    for verb, cases in (("failed", failed), ("warned", warned)):
        if cases:
            name, origin, said = cases[0]
            count = f"{len(cases)} of {len(refits)} refits {verb}"
            notes.append(Notice(f"{count}, first '{name}' at {origin}: ", said))
    if names := list(dict.fromkeys(name for names in refits["left_out"] for name in names)):
        notes.append(
            f"Series {list_names(names)} had too few values or no variation at some refits, so "
            "those refits have no forecasts of them."
        )
    scored = results.errors.loc[MODEL].count(axis=1).groupby("horizon").sum()
    if empty := scored.index[scored == 0].tolist():
        notes.append(
            f"There is nothing to score at horizons {empty}: each target is missing, or already "
            "known at its origin. Horizon 0 needs delays or vintages."
        )
    if notes:
        pointer = InPython("\nThe backtest's .refits has each refit.")
        warn_caller(Notice(joined("\n", notes), pointer), EstimationWarning)
