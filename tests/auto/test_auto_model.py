"""AutoDFM's arguments, and the fitting of its members."""

import pickle
import warnings

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from statsmodels.tools.sm_exceptions import ConvergenceWarning, EstimationWarning

from sparsedfm import AutoDFM, SparseDFM
from sparsedfm.statespace.auto import model
from sparsedfm.statespace.auto.recipes import Recipe
from sparsedfm.statespace.auto.seasons import read_seasonal_periods

QUICK = {"alpha": 0, "tolerance": 1e-3}
PLAIN, LAGGED = Recipe({"k_factors": 1}, QUICK), Recipe({"k_factors": 1, "lags": 1}, QUICK, 3)
TOO_LARGE = Recipe({"k_factors": 50}, QUICK, 9)


def warnings_of(call):
    with warnings.catch_warnings(record=True, action="always") as caught:
        found = call()
    return found, caught


def text_of(results):
    return " ".join(results.summary().as_text().split())


@pytest.mark.parametrize(
    ("freq", "periods"),
    [
        ("h", [24, 168]),
        ("10min", [144, 1008]),
        ("7min", [205.71, 1440]),
        ("bh", [8, 40]),
        ("D", [7]),
        ("B", [5]),
        ("W", [52.18]),
        ("MS", [12]),
        ("BME", [12]),
        ("QE", [4]),
        ("YS", []),
    ],
)
def test_cycles_follow_the_dates_across_a_change_of_clocks(freq, periods):
    dates = pd.date_range("2021-03-27", periods=30, freq=freq, tz="Europe/London")
    assert read_seasonal_periods("auto", dates) == periods


def test_the_rule_gets_the_targets_and_the_cycles(vintage, monkeypatch):
    seen = []
    monkeypatch.setattr(
        model,
        "recipes",
        lambda _, target, traits, gaps: seen.append((target, traits.seasons)) or [PLAIN],
    )
    seasonal = vintage[0].add(20 * (vintage[0].index.month == 12), axis=0)
    AutoDFM(seasonal, endog_quarterly=vintage[1], target=["gdp", "b"]).fit()
    AutoDFM(vintage[0]).fit()  # dated, but with no yearly pattern
    AutoDFM(vintage[0].to_numpy()).fit()
    AutoDFM(vintage[0], target="a", seasonal_periods=np.array([7.5, 3, 3])).fit()
    assert seen == [(["gdp", "b"], [12]), ([], []), ([], []), (["a"], [3, 7.5])]


@pytest.mark.parametrize(
    ("arguments", "error", "words"),
    [
        ({"target": "z"}, ValueError, "target names series that are not in the data"),
        ({"seasonal_periods": 12}, TypeError, "a list of cycle lengths"),
        ({"seasonal_periods": "monthly"}, TypeError, "a list of cycle lengths"),
        ({"seasonal_periods": [1]}, ValueError, "at least 2"),
        ({"aggregation": "sum"}, ValueError, "aggregation describes"),
        ({"exog": np.ones(3)}, ValueError, "exog has shape"),
        ({"k_factors": 2}, TypeError, "AutoDFM.*'k_factors'"),
    ],
)
def test_the_constructor_refuses_bad_arguments(vintage, arguments, error, words):
    with pytest.raises(error, match=words):
        AutoDFM(vintage[0], **arguments)


def test_the_constructor_refuses_what_is_not_a_number(vintage):
    with pytest.raises(ValueError, match="'z' is not numeric"):
        AutoDFM(vintage[0].assign(z="text"))


def test_a_member_is_the_model_with_quarterly_growth_in_endog_mixed(average, vintage):
    alone = SparseDFM(vintage[0], 2, endog_mixed=vintage[1], lags=2).fit(robust=True, **QUICK)
    assert_allclose(average.members[1].nowcast(), alone.nowcast(), rtol=1e-9)
    assert_array_equal(average.weights, [1 / 8, 2 / 8, 5 / 8])


def test_the_real_rule_keeps_the_target_loaded(vintage):
    noise = pd.Series(np.random.default_rng(0).normal(size=len(vintage[1])), vintage[1].index)
    results = AutoDFM(vintage[0], endog_quarterly=noise.rename("gdp"), target="gdp").fit()
    assert all(member.loadings.loc["gdp"].any() for member in results.members)
    assert np.isfinite(results.nowcast()["gdp"].iloc[-1])


def test_workers_do_not_change_the_results(average, vintage, use_members):
    use_members()
    other = AutoDFM(vintage[0], endog_quarterly=vintage[1], target="gdp").fit(n_jobs=2)
    for ours, theirs in zip(average.members, other.members, strict=True):
        assert_array_equal(ours.params, theirs.params)
    assert_allclose(other.get_forecast(2).conf_int(), average.get_forecast(2).conf_int(), 1e-12)


def test_a_member_that_fails_is_reported_and_left_out(vintage, use_members):
    use_members([PLAIN, TOO_LARGE, LAGGED, TOO_LARGE])
    results, caught = warnings_of(AutoDFM(vintage[0]).fit)
    assert [one.category for one in caught] == [EstimationWarning]
    assert "2 of the 4 members failed" in str(caught[0].message)
    assert_array_equal(results.weights, [0.25, 0.75])
    assert "Left out: The member with k_factors=50 failed" in text_of(results)
    use_members([TOO_LARGE])
    with pytest.raises(ValueError, match=r"No member could be fitted.*too many for 6 series"):
        AutoDFM(vintage[0]).fit()


def test_each_warning_is_given_once(vintage, use_members):
    use_members([Recipe({"k_factors": k}, {"alpha": 0, "maxiter": 2}) for k in (1, 2, 2)])
    trending = vintage[0].assign(level=np.arange(len(vintage[0])) + vintage[0]["f"] / 10)
    _, caught = warnings_of(AutoDFM(trending).fit)
    assert [one.category for one in caught].count(ConvergenceWarning) == 1
    assert not any("'level'" in str(one.message) for one in caught)  # it is never to be differenced


def test_near_copies_are_only_in_the_summary(vintage, use_members):
    use_members([Recipe({"k_factors": 2}, {"alpha": 0})])
    results, caught = warnings_of(AutoDFM(vintage[0].assign(copy=2 * vintage[0]["d"])).fit)
    assert not caught
    assert "'copy' is a near copy of 'd'" in text_of(results)


@pytest.mark.parametrize("target", [None, "c"])
def test_best_has_the_least_scaled_error_on_the_rows_that_all_predict(whole, use_members, target):
    use_members([PLAIN, LAGGED])
    results, data = (
        AutoDFM(whole[0], target=target).fit(),
        whole[0][[target] if target else [*"abcdef"]],
    )
    spread = (data - data.median()).abs().mean()
    errors = [(member.resid.iloc[1:].abs().mean() / spread).mean() for member in results.members]
    assert results.best is results.members[np.argmin(errors)]
    assert all(f"{error:.3f}" in text_of(results) for error in errors)
    later = results.apply(whole[0].iloc[:10])
    assert later.best is later.members[np.argmin(errors)]


def test_the_summary_describes_the_members(average):
    assert "weighted average of 3 sparse factor models" in text_of(average)
    assert "1 25.0% 2 1-2 none yes" in text_of(average)
    assert "2 62.5% 1 1, 3 12 yes" in text_of(average)
    assert "62.5%" in average.summary().as_html()


def test_clones_and_pickles_keep_the_arguments(whole, use_members):
    use_members([PLAIN])
    lower = {"endog_mixed": whole[1]}
    first = AutoDFM(whole[0], **lower, aggregation="sum", target="gdp", seasonal_periods=[6])
    for other in (first.clone(whole[0], **lower), pickle.loads(pickle.dumps(first))):
        assert (other.target, other.aggregation, other.seasonal_periods) == ("gdp", "sum", [6])
        assert_allclose(other.fit().forecast(3), first.fit().forecast(3))


@pytest.mark.parametrize("named", [True, False])
def test_regressors_stay_with_their_rows(whole, use_members, named):
    use_members([LAGGED])
    data = whole[0].iloc[::-1]
    exog = np.random.default_rng(0).normal(size=(len(data), 2))
    exog = pd.DataFrame(exog, data.index, ["u", "v"]) if named else exog
    with warnings.catch_warnings(action="ignore"):  # about the order of the rows
        results = AutoDFM(data, exog=exog).fit()
        alone = SparseDFM(data, 1, lags=1, exog=exog).fit(**QUICK)
        applied = results.apply(data, exog=exog)
    for found in (results, applied):
        assert_allclose(found.forecast(exog=[[1, 2]]), alone.forecast(exog=[[1, 2]]), rtol=1e-9)
