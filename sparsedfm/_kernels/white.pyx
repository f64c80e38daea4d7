"""The arithmetic of white-noise errors: their weights and their variances.

These are one-liners in NumPy, whose overhead would be a large share of an iteration.
"""

import numpy as np

from libc.math cimport log

from .linalg cimport *


def weigh(
    const double[::1] squares not None,
    const double[::1] counts not None,
    const double[:, ::1] loadings not None,
    const double[:] variances not None,
):
    cdef Py_ssize_t i, p = loadings.shape[0], r = loadings.shape[1]
    require(squares.shape[0] == counts.shape[0] == variances.shape[0] == p and r > 0, "series")
    result = np.zeros((p, r))
    cdef double[:, ::1] weighted = result
    cdef double deviance = 0
    for i in range(p):
        axpy(r, 1 / variances[i], &loadings[i, 0], &weighted[i, 0])
        deviance += squares[i] / variances[i] + counts[i] * log(variances[i])
    return result, deviance


def error_variances(
    const double[:] squares not None,
    const double[:] explained not None,
    const double[:] counts not None,
    const double[:, ::1] bounds not None,
):
    cdef Py_ssize_t i, p = squares.shape[0]
    require(explained.shape[0] == counts.shape[0] == bounds.shape[1] == p, "series")
    require(bounds.shape[0] == 2, "bounds")
    result = np.empty(p)
    cdef double[::1] out = result
    for i in range(p):
        out[i] = clip((squares[i] - explained[i]) / counts[i], bounds[0, i], bounds[1, i])
    return result
