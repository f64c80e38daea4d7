"""``sparsedfm nowcast``: from files to one series' next figure, its drivers and its news."""

from dataclasses import dataclass, replace
from datetime import date
from pathlib import Path
from typing import Any

import pandas as pd

from sparsedfm.cli import explanation, output
from sparsedfm.cli.answer import Answer, data_of, panel_of
from sparsedfm.cli.dataset import Dataset, load
from sparsedfm.cli.messages import Console, InputError, refuse_settled
from sparsedfm.cli.run_models import model_of_run
from sparsedfm.cli.runs import RUN_FILE, Entry, Run
from sparsedfm.report.graphics.page import Section, as_text
from sparsedfm.statespace.auto.model import AutoDFM, AutoDFMResults
from sparsedfm.statespace.files import encode, file_record

FILES = (*output.FILES, "target.csv", "news.csv", "transformations.csv", RUN_FILE)


@dataclass(frozen=True)
class Nowcast:
    """One run: its answer, what the next run needs, and any run before it."""

    answer: Answer
    run: Run
    previous: Run | None  # with its data on this run's rows
    model: bytes


def run(
    console: Console,
    files: tuple[Path, ...],
    target: str | None,
    horizon: int,
    out: Path | None,
    previous: Path | None,
    transform: tuple[str, ...],
    **reading: Any,
) -> None:
    with output.reserved(out, FILES, files):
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
            results, model = model_of_run(earlier, previous)
            nowcast = following(earlier, results, model, dataset, horizon, saved)
        deliver(console, nowcast, out)


def first(dataset: Dataset, target: str, horizon: int, saved: str) -> Nowcast:
    """Fit a model, and start a history."""
    results = AutoDFM(**dataset.arguments, target=target).fit()
    model = encode(file_record(results) | {"preparation": dataset.preparation.record()})
    return _recorded(Answer(results, dataset, target, horizon), saved, None, model)


def following(
    earlier: Run, results: AutoDFMResults, model: bytes, dataset: Dataset, horizon: int, saved: str
) -> Nowcast:
    """Apply an earlier run's model to newer data."""
    panel = panel_of(results)
    if moved := set(dataset.changes[0]) ^ set(panel.names[: panel.k_base]):
        raise InputError(
            f"Series '{min(moved)}' has another frequency than in the run of --previous. Give the "
            "same kind of files, or leave out --previous to start afresh."
        )
    old, new = earlier.aligned(data_of(results.apply(**dataset.arguments)))
    answer = Answer(results.apply(new), dataset, earlier.target, horizon)
    return _recorded(answer, saved, replace(earlier, data=old), model)


def _recorded(answer: Answer, saved: str, previous: Run | None, model: bytes) -> Nowcast:
    limits = answer.headlines[["estimate", "lower 95%", "upper 95%"]]
    entry = Entry(answer.dataset.title, saved, limits.T.to_dict("list"))
    history = [*(previous.history if previous else ()), entry]
    own = Run(answer.target, answer.dataset.preparation, data_of(answer.results), history, model)
    return Nowcast(answer, own, previous, model)


def deliver(
    console: Console,
    nowcast: Nowcast,
    out: Path | None,
    preface: str = "",
    more: dict[str, bytes] | None = None,
) -> None:
    """Print the run, and write it with any `more` files."""
    answer, results, previous = nowcast.answer, nowcast.answer.results, nowcast.previous
    since, drivers = answer.drivers()
    move = drivers if previous is None else answer.move_from(previous.data)
    sections = [
        explanation.opening(answer),
        *([explanation.news(answer, move, nowcast.run.history)] if previous else []),
        explanation.drivers(answer, drivers, since),
        explanation.factors(answer),
        answer.dataset.section(),
        explanation.model(answer, kept=previous is not None),
    ]
    files = {}
    if out:
        from sparsedfm.report.graphics.report import render_page

        title = f"Nowcast of {answer.target}"
        lead = preface or f"From {answer.dataset.title}."
        report = render_page(title, lead, sections, console.warnings())
        steps = max(int(answer.rows[-1]) + 1 - results.best.nobs, 0)
        ahead = pd.DataFrame(results.forecast(max(steps, 1))).iloc[:steps]
        # The record comes first: whenever a run is killed, the next finds all that it needs.
        files = {RUN_FILE: nowcast.run.encoded()}
        files |= output.model_files(results.best, results.nowcast(), ahead, nowcast.model, report)
        files |= {
            "target.csv": output.as_csv(answer.table),
            "news.csv": output.as_csv(move.impacts.rename_axis("series")),
            "transformations.csv": output.as_csv(answer.dataset.choices().rename_axis("series")),
        }
    text = as_text([Section("", [preface])] * bool(preface) + sections)
    console.deliver(text, out, files | (more or {}))
