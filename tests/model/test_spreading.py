"""Chow and Lin's spreading, against its dense formulas."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy import linalg, signal, sparse

from sparsedfm.model.spreading import likeliest_persistence, spread
from tests.model.test_low_frequency import KINDS, weights


@pytest.mark.parametrize("kind", KINDS)
def test_the_path_and_its_persistence(kind):
    matrix = weights(pd.date_range("2020", periods=150, freq="W"), "M", kind)
    matrix = np.delete(matrix[matrix.any(axis=1)], [4, 5, 11], axis=0)
    totals = matrix @ signal.lfilter([1], [1, -0.8], np.random.default_rng(0).normal(size=150))

    def dense(rho):
        cross = linalg.toeplitz(rho ** np.arange(150)) @ matrix.T
        solved = np.linalg.solve(cov := matrix @ cross, totals)
        return cross @ solved, len(totals) * np.log(totals @ solved) + np.linalg.slogdet(cov)[1]

    rho = likeliest_persistence(sparse.csr_array(matrix), totals, 4.3)
    assert dense(rho)[1] <= min(dense(other)[1] for other in np.linspace(0, 0.99, 34)) + 1e-8
    assert_allclose(spread(sparse.csr_array(matrix), totals, rho), dense(rho)[0], atol=1e-9)
