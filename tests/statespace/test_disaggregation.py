"""The path behind a lower-frequency series in levels."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

from sparsedfm import AutoDFM, SparseDFM
from tests.studies.mixed_frequencies import chow_lin

pytestmark = pytest.mark.filterwarnings(
    "ignore::statsmodels.tools.sm_exceptions.SpecificationWarning",
    "ignore::statsmodels.tools.sm_exceptions.EstimationWarning",
)
MONTHS = pd.period_range("2000-01", periods=144, freq="M")
QUICK = {"alpha": 0, "maxiter": 20, "tolerance": 1e-2, "disp": False}


def growing(seed=0):
    """Return three indicators and sales, which share a trend and short movements."""
    rng = np.random.default_rng(seed)
    shared = rng.normal(0.005, 0.01, 144).cumsum() + rng.normal(0, 0.04, 144)
    logs = shared[:, None] + rng.normal(0, [0.01, 0.03, 0.1, 0.01], (144, 4))
    frame = pd.DataFrame(100 * np.exp(logs), MONTHS, ["a", "b", "c", "sales"])
    return frame[["a", "b", "c"]], frame["sales"]


def by_quarter(path, how):
    return path.groupby(path.index.asfreq("Q")).agg(how)


def test_levels_come_back_about_as_well_as_by_chow_lin():
    ratios = []
    for seed in range(5):
        indicators, truth = growing(seed)
        sums = by_quarter(truth, "sum")
        model = SparseDFM(indicators, 1, endog_mixed=sums, aggregation="sum")
        path = model.fit(**QUICK).disaggregate("sales")
        oracle = chow_lin(sums.to_numpy(), indicators, points=20)
        ratios.append(np.linalg.norm(path - truth) / np.linalg.norm(oracle - truth))
    assert np.median(ratios) < 1.02
    assert max(ratios) < 1.15


@pytest.mark.parametrize("kind", ["sum", "mean", "last", "growth", "quarterly"])
@pytest.mark.parametrize(
    "options",
    [
        {"transform": "logdiff"},
        {"transform": "diff2"},
        {"transform": "sqrt", "trend": "level"},
        {"trend": "slope"},
    ],
    ids=str,
)
def test_a_path_in_the_datas_units_agrees_with_values_and_nowcasts(kind, options):
    indicators, truth = growing()
    indicators.iloc[:7, 1] = indicators.iloc[50:60, 2] = np.nan
    how = "mean" if kind in ("growth", "quarterly") else kind
    published = by_quarter(truth, how)[2:-1]
    published.iloc[20] = np.nan
    lower = {"endog_mixed": published, "aggregation": kind}
    if kind == "quarterly":
        lower = {"endog_quarterly": published}
    results = SparseDFM(indicators[:-1], 1, **lower, **options).fit(**QUICK)
    path = results.disaggregate("sales")[MONTHS]
    assert_allclose(by_quarter(path, how), results.nowcast()["sales"][2::3])
    assert_allclose(by_quarter(path, how)[published.dropna().index], published.dropna())
    assert np.log(path / truth)[6:-3].std() < 0.03  # short movements have 0.04


def test_growth_rates_in_endog_shape_the_path_of_a_level():
    rng = np.random.default_rng(0)
    growth = pd.DataFrame(
        rng.normal(0.005, 0.02, (144, 1)) + rng.normal(0, 0.004, (144, 5)), MONTHS
    )
    truth = 100 * np.exp(growth.pop(4).cumsum()).rename("gdp")
    means = by_quarter(truth, "mean")
    results = SparseDFM(growth, 1, endog_mixed=means, transform={"gdp": "logdiff"}).fit(**QUICK)
    errors = results.disaggregate("gdp")[MONTHS] - truth
    assert errors.std() < 0.5 * (means.to_numpy().repeat(3) - truth).std()


@pytest.mark.parametrize("how", ["sum", "mean"])
def test_an_average_of_models_gives_one_path_of_levels(how):
    indicators, truth = growing()
    published = by_quarter(truth, how)
    results = AutoDFM(indicators, endog_mixed=published, aggregation=how).fit(disp=False)
    path = results.disaggregate("sales")
    assert_allclose(by_quarter(path, how), published)
    assert np.log(path / truth).std() < 0.02


def test_extend_gives_the_path_that_append_gives():
    indicators, truth = growing()
    sums = by_quarter(truth, "sum")
    model = SparseDFM(indicators[:-6], 1, endog_mixed=sums[:-2], aggregation="sum", transform=5)
    results = model.fit(**QUICK)
    tail = results.extend(indicators[-6:], endog_mixed=sums[-2:]).disaggregate("sales")
    whole = results.append(indicators[-6:], endog_mixed=sums[-2:]).disaggregate("sales")
    assert_allclose(tail, whole[-6:])


def test_a_path_can_be_kept_positive():
    rng = np.random.default_rng(0)
    indicators = pd.DataFrame(rng.normal(size=(144, 1)) + rng.normal(0, 0.3, (144, 4)), MONTHS)
    sums = by_quarter(np.exp(2 * indicators.pop(3)).rename("claims"), "sum")
    sums.iloc[5] = 0

    def fit(values, kind="sum", **options):
        model = SparseDFM(indicators, 1, endog_mixed=values, aggregation=kind, **options)
        return model.fit(**QUICK)

    assert fit(sums).disaggregate("claims").min() < 0
    for path in (
        fit(sums).disaggregate("claims", positive=True),
        fit(sums, transform={"claims": "sqrt"}).disaggregate("claims"),
    ):
        assert_allclose(by_quarter(path, "sum"), sums)
        assert (np.sign(path) == np.sign(sums).to_numpy().repeat(3)).all()
    for results in (fit(sums - 1), fit(sums, "growth")):
        with pytest.raises(ValueError, match="cannot be kept positive"):
            results.disaggregate("claims", positive=True)


@pytest.mark.parametrize("years", [2, 3, 4])
def test_a_few_values_are_enough(years):
    indicators, truth = (data[: 12 * years] for data in growing())
    sums = truth.groupby(truth.index.asfreq("Y")).sum()
    model = SparseDFM(indicators, 1, endog_mixed=sums, aggregation="sum", transform="log")
    path = model.fit(**QUICK).disaggregate("sales")
    assert_allclose(path.groupby(path.index.year).sum(), sums)
    assert_allclose(path, truth, rtol=0.25)
