"""Finding the model of an earlier run of ``sparsedfm nowcast``, and never another run's."""

import json
import math
from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd
from numpy.lib.stride_tricks import sliding_window_view
from statsmodels.tools.sm_exceptions import ValueWarning

from sparsedfm._support.checks import warn_caller
from sparsedfm._support.notices import Notice, notice_of
from sparsedfm.data.transformation_codes import STEPS, is_growth, lags_needed
from sparsedfm.statespace.auto.model import AutoDFMResults
from sparsedfm.statespace.files import load_content
from sparsedfm.workflow.answer import panel_of
from sparsedfm.workflow.refusals import InputError
from sparsedfm.workflow.runs import RUN_FILE, Run

_TOLERANCE = 1e-6  # in standard deviations of the target, or per cell of a likelihood


def model_of_run(run: Run, folder: Path) -> tuple[Run, AutoDFMResults]:
    """Return a run with its model, and that model's results on the run's own data."""
    path = folder / "model.json"
    if run.model:
        if path.is_file() and path.read_bytes().split() != run.model.split():
            warn_caller(
                f"'{path}' is from another run than {RUN_FILE}, as after a run that was cut short. "
                f"The model that {RUN_FILE} holds was used. --out writes every file afresh.",
                ValueWarning,
            )
        path = folder / RUN_FILE
    refusal = (
        f"'{path}' does not go with its run. It may have been replaced since, or a run was cut "
        "short. Restore the folder, or leave out --previous to start afresh."
    )
    try:
        content = run.model or path.read_bytes()
        results = load_content(content, path, {"endog": run.data})
    except (ValueError, FileNotFoundError) as error:
        raise InputError(Notice(refusal, " In reading it: ", notice_of(error))) from error
    if isinstance(results, AutoDFMResults) and (run.model or _made(run, results, content)):
        return replace(run, model=content), results
    raise InputError(refusal)


def _made(run: Run, results: AutoDFMResults, content: bytes) -> bool:
    """Whether a model gave a run's record, for the records that do not hold their own."""
    record = json.loads(content)
    if record.get("preparation") != run.preparation.record():
        return False
    if len(run.history) == 1:  # it was fitted to these very data
        member, slack = record["members"][0], _TOLERANCE * run.data.count().sum()
        if not math.isclose(member["kept"]["llf"], results.members[0].llf, abs_tol=slack):
            return False
    return _repeats_estimates(run, results)


def _repeats_estimates(run: Run, results: AutoDFMResults) -> bool:
    """Whether the last run's headlines, in the model's units, are among its estimates."""
    code, target = run.preparation.codes[run.target], run.data[run.target]
    quoted = np.array([limits[0] for limits in run.history[-1].estimates.values()])
    quoted = 1 + quoted / 100 if is_growth(code) else quoted
    quoted = np.log(quoted) if STEPS[code][0] == "log" else quoted - is_growth(code)
    # The record has no levels, so where those are quoted only their changes can be compared.
    recorded = np.diff(quoted, lags_needed(code) - is_growth(code))
    if not len(recorded):
        return True
    panel = panel_of(results)
    column, nobs = panel.names.index(run.target), len(panel.index)
    steps = int(1.2 * panel.spacings[column] * (len(quoted) + 2))
    path = pd.concat([results.nowcast(), results.forecast(steps)])
    means = path.loc[~path.index.duplicated(), run.target].to_numpy()
    means = means[panel.due(0, nobs + steps)[:, column]]
    slack = _TOLERANCE * target.std() + 1e-12 * np.abs(quoted).max()
    misfit = np.abs(sliding_window_view(means, len(recorded)) - recorded).max(axis=1)
    return bool((misfit <= slack).any())
