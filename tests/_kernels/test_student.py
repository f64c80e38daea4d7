"""The kernels of Student's t, against its density and plain recursions."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import stats

from sparsedfm._kernels.student import cell_weights, volatility
from sparsedfm.model.scales import Squares, StudentT


@pytest.mark.parametrize("df", [1.5, 4.0, 50.0])
@pytest.mark.parametrize("size", [1.0, 1e6])  # a product of the latter's weights would underflow
def test_with_known_factors_the_bound_is_students_density(df, size):
    rng = np.random.default_rng(0)
    values, common = size * rng.normal(size=(40, 7)), rng.normal(size=(40, 7))
    precisions, variances = rng.choice([0, 0.4, 1], (40, 7)), rng.uniform(0.5, 2, 7)
    squares = Squares(values, common, common**2, np.count_nonzero(precisions))
    weights, terms = StudentT(df=df).reweigh(squares, precisions, variances, None)
    errors, used = values - common, precisions > 0
    assert_allclose(weights, precisions * (df + 1) / (df + errors**2 * precisions / variances))

    z = (errors * np.sqrt(precisions / variances))[used]
    gaussian = -(np.log(2 * np.pi) * used + weights * errors**2 / variances).sum() / 2
    assert_allclose(gaussian + terms, stats.t.logpdf(z, df).sum())
    without_kernel = StudentT(df=df).reweigh(squares, precisions, variances, np.ones(len(values)))
    assert_allclose(without_kernel[0], weights)
    assert_allclose(without_kernel[1], terms)


def test_uncertain_factors_lower_the_weight():
    one = np.ones((1, 1))
    assert_allclose(cell_weights(3 * one, one, 3 * one, one, np.array([2.0]), 4)[0], 5 / (4 + 3))


def test_volatility_follows_weighted_squares_and_fades_through_gaps():
    rng = np.random.default_rng(0)
    squares = np.where(rng.random((50, 3)) < 0.2, np.nan, rng.standard_t(3, (50, 3)) ** 2)
    expected = [np.ones(3)]
    for row in squares:
        h = expected[-1]
        updated = 0.9 * h + 0.1 * row * 5 / (4 + row / h)
        expected.append(np.where(np.isnan(row), h, updated) ** 0.99)
    assert_allclose(volatility(squares, 4, 0.9, 0.99), expected)


def test_one_outlier_raises_volatility_by_a_bounded_step():
    assert_allclose(volatility(np.array([[1e30]]), 4, 0.9, 1)[1], 0.9 + 0.1 * 5)
