import re

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from sparsedfm import simulate_panel
from sparsedfm.estimation import fitting, penalties
from sparsedfm.estimation.options import FitOptions
from sparsedfm.estimation.start import start_parameters
from tests.oracles import as_observations, gradient, smooth, white


def panel(seed, n=90, p=14, r=2, missing=0.1):
    values = simulate_panel(n, p, r, correlation=0.3, missing=missing, rng=seed).data.to_numpy()
    return as_observations(values, standardize=True)


def fit(data, r=2, order=1, estimated=False, restrictions=None, **options):
    structure = white(data.k_series, r, order, estimated)
    start = start_parameters(structure, data)
    return fitting.fit(structure, data, start, restrictions or {}, FitOptions(**options))


@pytest.mark.parametrize("seed", range(16))
def test_the_likelihood_never_falls_without_a_penalty(seed):
    data = panel(seed, missing=0.1 * (seed % 5))
    shape = {"r": 1 + seed % 3, "order": 1 + seed % 2, "estimated": seed % 4 == 0}
    dense = fit(data, **shape, alpha=0, tolerance=0, maxiter=40)
    assert len(dense.llf_history) == 40
    assert not dense.converged
    for estimate in (dense, fit(data, **shape, alpha=30.0)):
        assert np.diff(estimate.llf_history).min() > -1e-8
        assert_allclose(estimate.llf_history[-1], smooth(data, estimate.parameters).llf)
    assert dense.llf_history[-1] > dense.llf_history[0]


@pytest.mark.parametrize("alpha", [0.0, 60.0])
def test_an_unpenalised_fit_is_a_stationary_point_on_its_support(alpha):
    data = panel(0)
    parameters = fit(data, order=2, alpha=alpha, tolerance=1e-13).parameters
    assert (parameters.loadings == 0).any() == (alpha > 0)
    assert abs(gradient(data, parameters, "loadings")[parameters.loadings != 0]).max() < 1e-2
    for field in ("transition", "variances"):
        assert abs(gradient(data, parameters, field)).max() < 1e-2


@pytest.mark.parametrize("penalty", ["adaptive", "lasso"])
def test_every_m_step_meets_the_optimality_conditions(monkeypatch, penalty):
    solve, worst = penalties.solve_lasso, []

    def checked(gram, cross, thresholds, start):
        output = solve(gram, cross, thresholds, start)
        pull, active = cross - np.einsum("ijk,ik->ij", gram, output[0]), output[0] != 0
        excess = np.where(
            active, abs(pull - np.copysign(thresholds, output[0])), abs(pull) - thresholds
        )
        worst.append(excess.max())
        return output

    monkeypatch.setattr(penalties, "solve_lasso", checked)
    fit(panel(1), penalty=penalty)
    assert len(worst) > 50
    assert max(worst) < 1e-7


def test_no_change_of_basis_lowers_the_penalty_of_a_lasso_fit():
    data = panel(2, n=150, p=40)
    best = fit(data, alpha=12.0, penalty="lasso", relax=False, tolerance=1e-12).parameters
    second = smooth(data, best).moments.second
    assert_allclose(second.diagonal(), 1, atol=1e-8)
    assert 0 < np.count_nonzero(best.loadings) < best.loadings.size
    for mixing in np.eye(2) + 0.01 * np.random.default_rng(0).normal(size=(200, 2, 2)):
        spread = np.sqrt((mixing @ second @ mixing.T).diagonal())
        assert abs(best.loadings @ np.linalg.inv(mixing) * spread).sum() > abs(best.loadings).sum()


def test_the_penalty_does_not_wear_down_the_factors_covariance(standard_panels):
    data = as_observations(standard_panels["inflation"][0].to_numpy(), standardize=True)
    dense, sparse = (fit(data, r=3, alpha=a, relax=False).parameters for a in (0.0, 100.0))
    smallest = [np.linalg.eigvalsh(found.factor_cov)[0] for found in (dense, sparse)]
    assert smallest[1] > smallest[0] / 2


@pytest.mark.parametrize("options", [{}, {"penalty": "lasso", "relax": False}])
def test_an_alpha_gives_the_same_fit_however_it_is_asked_for(options):
    data = panel(3)
    chosen = fit(data, **options)
    for alpha in (chosen.alpha, [chosen.alpha, 1e9]):
        again = fit(data, alpha=alpha, **options)
        assert_array_equal(again.parameters.loadings, chosen.parameters.loadings)
    assert "loses its last loading" in again.path_end


@pytest.mark.parametrize("criterion", ["panel_bic", "residual_bic"])
def test_the_choice_minimises_its_criterion(criterion):
    data = panel(4)
    estimate = fit(data, criterion=criterion)
    chosen = min(estimate.path, key=lambda point: getattr(point, criterion))
    assert chosen.alpha == estimate.alpha
    assert estimate.path[0].nonzero > estimate.path[-1].nonzero

    history, loadings = smooth(data, estimate.parameters).history, estimate.parameters.loadings
    residuals = (data.values - history.smoothed_mean @ loadings.T)[data.observed]
    count, size = np.count_nonzero(loadings), data.values.size
    assert_allclose(
        chosen.panel_bic,
        -2 * smooth(data, estimate.parameters).llf + count * np.log(residuals.size),
    )
    assert_allclose(
        chosen.residual_bic, np.log(np.mean(residuals**2)) + count * np.log(size) / size
    )


@pytest.mark.parametrize("penalty", ["adaptive", "lasso"])
def test_the_alpha_that_the_error_offers_works(penalty):
    data = panel(5)
    with pytest.raises(ValueError, match="largest alpha") as raised:
        fit(data, alpha=1e8, penalty=penalty)
    largest = float(re.search(r"work is (\S+)\. ", str(raised.value))[1])
    assert fit(data, alpha=largest, penalty=penalty).parameters.loadings.any(axis=0).all()
    with pytest.raises(ValueError, match="too large"):
        fit(data, alpha=1.2 * largest, penalty=penalty)


def test_unpenalised_series_keep_all_their_loadings():
    spared = np.arange(14) % 7 < 2
    loadings = fit(panel(6), alpha=1e7, unpenalized=spared).parameters.loadings
    assert loadings[spared].all()
    assert not loadings[~spared].any()


@pytest.mark.parametrize("alpha", [0.0, "auto"])
def test_fixed_values_are_kept_and_the_rest_is_optimal(alpha):
    data = panel(7)
    loadings, transition, variances = (np.full(shape, np.nan) for shape in ((14, 2), (2, 2), 14))
    loadings[0], transition[1], variances[3] = (0.7, 0), (0, 0.6), 0.9
    loadings[-1, 0] = 0  # identifies the basis, which could otherwise run off to meet the VAR
    fixed = {"loadings": loadings, "transition": transition, "variances": variances}
    estimate = fit(data, restrictions=fixed, alpha=alpha, tolerance=1e-12)
    parameters = estimate.parameters
    assert estimate.converged
    for field in ("loadings", "transition", "variances"):
        held, found = ~np.isnan(fixed[field]), getattr(parameters, field)
        assert_array_equal(found[held], fixed[field][held])
        assert abs(gradient(data, parameters, field)[~held & (found != 0)]).max() < 0.05


@pytest.mark.parametrize("seed", range(8))
def test_column_order_and_units_do_not_matter(seed):
    rng = np.random.default_rng(seed)
    values = simulate_panel(120, 20, 3, density=0.5, missing=0.03 * seed, rng=rng).data.to_numpy()
    order = rng.permutation(20)
    changed = (values * 10 ** rng.uniform(-5, 5, 20))[:, order]
    first, second = (fit(as_observations(x, standardize=True), r=3) for x in (values, changed))
    assert first.alpha == second.alpha
    assert_allclose(second.parameters.loadings, first.parameters.loadings[order], atol=1e-5)


def test_pca_gives_the_principal_components_and_em_improves_on_two_step():
    data = panel(8, missing=0)
    static, two_step, dense = (fit(data, method=m, alpha=0) for m in ("pca", "two_step", "em"))
    factors = smooth(data, static.parameters).history.smoothed_mean
    components = np.linalg.svd(data.values)[0][:, :2]
    assert_allclose(
        abs(components.T @ factors) / np.linalg.norm(factors, axis=0), np.eye(2), atol=1e-9
    )
    assert static.llf_history[-1] < two_step.llf_history[-1] < dense.llf_history[-1]
