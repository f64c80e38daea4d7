"""Models and results describe themselves briefly, at a prompt and in a notebook."""

import html
import pickle
import tracemalloc
from functools import cache

import numpy as np
import pandas as pd
import pytest
from statsmodels.tools.sm_exceptions import ConvergenceWarning

from sparsedfm import AutoDFM, SparseDFM, backtest, simulate_panel

NAME = "<z>$x$&"


@cache
def data():
    frame = simulate_panel(60, 6, 1, rng=0).data
    frame.index = pd.period_range("2000-01", periods=60, freq="M")
    return frame.rename(columns={"y1": NAME}).rename_axis(index=NAME, columns=NAME)


@cache
def fit():
    return SparseDFM(data()[:-1], 1).fit()


@cache
def average():
    return AutoDFM(data()[:-1], target=NAME).fit()


# How to make each, what its line says, and a number that its table shows.
CASES = {
    "model": (lambda: fit().model, "6 series, 59 periods from 2000-01 to 2004-11, 1 factor", None),
    "results": (fit, "6 of 6 loadings non-zero, converged", lambda x: x.loadings.iloc[0, 0]),
    "forecast": (
        lambda: fit().get_forecast(2),
        "2 periods from 2004-12 to 2005-01",
        lambda x: x.predicted_mean.iloc[1, 0],
    ),
    "total": (
        lambda: fit().get_forecast(2).combine({NAME: {"y2": 2}}),
        "1 series",
        lambda x: x.predicted_mean.iloc[1, 0],
    ),
    "news": (
        lambda: fit().news(data(), impact_date="2005-01"),
        "6 new values and 0 revisions",
        lambda x: x.update_impacts.iloc[0, 0],
    ),
    "bootstrap": (lambda: fit().bootstrap(2, rng=0), "2 replicates, 0 failed", None),
    "backtest": (
        lambda: backtest(SparseDFM(data(), 1), 56, 1),
        "3 origins",
        lambda x: x.summary()["mae"].iloc[0],
    ),
    "auto": (lambda: AutoDFM(data(), target=NAME), NAME, None),
    "auto results": (average, "1 member", None),
    "auto nowcast": (lambda: average().get_nowcast(), "59 periods", None),
    "auto news": (lambda: average().news(data()), "6 new values", None),
}


@pytest.mark.parametrize("kind", CASES)
def test_the_line_and_the_table_show_facts_and_keep_names_as_text(kind):
    make, fact, number = CASES[kind]
    shown = make()
    line, page = repr(shown), shown._repr_html_()
    assert fact in line and "\n" not in line and len(line) < 160
    assert html.escape(fact) in page and "<z>" not in page and "mathjax_ignore" in page
    if number:
        assert f">{number(shown):.4g}<" in page


def test_results_without_their_data_look_the_same():
    results = pickle.loads(pickle.dumps(fit()))
    results.remove_data()
    assert results._repr_html_() == fit()._repr_html_()
    assert repr(results.model) == repr(fit().model)
    assert str(results.model.summary()) == str(fit().model.summary())


def test_a_fit_that_stopped_early_says_so():
    with pytest.warns(ConvergenceWarning):
        results = SparseDFM(data(), 1).fit(alpha=0, maxiter=2, tolerance=0)
    assert "NOT converged, 1 warning" in repr(results)


def test_a_large_panel_is_shown_briefly_and_without_a_copy():
    values = np.asarray(simulate_panel(500, 2000, 2, rng=0).data)
    results = SparseDFM(values, 2).fit(method="pca")
    for shown in (results, results.model, results.get_nowcast()):
        tracemalloc.start()
        page = shown._repr_html_()
        peak = tracemalloc.get_traced_memory()[1]
        tracemalloc.stop()
        assert "2,000 series" in page and len(page) < 6000
        assert peak < values.nbytes / 4
