import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy.signal import lfilter
from statsmodels.tools.sm_exceptions import EstimationWarning

from sparsedfm import SparseDFM, simulate_panel
from sparsedfm.evaluation.bootstrap_blocks import RowBlocks, circular_rows
from sparsedfm.statespace.base.holders import fit_of
from tests.studies.uncertainty import coverage, loading_errors

DATA = simulate_panel(120, 10, missing=0.05, rng=0).data


def test_rows_come_in_runs_and_are_equally_likely():
    rng = np.random.default_rng(0)
    rows = np.array([circular_rows(23, 5, rng) for _ in range(2000)])
    assert (np.delete(np.diff(rows) % 23, np.s_[4::5], axis=1) == 1).all()
    assert_allclose(np.bincount(rows.ravel()) / 2000, 1, atol=0.08)


def test_a_panel_is_the_rows_drawn_with_their_gaps_and_regressors():
    fit = fit_of(SparseDFM(DATA, 2, exog=np.arange(120.0)).fit())
    data = fit.sample.observations
    blocks = RowBlocks(fit.setup.structure, data, fit.parameters, 7)
    values, _, regressors = blocks.draw(np.random.default_rng(0))
    rows = circular_rows(120, 7, np.random.default_rng(0))
    assert_allclose(values, np.where(data.observed, data.values, np.nan)[rows], atol=1e-12)
    assert_allclose(regressors, data.regressors[rows])


def model_of(kind):
    truth = simulate_panel(360, 10, 1, transition=0, k_quarterly=2 * ("endog" in kind), rng=1)
    data = truth.data
    if kind == "weekly":
        data = data.set_axis(pd.date_range("2005-01-07", periods=360, freq="W-FRI"))
        monthly = data[["y9", "y10"]].groupby(data.index.to_period("M")).sum()
        return SparseDFM(data.iloc[:, :8], 1, endog_mixed=monthly, aggregation="sum")
    if kind == "lags":
        data = data.apply(lambda series: lfilter([1], [1, -0.8], series))
    settings = {
        "endog_quarterly": {"endog_quarterly": truth.quarterly},
        "endog_mixed": {"endog_mixed": truth.quarterly, "lags": 1},
        "lags": {"lags": 1},
        "ar1": {"idiosyncratic_ar1": True},
        "seasonal": {"freq_seasonal": [{"period": 12, "harmonics": 1}]},
    }
    gaps = np.random.default_rng(0).random(data.shape) < 0.03
    return SparseDFM(data.mask(gaps), 1, **settings.get(kind, {}))


@pytest.mark.parametrize(
    "kind", ["endog_quarterly", "endog_mixed", "weekly", "lags", "ar1", "seasonal", "robust"]
)
def test_the_joins_of_short_blocks_do_not_move_the_loadings(kind):
    results = model_of(kind).fit(alpha=0, robust=kind == "robust")
    boot = results.bootstrap(25, block_length=4, rng=0)
    assert boot.failures.empty
    draws = boot.loadings.groupby(level=1, sort=False)
    assert_allclose(draws.mean(), results.loadings, rtol=0.07)
    assert 0.5 < np.median(draws.std() / loading_errors(results)) < 2


def test_intervals_cover_where_the_models_own_draws_do_not():
    shares = coverage("Persistence 0.8", panels=5, bootstrapped=5, alpha=0.02).mean()
    # Three standard errors below 95% for 5 panels of 12 loadings, if only half are independent.
    assert shares["Block bootstrap"] > 0.95 - 3 * np.sqrt(0.95 * 0.05 / 30)
    assert shares["Block bootstrap"] > shares["Model bootstrap"]


def test_selection_frequencies_tell_zeros_from_loadings_with_any_workers():
    results = SparseDFM(DATA, 2).fit()
    boot = results.bootstrap(10, block_length=10, rng=0)
    frequency, selected = boot.selection_frequency.to_numpy(), results.loadings.to_numpy() != 0
    assert frequency[selected].mean() > 0.9 and frequency[~selected].mean() < 0.4
    shared = results.bootstrap(2, block_length=10, rng=0, n_jobs=2)
    assert_allclose(shared.loadings, boot.loadings.loc[[0, 1]], atol=1e-8)


def test_a_replicate_that_misses_a_short_series_fails_with_the_reason():
    data = DATA.assign(y1=DATA["y1"][-12:])
    with pytest.warns(EstimationWarning, match="empty or constant"):
        boot = SparseDFM(data, 2).fit(alpha=0).bootstrap(12, block_length=40, rng=0)
    assert 0 < len(boot.failures) < 12


def test_bad_input():
    model = SparseDFM(DATA, 2)
    results = model.fit(alpha=0)
    for length, error in [(0, ValueError), (61, ValueError), (2.5, TypeError), (True, TypeError)]:
        with pytest.raises(error, match="block_length"):
            results.bootstrap(2, block_length=length)
    with pytest.raises(ValueError, match="halflife"):
        model.fit(alpha=0, halflife=30).bootstrap(2, block_length=10)


@pytest.mark.parametrize("block_length", [None, 5])
def test_a_global_factor_has_the_spread_that_its_standard_errors_give(block_length):
    loadings = np.column_stack([np.tile([0.6, 1.4], 16), np.repeat(np.eye(4), 8, axis=0)])
    data = simulate_panel(300, 32, 5, loadings=loadings, transition=0, variances=0.2, rng=0).data
    results = SparseDFM(data, 5, k_global=1).fit()
    assert np.isnan(results.bse.filter(like="cov.")[results.params == 0]).all()
    boot = results.bootstrap(15, block_length=block_length, rng=0)
    assert (boot.selection_frequency.iloc[:, 0] == 1).all()
    spread = boot.loadings.groupby(level=1, sort=False).std() / loading_errors(results)
    assert 0.5 < spread.iloc[:, 0].median() < 2
