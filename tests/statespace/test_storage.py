"""Pickles, remove_data, and memory."""

import json
import pickle
import tracemalloc
import warnings

import numpy as np
import pandas as pd
import pytest
from statsmodels.tools.sm_exceptions import ConvergenceWarning

from sparsedfm import SparseDFM
from sparsedfm._support import memory
from tests.statespace.stock import close, small_panel

RESULTS = {
    "path": lambda data: SparseDFM(data).fit(unpenalized="s0"),
    "array": lambda data: SparseDFM(data.to_numpy(), 2).fit(method="two_step"),
    "fixed": lambda data: SparseDFM(data, 2).fit_constrained({"sigma2.s1": 0.3}, alpha=[0.1, 1]),
    "rotated": lambda data: (
        SparseDFM(data, 2, 2, initial_state="estimated").fit(alpha=0, tolerance=1e-4).rotate()
    ),
    "extended": lambda data: SparseDFM(data[:45], 2).fit(alpha=1.0).extend(data[45:]),
    "given": lambda data: (model := SparseDFM(data, 1)).smooth(model.start_params),
}


def through_json(original):
    restore, (record, *rest) = original.__reduce__()
    assert record["format_version"] == 4
    return restore(json.loads(json.dumps(record, allow_nan=False)), *rest)


@pytest.mark.parametrize("kind", RESULTS)
def test_results_come_back_whole(data, kind):
    results = RESULTS[kind](data)
    for copy in (pickle.loads(pickle.dumps(results)), through_json(results)):
        assert type(copy) is type(results)
        assert copy.summary().as_text() == results.summary().as_text()
        assert copy.mle_settings == results.mle_settings
        pd.testing.assert_frame_equal(copy.path, results.path)
        close(copy.cov_params(), results.cov_params(), 1e-12)
        close(copy.get_forecast(2).conf_int(), results.get_forecast(2).conf_int(), 1e-12)


def test_a_loaded_fit_can_move_along_its_path(data):
    model = SparseDFM(data, 2)
    results = model.fit(model.start_params * 0.9, alpha=1.0)
    close(through_json(results).at_alpha(0.1).params, results.at_alpha(0.1).params)


def test_model_and_unwrapped_results(results):
    model, inner = pickle.loads(pickle.dumps((results.model, results._results)))
    assert type(inner) is type(results._results)
    close([model.ssm.loglike(), model.loglike(results.params), inner.llf], [results.llf] * 3)


def test_unknown_keys_pass_and_a_newer_format_does_not(results):
    restore, (record, *rest) = results.__reduce__()
    assert restore(record | {"later": 1}, *rest).llf == results.llf
    with pytest.raises(ValueError, match=r"format 5 by a newer sparsedfm.*Upgrade"):
        restore(record | {"format_version": 5}, *rest)


def test_warnings_are_raised_once_and_kept(data):
    with pytest.warns(ConvergenceWarning) as caught:
        results = SparseDFM(data, 2).fit(alpha=0, maxiter=2)
    assert [warning.filename for warning in caught] == [__file__]
    with warnings.catch_warnings(action="error"):
        for later in (pickle.loads(pickle.dumps(results)), results.apply(data)):
            assert "did not converge" in later.summary().as_text()


def test_remove_data_spares_other_results(data, results):
    other, summary = results.model.smooth(results.params), results.summary().as_text()
    results.remove_data()
    for bare in (results, pickle.loads(pickle.dumps(results))):
        assert bare.model.endog is None
        assert bare.summary().as_text() == summary
        close(bare.apply(data).forecast(2), other.forecast(2))
        close(bare.impulse_responses(2), other.impulse_responses(2))
        for call in (bare.nowcast, bare.forecast, bare.model.fit, bare.test_normality):
            with pytest.raises(ValueError, match="remove_data"):
                call()


def test_a_pickle_is_about_the_size_of_the_data():
    data = small_panel(300, 100)
    results = SparseDFM(data, 2).fit(alpha=1.0)
    results.summary(), results.states, results.model.ssm, results.forecasts_error
    assert len(pickle.dumps(results)) < 1.15 * data.to_numpy().nbytes
    results.remove_data()
    assert len(pickle.dumps(results)) < 0.15 * data.to_numpy().nbytes


def test_nothing_is_square_in_the_series():
    k_series = 4000
    data = small_panel(30, k_series, gaps=False)
    data.iloc[-1, ::2] = np.nan
    tracemalloc.start()
    try:
        results = SparseDFM(data).fit(alpha=1.0, tolerance=1e-3)
        results.summary().as_text()
        results.get_forecast(6).conf_int()
        results.get_nowcast().conf_int()
        results.simulate(6, anchor="end", rng=0)
        results.impulse_responses(6)
        results.get_coefficients_of_determination()
        results.conf_int()
        pickle.loads(pickle.dumps(results.extend(data.to_numpy()[:2]))).forecast(1)
        peak = tracemalloc.get_traced_memory()[1]
    finally:
        tracemalloc.stop()
    assert peak < 8 * k_series**2 / 4


def test_square_features_are_refused_when_they_would_not_fit(monkeypatch):
    results = SparseDFM(small_panel(30, 2000), 2).fit(method="pca")
    monkeypatch.setattr(memory, "available_memory", lambda: 5e7)
    for call in (
        lambda: results.model.ssm,
        lambda: results.forecasts_error_cov,
        lambda: results.model.hessian(results.params),
        results.cov_params,
        results.get_smoothed_decomposition,
        results.model.simulation_smoother,
    ):
        with pytest.raises(MemoryError, match="GB"):
            call()
