"""The univariate filter and smoother of Koopman and Durbin, for a state of m entries.

    y[t, j]      = design[g, j] @ state[t] + N(0, noise[g, j]),   j < count[g],   g = pattern[t]
    state[t + 1] = T[g] @ state[t] + N(0, block_diag(factor_cov, diag(state_noise[r:])))

The first r rows of T are `transition`. Each later row i is `decay[i]` times the one entry
`source[g, i]`, or zero if that is negative. This covers lags, AR(1) errors and held copies.

Covariances do not depend on the data. They are computed as numbered steps, and a period shares an
earlier step that had the same pattern and the same input, or one that it has converged to.
"""

import numpy as np

from libc.math cimport log, sqrt

from .linalg cimport *

include "steps.pxi"

cdef extern from *:
    """
    static WIDE double sparsedfm_smooth_wide(void *);
    """


cdef struct Model:
    Py_ssize_t n, m, r, width, k, lag_rows
    double tolerance
    bint reuse, has_run
    const double* transition  # (r, width)
    const double* transposed
    const double* factor_cov
    const double* decay
    const double* state_noise
    const double* y  # (n, k)


cdef inline void advance(
    Size* size, const Model* model, const Py_ssize_t* source, Py_ssize_t cols,
    const double* x, double* out,
) noexcept nogil:
    # out = T @ x
    cdef Py_ssize_t i, m = sized(size, model.m), r = sized(size, model.r)
    fill(m * cols, 0, out)
    if cols == 1:
        add_rows(sized(size, model.width), r, 1, x, 1, model.transposed, out)
    else:
        add_ab(r, sized(size, model.width), cols, 1, model.transition, x, out)
    for i in range(r, m):
        if source[i] >= 0:
            axpy(cols, model.decay[i], x + source[i] * cols, out + i * cols)


cdef inline void retreat(
    Size* size, const Model* model, const Py_ssize_t* source, Py_ssize_t cols,
    const double* x, double* out,
) noexcept nogil:
    # out = T.T @ x
    cdef Py_ssize_t i, m = sized(size, model.m), r = sized(size, model.r)
    fill(m * cols, 0, out)
    if cols == 1:
        add_rows(r, sized(size, model.width), 1, x, 1, model.transition, out)
    else:
        add_atb(sized(size, model.width), r, cols, 1, model.transition, x, out)
    for i in range(r, m):
        if source[i] >= 0:
            axpy(cols, model.decay[i], x + i * cols, out + source[i] * cols)


cdef class Smoother:
    """Buffers for one pattern of gaps, and the two passes over them. See the stub for shapes."""

    cdef Model model
    cdef Steps steps
    cdef const Py_ssize_t[::1] pattern
    cdef const Py_ssize_t[:, ::1] source
    cdef const Py_ssize_t[::1] count
    cdef const double[:, :, ::1] design
    cdef const double[:, ::1] noise
    cdef const double[::1] initial_mean
    # By forward step. With v the prediction errors over their standard deviations,
    # v = whitener @ y - whitened @ predicted and filtered = predicted + gain.T @ v.
    cdef double[:, :, ::1] whitener, whitened, gain, filtered_cov, next_cov
    cdef double[::1] log_det
    # By backward step; `curvature` is Durbin and Koopman's N.
    cdef double[:, :, ::1] curvature, smoothed_cov, lag_cov
    cdef Py_ssize_t[::1] forward_step, backward_step
    cdef double[:, ::1] errors, filtered, smoothed, work
    cdef double[::1] deviance
    cdef double[:, :, ::1] second
    cdef double[:, ::1] lagged
    cdef readonly dict arrays

    def __init__(self, pattern, source, Py_ssize_t k, Py_ssize_t lag_rows):
        self.pattern, self.source = pattern, source
        cdef Py_ssize_t n = len(pattern), patterns = len(source), m = self.source.shape[1]
        require(n > 0 and k > 0 and 0 < lag_rows <= m, "sizes")
        require(0 <= pattern.min() and pattern.max() < patterns, "pattern")
        require(source.max() < m, "source")
        self.model.n, self.model.m, self.model.k = n, m, k
        self.model.lag_rows = lag_rows
        self.steps = Steps(n, max(n + 1, patterns))
        self.whitener = np.empty((n + 1, k, k))
        self.log_det = np.empty(n + 1)
        self.work = np.empty((5, max(m, k) * m))
        self.arrays = {}
        self.whitened = self.expose("whitened", (n + 1, k, m))
        self.gain = self.expose("gain", (n + 1, k, m))
        self.filtered_cov = self.expose("filtered_cov", (n + 1, m, m))
        self.next_cov = self.expose("next_cov", (n + 1, m, m))
        self.curvature = self.expose("curvature", (n + 1, m, m))
        self.smoothed_cov = self.expose("smoothed_cov", (n + 1, m, m))
        self.lag_cov = self.expose("lag_cov", (n + 1, lag_rows, m))
        self.forward_step = self.expose("forward_step", (n + 1,), np.intp)
        self.backward_step = self.expose("backward_step", (n + 1,), np.intp)
        self.errors = self.expose("errors", (n, k))
        self.filtered = self.expose("filtered", (n, m))
        self.smoothed = self.expose("smoothed", (n, m))
        self.deviance = self.expose("deviance", (n,))
        self.second = self.expose("second", (patterns, m, m))
        self.lagged = self.expose("lagged", (lag_rows, m))

    cdef expose(self, str name, tuple shape, dtype=np.float64):
        return self.arrays.setdefault(name, np.empty(shape, dtype))

    def run(
        self,
        const double[:, ::1] y not None,
        const double[:, :, ::1] design not None,
        const double[:, ::1] noise not None,
        const Py_ssize_t[::1] count not None,
        const double[:, ::1] transition not None,
        const double[:, ::1] factor_cov not None,
        const double[::1] decay not None,
        const double[::1] state_noise not None,
        const double[::1] initial_mean not None,
        const double[:, ::1] initial_cov not None,
        double tolerance,
        bint reuse=False,
        bint wide=True,
    ):
        cdef Model* model = &self.model
        cdef Py_ssize_t g, m = model.m, k = model.k, r = transition.shape[0]
        cdef Py_ssize_t patterns = self.source.shape[0]
        require(y.shape[0] == model.n and y.shape[1] == design.shape[1] == noise.shape[1] == k, "y")
        require(design.shape[0] == noise.shape[0] == count.shape[0] == patterns, "design")
        require(0 < r <= transition.shape[1] <= m == design.shape[2], "transition")
        require(factor_cov.shape[0] == factor_cov.shape[1] == r <= model.lag_rows, "factor_cov")
        require(decay.shape[0] == state_noise.shape[0] == initial_mean.shape[0] == m, "state")
        require(initial_cov.shape[0] == initial_cov.shape[1] == m, "initial_cov")
        for g in range(patterns):
            require(0 <= count[g] <= k, "count")
        model.r, model.width, model.tolerance = r, transition.shape[1], tolerance
        model.transition, model.factor_cov = &transition[0, 0], &factor_cov[0, 0]
        model.decay, model.state_noise, model.y = &decay[0], &state_noise[0], &y[0, 0]
        self.design, self.noise, self.count = design, noise, count
        require(model.has_run or not reuse, "reuse")
        self.initial_mean, model.reuse, model.has_run = initial_mean, reuse, True
        cdef double deviance
        with nogil:
            copy(m * m, &initial_cov[0, 0], &self.next_cov[0, 0, 0])
            transpose(r, model.width, model.transition, &self.work[4, 0])
            model.transposed = &self.work[4, 0]
            if wide and has_wide():
                deviance = smooth_wide(<void*>self)
            else:
                deviance = both_passes(<AnySize*>NULL, self)
        return deviance

    def totals(self):
        cdef Py_ssize_t g, end, t, m = self.model.m
        result = np.zeros((3, m, m))
        cdef double[:, :, ::1] out = result
        for g in range(self.second.shape[0]):
            axpy(m * m, 1, &self.second[g, 0, 0], &out[0, 0, 0])
        for end in range(2):
            t = end * (self.model.n - 1)
            add_moment(m, m, &self.smoothed_cov[self.backward_step[t], 0, 0],
                       &self.smoothed[t, 0], &self.smoothed[t, 0], &out[1 + end, 0, 0])
        return result[0], result[1], result[2]


cdef double smooth_wide "sparsedfm_smooth_wide"(void* smoother) noexcept nogil:
    return by_size(<Smoother>smoother)


cdef inline double by_size(Smoother s) noexcept nogil:
    cdef Py_ssize_t m = s.model.m
    if m != s.model.r or m != s.model.k or m > UNROLLED: return both_passes(<AnySize*>NULL, s)
    elif m == 1: return both_passes(<Size1*>NULL, s)
    elif m == 2: return both_passes(<Size2*>NULL, s)
    elif m == 3: return both_passes(<Size3*>NULL, s)
    elif m == 4: return both_passes(<Size4*>NULL, s)
    elif m == 5: return both_passes(<Size5*>NULL, s)
    elif m == 6: return both_passes(<Size6*>NULL, s)
    elif m == 7: return both_passes(<Size7*>NULL, s)
    else: return both_passes(<Size8*>NULL, s)


cdef double both_passes(Size* size, Smoother s) noexcept nogil:
    cdef double deviance = filter_forwards(size, s)
    smooth_backwards(size, s)
    return deviance


cdef void update_covariance(
    Size* size, Smoother s, Py_ssize_t g, Py_ssize_t before, Py_ssize_t step
) noexcept nogil:
    """Take the observations of pattern g one at a time, then predict."""
    cdef Py_ssize_t i, j, m = sized(size, s.model.m), r = sized(size, s.model.r)
    cdef Py_ssize_t k = sized(size, s.model.k), count = sized(size, s.count[g])
    cdef const double* design = &s.design[g, 0, 0]
    cdef const double* predicted = &s.next_cov[before, 0, 0]
    cdef double* whitener = &s.whitener[step, 0, 0]
    cdef double* whitened = &s.whitened[step, 0, 0]
    cdef double* gain = &s.gain[step, 0, 0]
    cdef double* filtered = &s.filtered_cov[step, 0, 0]
    cdef double* following = &s.next_cov[step, 0, 0]
    cdef double overlap, variance, scale, determinant = 1, log_det = 0

    fill(k * k, 0, whitener)
    fill(k * m, 0, gain)
    copy(k * m, design, whitened)
    add_ab(count, m, m, 1, design, predicted, gain)
    for j in range(count):
        whitener[j * k + j] = 1
        for i in range(j):  # what the earlier observations have already told
            overlap = dot(m, design + j * m, gain + i * m)
            axpy(m, -overlap, gain + i * m, gain + j * m)
            axpy(m, -overlap, whitened + i * m, whitened + j * m)
            axpy(k, -overlap, whitener + i * k, whitener + j * k)
        variance = dot(m, design + j * m, gain + j * m) + s.noise[g, j]
        scale = 1 / sqrt(variance)
        multiply(m, scale, gain + j * m)
        multiply(m, scale, whitened + j * m)
        multiply(k, scale, whitener + j * k)
        determinant *= variance
        if not 1e-100 < determinant < 1e100:
            log_det += log(determinant)
            determinant = 1
    s.log_det[step] = log_det + log(determinant)

    copy(m * m, predicted, filtered)
    add_atb(m, count, m, -1, gain, gain, filtered)
    advance(size, &s.model, &s.source[g, 0], m, filtered, &s.work[0, 0])
    transpose(m, m, &s.work[0, 0], &s.work[1, 0])
    advance(size, &s.model, &s.source[g, 0], m, &s.work[1, 0], following)
    for i in range(r):
        axpy(r, 1, s.model.factor_cov + i * r, following + i * m)
    for i in range(r, m):
        following[i * m + i] += s.model.state_noise[i]
    symmetrize(m, following)


cdef double filter_forwards(Size* size, Smoother s) noexcept nogil:
    """Return the sum of log F + v²/F. Period t has the step forward_step[t + 1]."""
    cdef Py_ssize_t m = sized(size, s.model.m), k = sized(size, s.model.k)
    cdef Py_ssize_t t, j, g, count, step
    cdef Py_ssize_t* steps_taken = &s.forward_step[0]
    cdef double on_stack[3 * UNROLLED]
    cdef double* predicted = &s.work[2, 0]
    cdef double* filtered = &s.work[3, 0]
    cdef double* errors
    cdef double deviance, total = 0
    if Size is not AnySize:
        predicted, filtered, errors = on_stack, on_stack + UNROLLED, on_stack + 2 * UNROLLED

    steps_taken[0] = 0
    s.steps.clear()
    copy(m, &s.initial_mean[0], predicted)
    for t in range(s.model.n):
        g = s.pattern[t]
        step = steps_taken[t + 1] if s.model.reuse else s.steps.find(
            steps_taken[t], g, m, &s.next_cov[0, 0, 0], s.model.tolerance)
        if step == 0:
            step = s.steps.add(steps_taken[t], g)
            update_covariance(size, s, g, steps_taken[t], step)
        steps_taken[t + 1] = step

        count = sized(size, s.count[g])
        if Size is AnySize:
            errors = &s.errors[t, 0]
            fill(k, 0, errors)
        for j in range(count):
            errors[j] = (dot(count, &s.whitener[step, 0, 0] + j * k, s.model.y + t * k)
                         - dot(m, &s.whitened[step, 0, 0] + j * m, predicted))
        copy(m, predicted, filtered)
        add_rows(count, m, 1, errors, 1, &s.gain[step, 0, 0], filtered)
        advance(size, &s.model, &s.source[g, 0], 1, filtered, predicted)
        deviance = s.log_det[step] + dot(count, errors, errors)
        copy(count, errors, &s.errors[t, 0])
        copy(m, filtered, &s.filtered[t, 0])
        s.deviance[t] = deviance
        total += deviance
    return total


cdef void smooth_covariance(
    Size* size, Smoother s, Py_ssize_t t, Py_ssize_t after, Py_ssize_t step
) noexcept nogil:
    cdef Py_ssize_t j, g = s.pattern[t], forward = s.forward_step[t + 1]
    cdef Py_ssize_t m = sized(size, s.model.m), count = sized(size, s.count[g])
    cdef Py_ssize_t lag_rows = sized(size, s.model.lag_rows)
    cdef const Py_ssize_t* source = &s.source[g, 0]
    cdef const double* filtered = &s.filtered_cov[forward, 0, 0]
    cdef const double* whitened = &s.whitened[forward, 0, 0]
    cdef const double* gain = &s.gain[forward, 0, 0]
    cdef double* curvature = &s.curvature[step, 0, 0]
    cdef double* smoothed = &s.smoothed_cov[step, 0, 0]
    cdef double* lag = &s.lag_cov[step, 0, 0]
    cdef double* first = &s.work[0, 0]
    cdef double* second = &s.work[1, 0]

    # lag = (I - P[t + 1] N[t + 1]) T P[t | t], which needs no inverse
    advance(size, &s.model, source, m, filtered, first)
    copy(lag_rows * m, first, lag)
    fill(lag_rows * m, 0, second)
    add_ab(lag_rows, m, m, 1, &s.next_cov[forward, 0, 0], &s.curvature[after, 0, 0], second)
    add_ab(lag_rows, m, m, -1, second, first, lag)

    # curvature = T' N[t + 1] T;  smoothed = P[t | t] - P[t | t] @ curvature @ P[t | t]
    retreat(size, &s.model, source, m, &s.curvature[after, 0, 0], first)
    transpose(m, m, first, second)
    retreat(size, &s.model, source, m, second, curvature)
    fill(m * m, 0, first)
    add_ab(m, m, m, 1, curvature, filtered, first)
    copy(m * m, filtered, smoothed)
    add_ab(m, m, m, -1, filtered, first, smoothed)
    symmetrize(m, smoothed)

    # N[t] = W'W + L' curvature L, with W = whitened and L = I - gain.T @ W
    fill(count * m, 0, first)
    add_ab(count, m, m, 1, gain, curvature, first)
    add_atb(m, count, m, -1, first, whitened, curvature)
    copy(count * m, whitened, first)
    add_ab(count, m, m, -1, gain, curvature, first)
    add_atb(m, count, m, 1, whitened, first, curvature)
    symmetrize(m, curvature)


cdef void smooth_backwards(Size* size, Smoother s) noexcept nogil:
    """Smooth, and add up the second moments. Period t has the step backward_step[t]."""
    cdef Py_ssize_t n = s.model.n, m = sized(size, s.model.m)
    cdef Py_ssize_t lag_rows = sized(size, s.model.lag_rows)
    cdef Py_ssize_t t, j, g, count, forward, step
    cdef Py_ssize_t* steps_taken = &s.backward_step[0]
    cdef double on_stack[3 * UNROLLED]
    cdef double* score = &s.work[2, 0]  # Durbin and Koopman's r
    cdef double* carried = &s.work[3, 0]  # T' r
    cdef double* surprise = &s.work[0, 0]
    cdef double* mean
    if Size is not AnySize:
        score, carried, surprise = on_stack, on_stack + UNROLLED, on_stack + 2 * UNROLLED

    steps_taken[n] = 0
    s.steps.clear()
    fill(m * m, 0, &s.curvature[0, 0, 0])
    fill(m, 0, score)
    fill(s.second.shape[0] * m * m, 0, &s.second[0, 0, 0])
    fill(lag_rows * m, 0, &s.lagged[0, 0])
    for t in range(n - 1, -1, -1):
        g, forward = s.pattern[t], s.forward_step[t + 1]
        step = steps_taken[t] if s.model.reuse else s.steps.find(
            steps_taken[t + 1], forward, m, &s.curvature[0, 0, 0], s.model.tolerance)
        if step == 0:
            step = s.steps.add(steps_taken[t + 1], forward)
            smooth_covariance(size, s, t, steps_taken[t + 1], step)
        steps_taken[t] = step

        count, mean = sized(size, s.count[g]), &s.smoothed[t, 0]
        retreat(size, &s.model, &s.source[g, 0], 1, score, carried)
        for j in range(count):
            surprise[j] = s.errors[t, j] - dot(m, &s.gain[forward, 0, 0] + j * m, carried)
        copy(m, carried, score)
        add_rows(count, m, 1, surprise, 1, &s.whitened[forward, 0, 0], score)
        copy(m, &s.filtered[t, 0], mean)
        add_rows(m, m, 1, carried, 1, &s.filtered_cov[forward, 0, 0], mean)

        if s.model.reuse:
            continue
        add_moment(m, m, &s.smoothed_cov[step, 0, 0], mean, mean, &s.second[g, 0, 0])
        if t + 1 < n:
            add_moment(lag_rows, m, &s.lag_cov[step, 0, 0], mean + m, mean, &s.lagged[0, 0])


cdef inline void add_moment(
    Py_ssize_t rows, Py_ssize_t cols, const double* cov, const double* left,
    const double* right, double* total,
) noexcept nogil:
    # total += cov + outer(left, right)
    cdef Py_ssize_t i
    for i in range(rows):
        axpy(cols, 1, cov + i * cols, total + i * cols)
        axpy(cols, left[i], right, total + i * cols)
