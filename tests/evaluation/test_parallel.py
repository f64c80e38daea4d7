import threading
import warnings

import joblib
import pytest
from threadpoolctl import threadpool_info

from sparsedfm import SparseDFM, backtest, simulate_panel
from sparsedfm._support.checks import warn_caller
from sparsedfm.evaluation.parallel import Outcome, run_tasks


def run(function, tasks, n_jobs=1):
    return run_tasks(function, tasks, n_jobs=n_jobs, disp=False, description="Test")


@pytest.mark.parametrize("n_jobs", [1, 2])
def test_a_failure_loses_no_other_task(n_jobs):
    with joblib.parallel_config(backend="threading"):
        outcomes = run(lambda x: 6 // x, [1, 0, 3], n_jobs)
    assert [one.value for one in outcomes] == [6, None, 2]
    assert outcomes[1].error.startswith("ZeroDivisionError")


def test_warnings_are_recorded_and_the_filters_kept():
    before = list(warnings.filters)
    outcomes = run(lambda text: warnings.warn(text, stacklevel=1), "aa")
    assert outcomes == [Outcome(None, None, ("a",))] * 2
    assert warnings.filters == before


def test_threads_leave_the_filters_alone():
    with joblib.parallel_config(backend="threading"):
        outcomes = run(lambda _: warnings.filters, range(4), 2)
    assert all(one.value is warnings.filters for one in outcomes)


def test_each_thread_records_its_own_warnings():
    together = threading.Barrier(2, timeout=60)

    def task(text):
        together.wait()
        warn_caller(text, UserWarning)
        together.wait()

    with joblib.parallel_config(backend="threading"):
        outcomes = run(task, "abab", 2)
    assert [one.warnings for one in outcomes] == [("a",), ("b",)] * 2
    with pytest.warns(UserWarning, match="afterwards"):
        warn_caller("afterwards", UserWarning)


def test_refits_list_the_same_warnings_on_threads():
    model, listed = SparseDFM(simulate_panel(60, 8, 2, rng=0).data, 2), []
    options = {"benchmarks": None, "fit_kwargs": {"maxiter": 1, "alpha": 0}}
    for n_jobs in (1, 2):
        with joblib.parallel_config(backend="threading"), pytest.warns(match="refits warned"):
            listed.append(
                list(backtest(model, 57, [1], n_jobs=n_jobs, **options).refits["warnings"])
            )
    assert listed[0] == listed[1] and all(listed[1])


def test_tasks_have_one_blas_thread():
    pools = run(lambda _: threadpool_info(), [0])[0].value
    assert all(pool["num_threads"] == 1 for pool in pools if pool["user_api"] == "blas")


@pytest.mark.parametrize("n_jobs", [0, 1.5, "two"])
def test_bad_n_jobs(n_jobs):
    with pytest.raises(ValueError, match="n_jobs must be"):
        run(abs, [1], n_jobs)
