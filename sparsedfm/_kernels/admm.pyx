"""The M-step for the loadings: p lasso problems of r unknowns, by ADMM.

Row i minimises  ½ λ' gram[i] λ − cross[i]' λ + Σ_k thresholds[i, k] |λ_k|.  A threshold of zero
leaves a loading free, and an infinite one holds it at zero.

ADMM finds the support and the signs. Given those the answer solves a linear system, so the row is
finished exactly as soon as that solution meets the optimality conditions. A warm start often
does so at once.
"""

import numpy as np

from libc.math cimport INFINITY, copysign, fabs, sqrt

from .linalg cimport *

cdef double TOLERANCE = 1e-10  # of the optimality conditions, relative to the size of `cross`
cdef Py_ssize_t MAX_ITERATIONS = 20000


cdef struct Row:
    const double* gram
    const double* cross
    const double* thresholds


cdef inline double violation(Py_ssize_t r, const Row* row, const double* x) noexcept nogil:
    """The distance of the gradient from the subdifferential of the penalty."""
    cdef Py_ssize_t k
    cdef double pull, worst = 0
    for k in range(r):
        pull = row.cross[k] - dot(r, row.gram + k * r, x)
        if x[k] == 0:
            worst = max(worst, fabs(pull) - row.thresholds[k])
        else:
            worst = max(worst, fabs(pull - copysign(row.thresholds[k], x[k])))
    return worst


cdef inline double solve_on_support(
    Size* size, Py_ssize_t runtime, const Row* row, const double* signs, double* x, double* work
) noexcept nogil:
    """Solve with the support and signs of `signs`; return the violation."""
    cdef Py_ssize_t j, k, r = sized(size, runtime)
    cdef double on_stack[UNROLLED * (UNROLLED + 1)]
    cdef double* factor = work if Size is AnySize else &on_stack[0]
    cdef double* active = factor + r * r
    for k in range(r):
        active[k] = row.thresholds[k] == 0 or (signs[k] != 0 and row.thresholds[k] < INFINITY)
        x[k] = row.cross[k] - copysign(row.thresholds[k], signs[k]) if active[k] else 0
    for j in range(r):  # an inactive unknown gets a row of the identity
        for k in range(r):
            factor[j * r + k] = row.gram[j * r + k] * active[j] * active[k]
        factor[j * r + j] += 1 - active[j]
    if not ldl_factor(r, factor):
        return INFINITY
    ldl_solve(r, factor, x)
    return violation(r, row, x)


cdef double step_size(Py_ssize_t r, const double* gram, double* factor, double* inverse) noexcept nogil:
    """The geometric mean of the extreme eigenvalues, from Frobenius norms; 0 if singular."""
    copy(r * r, gram, factor)
    if not ldl_factor(r, factor):
        return 0
    ldl_invert(r, factor, inverse)
    return sqrt(sqrt(dot(r * r, gram, gram) / dot(r * r, inverse, inverse)))


cdef void invert_shifted(
    Py_ssize_t r, const double* gram, double shift, double* factor, double* inverse
) noexcept nogil:
    # inverse = inv(gram + shift * I)
    cdef Py_ssize_t k
    copy(r * r, gram, factor)
    for k in range(r):
        factor[k * r + k] += shift
    ldl_factor(r, factor)
    ldl_invert(r, factor, inverse)


cdef double iterate(
    Size* size, Py_ssize_t runtime, const Row* row, const double* start, double limit,
    double* x, double* work, Py_ssize_t* iterations,
) noexcept nogil:
    """ADMM from `start`, until the support of Z gives an optimal x; return the violation."""
    cdef Py_ssize_t k, iteration, r = sized(size, runtime)
    cdef double* inverse = work + r * (r + 1)
    cdef double* z = inverse + r * r
    cdef double* u = z + r
    cdef double* target = u + r
    cdef double shifted, shrunk, left = INFINITY, nu = step_size(r, row.gram, work, inverse)
    cdef bint moved, tried = True  # the support of the start has failed already
    if nu == 0:
        return INFINITY
    invert_shifted(r, row.gram, nu, work, inverse)
    for k in range(r):
        z[k] = start[k] if row.thresholds[k] < INFINITY else 0
    for k in range(r):  # the dual variable that would hold the start in place
        u[k] = row.cross[k] - dot(r, row.gram + k * r, z)
        u[k] = max(-row.thresholds[k], min(row.thresholds[k], u[k])) / nu

    for iteration in range(MAX_ITERATIONS):
        iterations[0] += 1
        for k in range(r):
            target[k] = row.cross[k] + nu * (z[k] - u[k])
        moved = False
        for k in range(r):
            shifted = dot(r, inverse + k * r, target) + u[k]
            shrunk = copysign(max(fabs(shifted) - row.thresholds[k] / nu, 0), shifted)
            moved |= (shrunk > 0) != (z[k] > 0) or (shrunk < 0) != (z[k] < 0)
            z[k], u[k] = shrunk, shifted - shrunk
        if moved:
            tried = False
        elif not tried:
            tried = True
            left = solve_on_support(size, r, row, z, x, work)
        elif iteration % 16 == 15:  # the support is borderline, or its system ill-conditioned
            copy(r, z, x)
            left = violation(r, row, x)
        if left <= limit:
            return left
    copy(r, z, x)
    return violation(r, row, x)


cdef double solve_all(
    Size* size, const double[:, :, ::1] gram, const double[:, ::1] cross,
    const double[:, ::1] thresholds, const double[:, ::1] start, double[:, ::1] out,
    double[::1] explained, double* work, Py_ssize_t* iterations,
) noexcept nogil:
    cdef Py_ssize_t i, k, r = sized(size, cross.shape[1])
    cdef Row row
    cdef double left, scale, worst = 0
    cdef double* x
    for i in range(cross.shape[0]):
        row, x = Row(&gram[i, 0, 0], &cross[i, 0], &thresholds[i, 0]), &out[i, 0]
        scale = max(largest(r, row.cross), 1e-300)
        left = solve_on_support(size, r, &row, &start[i, 0], x, work)
        if not left <= TOLERANCE * scale:
            left = iterate(size, r, &row, &start[i, 0], TOLERANCE * scale, x, work, iterations)
        if left > worst * scale:
            worst = left / scale
        explained[i] = 0
        for k in range(r):
            x[k] += 0.0  # no negative zeros
            explained[i] += x[k] * (2 * row.cross[k] - dot(r, row.gram + k * r, x))
    return worst


def solve_lasso(
    const double[:, :, ::1] gram not None,
    const double[:, ::1] cross not None,
    const double[:, ::1] thresholds not None,
    const double[:, ::1] start not None,
):
    cdef Py_ssize_t p = cross.shape[0], r = cross.shape[1], count = 0
    require(gram.shape[0] == thresholds.shape[0] == start.shape[0] == p, "rows")
    require(gram.shape[1] == gram.shape[2] == thresholds.shape[1] == start.shape[1] == r > 0, "r")
    solution, explained_array = np.empty((p, r)), np.empty(p)
    cdef double[:, ::1] x = solution
    cdef double[::1] gain = explained_array, scratch = np.empty(2 * r * (r + 2))
    cdef double* work = &scratch[0]
    cdef double worst
    with nogil:
        if r == 2: worst = solve_all(<Size2*>NULL, gram, cross, thresholds, start, x, gain, work, &count)
        elif r == 3: worst = solve_all(<Size3*>NULL, gram, cross, thresholds, start, x, gain, work, &count)
        elif r == 4: worst = solve_all(<Size4*>NULL, gram, cross, thresholds, start, x, gain, work, &count)
        elif r == 8: worst = solve_all(<Size8*>NULL, gram, cross, thresholds, start, x, gain, work, &count)
        else: worst = solve_all(<AnySize*>NULL, gram, cross, thresholds, start, x, gain, work, &count)
    return solution, explained_array, worst, count


include "groups.pxi"
