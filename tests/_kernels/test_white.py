import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from sparsedfm._kernels.white import error_variances, weigh


def test_weights_and_the_deviance_at_zero():
    rng = np.random.default_rng(0)
    loadings, (squares, counts, variances) = rng.normal(size=(9, 5)), rng.uniform(1, 9, (3, 9))
    weighted, deviance = weigh(squares, counts, loadings, variances)
    assert_allclose(weighted, np.linalg.solve(np.diag(variances), loadings))
    assert_allclose(deviance, (squares / variances).sum() + counts @ np.log(variances))


def test_variances_keep_to_their_bounds_and_a_nan_stays_visible():
    squares, bounds = np.array([2.0, 6, 41, np.nan]), np.repeat([[0.2], [3]], 4, axis=1)
    found = error_variances(squares, np.ones(4), np.full(4, 10.0), bounds)
    assert_array_equal(found, [0.2, 0.5, 3, np.nan])


def test_inconsistent_shapes_are_refused():
    with pytest.raises(ValueError, match="inconsistent"):
        weigh(np.ones(3), np.ones(3), np.ones((4, 2)), np.ones(3))
    with pytest.raises(ValueError, match="inconsistent"):
        error_variances(*np.ones((3, 4)), np.ones((2, 3)))
