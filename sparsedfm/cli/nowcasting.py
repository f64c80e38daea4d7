"""``sparsedfm nowcast``: from files to one series' next figure, its drivers and its news."""

from datetime import date
from pathlib import Path
from typing import Any

import pandas as pd

from sparsedfm.cli import output
from sparsedfm.cli.options import refuse_settled
from sparsedfm.cli.reading import load
from sparsedfm.cli.running import Console
from sparsedfm.report.graphics.page import Section, as_text
from sparsedfm.workflow import explanation
from sparsedfm.workflow.nowcast import Nowcast, first, following
from sparsedfm.workflow.refusals import InputError
from sparsedfm.workflow.run_models import model_of_run
from sparsedfm.workflow.runs import RUN_FILE, Run

FILES = (*output.FILES, "target.csv", "news.csv", "transformations.csv", RUN_FILE)


def run(
    console: Console,
    files: tuple[Path, ...],
    target: str | None,
    horizon: int,
    previous: Path | None,
    transform: tuple[str, ...],
    **reading: Any,
) -> None:
    saved = date.fromtimestamp(max(file.stat().st_mtime for file in files)).isoformat()
    if previous is None:
        if target is None:
            raise InputError("Name the series to nowcast with --target.")
        dataset = load(files, target, transform, reading)
        nowcast = first(dataset, target, horizon, saved)
    else:
        refuse_settled(["transform"], "--previous")
        earlier = Run.read(previous)
        if target not in (None, earlier.target):
            raise InputError(
                f"The run in '{previous}' nowcasts '{earlier.target}'. Leave out --target, "
                "or leave out --previous to start afresh."
            )
        dataset = load(files, earlier.target, (), reading, earlier.preparation)
        nowcast = following(*model_of_run(earlier, previous), dataset, horizon, saved)
    deliver(console, nowcast)


def deliver(
    console: Console, nowcast: Nowcast, preface: str = "", more: dict[str, bytes] | None = None
) -> None:
    """Print the run, and write it with any `more` files."""
    answer, results = nowcast.answer, nowcast.answer.results
    sections, move = explanation.explain(nowcast)
    files = {}
    if console.out:
        from sparsedfm.report.graphics.report import render_page

        title = f"Nowcast of {answer.target}"
        lead = preface or f"From {answer.dataset.title}."
        report = render_page(title, lead, sections, console.warnings())
        steps = max(int(answer.rows[-1]) + 1 - results.best.nobs, 0)
        ahead = pd.DataFrame(results.forecast(max(steps, 1))).iloc[:steps]
        # The record comes first: whenever a run is killed, the next finds all that it needs.
        files = {RUN_FILE: nowcast.run.encoded()}
        model = nowcast.run.model
        files |= output.model_files(results.best, results.nowcast(), ahead, model, report)
        files |= {
            "target.csv": output.as_csv(answer.table),
            "news.csv": output.as_csv(move.impacts.rename_axis("series")),
            "transformations.csv": output.as_csv(answer.dataset.choices().rename_axis("series")),
        }
    text = as_text([Section("", [preface])] * bool(preface) + sections)
    console.deliver(text, files | (more or {}))
