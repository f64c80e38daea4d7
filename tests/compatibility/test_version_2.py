"""Files of format version 2: a robust fit with own lags, shrinkage and `endog_mixed`."""

import json
from pathlib import Path

import pandas as pd
import pytest
from numpy.testing import assert_allclose

from sparsedfm import SparseDFMResults, load_model

FOLDER = Path(__file__).parents[1] / "fixtures" / "version_2"


def data():
    table = pd.read_csv(FOLDER / "data.csv", index_col=0)
    table.index = pd.PeriodIndex(table.index, freq="M")
    sales = table.pop("sales").dropna()
    return {"endog": table, "endog_mixed": sales.set_axis(sales.index.asfreq("Q"))}


@pytest.mark.parametrize("kind", ["json", "pickle"])
def test_the_files_give_the_results_that_were_saved(kind):
    if kind == "json":
        results = load_model(FOLDER / "model.json", **data())
    else:
        results = SparseDFMResults.load(FOLDER / "results.pickle")
    record = json.loads((FOLDER / "model.json").read_text())
    assert record["format_version"] == 2
    assert results.llf == pytest.approx(record["kept"]["llf"], rel=1e-10)
    assert_allclose(results.lag_coefficients, record["parameters"]["lag_coefficients"])
    assert results.model.lags == [1, 3] and results.mle_retvals.converged
    assert (results.mle_settings.robust, results.mle_settings.shrink_dynamics) == (True, 0.3)
    saved = pd.read_csv(FOLDER / "intervals.csv", index_col=0)
    assert_allclose(results.get_forecast(3).conf_int(), saved, rtol=1e-8)
    assert results.observation_weights.iloc[40, 3] < 0.05
