"""The weights on one series of a wide panel, most of which get no pass of the smoother."""

from unittest.mock import patch

import numpy as np
import pytest
from numpy.testing import assert_allclose

from sparsedfm import SparseDFM, simulate_panel
from sparsedfm.inference.smoother import Smoother
from sparsedfm.statespace.news.tables import impacts_of

MODELS = {
    "white": ("endog_mixed", {}),
    "lags": ("endog_mixed", {"lags": [1, 3], "factor_order": 2}),
    "ar1": ("endog_quarterly", {"idiosyncratic_ar1": True}),
    "quarterly lags": ("endog_quarterly", {"lags": 1, "initial_state": "estimated"}),
}


def news_of(kind, k_series, k_quarterly):
    """The news of two rows and of revisions, after a fit in which a series has no loading."""
    argument, settings = MODELS[kind]
    panel = simulate_panel(
        48, k_series, 2, error_ar1=0.3, missing=0.05, k_quarterly=k_quarterly, rng=0
    )
    data, later = panel.data, panel.data.copy()
    later.iloc[[-4, -20]] += np.random.default_rng(0).normal(size=(2, data.shape[1]))
    lower = {argument: panel.quarterly[:-1]}
    if argument == "endog_mixed":
        lower["aggregation"] = "growth"
    model = SparseDFM(data[:-2], 2, **lower, **settings)
    params = np.array(model.start_params)
    params[[name.endswith("->y3") for name in model.param_names]] = 0
    asked = {"start": 44, "end": 50, "revisions_details_start": True}
    results = model.smooth(params)
    assert not results.loadings.loc["y3"].any()
    return results.news(later, **{argument: panel.quarterly}, **asked)


@pytest.mark.parametrize("kind", MODELS)
def test_the_weights_on_a_few_series_are_those_on_all(kind):
    news = news_of(kind, 42, 11)
    every = news.weights, news.revision_weights
    news.impacted_variable = ["y2", news.endog_names[-1]]
    for few, expected in zip((news.weights, news.revision_weights), every, strict=True):
        assert_allclose(few, expected[few.columns], rtol=1e-8, atol=1e-11)
    if "lags" not in kind:  # whose impacts are stretched to add up, by cell or by series
        impacts = news.weights.iloc[:, 0] * news.news
        by_series = impacts.groupby("updated variable").sum()[news.endog_names]
        assert_allclose(impacts_of(news).by_series(1)[0], by_series, atol=1e-11)


@pytest.mark.parametrize("kind", ["white", "lags", "ar1"])
def test_the_passes_grow_far_slower_than_the_series(kind):
    passes = []
    for k_series in (50, 400):
        news = news_of(kind, k_series, 1)
        news.impacted_variable = "y2"
        with patch.object(Smoother, "run", autospec=True, side_effect=Smoother.run) as run:
            assert len(news.weights) > k_series
        passes.append(run.call_count)
    assert passes[1] < 2 * passes[0]
