"""Student's t: the weights of cells, and a scale that follows recent errors."""

import numpy as np

from libc.math cimport isnan, log, pow

from .linalg cimport *

cdef extern from *:
    """
    #include "vectors.h"
    INNER void weigh_row(
        ptrdiff_t k, double df, const double *x, const double *common, const double *second,
        const double *precisions, const double *inverse, double *out, double *product, double *total
    ) {
        BY_LANES(k,
            Lane square = AT(x) * (AT(x) - 2 * AT(common)) + AT(second);
            Lane weight = (df + 1) / (df + square * AT(precisions) * AT(inverse));
            AT(out) = weight * AT(precisions);
            AT(product) *= weight;
            AT(total) += 1 - weight;);
    }
    """
    void weigh_row(
        Py_ssize_t k, double df, const double* x, const double* common, const double* second,
        const double* precisions, const double* inverse, double* out, double* product,
        double* total,
    ) noexcept nogil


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
    require(variances.shape[0] == k > 0, "variances")
    result = np.empty((n, k))
    cdef double[:, ::1] out = result
    cdef const double[::1] inverse = np.reciprocal(variances)
    cdef double[::1] columns = np.ones(k), totals = np.zeros(k)
    cdef double product = 1, logs = 0, in_gap = (df + 1) / df
    with nogil:
        for t in range(n):
            weigh_row(
                k, df, &values[t, 0], &common[t, 0], &second[t, 0], &precisions[t, 0], &inverse[0],
                &out[t, 0], &columns[0], &totals[0])
            if t % 4 == 3 or t == n - 1:  # a logarithm for each cell would double the time
                for i in range(k):
                    product, columns[i] = product * columns[i], 1
                    if not 1e-50 < product < 1e50:
                        logs, product = logs + log(product), 1
    gaps = n * k - np.count_nonzero(np.asarray(precisions) > 0)
    logs -= gaps * log(in_gap)
    total = np.sum(totals) - gaps * (1 - in_gap)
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
