"""Oblique moves that leave the likelihood alone and lower the penalty.

Replacing f_j by f_j + c f_k turns Λ_k into Λ_k − c Λ_j. For factors of unit variance and
correlation ρ, the terms of the penalty that depend on c are

    sqrt(1 + 2cρ + c²) Σ_i w_ij |Λ_ij|  +  Σ_i w_ik |Λ_ik − c Λ_ij|,

a convex function with a kink at each Λ_ik / Λ_ij.
"""

import numpy as np

from libc.math cimport INFINITY, fabs, sqrt

from .interrupts cimport Watch, interrupted, raise_if_stopped
from .linalg cimport *


cdef double best_shear(
    Py_ssize_t count, double* kinks, double* weights, double size, double correlation
) noexcept nogil:
    """Minimise size * sqrt(1 + 2cρ + c²) + Σ weights |c − kinks|, partitioning as quickselect."""
    cdef Py_ssize_t i, kept
    cdef double below, at, above, slope
    cdef double settled = 0  # the slope from the kinks already known to lie to one side
    cdef double low = -INFINITY, high = INFINITY, pivot = 0
    while True:
        below = at = above = 0
        for i in range(count):
            below += weights[i] * (kinks[i] < pivot)
            above += weights[i] * (kinks[i] > pivot)
            at += weights[i] * (kinks[i] == pivot)
        slope = settled + below - above + size * (pivot + correlation) / sqrt(
            1 + pivot * (2 * correlation + pivot))
        if not fabs(slope) > at:
            return pivot
        if slope > 0:
            high, settled = pivot, settled - above - at
        else:
            low, settled = pivot, settled + below + at
        kept = 0
        for i in range(count):
            kinks[kept], weights[kept] = kinks[i], weights[i]
            kept += (low < kinks[i]) & (kinks[i] < high)
        count = kept
        if count == 0:
            break
        pivot = kinks[count // 2]
    slope = -settled / size  # between two kinks the first-order condition has a closed form
    if not fabs(slope) < 1:
        return pivot
    pivot = slope * sqrt((1 - correlation * correlation) / (1 - slope * slope)) - correlation
    return max(low, min(high, pivot))


def shear_factors(
    double[:, ::1] columns not None,
    const double[:, ::1] weights not None,
    double[:, ::1] correlation not None,
    const unsigned char[:, ::1] allowed not None,
    Py_ssize_t max_sweeps,
    double tolerance,
):
    cdef Py_ssize_t r = columns.shape[0], p = columns.shape[1], sweep, i, j, k, count
    require(r > 0 and p > 0 and weights.shape[0] == r and weights.shape[1] == p, "weights")
    require(correlation.shape[0] == correlation.shape[1] == r, "correlation")
    require(allowed.shape[0] == allowed.shape[1] == r, "allowed")
    result = np.eye(r)
    cdef double[:, ::1] mixing = result, work = np.empty((2, p))
    cdef double c, size, spread, moved
    cdef Watch watch = Watch(0, False)
    with nogil:
        for sweep in range(max_sweeps):
            moved = 0
            for j in range(r):
                if interrupted(&watch, 8 * r * p):
                    break
                for k in range(r):
                    if j == k or not allowed[j, k]:
                        continue
                    size, count = 0, 0
                    for i in range(p):
                        if columns[j, i] != 0:
                            size += weights[j, i] * fabs(columns[j, i])
                            work[0, count] = columns[k, i] / columns[j, i]
                            work[1, count] = weights[k, i] * fabs(columns[j, i])
                            count += 1
                    if size == 0:
                        continue
                    c = best_shear(count, &work[0, 0], &work[1, 0], size, correlation[j, k])
                    if c == 0:
                        continue
                    moved = max(moved, fabs(c))
                    spread = sqrt(1 + c * (2 * correlation[j, k] + c))
                    for i in range(p):
                        if columns[j, i] != 0 and columns[k, i] / columns[j, i] == c:
                            columns[k, i] = 0  # on the kink, exactly
                        else:
                            columns[k, i] -= c * columns[j, i]
                        columns[j, i] *= spread
                    for i in range(r):
                        mixing[j, i] = (mixing[j, i] + c * mixing[k, i]) / spread
                        if i != j:
                            correlation[j, i] = (correlation[j, i] + c * correlation[k, i]) / spread
                    for i in range(r):
                        correlation[i, j] = correlation[j, i]
            if moved < tolerance or watch.stopped:
                break
    raise_if_stopped(&watch)
    return result
