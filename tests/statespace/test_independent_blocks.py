"""Blocks of factors with their own VARs and uncorrelated shocks."""

import json
import pickle
from functools import cache, partial

import numpy as np
import pandas as pd
import pytest
from statsmodels.tsa.statespace.dynamic_factor_mq import DynamicFactorMQ

from sparsedfm import SparseDFM, backtest, load_model, save_model, simulate_panel
from sparsedfm.estimation.identification import Identification
from sparsedfm.evaluation.bootstrap_replicate import match_factors
from sparsedfm.statespace.base.holders import fit_of
from tests.statespace import stock

close = partial(stock.close, tolerance=1e-7)
BLOCKS = [["f1", "f3"], ["f2"]]  # not adjacent, on purpose
APART = np.not_equal.outer([0, 1, 0], [0, 1, 0])
LOADINGS = np.vstack([np.repeat(np.diag([1.3, 1.0, 0.9]), 4, axis=0), [1, 0.5, 0]])
PANEL = simulate_panel(
    120,
    13,
    k_factors=3,
    loadings=LOADINGS,
    transition=np.array([[0.7, 0, 0.2], [0, -0.4, 0], [0, 0, 0.5]]),
    k_quarterly=1,
    missing=0.05,
    rng=0,
)
DATA, GDP = PANEL.data, PANEL.quarterly.set_axis(["gdp"], axis=1)
MASK = pd.DataFrame(LOADINGS != 0, [*DATA, "gdp"], ["f1", "f2", "f3"])
SHARED = MASK.iloc[:12].assign(f1=~MASK["f2"], f3=~MASK["f2"])  # f1 and f3 may be rotated


@cache
def dense():
    model = SparseDFM(DATA, factor_order=2, loading_mask=SHARED, independent_blocks=BLOCKS)
    return model.fit(alpha=0, tolerance=1e-12)


def assert_independent(results, apart=APART):
    parameters = fit_of(results).parameters
    for matrix in (parameters.transition, parameters.factor_cov, parameters.initial_cov):
        if matrix is not None:
            between = np.tile(apart, np.array(matrix.shape) // len(apart))
            assert not matrix[between].any()
            assert matrix.diagonal().all()
    close(results.model.loglike(results.params), results.llf)


@pytest.mark.parametrize(
    ("blocks", "order", "ar1"), [(True, 1, True), (BLOCKS, 2, False), (BLOCKS, 1, True)]
)
def test_agrees_with_dynamic_factor_mq(blocks, order, ar1):
    shared = {"endog_quarterly": GDP, "idiosyncratic_ar1": ar1}
    model = SparseDFM(DATA, 3, order, loading_mask=MASK, independent_blocks=blocks, **shared)
    ours = model.fit(alpha=0, tolerance=1e-4)
    blocks = [[name] for name in MASK] if blocks is True else blocks
    peer = DynamicFactorMQ(
        DATA,
        factors={series: list(MASK.columns[row]) for series, row in MASK.iterrows()},
        factor_orders={tuple(block): order for block in blocks},
        **shared,
    )
    peer.ssm.tolerance = 0
    values = ours.params.to_dict()
    for number, block in enumerate(peer._s.factor_blocks):
        own = [model.factor_names.index(name) for name in block.factor_names]
        root = np.linalg.cholesky(fit_of(ours).parameters.factor_cov[np.ix_(own, own)])
        values |= {
            f"fb({number}).cov.chol[{i + 1},{j + 1}]": x for (i, j), x in np.ndenumerate(root)
        }
    peer = peer.smooth([values[name] for name in peer.param_names], cov_type="none")
    data = peer.model.data.orig_endog
    close(ours.llf_obs, peer.llf_obs - (data.notna() * np.log(data.std())).sum(axis=1))
    close(ours.factors.smoothed, peer.factors.smoothed[model.factor_names])
    found, expected = ours.get_forecast(6), peer.get_forecast(6)
    close(found.predicted_mean, expected.predicted_mean)
    close(found.var_pred_mean, np.einsum("tii->ti", expected.var_pred_mean))
    assert ours.df_model == len(peer.params) + 13 - 3  # with means, less the factors' scales


def test_em_climbs_to_the_restricted_maximum():
    results = dense()
    assert_independent(results)
    assert np.diff(fit_of(results).provenance.estimate.llf_history).min() > -1e-8
    assert np.abs(results.model.score(results.params)).max() < 0.01
    free = results.model.clone(DATA, independent_blocks=False)
    assert np.abs(free.score(results.params)).max() > 1


def test_count_and_standard_errors():
    results = dense()
    # Loadings, A, Q, variances and means, less a change of basis in each block.
    assert results.df_model == 20 + 2 * (4 + 1) + (3 + 1) + 2 * 12 - (4 + 1)
    assert (results.bse.isna() == (results.params == 0)).all()
    close(np.sqrt(np.diag(results.cov_params())), results.bse)
    variance, fit = results.params["cov.f2.f2"], fit_of(results)
    close(results.bse["cov.f2.f2"], variance * np.sqrt(2 / 119))
    own_lags = fit.posterior.moments.s00[1::3, 1::3]
    expected = np.sqrt(variance * np.linalg.inv(own_lags).diagonal())
    close(results.bse[["L1.f2->f2", "L2.f2->f2"]], expected)
    assert "f1, f3; f2." in " ".join(str(results.summary()).split())


@pytest.mark.parametrize(
    ("settings", "options"),
    [
        ({}, {}),
        ({}, {"penalty": "lasso", "alpha": 3.0, "relax": False}),
        ({}, {"method": "two_step"}),
        ({}, {"method": "pca"}),
        ({"factor_order": 2}, {"alpha_transition": 3.0, "shrink_dynamics": True}),
        ({"lags": 1}, {"robust": True}),
        ({"endog_mixed": GDP, "aggregation": "mean"}, {}),
        ({"endog_quarterly": GDP, "initial_state": "estimated"}, {"alpha": 0}),
    ],
)
def test_every_fit_keeps_to_the_blocks(settings, options):
    model = SparseDFM(DATA, 3, independent_blocks=BLOCKS, **settings)
    results = model.fit(tolerance=1e-4, **options)
    if options.get("method") == "pca":
        assert np.array_equal(fit_of(results).parameters.factor_cov, np.eye(3))
    else:
        assert_independent(results)
    assert np.isfinite(results.forecast(3).iloc[:, :12]).all(axis=None)


def test_rotation_within_a_block_finds_the_zeros():
    results = SparseDFM(DATA, loading_mask=SHARED, independent_blocks=BLOCKS).fit()
    assert np.array_equal(results.loadings != 0, MASK.iloc[:12])
    results = SparseDFM(DATA, 3, independent_blocks=BLOCKS).fit(alpha=0, tolerance=1e-4)
    for method in ("varimax", "quartimin"):
        rotated = results.rotate(method)
        assert_independent(rotated)
        close(rotated.llf, results.llf)
        close(rotated.loadings["f2"], results.loadings["f2"])
        assert not np.allclose(rotated.loadings, results.loadings)


def test_single_factors_are_ordered_and_cannot_be_rotated():
    results = SparseDFM(DATA, independent_blocks=True).fit(alpha=0, tolerance=1e-4)
    assert_independent(results, ~np.eye(3, dtype=bool))
    assert (results.loadings**2).sum().is_monotonic_decreasing
    with pytest.raises(ValueError, match="within a block"):
        results.rotate()


def test_one_block_is_the_usual_model():
    usual, one = (
        SparseDFM(DATA, 2, independent_blocks=blocks).fit(alpha=0, tolerance=1e-4)
        for blocks in (False, [["f2", "f1"]])
    )
    assert usual.params.equals(one.params)


def test_parameters_between_blocks_are_zero():
    model, params = dense().model, dense().params
    for name in ("L2.f1->f2", "cov.f2.f3"):
        with pytest.raises(ValueError, match="between independent_blocks"):
            model.loglike(params.mask(params.index == name, 0.01))
    with pytest.raises(ValueError, match="between independent_blocks"):
        model.fit_constrained({"L1.f1->f2": 0.1})
    held = model.fit_constrained({"L2.f2->f2": 0, "L1.f3->f1": 0.1}, alpha=0, tolerance=1e-4)
    assert_independent(held)
    assert held.params[["L2.f2->f2", "L1.f3->f1"]].tolist() == [0, 0.1]
    close(model.transform_params(model.untransform_params(params)), params)
    drawn = model.transform_params(np.random.default_rng(0).normal(size=len(params)))
    assert np.isfinite([model.loglike(drawn), model.loglike(model.start_params)]).all()


def test_factors_are_matched_within_blocks_and_by_whole_blocks():
    numbers = [0, 0, 1, 1, 2]
    held = {"factor_cov": np.where(np.equal.outer(numbers, numbers), np.nan, 0)}
    match = partial(
        match_factors,
        reference=np.eye(5),
        identification=Identification(held, 5, 5),
        weights=np.ones(5),
    )
    assert np.array_equal(match(-np.eye(5)[:, [3, 2, 0, 1, 4]]), np.eye(5))
    across = np.eye(5)[:, [4, 1, 2, 3, 0]]
    assert np.array_equal(match(across), across)


def test_bootstrap_and_backtest():
    model = SparseDFM(DATA, loading_mask=SHARED, independent_blocks=BLOCKS)
    results = model.fit(tolerance=1e-4)
    frequency = results.bootstrap(3, rng=0, n_jobs=1).selection_frequency
    assert (frequency.to_numpy()[LOADINGS[:12] != 0] == 1).all()
    found = backtest(model, DATA.index[-2], [1], benchmarks=(), n_jobs=1, fit_kwargs={"alpha": 0})
    by_hand = model.clone(DATA.iloc[:-1]).fit(alpha=0)
    assert_independent(by_hand)
    close(found.forecasts.to_numpy(), by_hand.forecast(1).to_numpy())
    assert_independent(results.apply(DATA.iloc[:100], refit=True))


def test_saving(tmp_path):
    results, path = dense(), tmp_path / "model.json"
    save_model(results, path)
    for copy in (pickle.loads(pickle.dumps(results)), load_model(path, DATA)):
        assert copy.model.independent_blocks == BLOCKS
        assert copy.df_model == results.df_model
        close(copy.llf, results.llf)
        close(copy.bse, results.bse)
    record = json.loads(path.read_text())
    for blocks in (True, [["f1"], ["f2"]]):
        record["specification"]["independent_blocks"] = blocks
        path.write_text(json.dumps(record))
        with pytest.raises(ValueError, match="independent_blocks"):
            load_model(path, DATA)


@pytest.mark.parametrize(
    ("k_factors", "blocks", "message"),
    [
        (2, ["f1", "f2"], "a list of factors' names"),
        (2, [[0], [1]], "a list of factors' names"),
        (2, [["f1", "f2"], []], "a list of factors' names"),
        (2, "yes", "a list of factors' names"),
        (2, [["f1"], ["f3"]], "unknown"),
        (2, [["f1"], ["f1", "f2"]], "repeats"),
        (2, [["f1"]], "leaves out"),
        ("auto", BLOCKS, "Give k_factors"),
    ],
)
def test_bad_blocks(k_factors, blocks, message):
    with pytest.raises((TypeError, ValueError), match=message):
        SparseDFM(DATA, k_factors, independent_blocks=blocks)
