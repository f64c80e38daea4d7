"""Anderson's acceleration of a fixed-point iteration x ← g(x), and EM's parameters as its x."""

import numpy as np

from libc.math cimport exp, log
from scipy.linalg.cython_blas cimport ddot, dgemv

from .linalg cimport *

cdef double RIDGE = 1e-8
cdef double LONGEST = 5  # move of one entry, so that an exponential of it cannot overflow


cdef void with_rows(
    char* side, int rows, int cols, const double* a, const double* x, double* out
) noexcept nogil:
    # out = a @ x for b"T", and x @ a for b"N"
    cdef int unit = 1
    cdef double one = 1, zero = 0
    dgemv(side, &cols, &rows, &one, <double*>a, &cols, <double*>x, &unit, &zero, out, &unit)


cdef double long_dot(int n, const double* x, const double* y) noexcept nogil:
    cdef int unit = 1
    return ddot(&n, <double*>x, &unit, <double*>y, &unit)


cdef class Anderson:
    """Remembers the last few changes of g(x) and of the residual g(x) − x."""

    cdef Py_ssize_t size, depth, stored
    cdef double[:, ::1] image_changes, residual_changes, products, work
    cdef double[::1] image, residual

    def __init__(self, Py_ssize_t size, Py_ssize_t depth):
        require(size > 0 and depth > 0, "sizes")
        self.size, self.depth, self.stored = size, depth, -1
        self.image_changes, self.residual_changes = np.empty((2, depth, size))
        self.image, self.residual = np.zeros((2, size))
        self.products, self.work = np.empty((depth, depth)), np.empty((depth + 1, depth))

    def record(self, const double[::1] point not None, const double[::1] image not None):
        require(point.shape[0] == image.shape[0] == self.size, "point")
        cdef Py_ssize_t i, j, slot = max(self.stored, 0) % self.depth
        cdef double[::1] image_change = self.image_changes[slot], last_image = self.image
        cdef double[::1] change = self.residual_changes[slot], residual = self.residual
        cdef double reached, step
        for i in range(self.size):
            reached, step = image[i], image[i] - point[i]
            image_change[i], change[i] = reached - last_image[i], step - residual[i]
            last_image[i], residual[i] = reached, step
        self.stored += 1
        cdef Py_ssize_t count = min(self.stored, self.depth)
        with_rows(b"T", count, self.size, &self.residual_changes[0, 0], &change[0],
                  &self.products[slot, 0])
        for j in range(count):
            self.products[j, slot] = self.products[slot, j]

    def forget(self):
        self.stored = min(self.stored, 0)

    def extrapolate(self, double share, Py_ssize_t sparse):
        cdef Py_ssize_t i, j, count = min(self.stored, self.depth)
        if count < 1:
            return None
        cdef double* factor = &self.work[0, 0]
        cdef double* weights = &self.work[self.depth, 0]
        cdef const double* residual = &self.residual[0]
        for j in range(count):
            copy(count, &self.products[j, 0], factor + j * count)
            factor[j * count + j] *= 1 + RIDGE
        with_rows(b"T", count, self.size, &self.residual_changes[0, 0], residual, weights)
        if not ldl_factor(count, factor):
            return None
        ldl_solve(count, factor, weights)
        multiply(count, -1, weights)
        result = np.empty(self.size)
        cdef double[::1] out = result, image = self.image
        with_rows(b"N", count, self.size, &self.image_changes[0, 0], weights, &out[0])
        # A step back against the iteration heads for a saddle point, so go the other way.
        if long_dot(self.size, &out[0], residual) < -long_dot(self.size, residual, residual):
            share = -share
        cdef double move
        for i in range(self.size):
            move = clip(share * out[i], -LONGEST, LONGEST)
            out[i] = image[i] + move if i >= sparse or image[i] != 0 else 0
        return result


def to_log_deviations(double[::1] variances not None):
    cdef Py_ssize_t i
    for i in range(variances.shape[0]):
        variances[i] = 0.5 * log(variances[i])


def bounded_variances(
    double[::1] vector not None, Py_ssize_t start, const double[:, ::1] bounds not None
):
    cdef Py_ssize_t i, p = bounds.shape[1]
    require(0 <= start <= vector.shape[0] - p and bounds.shape[0] == 2, "bounds")
    result = np.empty(p)
    cdef double[::1] out = result
    cdef double variance
    for i in range(p):
        variance = exp(2 * vector[start + i])
        out[i] = clip(variance, bounds[0, i], bounds[1, i])
        if out[i] != variance:
            vector[start + i] = 0.5 * log(out[i])
    return result
