"""The default rule: simple structure, zeros by size, and global factors."""

import pickle

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy.optimize import approx_fprime

from sparsedfm import SparseDFM, backtest, load_model, save_model, simulate_panel
from sparsedfm.estimation.simple_structure import complexity
from tests.studies import readable
from tests.studies.hard_designs import DESIGNS, f1_scores
from tests.studies.simulated import match_factors

pytestmark = pytest.mark.filterwarnings("ignore::statsmodels.tools.sm_exceptions.EstimationWarning")
IN_BLOCKS = np.repeat(np.eye(3), 10, axis=0)


def nearly_sparse(seed=0, nobs=1500, **more):
    """Three blocks, whose other loadings are significant but too small to matter."""
    rng = np.random.default_rng(seed)
    loadings = IN_BLOCKS + (1 - IN_BLOCKS) * rng.choice([-0.07, 0.07], IN_BLOCKS.shape)
    return simulate_panel(nobs, 30, 3, loadings=loadings, variances=0.5, rng=rng, **more).data


def market(seed=0, nobs=800, **more):
    """Four sectors beneath a market, with small loadings across the sectors."""
    rng = np.random.default_rng(seed)
    sectors = np.repeat(np.eye(4), 12, axis=0) * 0.8 + rng.uniform(-0.12, 0.12, (48, 4))
    loadings = np.column_stack([rng.uniform(0.7, 1.3, 48), sectors])
    return simulate_panel(nobs, 48, 5, loadings=loadings, transition=0.3, rng=rng, **more).data


def support(results, truth):
    loadings = results.loadings.to_numpy()
    return loadings[:, match_factors(loadings, truth)[0]] != 0


def assert_global(results, k_global):
    assert results.k_global == k_global
    assert (results.loadings.iloc[:, :k_global] != 0).all(axis=None)
    names = results.model.factor_names
    for first in names[:k_global]:
        for other in names[k_global:]:
            between = [f"L1.{first}->{other}", f"L1.{other}->{first}", f"cov.{first}.{other}"]
            assert (results.params[between] == 0).all()
            assert results.bse[between].isna().all()


def test_the_gradient_of_the_rotation_is_that_of_its_criterion():
    rng = np.random.default_rng(0)
    scaled, weights = rng.normal(size=(20, 3)), rng.random((20, 3))
    precision, columns = np.linalg.inv(np.cov(rng.normal(size=(3, 9)))), rng.normal(size=(3, 3))

    def criterion(entries):
        columns = entries.reshape(3, 3)
        mixing = np.linalg.inv(columns)
        cov = mixing @ np.linalg.inv(precision) @ mixing.T
        deviations = np.sqrt(cov.diagonal())
        size = (weights * np.log1p((scaled @ columns * deviations) ** 2)).sum()
        return size - 0.175 * np.log(np.linalg.det(cov / np.outer(deviations, deviations)))

    value, gradient = complexity(scaled, precision, columns, weights)
    assert value == pytest.approx(criterion(columns.ravel()))
    assert_allclose(gradient.ravel(), approx_fprime(columns.ravel(), criterion), atol=1e-4)


@pytest.mark.parametrize("seed", range(3))
def test_loadings_too_small_to_matter_are_zero_although_significant(seed):
    model = SparseDFM(nearly_sparse(seed))
    results = model.fit()
    assert (support(results, IN_BLOCKS) == IN_BLOCKS).mean() > 0.97
    assert np.count_nonzero(model.fit(criterion="panel_bic").loadings) > 45
    assert results.model is model and results.k_global == 0
    assert "simple structure" in results.summary().as_text()


def test_autocorrelated_errors_make_few_false_loadings():
    false = {"auto": 0, "panel_bic": 0}
    for seed in range(4):
        panel = simulate_panel(400, 60, 3, error_ar1=0.8, rng=seed)
        truth = panel.loadings.to_numpy()
        for criterion in false:
            found = support(SparseDFM(panel.data, 3).fit(criterion=criterion), truth)
            false[criterion] += found[truth == 0].mean() / 4
            assert found[truth != 0].mean() > 0.9
    assert false["auto"] < 0.07 < 0.15 < false["panel_bic"]


def test_exact_zeros_give_the_fit_of_panel_bic():
    model = SparseDFM(simulate_panel(200, 40, 3, rng=0).data, 3)
    assert_array_equal(model.fit().params, model.fit(criterion="panel_bic").params)


def test_the_fit_depends_on_neither_the_order_nor_the_units_of_the_series():
    data = nearly_sparse()
    loadings = SparseDFM(data, 3).fit().loadings
    assert_allclose(
        SparseDFM(data.iloc[:, ::-1], 3).fit().loadings.loc[data.columns], loadings, atol=1e-4
    )
    scaled = (data - data.mean()) * np.geomspace(0.01, 100, 30)
    raw = SparseDFM(scaled, 3, standardize=False).fit().loadings.div(scaled.std(), axis=0)
    assert_allclose(raw, loadings, atol=0.02)


@pytest.mark.parametrize("make", [nearly_sparse, market])
def test_the_path_is_in_the_basis_that_was_chosen(make):
    data = make()
    results = SparseDFM(data, 3 if make is nearly_sparse else 5).fit()
    path = results.path.set_index("alpha")
    assert len(path) > 15 and path.nonzero.is_monotonic_decreasing
    assert path.llf[results.alpha] == pytest.approx(results.llf)
    assert_allclose(results.at_alpha(results.alpha).params, results.params)
    denser = results.at_alpha(path.index[3])
    assert denser.llf == pytest.approx(path.llf.iloc[3]) and denser.k_global == results.k_global
    assert results.at_alpha(0).llf >= denser.llf
    with pytest.raises(ValueError, match="too large") as caught:
        results.at_alpha(1e9)
    largest = float(str(caught.value).split("work is ")[1].split(". ")[0])
    assert results.at_alpha(largest).alpha == largest


def test_unpenalised_series_keep_all_their_loadings():
    results = SparseDFM(nearly_sparse(), 3).fit(unpenalized="y30")
    assert results.loadings.loc["y30"].all()
    assert (support(results, IN_BLOCKS) == IN_BLOCKS)[:-1].mean() > 0.97


def test_with_held_loadings_the_criterion_is_panel_bic():
    model = SparseDFM(nearly_sparse(nobs=600), 3)
    with model.fix_params({"loading.f2->y11": 0.5}):
        assert_array_equal(model.fit().params, model.fit(criterion="panel_bic").params)


def test_one_global_factor_over_four_blocks_is_recovered():
    scores = f1_scores(DESIGNS["A global factor over four blocks"], range(5), k_global=1)
    assert scores.median() >= 0.97


def test_a_global_factor_that_is_the_sum_of_the_blocks_is_recovered():
    loadings = np.column_stack([np.ones(32), np.repeat(np.eye(4), 8, axis=0)])

    def design(rng):
        return simulate_panel(200, 32, 5, loadings=loadings, rng=rng).data, loadings

    assert f1_scores(design, range(5), k_global=1).median() >= 0.97


@pytest.mark.parametrize("seed", range(3))
def test_the_default_finds_a_market_above_its_sectors(seed):
    results = SparseDFM(market(seed), 5).fit()
    assert_global(results, 1)
    assert (results.loadings["f1"] > 0.3).all()
    sectors = results.loadings.iloc[:, 1:].abs().idxmax(axis=1).to_numpy().reshape(4, 12)
    assert (sectors == sectors[:, :1]).all() and len(set(sectors[:, 0])) == 4
    assert "Global" in results.summary().as_text()


@pytest.mark.parametrize("design", ["Blocks of 60, 25, 10 and 5", "Linked factors"])
def test_correlated_factors_are_not_taken_for_a_global_one(design):
    for seed in range(3):
        assert SparseDFM(DESIGNS[design](np.random.default_rng(seed))[0], 4).fit().k_global == 0


def test_a_stated_choice_leaves_no_global_factor_to_find():
    data = market()
    model = SparseDFM(data, 5)
    fits = [
        model.fit(criterion="panel_bic"),
        model.fit(alpha=300),
        model.fit(model.start_params),
        SparseDFM(data, 5, k_global=0).fit(),
        SparseDFM(data, 5, independent_blocks=True).fit(),
        SparseDFM(data, loading_mask=np.ones((48, 5), dtype=bool)).fit(),
    ]
    assert [results.k_global for results in fits] == [0] * 6


@pytest.mark.parametrize(
    ("settings", "options"),
    [
        ({"factor_order": 2, "initial_state": "estimated"}, {"tolerance": 1e-4}),
        ({"lags": 1}, {"robust": True, "shrink_dynamics": True}),
        ({"idiosyncratic_ar1": True}, {}),
        ({"freq_seasonal": [{"period": 12, "harmonics": 1}]}, {"halflife": 200}),
        ({"independent_blocks": [["f1", "f2", "f3"], ["f4", "f5"]]}, {}),
        ({"loading_mask": np.c_[np.ones(48), np.repeat(np.eye(4), 12, axis=0)] > 0}, {}),
        ({"k_global": 2}, {}),
        ({"k_global": 5}, {}),
        ({}, {"alpha": 0}),
        ({}, {"alpha_transition": 20}),
        ({}, {"penalty": "lasso", "alpha": 20}),
        ({}, {"penalty": "group", "groups": np.repeat(range(4), 12)}),
        ({}, {"criterion": "residual_bic", "tolerance": 1e-4}),
    ],
)
def test_global_factors_combine_with_the_other_options(settings, options):
    settings = {"k_global": 1} | settings
    results = SparseDFM(market(nobs=300, missing=0.05), 5, **settings).fit(**options)
    assert_global(results, settings["k_global"])
    assert np.isfinite(results.forecast(2)).all(axis=None)


def test_a_global_factor_combines_with_quarterly_series():
    panel = simulate_panel(240, 12, 3, k_quarterly=2, rng=0)
    assert_global(SparseDFM(panel.data, 3, k_global=1, endog_quarterly=panel.quarterly).fit(), 1)


def test_a_global_factor_that_was_found_stays_through_new_data_and_files(tmp_path):
    data = market()
    results = SparseDFM(data[:-5], 5).fit()
    save_model(results, tmp_path / "model.json")
    for later in (
        results.append(data[-5:]),
        results.append(data[-5:], refit=True),
        load_model(tmp_path / "model.json", data),
        pickle.loads(pickle.dumps(results)),
        results.rename_factors({"f1": "market"}).apply(data, refit=True),
    ):
        assert_global(later, 1)
        assert_allclose(later.loadings.iloc[:, 0], results.loadings["f1"], atol=0.05)
    assert (results.bootstrap(3, rng=0).selection_frequency["f1"] == 1).all()


def test_the_zeros_of_a_global_factor_are_not_counted_as_parameters():
    data = market()
    stated = SparseDFM(data, 5, k_global=1).fit(alpha=0)
    blocks = [["f1"], ["f2", "f3", "f4", "f5"]]
    same = SparseDFM(data, 5, independent_blocks=blocks).smooth(stated.params)
    assert (stated.df_model, stated.llf) == (same.df_model, pytest.approx(same.llf))
    assert_global(stated.rotate("varimax"), 1)


def test_a_backtest_refits_with_the_global_factor():
    data = market(nobs=300)
    model = SparseDFM(data, 5, k_global=1)
    test = backtest(model, 298, [1], benchmarks=[], disp=False)
    wanted = model.clone(data[:299]).fit().forecast(1)
    assert_allclose(test.forecasts.loc["model"].iloc[0], wanted.iloc[0])


def test_the_count_leaves_room_for_a_local_factor():
    assert SparseDFM(simulate_panel(200, 20, 1, rng=0).data, k_global=2).k_factors == 3


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"k_global": "yes"}, "k_global must be 'auto' or an integer"),
        ({"k_global": -1}, "k_global must be"),
        ({"k_global": 3, "k_factors": 2}, "more than the 2 factors"),
        ({"k_global": 1, "loading_mask": IN_BLOCKS > 0}, "loading_mask rules some out"),
    ],
)
def test_impossible_global_factors_are_refused(settings, message):
    with pytest.raises(ValueError, match=message):
        SparseDFM(nearly_sparse(nobs=50), **settings)


def test_what_cannot_keep_a_factor_global_is_refused():
    model = SparseDFM(nearly_sparse(nobs=50), 3, k_global=1)
    with pytest.raises(ValueError, match="k_global needs EM"):
        model.fit(method="pca")
    with pytest.raises(ValueError, match="independent of the others"):
        model.fit_constrained({"L1.f1->f2": 0.3})


def test_real_panels_have_factors_that_can_be_read(data_dir):
    panels = readable.grouped_panels(data_dir)
    scores = pd.DataFrame(
        {name: readable.scores(readable.default, *panels[name]) for name in panels}
    )
    meters = scores["Smart meters"]
    assert meters.correlation <= 0.65 and meters.halves >= 0.8 and meters.zeros >= 0.36
    least = pd.Series({"Stocks": 0.6, "House prices": 0.2, "FRED-MD": 0.45})
    assert (scores.loc["groups", least.index] >= least).all()
    assert SparseDFM(panels["Stocks"][0]).fit().k_global == 1
