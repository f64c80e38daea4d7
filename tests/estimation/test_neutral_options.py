"""Options that change nothing in the limit change no output, whatever else the model has."""

from functools import cache

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

from sparsedfm import SparseDFM, simulate_panel
from tests.studies.seasonal_test_size import OPTIONS, rejection_rate

PANEL = simulate_panel(
    123, 9, 2, transition=0.7, error_ar1=0.3, missing=0.04, k_quarterly=1, variances=0.6, rng=0
)
PRICE = pd.DataFrame({"price": np.random.default_rng(1).normal(size=126)})
PRICE.index = pd.period_range(PANEL.data.index[0], periods=126)
DATA = PANEL.data.add(PRICE["price"][:123] + 5, axis=0)
SEASON = {"freq_seasonal": [{"period": 12, "harmonics": 1}]}
MODELS = {
    "plain": {},
    "season": SEASON,
    "exog": {"exog": PRICE[:120]},
    "lags and season": {"lags": 1, **SEASON},
    "AR(1) errors": {"idiosyncratic_ar1": True},
    "AR(1) errors, exog and quarters": {
        "idiosyncratic_ar1": True,
        "exog": PRICE[:120],
        "endog_quarterly": PANEL.quarterly[:40],
    },
    "mixed and season": {"endog_mixed": PANEL.quarterly[:40], **SEASON},
}
NEUTRAL = {
    "half-life": {"halflife": 1e12},
    "degrees of freedom": {"robust": 1e8},
    "both": {"halflife": 1e12, "robust": 1e8},
}


@cache
def outputs(model, option=None):
    settings = MODELS[model]
    results = SparseDFM(DATA[:120], 2, **settings).fit(
        tolerance=1e-9, disp=False, **NEUTRAL.get(option, {}), criterion="panel_bic", alpha=80
    )
    future = {"exog": PRICE[120:123]} if "exog" in settings else {}
    forecast = results.get_forecast(3, **future)
    news = results.append(DATA[120:], **future).news(
        results, impact_date=DATA.index[-1], comparison_type="previous", **future
    )
    return {
        "parameters": results.params,
        "standard errors": results.bse,
        "forecasts": forecast.predicted_mean,
        "intervals": forecast.conf_int(),
        "nowcasts": results.nowcast(),
        "news": news.weights,
        "impacts": news.total_impacts,
    }


@pytest.mark.parametrize("option", NEUTRAL)
@pytest.mark.parametrize("model", MODELS)
def test_a_neutral_option_changes_nothing(model, option):
    for name, plain in outputs(model).items():
        assert np.nanmax(np.abs(plain)) > 0.01, name
        assert_allclose(outputs(model, option)[name], plain, rtol=1e-3, atol=1e-3, err_msg=name)


@pytest.mark.parametrize("options", OPTIONS)
def test_a_test_of_a_seasonal_coefficient_has_its_size(options):
    # So few panels only tell 5% from the 25% of a fit that takes the factors as given.
    assert 0.01 < rejection_rate(*OPTIONS[options], panels=40) < 0.13
