"""The two products with the data, which are most of an iteration on a large panel."""

from functools import partial

import numpy as np

from sparsedfm._kernels.streams import HAS_STREAMS, add_cross_products, put_scores
from sparsedfm.estimation.records import Floats
from sparsedfm.estimation.threads import share_out

_MOST_STREAMED = 8 if HAS_STREAMS else 0  # columns; beyond, BLAS is faster


def scores(values: Floats, weights: Floats) -> Floats:
    """Return ``values @ weights``."""
    if weights.shape[1] > _MOST_STREAMED:
        return values @ weights
    result = np.empty((len(values), weights.shape[1]))
    share_out(partial(put_scores, values, weights.T.copy(), result), values.size)
    return result


def cross_products(values: Floats, means: Floats) -> Floats:
    """Return ``values.T @ means``."""
    if means.shape[1] > _MOST_STREAMED:
        return (means.T @ values).T.copy()  # three times as fast in this order
    turned = np.zeros((means.shape[1], values.shape[1]))
    share_out(partial(add_cross_products, values, means, turned), values.size)
    return turned.T.copy()
