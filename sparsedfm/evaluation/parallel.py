"""Runs independent tasks through joblib, keeping each one's failure and warnings apart."""

import threading
import warnings
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from numbers import Integral
from typing import Any

from sparsedfm._support.checks import recording_own_warnings
from sparsedfm._support.notices import Notice, notice_of
from sparsedfm._support.progress import progress_bar
from sparsedfm._support.threads import threads_for


@dataclass(frozen=True)
class Outcome:
    """What a task returned, or the error that stopped it, and the warnings it gave."""

    value: Any
    error: str | None
    warnings: tuple[Notice, ...]


def run_tasks(
    function: Callable[[Any], Any],
    tasks: Iterable[Any],
    *,
    n_jobs: int | None,
    disp: bool | str,
    description: str,
) -> list[Outcome]:
    """Return the outcome of ``function(task)`` for each task, in the tasks' order."""
    # A plain fit needs no joblib, which is slow to load.
    from joblib import Parallel, delayed
    from joblib.parallel import get_active_backend

    if n_jobs is not None and (not isinstance(n_jobs, Integral) or n_jobs == 0):
        raise ValueError(
            f"n_jobs must be a number of workers, -1 for all cores, or None; got {n_jobs!r}."
        )
    calls = [delayed(_attempt)(function, task) for task in tasks]
    streams = getattr(get_active_backend()[0], "supports_return_generator", False)
    parallel = Parallel(n_jobs=n_jobs, return_as="generator" if streams else "list")
    outcomes = []
    with progress_bar(disp, description, len(calls), "fit") as bar:
        for outcome in parallel(calls):
            outcomes.append(outcome)
            bar.update()
    return outcomes


def _attempt(function: Callable[[Any], Any], task: Any) -> Outcome:
    # The filters belong to the process, so other threads, such as Dask's, must leave them alone.
    alone = threading.current_thread() is threading.main_thread()
    recorder = _recording_all_warnings if alone else recording_own_warnings
    value, error = None, None
    # One BLAS thread at any size: the order of summation must not depend on the workers.
    with threads_for(0), recorder() as messages:
        try:
            value = function(task)
        except Exception as failure:
            error = Notice(f"{type(failure).__name__}: ", notice_of(failure))
    return Outcome(value, error, tuple(dict.fromkeys(map(notice_of, messages))))


@contextmanager
def _recording_all_warnings() -> Iterator[list[str]]:
    messages: list[str] = []
    with warnings.catch_warnings(record=True, action="always") as caught:
        yield messages
    messages += [notice_of(one.message) for one in caught]
