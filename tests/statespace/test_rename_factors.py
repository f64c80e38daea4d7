"""Names that are given to fitted factors reach everything, and stay with those factors."""

import json
import pickle

import numpy as np
import pandas as pd
import pytest
from matplotlib.figure import Figure
from matplotlib.text import Text
from numpy.testing import assert_allclose, assert_array_equal
from pandas.testing import assert_frame_equal
from statsmodels.tools.sm_exceptions import EstimationWarning

from sparsedfm import SparseDFM, backtest, load_model, save_model, simulate_panel
from tests.statespace import lagged

NAMES = ["real", "prices"]
FIXED = {"loading.f2->y1": 0.0, "L1.f1->f1": 0.5}


def two_sectors(first=2.0, second=1.0, rng=0):
    loadings = np.kron(np.diag([first, second]), np.ones((5, 1)))
    return simulate_panel(120, 10, loadings=loadings, rng=rng).data


@pytest.fixture(scope="module")
def plain():
    model = SparseDFM(two_sectors()[:100], 2, independent_blocks=[["f2"], ["f1"]])
    return model.fit_constrained(FIXED, alpha=[0.5, 2])


@pytest.fixture(scope="module")
def named(plain):
    return plain.rename_factors(NAMES)


def check_names(results):
    assert results.model.factor_names == list(results.loadings) == NAMES
    assert results.model.independent_blocks == [["prices"], ["real"]]
    assert results.params["L1.real->real"] == 0.5
    assert set(results.fixed_params) == {"loading.prices->y1", "L1.real->real"}
    assert "f1" not in results.summary().as_text()


def test_only_the_names_change_and_the_original_keeps_its_own(plain, named):
    check_names(named)
    assert_array_equal(named.params, plain.params)
    assert_array_equal(named.bse, plain.bse)
    assert_frame_equal(named.forecast(3), plain.forecast(3))
    assert_frame_equal(named.path, plain.path)
    assert_frame_equal(named.impulse_responses(3, "prices"), plain.impulse_responses(3, "f2"))
    for table in (named.factors.smoothed, named.states.filtered, named.forecast_factors(2)):
        assert list(table) == NAMES
    assert list(named.variance_shares()) == list(named.fevd(1)) == [*NAMES, "own"]
    assert list(plain.loadings) == plain.model.factor_names == ["f1", "f2"]
    assert set(plain.fixed_params) == set(FIXED)


def test_a_dict_changes_some_names_or_swaps_them(plain):
    assert list(plain.rename_factors({"f2": "prices"}).loadings) == ["f1", "prices"]
    swapped = plain.rename_factors(pd.Series({"f1": "f2", "f2": "f1"}))
    assert set(swapped.fixed_params) == {"loading.f1->y1", "L1.f2->f2"}
    assert swapped.model.independent_blocks == [["f1"], ["f2"]]


@pytest.mark.parametrize(
    "step",
    [
        lambda r: r.append(two_sectors()[100:]),
        lambda r: r.extend(two_sectors()[100:]),
        lambda r: r.apply(two_sectors(), refit=True),
        lambda r: r.at_alpha(1.0),
        lambda r: pickle.loads(pickle.dumps(r)),
    ],
)
def test_later_results_have_the_names_and_the_same_numbers(plain, named, step):
    check_names(later := step(named))
    assert_allclose(later.params, step(plain).params)


def test_files_and_results_without_data_keep_the_names(plain, named, tmp_path):
    save_model(named, path := tmp_path / "model.json")
    check_names(load_model(path, two_sectors()))
    check_names(load_model(path, two_sectors()[:100]).at_alpha(1.0))
    bare = pickle.loads(pickle.dumps(plain))
    bare.remove_data()
    check_names(bare.rename_factors(NAMES).apply(two_sectors()))
    record = json.loads(path.read_text())
    for key, value in [("named_loadings", [[1.0]]), ("block_names", ["real", "real"])]:
        damaged = record | {"specification": record["specification"] | {key: value}}
        path.write_text(json.dumps(damaged))
        with pytest.raises(ValueError, match=f"damaged.*{key}"):
            load_model(path, two_sectors())


def test_news_bootstrap_and_plots(plain, named):
    news = [one.news(two_sectors()[:101], impact_date=102) for one in (plain, named)]
    assert_frame_equal(news[0].impacts, news[1].impacts)
    draws = [one.bootstrap(3, rng=0, disp=False).selection_frequency for one in (plain, named)]
    assert_frame_equal(draws[0].set_axis(NAMES, axis=1), draws[1])
    for plot in (named.plot_loadings, named.plot_factors, named.plot_variance_shares):
        texts = str([text.get_text() for text in plot(fig=Figure()).findobj(Text)])
        assert all(name in texts for name in NAMES)


def test_a_backtest_takes_blocks_and_fixed_values_by_the_new_names(plain, named):
    found = []
    for results, name in ((plain, "loading.f2->y1"), (named, "loading.prices->y1")):
        with results.model.fix_params({name: 0.0}):
            found.append(backtest(results.model, 95, [1], refit_every=9, fit_kwargs={"alpha": 0}))
    assert found[1].refits["error"].isna().all()
    assert_frame_equal(found[0].forecasts, found[1].forecasts)


def test_a_clone_keeps_the_names_while_it_has_the_same_factors(named):
    model, data = named.model, two_sectors()
    assert model.clone(data).param_names == model.param_names
    assert model.clone(data, independent_blocks=[NAMES]).independent_blocks == [NAMES]
    assert model.clone(data, k_factors=3, independent_blocks=False).factor_names[0] == "f1"
    mask = pd.DataFrame(True, data.columns, ["a", "b"])
    assert model.clone(data, loading_mask=mask, independent_blocks=True).factor_names == ["a", "b"]


def test_a_mask_and_every_other_option_take_the_names():
    found = lagged.case("all")
    named = found.results.rename_factors(NAMES)
    assert_frame_equal(named.model.loading_mask, found.model.loading_mask.set_axis(NAMES, axis=1))
    assert named.model.clone(**found.vintage()).param_names == named.model.param_names
    assert_frame_equal(named.fittedvalues, found.results.fittedvalues)


@pytest.mark.parametrize("blocks", [False, True])
def test_a_name_follows_its_factor_when_another_becomes_the_largest(blocks):
    plain = SparseDFM(two_sectors(), 2, independent_blocks=blocks).fit(alpha=1.0)
    named = pickle.loads(pickle.dumps(plain.rename_factors(NAMES)))
    later = two_sectors(1.0, 2.0, rng=1)
    unnamed = plain.apply(later, refit=True)
    assert [one.loadings.loc["y1"].idxmax() for one in (plain, unnamed)] == ["f1", "f2"]
    refitted = named.apply(later, refit=True)
    assert refitted.llf == pytest.approx(unnamed.llf)
    other_series = later.iloc[:, ::-1].rename(columns={"y7": "new"})
    for results in (refitted, refitted.at_alpha(2), named.model.clone(other_series).fit(alpha=1.0)):
        assert results.loadings.loc[["y1", "y9"]].idxmax(axis=1).tolist() == NAMES


def test_a_factor_that_has_become_another_is_warned_of():
    named = SparseDFM(two_sectors(), 2).fit(alpha=1.0).rename_factors(NAMES)
    shuffled = two_sectors().iloc[:, [0, 5, 1, 6, 2, 7, 3, 8, 4, 9]]
    with pytest.warns(EstimationWarning, match="'real'.*unlike"):
        named.apply(shuffled.set_axis(two_sectors().columns, axis=1), refit=True)


def test_names_are_dropped_if_a_robust_fit_counts_other_factors():
    data = simulate_panel(120, 30, 2, rng=0).data
    data.iloc[50, ::2] += 40
    first = SparseDFM(data).fit(alpha=0)
    named = first.rename_factors([f"name {k}" for k in range(first.model.k_factors)])
    robust = named.model.fit(alpha=0, robust=True)
    assert robust.model.k_factors != first.model.k_factors
    assert robust.model.factor_names[0] == "f1"


@pytest.mark.parametrize(
    ("names", "message"),
    [
        (["a"], "1 entries for 2 factors"),
        (["a", "a"], "'a' would name several"),
        ({"f1": "f2"}, "'f2' would name several"),
        ({"f3": "a"}, "no factor 'f3'.*'f1', 'f2'"),
        (["a", "own"], "own error"),
        (["a", 2], "must be text"),
        (["a", " "], "blank"),
        ("ab", "list.*dict"),
        ({"a", "b"}, "list.*dict"),
    ],
)
def test_bad_names_are_refused(plain, names, message):
    with pytest.raises((TypeError, ValueError), match=message):
        plain.rename_factors(names)


def test_names_that_would_confuse_the_parameters_are_refused():
    results = SparseDFM(two_sectors(), 2, factor_order=2).fit(method="pca")
    with pytest.raises(ValueError, match=r"'L1\.a' would stand for several"):
        results.rename_factors(["a", "L1.a"])


def test_a_mask_may_name_a_factor_own_until_shares_are_asked_for():
    mask = pd.DataFrame(True, two_sectors().columns, ["own", "b"])
    results = SparseDFM(two_sectors(), loading_mask=mask).fit(method="pca")
    with pytest.raises(ValueError, match="rename_factors"):
        results.variance_shares()
    assert list(results.rename_factors({"own": "a"}).fevd(1)) == ["a", "b", "own"]
