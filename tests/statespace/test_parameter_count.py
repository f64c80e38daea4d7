"""df_model against the rank of the derivative of the data's means and covariances."""

import pickle

import numpy as np
import pytest
from scipy import linalg
from statsmodels.tools.numdiff import approx_fprime_cs

from sparsedfm import SparseDFM, simulate_panel

pytestmark = pytest.mark.filterwarnings("ignore::statsmodels.tools.sm_exceptions.ModelWarning")

DATA = simulate_panel(150, 9, 3, transition=[0.8, 0.5, 0.2], correlation=0.2, rng=0).data
BLOCKS = np.repeat(np.eye(3, dtype=bool), 3, axis=0)
NESTED = BLOCKS | [True, False, False]
TRIANGLE = np.tri(9, 3, dtype=bool)


def autocovariances(model, params):
    one, r = model._setup.layout.unpack(params), model.k_factors
    companion = np.vstack([one.transition, np.eye(one.transition.shape[1])[:-r]])
    size = len(companion)
    shocks = linalg.block_diag(one.factor_cov, np.zeros((size - r, size - r))).ravel()
    cov = np.linalg.solve(np.eye(size**2) - np.kron(companion, companion), shocks)
    rho = 0.0 if one.persistence is None else one.persistence
    found = []
    for lag in range(6):
        state = np.linalg.matrix_power(companion, lag) @ cov.reshape(size, size)
        errors = one.variances * rho**lag / (1 - rho**2)
        found.append(one.loadings @ state[:r, :r] @ one.loadings.T + np.diag(errors))
    return np.ravel(found)


def rank(results):
    params = results.params
    slopes = approx_fprime_cs(params.to_numpy(), lambda x: autocovariances(results.model, x))
    free = (params != 0) & ~params.index.isin(results.fixed_params)
    return np.linalg.matrix_rank(slopes[:, free], tol=1e-9)


@pytest.mark.parametrize(
    ("settings", "fixed", "arguments"),
    [
        ({}, {}, {}),
        ({}, {}, {"alpha": "auto"}),
        ({}, {}, {"method": "pca"}),
        ({"factor_order": 2, "idiosyncratic_ar1": True}, {}, {}),
        ({"loading_mask": BLOCKS}, {}, {}),
        ({"loading_mask": NESTED}, {}, {}),
        ({"loading_mask": TRIANGLE}, {}, {}),
        ({}, {"loading.f1->y1": 0.8, "loading.f2->y1": 0.0, "sigma2.y2": 0.5}, {}),
        ({}, {"L1.f1->f2": 0.1, "L1.f3->f3": 0.4}, {}),
        ({"loading_mask": BLOCKS}, {"L1.f1->f2": 0.1, "L1.f1->f1": 0.5}, {}),
        ({}, {}, {"alpha_transition": 100}),
        ({"factor_order": 2}, {}, {"alpha_transition": 10}),
        ({"loading_mask": NESTED}, {}, {"alpha_transition": 20}),
    ],
)
def test_the_count_is_the_rank_and_the_means(settings, fixed, arguments):
    arguments = ({} if "method" in arguments else {"alpha": 0, "maxiter": 50}) | arguments
    results = SparseDFM(DATA, 3, **settings).fit_constrained(fixed, **arguments)
    assert results.df_model == rank(results) + 9
    assert results.df_resid == DATA.size - results.df_model


def test_a_fixed_innovation_variance_only_sets_a_scale():
    dense = SparseDFM(DATA, 3).fit(alpha=0)
    with dense.model.fix_params({"cov.f1.f1": dense.params["cov.f1.f1"]}):
        results = dense.model.smooth(dense.params, includes_fixed=True)
    assert results.df_model == dense.df_model == rank(results) + 9


def test_the_basis_does_not_change_the_count():
    dense = SparseDFM(DATA, 3).fit(alpha=0)
    masked = SparseDFM(DATA, 3, loading_mask=TRIANGLE).fit(alpha=0)
    for other in (masked, dense.rotate("varimax"), dense.rotate("quartimin")):
        assert other.df_model == dense.df_model == 27 + 9 + 6 + 9 + 9 - 3**2


def test_each_mean_counts_once():
    def count(**settings):
        return SparseDFM(DATA - DATA.mean(), 3, **settings).fit(alpha=0, maxiter=5).df_model

    price, ones, plain = np.cos(np.arange(150)), np.ones(150), count()
    assert count(standardize=False) == plain - 9
    assert count(exog=ones) == count(exog=ones, standardize=False) == plain
    assert count(exog=price) == count(exog=np.c_[ones, price]) == plain + 9


def test_the_count_outlives_the_data():
    results = SparseDFM(DATA, 3, loading_mask=NESTED).fit(alpha=0)
    wanted = results.df_model, results.bic
    results.remove_data()
    loaded = pickle.loads(pickle.dumps(results))
    assert (loaded.df_model, loaded.bic) == wanted
