"""Each series' own dynamics. Rows are a series' own periods, and values before row 0 are zero.

A filter is a chain of stages from a series x to its innovations y. A stage's output is its input
less Σ coefficient × (its input or its output, some rows earlier).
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
    void add_lag_rows(
        int rows, Py_ssize_t k, Py_ssize_t a, Py_ssize_t count, Py_ssize_t d, const void* lags,
        const double* x, const double* weights, const double* response, const double* shared,
        double* among, double* with_shared,
    ) noexcept


cdef enum:
    STAGE, LAG, ON_OUTPUT, WARMS  # the columns of `terms`
    WARM_ROWS = 24


def run_stages(
    double[:, ::1] x not None,
    double[:, ::1] y not None,
    const unsigned char[:, ::1] known not None,
    const Py_ssize_t[:, ::1] terms not None,
    const double[:, ::1] coefficients not None,
    const Py_ssize_t[:, ::1] starts not None,
):
    cdef Py_ssize_t n = x.shape[0], k = x.shape[1], stages = starts.shape[0]
    cdef Py_ssize_t t, a, s, i, now, then, age, depth = 1, count = terms.shape[0]
    require(k > 0 and y.shape[0] == n and y.shape[1] == starts.shape[1] == k, "shapes")
    require(known.shape[0] in (1, n) and known.shape[1] == k, "known")
    require(coefficients.shape[0] == count and coefficients.shape[1] == k, "coefficients")
    require(terms.shape[1] == 4, "terms")
    for a in range(count):
        require(terms[a, LAG] > 0 and 0 <= terms[a, STAGE] < stages, "lags")
        require(terms[a, ON_OUTPUT] in (0, 1), "terms")
        depth = max(depth, min(terms[a, LAG], n) + 1)
    cdef Py_ssize_t settled = np.max(starts, initial=-WARM_ROWS) + WARM_ROWS
    cdef double[:, :, ::1] ring = np.zeros((stages + 1, depth, k))  # x, then each stage's output
    cdef double* out
    cdef const double* earlier
    cdef const unsigned char* seen
    cdef double excess
    with nogil:
        for t in range(n):
            now = t % depth
            # Each stage's row first takes its prediction, negated.
            for s in range(stages):
                fill(k, 0, &ring[s + 1, now, 0])
            for a in range(count):
                if terms[a, LAG] > t:
                    continue
                s, then = terms[a, STAGE], now - terms[a, LAG]
                out = &ring[s + 1, now, 0]
                earlier = &ring[s + terms[a, ON_OUTPUT], then + depth * (then < 0), 0]
                subtract_products(k, &coefficients[a, 0], earlier, out)
                for i in range(k if terms[a, WARMS] and t < settled else 0):
                    age = t - starts[s, i] + 1
                    if 0 < age <= WARM_ROWS:
                        excess = -coefficients[a, i] - (1 - 1.0 / age)
                        out[i] -= max(excess, 0) * earlier[i]
            seen = &known[t if known.shape[0] > 1 else 0, 0]
            for i in range(k if memchr(seen, 0, k) != NULL else 0):
                if not seen[i]:
                    x[t, i] = y[t, i]
                    for s in range(stages):
                        x[t, i] -= ring[s + 1, now, i]
            copy(k, &x[t, 0], &ring[0, now, 0])
            for s in range(stages):
                axpy(k, 1, &ring[s, now, 0], &ring[s + 1, now, 0])
                for i in range(k if t < settled - WARM_ROWS else 0):
                    if t < starts[s, i]:
                        ring[s + 1, now, i] = 0
            copy(k, &ring[stages, now, 0], &y[t, 0])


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
    require(k > 0 and count > 0 and lags[0] > 0, "lags")
    require(all([lags[j - 1] < lags[j] for j in range(1, count)]), "lags")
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
