import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from sparsedfm import simulate_panel
from sparsedfm._kernels.admm import solve_group_lasso
from tests._kernels.test_admm import regressions
from tests.estimation.test_fitting import fit
from tests.oracles import as_observations, gradient, smooth


@pytest.mark.parametrize("seed", range(8))
def test_block_admm_agrees_with_proximal_gradient(seed):
    rng = np.random.default_rng(seed)
    _, _, gram, cross = regressions(rng, 9, 1 + seed % 4)
    kinds, offsets = (
        rng.choice([0, 1, 1, 1, 1, np.inf], cross.shape),
        np.array([0, 1, 4, 9], np.intp),
    )
    thresholds = rng.choice([5.0, 1e3], (3, cross.shape[1]))
    found, expected = rng.normal(size=cross.shape), np.zeros_like(cross)
    assert solve_group_lasso(gram, cross, kinds, offsets, thresholds, found) < 1e-8

    rate = 1 / np.linalg.eigvalsh(gram).max()
    for _ in range(1500):
        expected += rate * (cross - np.einsum("ijk,ik->ij", gram, expected))
        expected[np.isinf(kinds)] = 0
        norms = np.sqrt(np.add.reduceat(expected**2 * (kinds == 1), offsets[:-1])) + 1e-300
        shrink = np.repeat((1 - rate * thresholds / norms).clip(min=0), np.diff(offsets), axis=0)
        expected *= np.where(kinds == 1, shrink, 1)
    assert expected.any()
    assert_allclose(found, expected, atol=1e-7)
    assert_array_equal(found == 0, expected == 0)


@pytest.mark.parametrize("relax", [True, False])
@pytest.mark.parametrize("seed", range(3))
def test_factors_take_or_drop_whole_groups(seed, relax):
    rng = np.random.default_rng(seed)
    groups = rng.permutation(np.arange(40) % 5)
    support = np.array([[1, 0], [1, 0], [1, 1], [0, 1], [0, 1]], dtype=bool)[groups]
    loadings = support * rng.uniform(0.1, 1.5, (40, 2))
    data = as_observations(
        simulate_panel(200, 40, loadings=loadings, rng=rng).data.to_numpy(), True
    )
    found = fit(data, penalty="group", groups=groups, relax=relax).parameters.loadings != 0
    assert (found == support).all() or (found[:, ::-1] == support).all()

    spared = np.arange(40) < 3
    found = (
        fit(
            data, penalty="group", groups=groups, relax=relax, unpenalized=spared
        ).parameters.loadings
        != 0
    )
    assert found[spared].all()
    assert (found[3:] == support[3:]).all() or (found[3:, ::-1] == support[3:]).all()


def papers_panel(seed, n):
    values = simulate_panel(n, 60, transition=[[0.8, 0], [0.6, 0]], rng=seed).data.to_numpy()
    return as_observations(values, standardize=True)


def test_the_lasso_on_the_var_finds_which_factor_leads():
    right = 0
    for seed in range(20):
        found = fit(papers_panel(seed, 200), alpha_transition=4 * np.sqrt(200)).parameters
        leader = abs(found.loadings[:30]).sum(axis=0).argmax()
        right += (
            found.transition[leader, 1 - leader] == 0 and found.transition[1 - leader, leader] > 0.4
        )
    assert right >= 18


@pytest.mark.parametrize("order", [1, 2])
def test_the_penalised_var_meets_the_optimality_conditions(order):
    data, alpha = papers_panel(0, 150), 30.0
    options = {"alpha": 100.0, "relax": False, "alpha_transition": alpha, "tolerance": 1e-12}
    found = fit(data, order=order, **options).parameters
    assert_allclose(smooth(data, found).moments.rms, 1)
    slope, cross = gradient(data, found, "transition"), np.tile(~np.eye(2, dtype=bool), order)
    zero = found.transition == 0
    assert 0 < zero.sum() < cross.sum()
    assert_allclose(slope[~zero], (alpha * np.sign(found.transition) * cross)[~zero], atol=0.02)
    assert (abs(slope[zero]) <= alpha).all()
