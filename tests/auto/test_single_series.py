"""A lone series has one factor, which is its persistent part."""

from functools import partial

import numpy as np
import pandas as pd
import pytest
from scipy import signal

from sparsedfm import AutoDFM, SparseDFM

SERIES = pd.Series(
    signal.lfilter([1], [1, -0.8], np.random.default_rng(0).normal(size=600)),
    pd.period_range("1970-01", periods=600, freq="M"),
    name="sales",
)


@pytest.mark.parametrize("build", [AutoDFM, partial(SparseDFM, k_factors=1, variance_floor="auto")])
def test_an_autoregression_is_forecast_as_one(build):
    results = build(SERIES[:400]).fit(disp=False)
    errors = results.append(SERIES[400:].to_frame()).resid.sales[400:]
    best = (SERIES - 0.8 * SERIES.shift())[400:]
    assert np.mean(errors**2) < 1.1 * np.mean(best**2)
    assert results.get_forecast(1).se_mean.sales.iloc[0] == pytest.approx(1, rel=0.15)
    assert "Sparse Dynamic Factor" in str(results.summary())


def test_it_has_no_second_factor():
    with pytest.raises(ValueError, match="at most 1"):
        SparseDFM(SERIES, 2)
