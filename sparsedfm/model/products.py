"""The two products with the data, which are most of an iteration on a large panel."""

from collections.abc import Callable
from functools import partial

import numpy as np

from sparsedfm._kernels.streams import HAS_STREAMS, add_cross_products, put_scores
from sparsedfm._support.arrays import Floats
from sparsedfm._support.threads import share_out

_MOST_STREAMED = 8 if HAS_STREAMS else 0  # columns; beyond, BLAS is faster


def scores(values: Floats, weights: Floats, beside: Callable[[], Floats]) -> tuple[Floats, Floats]:
    """Return ``values @ weights`` and ``beside()``, which may run at the same time."""
    result = np.empty((len(values), weights.shape[1]))
    if weights.shape[1] <= _MOST_STREAMED:
        work = partial(put_scores, values, weights.T.copy(), result)
    else:
        work = partial(_put_blas_rows, values, weights, result)
    return result, share_out(work, values.size, beside)


def cross_products(
    values: Floats, means: Floats, beside: Callable[[], Floats]
) -> tuple[Floats, Floats]:
    """Return ``values.T @ means`` and ``beside()``, which may run at the same time."""
    turned = np.zeros((means.shape[1], values.shape[1]))  # three times as fast this way round
    work = add_cross_products if means.shape[1] <= _MOST_STREAMED else _put_blas_columns
    other = share_out(partial(work, values, means, turned), values.size, beside)
    return turned.T.copy(), other


def _part(size: int, share: int, shares: int) -> slice:
    return slice(size * share // shares, size * (share + 1) // shares)


def _put_blas_rows(values: Floats, weights: Floats, out: Floats, share: int, shares: int) -> None:
    rows = _part(len(values), share, shares)
    np.matmul(values[rows], weights, out=out[rows])


def _put_blas_columns(values: Floats, means: Floats, out: Floats, share: int, shares: int) -> None:
    columns = _part(values.shape[1], share, shares)
    np.matmul(means.T, values[:, columns], out=out[:, columns])
