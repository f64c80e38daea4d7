import numpy as np
import pytest
from numpy.testing import assert_allclose
from sklearn.linear_model import Lasso

from sparsedfm._kernels.admm import solve_lasso


def regressions(rng, p, r, n=60, correlation=0.5):
    designs = rng.normal(size=(p, n, r)) + 2 * correlation * rng.normal(size=(p, n, 1))
    truth = rng.normal(size=(p, r)) * (rng.random((p, r)) < 0.6)
    targets = np.einsum("ink,ik->in", designs, truth) + rng.normal(size=(p, n))
    gram = np.einsum("inj,ink->ijk", designs, designs)
    return designs, targets, gram, np.einsum("ink,in->ik", designs, targets)


@pytest.mark.parametrize("r", [1, 2, 3, 4, 5, 8, 11])
def test_agrees_with_coordinate_descent(r):
    rng = np.random.default_rng(r)
    designs, targets, gram, cross = regressions(rng, 12, r)
    thresholds = rng.uniform(5, 40, cross.shape)
    solution, explained, _, iterations = solve_lasso(gram, cross, thresholds, np.zeros_like(cross))
    assert iterations > 0
    assert 0 < np.count_nonzero(solution) < solution.size
    for i, row in enumerate(solution):
        peer = Lasso(alpha=1 / 60, fit_intercept=False, tol=1e-14, max_iter=10**6)
        expected = peer.fit(designs[i] / thresholds[i], targets[i]).coef_ / thresholds[i]
        assert_allclose(row, expected, atol=1e-8)
        assert ((row == 0) == (expected == 0)).all()
        residuals = targets[i] - designs[i] @ row
        assert_allclose(explained[i], targets[i] @ targets[i] - residuals @ residuals, atol=1e-8)


@pytest.mark.parametrize("seed", range(30))
def test_meets_the_optimality_conditions_from_any_start_at_any_scale(seed):
    rng = np.random.default_rng(seed)
    _, _, gram, cross = regressions(rng, 20, rng.integers(1, 10), correlation=rng.uniform(0, 8))
    scale = 10 ** rng.uniform(-6, 6)
    gram, cross = gram * scale, cross * scale
    thresholds = scale * rng.choice([0, 1, 30, 300, np.inf], cross.shape)
    solution, _, violation, _ = solve_lasso(gram, cross, thresholds, rng.normal(size=cross.shape))
    pull = cross - np.einsum("ijk,ik->ij", gram, solution)
    active, limit = solution != 0, 1e-9 * np.abs(cross).max()
    assert violation < 1e-9
    assert_allclose(pull[active], thresholds[active] * np.sign(solution[active]), atol=limit)
    assert (np.abs(pull[~active]) <= thresholds[~active] + limit).all()
    assert not solution[np.isinf(thresholds)].any()


def test_a_warm_start_needs_no_iteration():
    _, _, gram, cross = regressions(np.random.default_rng(0), 30, 4)
    thresholds = np.full(cross.shape, 20.0)
    solution, _, _, cold = solve_lasso(gram, cross, thresholds, np.zeros_like(cross))
    assert cold > 0
    assert solve_lasso(gram, cross, thresholds, solution)[3] == 0


def test_a_singular_block_is_reported():
    zeros = np.zeros((1, 2))
    assert solve_lasso(np.ones((1, 2, 2)), np.array([[1.0, 2.0]]), zeros, zeros)[2] == np.inf


@pytest.mark.parametrize("r", [2, 5, 8])
def test_a_row_does_not_depend_on_those_solved_beside_it(r):
    _, _, gram, cross = regressions(np.random.default_rng(r), 19, r)
    thresholds, start = np.full(cross.shape, 10.0), np.ones(cross.shape)
    gram[[3, 17]] = 0  # one singular row in a batch, and one in the remainder
    together, _, violation, _ = solve_lasso(gram, cross + 20, thresholds, start)
    assert violation == np.inf
    assert np.isfinite(together).all()
    assert together[2].any()
    for i, row in enumerate(together):
        alone = solve_lasso(*(x[i : i + 1] for x in (gram, cross + 20, thresholds, start)))[0]
        assert_allclose(row, alone[0], atol=1e-10)


def test_inconsistent_shapes_are_refused():
    with pytest.raises(ValueError, match="inconsistent"):
        solve_lasso(np.ones((2, 2, 2)), *np.ones((3, 3, 2)))
