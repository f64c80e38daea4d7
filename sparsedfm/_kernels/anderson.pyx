"""Anderson's acceleration of a fixed-point iteration x ← g(x)."""

import numpy as np

from .linalg cimport *

cdef double RIDGE = 1e-8
cdef double LONGEST = 5  # move of one entry, so that an exponential of it cannot overflow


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
        for i in range(self.size):
            self.image_changes[slot, i] = image[i] - self.image[i]
            self.residual_changes[slot, i] = image[i] - point[i] - self.residual[i]
            self.image[i], self.residual[i] = image[i], image[i] - point[i]
        self.stored += 1
        for j in range(min(self.stored, self.depth)):
            self.products[slot, j] = dot(
                self.size, &self.residual_changes[slot, 0], &self.residual_changes[j, 0])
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
            weights[j] = dot(self.size, &self.residual_changes[j, 0], residual)
        if not ldl_factor(count, factor):
            return None
        ldl_solve(count, factor, weights)
        result = np.zeros(self.size)
        cdef double[::1] out = result
        for j in range(count):
            axpy(self.size, -weights[j], &self.image_changes[j, 0], &out[0])
        # A step back against the iteration heads for a saddle point, so go the other way.
        if dot(self.size, &out[0], residual) < -dot(self.size, residual, residual):
            share = -share
        for i in range(self.size):
            if i >= sparse or self.image[i] != 0:
                out[i] = self.image[i] + max(-LONGEST, min(LONGEST, share * out[i]))
            else:
                out[i] = 0
        return result
