"""The two products with the data, in shares that threads can take. See `streams.h`."""

from .linalg cimport require

cdef extern from "streams.h" nogil:
    bint has_streams() noexcept
    void stream_scores(
        Py_ssize_t n, Py_ssize_t p, Py_ssize_t r, const double* values, const double* weights,
        double* out,
    ) noexcept
    void stream_cross(
        Py_ssize_t n, Py_ssize_t p, Py_ssize_t r, Py_ssize_t cols, const double* values,
        const double* means, double* out,
    ) noexcept

HAS_STREAMS = has_streams()


cdef (Py_ssize_t, Py_ssize_t) share_of(Py_ssize_t size, Py_ssize_t share, Py_ssize_t shares):
    """Return a start and a length. Cut at multiples of 8, the shares change no rounding."""
    require(has_streams() and 0 <= share < shares, "share")
    cdef Py_ssize_t step = (size + 8 * shares - 1) // (8 * shares) * 8
    return share * step, min(step, size - share * step)


def put_scores(
    const double[:, ::1] values not None, const double[:, ::1] weights not None,
    double[:, ::1] out not None, Py_ssize_t share, Py_ssize_t shares,
):
    cdef Py_ssize_t start, rows, n = values.shape[0], p = values.shape[1], r = weights.shape[0]
    require(weights.shape[1] == p > 0 and out.shape[0] == n and out.shape[1] == r > 0, "weights")
    start, rows = share_of(n, share, shares)
    if rows > 0:
        with nogil:
            stream_scores(rows, p, r, &values[start, 0], &weights[0, 0], &out[start, 0])


def add_cross_products(
    const double[:, ::1] values not None, const double[:, ::1] means not None,
    double[:, ::1] out not None, Py_ssize_t share, Py_ssize_t shares,
):
    cdef Py_ssize_t start, cols, n = values.shape[0], p = values.shape[1], r = means.shape[1]
    require(means.shape[0] == n > 0 and out.shape[0] == r > 0 and out.shape[1] == p, "means")
    start, cols = share_of(p, share, shares)
    if cols > 0:
        with nogil:
            stream_cross(n, p, r, cols, &values[0, start], &means[0, 0], &out[0, start])
