import signal
from contextlib import contextmanager

import joblib
import pandas as pd
import pytest

from sparsedfm import SparseDFM, simulate_panel
from sparsedfm._support.checks import warn_caller
from sparsedfm.evaluation.parallel import run_tasks
from sparsedfm.workflow.backtest import backtest

distributed = pytest.importorskip("distributed")
pytestmark = pytest.mark.skipif(not hasattr(signal, "SIGALRM"), reason="needs a deadline")
DATA = simulate_panel(80, 8, missing=0.05, rng=0).data


@contextmanager
def deadline(seconds=90):
    """Fail a step that hangs: joblib waits for ever if Dask loses or cancels a task."""

    def give_up(*_):
        pytest.fail(f"Dask gave no answer within {seconds} seconds.")

    previous = signal.signal(signal.SIGALRM, give_up)
    signal.setitimer(signal.ITIMER_REAL, seconds, 10)  # again, in case the clean-up hangs too
    try:
        yield
    finally:
        signal.setitimer(signal.ITIMER_REAL, 0)
        signal.signal(signal.SIGALRM, previous)


@pytest.fixture(scope="module")
def cluster_client():
    with deadline():
        cluster = distributed.LocalCluster(
            n_workers=2,
            threads_per_worker=1,
            memory_limit=0,  # a worker near its share of the memory would pause
            host="127.0.0.1",
            dashboard_address=None,
            scheduler_kwargs={"dashboard": False, "dashboard_address": "127.0.0.1:0"},
        )
        client = distributed.Client(cluster)
    yield client
    with deadline():
        client.close()
        cluster.close()


@pytest.fixture
def client(cluster_client):
    with deadline():
        yield cluster_client


def test_tasks_run_on_the_cluster_and_fail_alone(client):
    def task(x):
        return 1 / x, distributed.get_worker().address

    with joblib.parallel_config(backend="dask"):
        outcomes = run_tasks(task, [1, 0, 2], n_jobs=-1, disp=False, description="Test")
    assert [one.error is None for one in outcomes] == [True, False, True]
    assert outcomes[2].value[0] == 0.5 and outcomes[2].value[1] in client.nthreads()


def test_warnings_come_back_from_the_cluster(client):
    def task(text):
        warn_caller(text, UserWarning)

    with joblib.parallel_config(backend="dask"):
        outcomes = run_tasks(task, "aba", n_jobs=-1, disp=False, description="Test")
    assert [one.warnings for one in outcomes] == [("a",), ("b",), ("a",)]


def test_the_bootstrap_is_the_same_as_in_serial(client):
    results = SparseDFM(DATA, k_factors=2).fit()
    serial = results.bootstrap(4, rng=0, n_jobs=1)
    for backend in ("dask", "threading"):
        with joblib.parallel_config(backend=backend):
            spread = results.bootstrap(4, rng=0, n_jobs=2)
        pd.testing.assert_frame_equal(spread.loadings, serial.loadings, check_exact=True)


def test_the_backtest_is_the_same_as_in_serial(client):
    model = SparseDFM(DATA, k_factors=2)
    serial = backtest(model, 72, [1], refit_every=4, n_jobs=1)
    with joblib.parallel_config(backend="dask"):
        spread = backtest(model, 72, [1], refit_every=4, n_jobs=2)
    assert len(serial.forecasts)
    pd.testing.assert_frame_equal(spread.forecasts, serial.forecasts, check_exact=True)
