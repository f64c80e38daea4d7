"""Student's t: the weights of cells, and a scale that follows recent errors."""

import numpy as np

from libc.math cimport isnan, log, pow

from .linalg cimport *


def cell_weights(
    const double[:, ::1] values not None,
    const double[:, ::1] common not None,
    const double[:, ::1] second not None,
    const double[:, ::1] precisions not None,
    const double[::1] variances not None,
    double df,
):
    cdef Py_ssize_t t, i, n = values.shape[0], k = values.shape[1]
    require(common.shape[0] == second.shape[0] == precisions.shape[0] == n, "periods")
    require(common.shape[1] == second.shape[1] == precisions.shape[1] == k, "series")
    require(variances.shape[0] == k, "variances")
    result = np.empty((n, k))
    cdef double[:, ::1] out = result
    cdef const double[::1] inverse = np.reciprocal(variances)
    cdef double square, weight, product = 1, logs = 0, total = 0
    with nogil:
        for t in range(n):
            for i in range(k):
                square = values[t, i] * (values[t, i] - 2 * common[t, i]) + second[t, i]
                weight = (df + 1) / (df + square * precisions[t, i] * inverse[i])
                out[t, i] = weight * precisions[t, i]
                if precisions[t, i] > 0:
                    total += 1 - weight
                    product *= weight  # a logarithm for each cell would double the time
                    if not 1e-100 < product < 1e100:
                        logs, product = logs + log(product), 1
    return result, ((df + 1) * (logs + log(product)) + df * total) / 2


def volatility(const double[:, ::1] squares not None, double df, double memory, double reversion):
    cdef Py_ssize_t t, i, n = squares.shape[0], k = squares.shape[1]
    result = np.ones((n + 1, k))
    cdef double[:, ::1] h = result
    cdef double z, change
    with nogil:
        for t in range(n):
            for i in range(k):
                z = squares[t, i] / h[t, i]
                change = 1 if isnan(z) else memory + (1 - memory) * (df + 1) * z / (df + z)
                h[t + 1, i] = pow(h[t, i] * change, reversion)
    return result
