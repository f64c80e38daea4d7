"""The M-step for the loadings: p lasso problems of r unknowns, by ADMM.

Row i minimises  ½ λ' gram[i] λ − cross[i]' λ + Σ_k thresholds[i, k] |λ_k|.  A threshold of zero
leaves a loading free, and an infinite one holds it at zero.

ADMM finds the support and the signs. Given those the answer solves a linear system, so the row is
finished exactly as soon as that solution meets the optimality conditions. A warm start often
does so at once.
"""

import numpy as np

from libc.math cimport INFINITY, copysign, fabs, sqrt
from libc.stdlib cimport free, malloc

from .interrupts cimport Watch, interrupted, raise_if_stopped
from .linalg cimport *

cdef double TOLERANCE = 1e-10  # of the optimality conditions, relative to the size of `cross`
cdef Py_ssize_t MAX_ITERATIONS = 20000


include "supports.pxi"

cdef extern from *:
    """
    static WIDE double sparsedfm_solve_wide(void *);
    """


cdef struct Problem:
    Py_ssize_t p, r, iterations
    Rows rows
    const double* start
    double* solution
    double* explained
    double* work
    Watch watch


cdef inline double violation(
    Py_ssize_t r, const Rows* row, const double* x, double* pull
) noexcept nogil:
    """The distance of the gradient, left in `pull`, from the subdifferential of the penalty."""
    cdef Py_ssize_t k
    cdef double worst = 0
    times_vector(r, r, -1, row.gram, x, row.cross, pull)
    for k in range(r):
        if x[k] == 0:
            worst = max(worst, fabs(pull[k]) - row.thresholds[k])
        else:
            worst = max(worst, fabs(pull[k] - copysign(row.thresholds[k], x[k])))
    return worst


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
    Py_ssize_t r, const Rows* row, const double* start, double limit,
    double* x, double* work, Py_ssize_t* iterations,
) noexcept nogil:
    """ADMM from `start`, until the support of Z gives an optimal x; return its `violation`."""
    cdef Py_ssize_t k, iteration
    cdef double* inverse = work + r * (r + 1)
    cdef double* z = inverse + r * r
    cdef double* u = z + r
    cdef double* target = u + r
    cdef double shifted, shrunk, left = INFINITY, nu = step_size(r, row.gram, work, inverse)
    cdef bint moved, solved, tried = True  # the support of the start has failed already
    if nu == 0:
        fill(r, 0, x)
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
            solve_on_supports(1, r, row[0], z, x, &solved, work)
            left = violation(r, row, x, work) if solved else INFINITY
        elif iteration % 16 == 15:  # the support is borderline, or its system ill-conditioned
            copy(r, z, x)
            left = violation(r, row, x, work)
        if left <= limit:
            return left
    copy(r, z, x)
    return violation(r, row, x, work)


cdef double solve_all(Size* size, Problem* problem) noexcept nogil:
    cdef Py_ssize_t i, k, before, r = sized(size, problem.r)
    cdef Rows row
    cdef bint solved[BATCH]
    cdef double left, scale, worst = 0
    cdef double* work = problem.work
    cdef double* x
    cdef const double* start
    for i in range(problem.p):
        row = rows_from(problem.rows, r, i)
        start, x = problem.start + i * r, problem.solution + i * r
        if i >= problem.p - problem.p % BATCH:
            solve_on_supports(1, r, row, start, x, solved + i % BATCH, work)
        elif i % BATCH == 0:
            solve_on_supports(BATCH, r, row, start, x, solved, work)
        scale = max(largest(r, row.cross), 1e-300)
        left = violation(r, &row, x, work) if solved[i % BATCH] else INFINITY
        if not left <= TOLERANCE * scale:
            before = problem.iterations
            left = iterate(r, &row, start, TOLERANCE * scale, x, work, &problem.iterations)
            if interrupted(&problem.watch, (problem.iterations - before + r) * r * r):
                break
        elif Size is AnySize and interrupted(&problem.watch, r * r * r):
            break
        if left > worst * scale:
            worst = left / scale
        problem.explained[i] = dot(r, x, row.cross) + dot(r, x, work)  # `violation` left the pull
        for k in range(r):
            x[k] += 0.0  # no negative zeros
    return worst


cdef double solve_wide "sparsedfm_solve_wide"(void* address) noexcept nogil:
    cdef Problem* problem = <Problem*>address
    if problem.r == 2: return solve_all(<Size2*>NULL, problem)
    elif problem.r == 3: return solve_all(<Size3*>NULL, problem)
    elif problem.r == 4: return solve_all(<Size4*>NULL, problem)
    elif problem.r == 8: return solve_all(<Size8*>NULL, problem)
    else: return solve_all(<AnySize*>NULL, problem)


def solve_lasso(
    const double[:, :, ::1] gram not None,
    const double[:, ::1] cross not None,
    const double[:, ::1] thresholds not None,
    const double[:, ::1] start not None,
):
    cdef Py_ssize_t p = cross.shape[0], r = cross.shape[1]
    require(gram.shape[0] == thresholds.shape[0] == start.shape[0] == p > 0, "rows")
    require(gram.shape[1] == gram.shape[2] == thresholds.shape[1] == start.shape[1] == r > 0, "r")
    solution, explained_array = np.empty((p, r)), np.empty(p)
    cdef double[:, ::1] x = solution
    cdef double[::1] explained = explained_array
    cdef Problem problem = Problem(
        p, r, 0, Rows(&gram[0, 0, 0], &cross[0, 0], &thresholds[0, 0]), &start[0, 0], &x[0, 0],
        &explained[0], <double*>malloc(BATCH * r * (r + 1) * sizeof(double)), Watch(0, False))
    if problem.work == NULL:
        raise MemoryError
    cdef double worst
    with nogil:
        worst = solve_wide(&problem) if has_wide() else solve_all(<AnySize*>NULL, &problem)
    free(problem.work)
    raise_if_stopped(&problem.watch)
    return solution, explained_array, worst, problem.iterations


include "groups.pxi"
