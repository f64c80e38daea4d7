# The group lasso: the rows of a group share one threshold for each factor, and the Z-update
# shrinks their loadings on that factor together.

from libc.math cimport exp, log

cdef double GROUP_TOLERANCE = 1e-9


cdef double group_violation(
    Py_ssize_t size, Py_ssize_t r, const double* gram, const double* cross, const double* kinds,
    const double* thresholds, const double* x,
) noexcept nogil:
    """The distance of the gradient from the subdifferential of the group penalty."""
    cdef Py_ssize_t i, k
    cdef double length, pull, excess, worst = 0
    for k in range(r):
        length = excess = 0
        for i in range(size):
            if kinds[i * r + k] > 0:
                length += x[i * r + k] * x[i * r + k]
        for i in range(size):
            pull = cross[i * r + k] - dot(r, gram + (i * r + k) * r, x + i * r)
            if kinds[i * r + k] == 0:
                worst = max(worst, fabs(pull))
            elif kinds[i * r + k] < INFINITY:
                if length > 0:
                    pull -= thresholds[k] * x[i * r + k] / sqrt(length)
                excess += pull * pull
        worst = max(worst, sqrt(excess) - (0 if length > 0 else thresholds[k]))
    return worst


cdef double solve_group(
    Py_ssize_t size, Py_ssize_t r, const double* gram, const double* cross, const double* kinds,
    const double* thresholds, double* z, double* inverses, double* u, double* work, Watch* watch,
) noexcept nogil:
    """ADMM from z, with one step size for the group; return the relative violation."""
    cdef Py_ssize_t i, k, iteration
    cdef double length, shrink, left = INFINITY, nu = 0
    cdef double scale = max(largest(size * r, cross), 1e-300)
    for i in range(size):
        nu += log(step_size(r, gram + i * r * r, work, inverses)) / size
    nu = exp(nu)
    if not nu > 0:
        return INFINITY
    for i in range(size):
        invert_shifted(r, gram + i * r * r, nu, work, inverses + i * r * r)
        for k in range(r):  # the dual variable that would hold the start in place
            u[i * r + k] = (cross[i * r + k] - dot(r, gram + (i * r + k) * r, z + i * r)) / nu
    for iteration in range(MAX_ITERATIONS):
        for i in range(size):
            for k in range(r):
                work[k] = cross[i * r + k] + nu * (z[i * r + k] - u[i * r + k])
            vector_times(r, r, 1, work, inverses + i * r * r, u + i * r, u + i * r)
        for k in range(r):
            length = 0
            for i in range(size):
                if 0 < kinds[i * r + k] < INFINITY:
                    length += u[i * r + k] * u[i * r + k]
            shrink = max(0, 1 - thresholds[k] / (nu * sqrt(length))) if length > 0 else 0
            for i in range(size):
                if kinds[i * r + k] == 0:
                    z[i * r + k] = u[i * r + k]
                else:
                    z[i * r + k] = shrink * u[i * r + k] + 0.0 if kinds[i * r + k] < INFINITY else 0
                u[i * r + k] -= z[i * r + k]
        if iteration % 8 == 7:
            left = group_violation(size, r, gram, cross, kinds, thresholds, z) / scale
            if left <= GROUP_TOLERANCE or interrupted(watch, 8 * size * r * r):
                break
    return left


def solve_group_lasso(
    const double[:, :, ::1] gram not None,
    const double[:, ::1] cross not None,
    const double[:, ::1] kinds not None,
    const Py_ssize_t[::1] offsets not None,
    const double[:, ::1] thresholds not None,
    double[:, ::1] loadings not None,
):
    cdef Py_ssize_t g, at, p = cross.shape[0], r = cross.shape[1], groups = thresholds.shape[0]
    require(gram.shape[0] == kinds.shape[0] == loadings.shape[0] == p, "rows")
    require(gram.shape[1] == gram.shape[2] == kinds.shape[1] == loadings.shape[1] == r > 0, "r")
    require(offsets.shape[0] == groups + 1 and thresholds.shape[1] == r, "thresholds")
    for g in range(groups):
        require(0 <= offsets[g] < offsets[g + 1] <= p, "offsets")
    cdef double[::1] inverses = np.empty(p * r * r), u = np.empty(p * r), work = np.empty(r * r)
    cdef double worst = 0
    cdef Watch watch = Watch(0, False)
    with nogil:
        for g in range(groups):
            at = offsets[g]
            worst = max(worst, solve_group(
                offsets[g + 1] - at, r, &gram[at, 0, 0], &cross[at, 0], &kinds[at, 0],
                &thresholds[g, 0], &loadings[at, 0], &inverses[0], &u[0], &work[0], &watch))
            if watch.stopped:
                break
    raise_if_stopped(&watch)
    return worst
