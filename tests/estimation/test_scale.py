import numpy as np
import pytest
from numpy.testing import assert_allclose

from sparsedfm import SparseDFM, read_panel, remove_outliers, simulate_panel, transform
from sparsedfm.estimation.scale import scale_multiplier


def late_starts(r, seed):
    """Return the arguments of the term, for series that are observed for 3 to 200 periods."""
    rng = np.random.default_rng(seed)
    p, factors = 4 * r + 3, rng.normal(size=(200, r))
    loadings = rng.normal(size=(p, r)) * (rng.random((p, r)) < 0.6)
    gram = np.array([factors[-n:].T @ factors[-n:] + np.eye(r) for n in rng.integers(3, 200, p)])
    charge = factors.T @ factors / 200 * rng.uniform(1, 50, r)
    return loadings, rng.uniform(0.05, 1, p), gram, charge


@pytest.mark.parametrize("r", [1, 2, 5, 14, 15, 30])
@pytest.mark.parametrize("seed", range(3))
def test_the_term_pays_the_charge_by_a_change_of_basis_alone(r, seed):
    loadings, variances, gram, charge = late_starts(r, seed)
    pull = scale_multiplier(loadings, variances, gram, charge)
    assert_allclose(pull.T @ (loadings / variances[:, None]), charge, atol=1e-7)
    moved = np.linalg.solve(gram, pull[:, :, None])[:, :, 0]
    assert_allclose(loadings @ np.linalg.lstsq(loadings, moved)[0], moved, atol=1e-12)


@pytest.mark.parametrize("r", [3, 20])
def test_loadings_without_a_factor_have_no_term(r):
    loadings, *others = late_starts(r, 0)
    loadings[:, 1] = 0
    assert scale_multiplier(loadings, *others) is None


@pytest.mark.parametrize("seed", range(4))
def test_the_penalty_does_not_inflate_the_loadings_of_late_series(seed):
    data = simulate_panel(200, 30, 2, rng=seed).data
    late = data.columns[::5]
    data.loc[data.index[:-20], late] = np.nan
    model = SparseDFM(data, 2)
    dense, sparse = model.fit(alpha=0), model.fit(alpha=30.0, penalty="lasso", relax=False)
    before, after = (
        (fit.factors.smoothed.to_numpy()[-20:] @ fit.loadings.loc[late].T.to_numpy()).std()
        for fit in (dense, sparse)
    )
    assert after < before


@pytest.mark.filterwarnings("error::RuntimeWarning", "ignore:The error variance")
def test_the_path_is_whole_on_a_real_panel_with_late_series(data_dir):
    data = remove_outliers(transform(read_panel(data_dir / "fred_qd_later.csv")))
    results = SparseDFM(data).fit()
    assert results.mle_retvals["converged"]
    assert results.mle_retvals["path_end"] is None
