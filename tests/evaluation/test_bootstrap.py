import itertools
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from statsmodels.tools.sm_exceptions import EstimationWarning

from sparsedfm import SparseDFM, simulate_panel
from sparsedfm.estimation import fitting
from sparsedfm.estimation.identification import Identification
from sparsedfm.evaluation.bootstrap_replicate import Replicator, draw_panel, match_factors
from sparsedfm.model.observations import Observations
from sparsedfm.model.parameters import Parameters
from sparsedfm.statespace.base.holders import fit_of
from tests.oracles import structure_of
from tests.studies.bootstrap import study

DATA = simulate_panel(120, 10, missing=0.05, rng=0).data


@pytest.fixture(scope="module")
def results():
    return SparseDFM(DATA, k_factors=2).fit()


def test_draws_have_the_models_moments_and_gaps():
    n, rng = 30_000, np.random.default_rng(0)
    like = Observations(np.zeros((n, 2)), rng.random((n, 2)) > 0.1, np.ones((n, 1)))
    half = np.full(2, 0.5)
    parameters = Parameters(
        np.ones((2, 1)), np.array([[0.5]]), np.array([[0.75]]), 1.5 * half, persistence=half
    )
    values, _ = draw_panel(
        structure_of(parameters, 1),
        like,
        replace(parameters, coefficients=np.array([[3.0], [0]])),
        rng,
    )
    weights, lags = np.array([1, 2, 3, 2, 1]), np.arange(5)
    summed = weights @ 0.5 ** abs(lags[:, None] - lags) @ weights
    np.testing.assert_array_equal(np.isnan(values), ~like.observed)
    np.testing.assert_allclose(np.nanvar(values, axis=0), [2, 2 * summed], rtol=0.06)
    assert np.nanmean(values[:, 0]) == pytest.approx(3, abs=0.06)


def test_matching_undoes_any_order_and_signs_but_keeps_restrictions():
    reference = np.random.default_rng(0).normal(size=(8, 3))
    free = Identification({}, 8, 3)
    for order in itertools.permutations(range(3)):
        mixed = reference[:, order] * [1, -1, -1]
        np.testing.assert_array_equal(match_factors(mixed, reference, free, np.ones(8)), reference)
    fixed = np.full((8, 3), np.nan)
    fixed[0, 1] = mixed[0, 1]
    matched = match_factors(mixed, reference, Identification({"loadings": fixed}, 8, 3), np.ones(8))
    np.testing.assert_array_equal(matched, reference * [1, -1, 1])


def test_the_source_is_dense_and_in_the_fits_basis(results):
    replicator = Replicator(fit_of(results))
    source = replicator.matched(replicator.source.loadings)
    assert source.all() and (results.loadings == 0).any(axis=None)
    assert abs(source - results.loadings.to_numpy()).max() < 3 / np.sqrt(len(DATA))


@pytest.mark.parametrize("kind", ["quarterly", "ar1", "mask", "fixed", "raw", "group", "exog"])
def test_replicates_of_every_kind_of_model_are_near_the_fit(kind):
    truth = simulate_panel(180, 10, transition=0.5, k_quarterly=int(kind == "quarterly"), rng=1)
    settings = {
        "quarterly": {"endog_quarterly": truth.quarterly},
        "ar1": {"idiosyncratic_ar1": True},
        "mask": {"loading_mask": truth.loadings.to_numpy() != 0},
        "raw": {"standardize": False, "initial_state": "estimated"},
        "exog": {"exog": np.cos(np.arange(180.0))[:, None]},
    }
    model = SparseDFM(truth.data, k_factors=2, **settings.get(kind, {}))
    options = {"penalty": "group", "groups": [0] * 5 + [1] * 5} if kind == "group" else {}
    if kind == "fixed":
        fit = model.fit_constrained({model.param_names[0]: 0.7})
    else:
        fit = model.fit(**options)
    boot = fit.bootstrap(3, rng=0)
    assert boot.failures.empty
    gap = boot.loadings.groupby(level=1).median() - fit.loadings
    assert abs(gap).max(axis=None) < 0.3
    if kind == "fixed":
        assert (boot.loadings.xs("y1", level=1)["f1"] == 0.7).all()
    if kind == "mask":
        assert not boot.selection_frequency.to_numpy()[truth.loadings == 0].any()


@pytest.mark.parametrize("robust", [False, True])
def test_replicates_with_lags_are_near_the_fit_even_after_a_crisis(robust):
    data = simulate_panel(100, 8, 1, rng=0).data
    data.iloc[60] *= 25 if robust else 1
    results = SparseDFM(data, 1, lags=1).fit(alpha=0, robust=robust, tolerance=1e-4)
    draws = results.bootstrap(10, rng=0, disp=False).loadings.groupby(level=1, sort=False)
    assert (draws.mean() / results.loadings).mean().item() == pytest.approx(1, abs=0.1)
    assert 0.5 < draws.std().mean().item() / results.bse.filter(like="loading").mean() < 2


def test_failures_are_reported_once_and_the_rest_kept(results, monkeypatch):
    whole, fit, calls = results.bootstrap(4, rng=0), fitting.fit, itertools.count(-1)

    def unreliable(*arguments):
        if (call := next(calls)) == 1:
            raise np.linalg.LinAlgError("singular")
        return replace(fit(*arguments), converged=call != 2)

    monkeypatch.setattr(fitting, "fit", unreliable)
    with pytest.warns(EstimationWarning, match="2 of 4 replicates failed") as caught:
        boot = results.bootstrap(4, rng=0)
    assert len(caught) == 1
    assert "singular" in boot.failures[1] and "converge" in boot.failures[2]
    pd.testing.assert_frame_equal(boot.loadings, whole.loadings.loc[[0, 3]])
    with pytest.warns(EstimationWarning, match="reps=39"):
        assert boot.conf_int()["lower"].shape == results.loadings.shape


def test_bad_input(results):
    with pytest.raises(ValueError, match="reps"):
        results.bootstrap(0)
    with pytest.raises(ValueError, match="alpha"):
        results.bootstrap(1).conf_int(0)
    for other in (results.apply(DATA), results.model.fit(alpha=0).rotate("varimax")):
        with pytest.raises(ValueError, match="repeats a fit"):
            other.bootstrap(2)


def test_intervals_cover(results):
    # Three standard errors below 95% for 4 panels of 12 loadings, if only half are independent.
    found = study(panels=4, reps=39, alpha=results.alpha)["mean"]  # one alpha, for speed
    assert found["population"] > 0.95 - 3 * np.sqrt(0.95 * 0.05 / 24)
    assert found["non-zeros selected"] > 0.9 and found["zeros selected"] < 0.3


def test_replicates_follow_the_units_of_a_refit():
    fit = SparseDFM(DATA, k_factors=2).fit()
    same, tripled = (
        fit.apply(DATA.mean() + size * (DATA - DATA.mean()), refit=True).bootstrap(3, rng=0)
        for size in (1, 3)
    )
    np.testing.assert_allclose(tripled.loadings / 3, same.loadings, atol=0.05)


@pytest.mark.parametrize("exog", [None, np.cos(np.arange(120.0))], ids=["plain", "exog"])
def test_replicates_are_near_a_refit_on_shifted_and_rescaled_series(exog):
    fit = SparseDFM(DATA, k_factors=2, exog=exog).fit()
    refit = fit.apply(DATA * np.linspace(0.5, 4, 10) + 2, exog=exog, refit=True)
    large = abs(refit.loadings) > 0.5
    ratios = refit.bootstrap(9, rng=0).loadings.groupby(level=1).median() / refit.loadings[large]
    assert np.nanmedian(ratios) == pytest.approx(1, abs=0.15)
