"""Each series' own lags. Rows are a series' own periods, and values before row 0 are zero.

`coefficients[a, i]` multiplies series i at `lags[a]` rows earlier, and the lags increase.
"""

import numpy as np

from libc.math cimport fabs
from libc.string cimport memchr

from .interrupts cimport Watch, interrupted, raise_if_stopped
from .linalg cimport *

cdef extern from *:
    """
    static WIDE void sparsedfm_lag_sums_wide(void *);
    """

cdef extern from "lag_rows.h" nogil:
    void subtract_row_lags(
        Py_ssize_t k, Py_ssize_t count, const void* lags, const double* phi, const double* x,
        double* out,
    ) noexcept
    void add_lag_rows(
        int rows, Py_ssize_t k, Py_ssize_t a, Py_ssize_t count, Py_ssize_t d, const void* lags,
        const double* x, const double* weights, const double* response, const double* shared,
        double* among, double* with_shared,
    ) noexcept


cdef int check(const double[:, ::1] values, const Py_ssize_t[::1] lags) except -1:
    require(values.shape[1] > 0 and lags.shape[0] > 0 and lags[0] > 0, "lags")
    return require(all([lags[a - 1] < lags[a] for a in range(1, lags.shape[0])]), "lags")


def add_lags(
    double[:, ::1] values not None,
    const unsigned char[:, ::1] known,
    const Py_ssize_t[::1] lags not None,
    const double[:, ::1] coefficients not None,
):
    cdef Py_ssize_t t, a, i, n = values.shape[0], k = values.shape[1], count = lags.shape[0]
    cdef bint has_known = known is not None
    cdef const double[:, ::1] negated = np.negative(coefficients)
    check(values, lags)
    require(coefficients.shape[0] == count and coefficients.shape[1] == k, "coefficients")
    require(not has_known or (known.shape[0] == n and known.shape[1] == k), "known")
    with nogil:
        for t in range(n):
            if not has_known:
                for a in range(count):
                    if lags[a] <= t:
                        subtract_products(k, &negated[a, 0], &values[t - lags[a], 0], &values[t, 0])
            elif memchr(&known[t, 0], 0, k) != NULL:
                for i in range(k):
                    if not known[t, i]:
                        for a in range(count):
                            if lags[a] <= t:
                                values[t, i] += coefficients[a, i] * values[t - lags[a], i]


def subtract_lags(
    const double[:, ::1] values not None,
    const Py_ssize_t[::1] lags not None,
    const double[:, ::1] coefficients not None,
):
    cdef Py_ssize_t t, count = 0, k = values.shape[1]
    check(values, lags)
    require(coefficients.shape[0] == lags.shape[0] and coefficients.shape[1] == k, "coefficients")
    result = np.empty((values.shape[0], k))
    cdef double[:, ::1] out = result
    with nogil:
        for t in range(values.shape[0]):
            count += count < lags.shape[0] and lags[count] <= t
            subtract_row_lags(k, count, &lags[0], &coefficients[0, 0], &values[t, 0], &out[t, 0])
    return result


cdef struct Sums:
    Py_ssize_t n, k, count, d
    const Py_ssize_t* lags
    const double* values
    const double* weights
    const double* response
    const double* shared
    double* among  # (count, count + 1, k); the last is with the response
    double* with_shared  # (count, d, k)
    Watch* watch


cdef inline void add_rows(Sums* s, int rows, Py_ssize_t t, Py_ssize_t a) noexcept nogil:
    add_lag_rows(
        rows, s.k, a, s.count, s.d, s.lags, s.values + t * s.k, s.weights + t * s.k,
        s.response + t * s.k, s.shared + t * s.d, s.among + a * (s.count + 1) * s.k,
        s.with_shared + a * s.d * s.k)


cdef inline void add_sums(Sums* s) noexcept nogil:
    cdef Py_ssize_t t, a, row
    for t in range(0, s.n, 4):
        for a in range(s.count):
            if s.lags[a] <= t <= s.n - 4:
                add_rows(s, 4, t, a)
            else:
                for row in range(max(t, s.lags[a]), min(t + 4, s.n)):
                    add_rows(s, 1, row, a)
        if interrupted(s.watch, 4 * s.k * s.count * (s.count + s.d)):
            return


cdef void add_sums_wide "sparsedfm_lag_sums_wide"(void* sums) noexcept nogil:
    add_sums(<Sums*>sums)


def lag_sums(
    const double[:, ::1] values not None,
    const Py_ssize_t[::1] lags not None,
    const double[:, ::1] weights not None,
    const double[:, ::1] response not None,
    const double[:, ::1] shared not None,
):
    cdef Py_ssize_t n = values.shape[0], k = values.shape[1], count = lags.shape[0]
    cdef Py_ssize_t d = shared.shape[1]
    check(values, lags)
    require(weights.shape[0] == response.shape[0] == shared.shape[0] == n > 0, "periods")
    require(weights.shape[1] == response.shape[1] == k and d > 0, "series")
    among_array, shared_array = np.zeros((count, count + 1, k)), np.zeros((count, d, k))
    cdef double[:, :, ::1] among = among_array, with_shared = shared_array
    cdef Watch watch = Watch(0, False)
    cdef Sums sums = Sums(
        n, k, count, d, &lags[0], &values[0, 0], &weights[0, 0], &response[0, 0], &shared[0, 0],
        &among[0, 0, 0], &with_shared[0, 0, 0], &watch)
    with nogil:
        if has_wide():
            add_sums_wide(&sums)
        else:
            add_sums(&sums)
    raise_if_stopped(&watch)
    cdef Py_ssize_t a, b
    for a in range(count):
        for b in range(a):
            copy(k, &among[a, b, 0], &among[b, a, 0])
    among_array = among_array.transpose(2, 0, 1)
    return among_array[:, :, :count], among_array[:, :, count], shared_array.transpose(2, 0, 1)


def is_stable(const double[::1] coefficients not None):
    cdef double[::1] phi = np.array(coefficients)
    cdef Py_ssize_t order, j
    cdef double partial, low, high
    for order in range(phi.shape[0], 0, -1):
        partial = phi[order - 1]
        if not fabs(partial) < 1:
            return False
        for j in range(order // 2):
            low, high = phi[j], phi[order - 2 - j]
            phi[j] = (low + partial * high) / (1 - partial * partial)
            phi[order - 2 - j] = (high + partial * low) / (1 - partial * partial)
    return True
