from itertools import product

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from threadpoolctl import threadpool_limits

from sparsedfm._kernels.streams import HAS_STREAMS
from sparsedfm.model.products import cross_products, scores


def both_products(n, p, r):
    rng = np.random.default_rng(r)
    values, weights, means = (rng.normal(size=shape) for shape in [(n, p), (p, r), (n, r)])
    found = scores(values, weights, list)[0], cross_products(values, means, list)[0]
    assert_allclose(found[0], np.einsum("ti,ik->tk", values, weights), atol=1e-10)
    assert_allclose(found[1], np.einsum("ti,tk->ik", values, means), atol=1e-10)
    assert all(array.flags.c_contiguous for array in found)
    return found


@pytest.mark.parametrize("r", range(1, 11))
def test_every_remainder_of_rows_and_columns(r):
    for n, p in product(range(1, 10), range(1, 19)):
        both_products(n, p, r)


@pytest.mark.parametrize("shape", [(3, 700_001), (700_001, 3), (2_003, 1_001)])
def test_threads_change_no_bit_of_a_large_product(shape):
    with threadpool_limits(1):
        alone = both_products(*shape, 3)
    with threadpool_limits(2):
        shared = both_products(*shape, 3)
    for one, other in zip(alone, shared, strict=True):
        if HAS_STREAMS:  # BLAS makes no such promise
            assert_array_equal(one, other)


def test_threads_share_a_product_too_wide_to_stream():
    with threadpool_limits(2):
        both_products(2_003, 1_001, 9)
