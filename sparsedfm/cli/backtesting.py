"""``sparsedfm backtest``: whether the nowcasts would have beaten simple methods."""

from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from sparsedfm._support.arrays import Positions
from sparsedfm.cli import output, verdict
from sparsedfm.cli.dataset import load
from sparsedfm.cli.messages import Console, InputError
from sparsedfm.data.panel import Panel
from sparsedfm.fit.sample.labels import locate_row
from sparsedfm.report.graphics.page import Picture, Section, as_text
from sparsedfm.statespace.auto.model import AutoDFM, data_panel
from sparsedfm.time.dates import format_label
from sparsedfm.workflow.backtest import backtest

_FILES = ("report.html", "backtest.png", "scores.csv", "forecasts.csv")
_REFITS = 5
_USUAL_ORIGINS, _LEAST_PERIODS = 120, 12  # the default takes whichever spans more rows
_LEAST_TRAINING = 12  # rows


def run(
    console: Console,
    files: tuple[Path, ...],
    target: str | None,
    start: str | None,
    horizon: int,
    out: Path | None,
    transform: tuple[str, ...],
    **reading: Any,
) -> None:
    with output.reserved(out, _FILES, files):
        dataset = load(files, target, transform, reading)
        model = AutoDFM(**dataset.arguments, target=target)
        panel = data_panel(model)
        scored = (
            np.arange(len(panel.names)) if target is None else np.array([panel.names.index(target)])
        )
        delays, spacing = publication_delays(panel), panel.spacings[scored].min()
        horizons = {round(k * spacing): k for k in range(not delays[scored].any(), horizon + 1)}
        if not horizons:
            raise InputError(
                "The series to score are known up to the last row, so there is no nowcast to "
                "test. Use --horizon 1 or more."
            )
        first = _first_origin(panel, scored, start, max(horizons))
        every = -(-(len(panel.index) - first) // _REFITS)
        tested = backtest(
            model,
            first - len(panel.index),
            list(horizons),
            delays=delays,
            refit_every=every,
            benchmarks=list(verdict.BENCHMARKS),
        )
        result = verdict.Verdict(tested, dataset, panel, target, horizons)
        method = (
            f"From {format_label(panel.index[first])} on, each estimate used only the data up to "
            "its date, and each series was as late as it is at the end of the files. The models "
            f"were fitted up to {_REFITS} times along the way. The data are today's, with their "
            "revisions, and the transformations were chosen on all of them, so real time may have "
            "been harder."
        )
        sections = [result.section(), Section("How it was tested", [method]), dataset.section()]
        contents = {}
        if out:
            from sparsedfm.report.graphics.report import as_png, render_page

            title = f"Backtest of {target or 'every series'}"
            report = render_page(title, f"From {dataset.title}.", sections, console.warnings())
            picture = next(part for part in sections[0].parts if isinstance(part, Picture))
            tables = map(output.as_csv, (result.scores, result.forecasts()))
            contents = dict(zip(_FILES, (report.encode(), as_png(picture), *tables), strict=True))
        console.deliver(as_text(sections), out, contents)


def publication_delays(panel: Panel) -> Positions:
    """Return the fewest rows by which each series must be late to give the ragged edge.

    A lower-frequency series is never known in the last row of its period.
    """
    seen, nobs = ~np.isnan(panel.values), len(panel.index)
    waiting = panel.due(0, nobs) & ~np.logical_or.accumulate(seen[::-1], axis=0)[::-1]
    late = np.where(waiting.any(axis=0), nobs - waiting.argmax(axis=0), 0)
    return np.asarray(np.maximum(late, panel.spacings > 1))


def _first_origin(panel: Panel, scored: Positions, start: str | None, reach: int) -> int:
    rows = np.flatnonzero(~np.isnan(panel.values[:, scored]).all(axis=1))
    if start is None:
        usual = max(_USUAL_ORIGINS, _LEAST_PERIODS * panel.spacings[scored].min())
        first = int(rows[-1] - min(usual, (rows[-1] - rows[0]) // 4))
    else:
        first = _row_of(panel, start)
    low, high = int(rows[0]) + _LEAST_TRAINING, int(rows[-1]) - reach
    if low > high or (start is None and not low <= first <= high):
        raise InputError("The sample is too short to test. Give more data, or lower --horizon.")
    if not low <= first <= high:
        span = " to ".join(format_label(panel.index[row]) for row in (low, high))
        raise InputError(
            f"--start {start} is not a date with enough to fit before it and to score after it. "
            f"Give a date from {span}."
        )
    return first


def _row_of(panel: Panel, label: str) -> int:
    """Return the first row of a date or of an undated row's number, or -1 if there is none."""
    if isinstance(panel.index, pd.RangeIndex) and label.isdigit():
        return int(panel.index.searchsorted(int(label)))
    try:
        return locate_row(panel, label, "start")
    except (KeyError, ValueError):
        return -1
