"""``sparsedfm fit``: one model, for reading its factors."""

from pathlib import Path
from typing import Any

import click
from statsmodels.tools.sm_exceptions import ValueWarning

from sparsedfm._support.checks import list_names, warn_caller
from sparsedfm.cli import output
from sparsedfm.cli.options import refuse_settled
from sparsedfm.cli.reading import read_for_fit
from sparsedfm.cli.running import Console
from sparsedfm.fit.fit import Fit
from sparsedfm.statespace import files as model_file
from sparsedfm.statespace.base.holders import fit_of
from sparsedfm.statespace.model.model import SparseDFM
from sparsedfm.time.own_frequencies import lower_frequency_series
from sparsedfm.workflow.outlook import forecast_table, in_levels
from sparsedfm.workflow.preparation import Preparation
from sparsedfm.workflow.refusals import InputError, blaming

FILES = output.FILES
_OUT_HORIZON = 6
_SETTLED_BY_MODEL = ("factors", "factor_order", "ar1", "alpha", "robust", "lags")


def run(
    console: Console,
    file: Path,
    factors: int | None,
    horizon: int | None,
    transform: tuple[str, ...],
    levels: bool,
    outliers: bool | None,
    robust: bool,
    model: Path | None,
    quarterly: Path | None,
    lags: int | None,
    ar1: bool,
    factor_order: int,
    alpha: float | None,
    **reading: Any,
) -> None:
    if horizon is None:
        horizon = _OUT_HORIZON if console.out else 0
    sources, record = read_for_fit(file, quarterly, reading), None
    if model:
        record, saved = model_file.read_model(model)
        _check_saved(saved, record, quarterly)
    if model and record and "preparation" in record:
        preparation = Preparation.saved(record, record["series"], model, outliers)
    else:
        removes = False if robust and outliers is None else outliers
        preparation = Preparation.chosen(sources, transform, removes)
    if lower := lower_frequency_series(sources[0][1]):
        warn_caller(
            f"These series have a lower frequency than the rows, and are fitted as if they "
            f"had gaps: {list_names(lower)}. Give quarterly ones in --quarterly, or use "
            "sparsedfm nowcast, which mixes frequencies.",
            ValueWarning,
        )
    panels, lines = preparation.run(sources, levels)
    data = {"endog": panels[0], "endog_quarterly": panels[1] if quarterly else None}
    with blaming(file):
        if model is None or record is None:
            results = SparseDFM(
                k_factors=factors or "auto",
                factor_order=factor_order,
                idiosyncratic_ar1=ar1,
                lags=lags or None,
                **data,
            ).fit(alpha="auto" if alpha is None else alpha, robust=robust)
        else:
            results = model_file.on_data(record, saved, **data)
            lines.insert(0, f"The model was read from {model.name}, and not estimated again.")
        estimates = results.nowcast(), forecast_table(results, horizon)
        if levels:
            estimates = in_levels(results, estimates, sources, preparation.codes)
    files = {}
    if console.out:
        from sparsedfm.workflow.fit_report import render_report

        title = click.format_filename(file.name)
        notes = console.warnings(*fit_of(results).notes)
        report = render_report(results, title, horizon, lines, notes, preparation.codes)
        record = record or model_file.file_record(results)
        record["preparation"] = preparation.record()
        files = output.model_files(results, *estimates, model_file.encode(record), report)
    console.deliver(output.printout(results, *estimates, lines), files)


def _check_saved(saved: Fit, record: dict[str, Any], quarterly: Path | None) -> None:
    """Refuse options that a saved model would ignore, and models that need more than the files."""
    refuse_settled(_SETTLED_BY_MODEL + ("transform",) * ("preparation" in record), "--model")
    if saved.sample.regressors.exog_names:
        raise InputError("The model has regressors. Use load_model(..., exog=...) in Python.")
    if saved.setup.specification.mixed:
        raise InputError("The model has mixed frequencies. Use load_model in Python.")
    if not saved.sample.panel.is_pandas:
        raise InputError("The model's series have no names. Use load_model in Python.")
    if bool(saved.sample.panel.lower) != bool(quarterly):
        raise InputError(
            "The model has no quarterly series. Leave --quarterly out."
            if quarterly
            else "The model has quarterly series. Give their file with --quarterly."
        )
