"""The variances of long and short gaps, against a dense inverse."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import linalg, sparse
from scipy.sparse.linalg import splu

from sparsedfm.inference.inverse_diagonal import inverse_diagonal


@pytest.mark.parametrize(("sizes", "lag"), [([1, 5, 3], 2), ([300], 60), ([4, 144, 1, 210], 7)])
def test_interleaved_chains_of_any_length(sizes, lag):
    roots = [np.eye(n) - 0.6 * np.eye(n, k=1) - 0.3 * np.eye(n, k=lag) for n in sizes]
    by_time = np.concatenate([np.arange(n) for n in sizes]).argsort(kind="stable")
    dense = linalg.block_diag(*(root @ root.T for root in roots))[np.ix_(by_time, by_time)]
    matrix = sparse.csc_matrix(dense)
    assert_allclose(inverse_diagonal(matrix, splu(matrix).solve), np.linalg.inv(dense).diagonal())
