"""From prepared data to one series' next figure, with a new model or an earlier run's."""

from dataclasses import dataclass, replace

from sparsedfm.statespace.auto.model import AutoDFM, AutoDFMResults
from sparsedfm.statespace.files import encode, file_record
from sparsedfm.workflow.answer import Answer, data_of, panel_of
from sparsedfm.workflow.dataset import Dataset
from sparsedfm.workflow.refusals import InputError
from sparsedfm.workflow.runs import Entry, Run


@dataclass(frozen=True)
class Nowcast:
    """One run: its answer, what the next run needs, and any run before it."""

    answer: Answer
    run: Run
    previous: Run | None  # with its data on this run's rows


def first(dataset: Dataset, target: str, horizon: int, saved: str) -> Nowcast:
    """Fit a model, and start a history."""
    results = AutoDFM(**dataset.arguments, target=target).fit()
    model = encode(file_record(results) | {"preparation": dataset.preparation.record()})
    return _recorded(Answer(results, dataset, target, horizon), saved, None, model)


def following(
    earlier: Run, results: AutoDFMResults, dataset: Dataset, horizon: int, saved: str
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
    return _recorded(answer, saved, replace(earlier, data=old), earlier.model)


def _recorded(answer: Answer, saved: str, previous: Run | None, model: bytes) -> Nowcast:
    limits = answer.headlines[["estimate", "lower 95%", "upper 95%"]]
    entry = Entry(answer.dataset.title, saved, limits.T.to_dict("list"))
    history = [*(previous.history if previous else ()), entry]
    own = Run(answer.target, answer.dataset.preparation, data_of(answer.results), history, model)
    return Nowcast(answer, own, previous)
