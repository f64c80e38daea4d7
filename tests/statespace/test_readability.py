"""The factors' correlations in the summary, and the warnings about factors that cannot be read."""

import warnings

import numpy as np
import pandas as pd
import pytest
from statsmodels.tools.sm_exceptions import EstimationWarning

from sparsedfm import AutoDFM, SparseDFM, simulate_panel

SECTORS = np.kron(np.eye(2), np.ones((10, 1)))


def panel(correlation, loadings=SECTORS):
    rng = np.random.default_rng(0)
    factors = rng.multivariate_normal([0, 0], [[1, correlation], [correlation, 1]], 400)
    values = factors @ loadings.T + 0.3 * rng.normal(size=(400, len(loadings)))
    return pd.DataFrame(values).add_prefix("y")


def summary_of(results):
    return " ".join(results.summary().as_text().split())


def at(model, values):
    params = pd.Series(0.0, model.param_names)
    params[params.index.str.startswith("sigma2")] = 1.0
    params[list(values)] = list(values.values())
    return model.smooth(params)


def test_the_summary_has_the_correlations_of_the_factors_and_of_their_innovations():
    values = {"L1.f1->f1": 0.9, "cov.f1.f1": 1.0, "cov.f2.f2": 1.0, "cov.f1.f2": 0.5}
    text = summary_of(at(SparseDFM(panel(0), 2), values))
    assert f"Correlation with f1 {0.5 * np.sqrt(1 - 0.9**2):.3f}" in text
    assert "Innovation corr. with f1 0.500" in text


def test_collinear_factors_are_warned_of_and_the_summary_repeats_it_in_the_present_names():
    with pytest.warns(EstimationWarning, match=r"nearly collinear.*'f1', 'f2'.*0\.9\d") as caught:
        results = SparseDFM(panel(0.95), 2).fit(criterion="panel_bic")
    assert str(caught[-1].message) in summary_of(results)
    assert "reproduce 'a', 'b'" in summary_of(results.rename_factors(["a", "b"]))


def test_a_factor_that_is_the_sum_of_others_is_collinear_though_no_pair_is():
    cov = {f"cov.f{k}.f{k}": 1.0 for k in (1, 2, 3)} | {"cov.f1.f3": 0.68, "cov.f2.f3": 0.68}
    assert "nearly collinear" in summary_of(at(SparseDFM(panel(0), 3), cov))


@pytest.mark.parametrize(
    ("correlation", "mask"),
    [(0.0, None), (0.8, None), (0.95, SECTORS), (0.0, np.c_[np.ones(20), np.eye(20, 1)])],
)
def test_ordinary_factors_and_what_a_mask_asks_for_are_not_warned_of(correlation, mask):
    with warnings.catch_warnings(record=True, action="always") as caught:
        results = SparseDFM(panel(correlation), 2, loading_mask=mask).fit(criterion="panel_bic")
    assert not [one for one in caught if "collinear" in str(one) or "single" in str(one)]
    assert "collinear" not in summary_of(results) and "single series" not in summary_of(results)


def test_a_factor_with_a_single_series_is_warned_of():
    data = simulate_panel(300, 8, 1, rng=0).data
    data["apart"] = simulate_panel(300, 2, 1, loadings=np.full((2, 1), 5.0), rng=1).data["y1"]
    with pytest.warns(EstimationWarning, match="single series.*'apart' on 'f2'"):
        results = SparseDFM(data, 2).fit(criterion="panel_bic")
    assert "single series" in summary_of(results)


def test_an_average_does_not_pass_them_on():
    with warnings.catch_warnings(record=True, action="always") as caught:
        results = AutoDFM(panel(0.95)).fit(disp=False)
    assert any("collinear" in summary_of(member) for member in results.members)
    assert "collinear" not in summary_of(results) + str([one.message for one in caught])


def test_the_smart_meters_working_day_in_three_copies_is_warned_of(standard_panels):
    with pytest.warns(EstimationWarning, match="nearly collinear"):
        SparseDFM(*standard_panels["meters"]).fit(criterion="panel_bic", disp=False)
