"""Requests that cannot fit are refused at once, and the rest make no needless copy of the data."""

import tracemalloc
from contextlib import contextmanager
from types import SimpleNamespace

import numpy as np
import pandas as pd
import pytest

from sparsedfm import SparseDFM, simulate_panel
from sparsedfm._support import memory
from sparsedfm.fit.trends import looks_trending

HUGE = 10**12


@pytest.fixture(autouse=True)
def small_machine(monkeypatch):
    """Make the outcome the same on every machine, and a missing guard harmless on most."""
    monkeypatch.setattr(memory, "available_memory", lambda: 2e8)


@contextmanager
def traced():
    usage = SimpleNamespace()
    tracemalloc.start()
    try:
        yield usage
        usage.peak = tracemalloc.get_traced_memory()[1]
    finally:
        tracemalloc.stop()


@contextmanager
def refused_at_once():
    message = r"needs about [\d,.]+ GB of memory, and the limit is the 0\.2 GB available\. \w+"
    with traced() as usage, pytest.raises(MemoryError, match=message):
        yield
    assert usage.peak < 1e7


def at_start(data, *args):
    model = SparseDFM(data, *args)
    return model.smooth(model.start_params)


@pytest.fixture(scope="module")
def narrow():
    return at_start(simulate_panel(60, 8, rng=0).data, 2)


@pytest.fixture(scope="module")
def wide():
    return at_start(simulate_panel(30, 4_000, rng=0).data, 2)


@pytest.mark.parametrize("initial_state", ["stationary", "estimated"])
@pytest.mark.parametrize(("k_factors", "factor_order"), [(2, 1_000), ("auto", 1_000), ("auto", 30)])
def test_a_huge_state_is_refused(k_factors, factor_order, initial_state):
    data = simulate_panel(4_000, 20, rng=0).data
    with refused_at_once():
        SparseDFM(data, k_factors, factor_order, initial_state=initial_state)


LONG_REQUESTS = {
    "forecast": lambda results, n: results.forecast(n),
    "get_forecast": lambda results, n: results.get_forecast(n),
    "forecast_factors": lambda results, n: results.forecast_factors(n),
    "predict": lambda results, n: results.predict(end=n),
    "one far period": lambda results, n: results.predict(start=n, end=n),
    "dynamic": lambda results, n: results.predict(end=n, dynamic=True),
    "simulate": lambda results, n: results.simulate(n),
    "repetitions": lambda results, n: results.simulate(10, repetitions=n),
    "impulse_responses": lambda results, n: results.impulse_responses(n),
    "model.simulate": lambda results, n: results.model.simulate(results.params, n),
}


@pytest.mark.parametrize("length", [HUGE, np.int32(2**31 - 1), np.int64(2**62)], ids=repr)
@pytest.mark.parametrize("name", LONG_REQUESTS)
def test_a_huge_horizon_is_refused(narrow, name, length):
    assert LONG_REQUESTS[name](narrow, 70) is not None
    with refused_at_once():
        LONG_REQUESTS[name](narrow, length)


@pytest.mark.parametrize("make_index", [pd.date_range, pd.period_range])
def test_a_far_date_is_refused(make_index):
    index = make_index("2020-01-01", periods=60, freq="s")
    results = at_start(simulate_panel(60, 8, rng=0).data.set_axis(index), 2)
    assert len(results.forecast("2020-01-01 00:01:09")) == 10
    with refused_at_once():
        results.forecast("2022-01-01")


STOCK_REQUESTS = {
    "ssm": lambda results: results.model.ssm,
    "forecasts_error_cov": lambda results: results.forecasts_error_cov,
    "kalman_gain": lambda results: results.filter_results.kalman_gain,
    "simulation_smoother": lambda results: results.model.simulation_smoother(),
    "complex loglike": lambda results: results.model.loglike(results.params.to_numpy() + 0j),
    "decomposition": lambda results: results.get_smoothed_decomposition(),
    "cov_params": lambda results: results.cov_params(),
}


@pytest.mark.parametrize("name", STOCK_REQUESTS)
def test_what_is_square_in_the_series_is_refused(narrow, wide, name):
    assert STOCK_REQUESTS[name](narrow) is not None
    with refused_at_once():
        STOCK_REQUESTS[name](wide)


def test_the_stock_smoother_counts_the_states():
    results = at_start(simulate_panel(1_000, 4, rng=0).data, 2, 30)
    with refused_at_once():
        results.model.simulation_smoother()


@pytest.fixture(scope="module")
def large():
    return at_start(simulate_panel(1_500, 2_000, missing=0.05, rng=0).data, 2)


STEPS = {
    "summary": lambda results: results.summary(),
    "intervals": lambda results: results.get_forecast(12).conf_int(),
    "R²": lambda results: results.get_coefficients_of_determination(),
    "trend check": lambda results: looks_trending(results.model._setup.sample.observations, 0.5),
}


@pytest.mark.parametrize("name", STEPS)
def test_reading_results_does_not_copy_the_data(large, name):
    with traced() as usage:
        STEPS[name](large)
    assert usage.peak < large.model.endog.nbytes / 2


def test_a_model_holds_one_copy_of_the_data(large):
    data = pd.DataFrame(large.model.endog)
    with traced() as usage:
        SparseDFM(data, 2)
    assert usage.peak < 1.5 * large.model.endog.nbytes
