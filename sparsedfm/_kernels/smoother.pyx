"""The univariate filter and smoother of Koopman and Durbin, for a state of m entries.

    y[t, j]      = design[g, j] @ state[t] + N(0, noise[g, j]),   j < count[g],   g = pattern[t]
    state[t + 1] = T[g] @ state[t] + N(0, block_diag(shock_scale[g] factor_cov, diag(state_noise[r:])))

The first r rows of T are `transition`. Each later row i is `decay[i]` times the one entry
`source[g, i]`, or zero if that is negative, plus `inflow[g, i]` times the entry `inflow_from[i]`. This
covers lags, AR(1) errors, held copies and running sums.

Covariances do not depend on the data. They are computed as numbered steps, and a period shares an
earlier step that had the same pattern and the same input, or one that it has converged to.
"""

import numpy as np

from sparsedfm._support.memory import empty_aligned

from libc.math cimport log, sqrt

from .interrupts cimport Watch, interrupted, raise_if_stopped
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
    const Py_ssize_t* sources  # (patterns, m)
    const double* inflow  # (patterns, m)
    const Py_ssize_t* inflow_from


cdef inline void advance(
    Size* size, const Model* model, const Py_ssize_t* source, Py_ssize_t cols,
    const double* x, double* out,
) noexcept nogil:
    # out = T @ x
    cdef Py_ssize_t i, m = sized(size, model.m), r = sized(size, model.r)
    cdef const double* inflow = model.inflow + (source - model.sources)
    if cols == 1:
        vector_times(sized(size, model.width), r, 1, x, model.transposed, NULL, out)
    else:
        ab(r, sized(size, model.width), cols, 1, model.transition, x, NULL, out)
    fill((m - r) * cols, 0, out + r * cols)
    for i in range(r, m):
        if source[i] >= 0:
            axpy(cols, model.decay[i], x + source[i] * cols, out + i * cols)
        if inflow[i] != 0:
            axpy(cols, inflow[i], x + model.inflow_from[i] * cols, out + i * cols)


cdef inline void retreat(
    Size* size, const Model* model, const Py_ssize_t* source, Py_ssize_t cols,
    const double* x, double* out,
) noexcept nogil:
    # out = T.T @ x
    cdef Py_ssize_t i, m = sized(size, model.m), r = sized(size, model.r)
    cdef const double* inflow = model.inflow + (source - model.sources)
    cdef Py_ssize_t width = sized(size, model.width)
    if cols == 1:
        vector_times(r, width, 1, x, model.transition, NULL, out)
    else:
        atb(width, r, cols, 1, model.transition, width, x, NULL, out)
    fill((m - width) * cols, 0, out + width * cols)
    for i in range(r, m):
        if source[i] >= 0:
            axpy(cols, model.decay[i], x + i * cols, out + source[i] * cols)
        if inflow[i] != 0:
            axpy(cols, inflow[i], x + i * cols, out + model.inflow_from[i] * cols)


cdef class Smoother:
    """Buffers for one pattern of gaps, and the two passes over them. See the stub for shapes."""

    cdef Model model
    cdef Steps steps
    cdef Watch watch
    cdef const Py_ssize_t[::1] pattern
    cdef const Py_ssize_t[:, ::1] source
    cdef const double[:, ::1] inflow
    cdef const Py_ssize_t[::1] inflow_from, count
    cdef const double[:, :, ::1] design
    cdef const double[:, ::1] noise
    cdef const double[::1] initial_mean
    # By forward step. With v the prediction errors over their standard deviations,
    # v = whitener @ y - whitened @ predicted and filtered = predicted + gain.T @ v.
    cdef double[:, :, ::1] whitener, whitened, gain, filtered_cov, next_cov
    cdef double[::1] log_det, shock_scale
    # By backward step; `curvature` is Durbin and Koopman's N.
    cdef double[:, :, ::1] curvature, smoothed_cov, lag_cov
    cdef Py_ssize_t[::1] forward_step, backward_step
    cdef double[:, ::1] errors, filtered, smoothed, work
    cdef double[::1] deviance
    cdef double[:, :, ::1] second, totals
    cdef double[:, ::1] lagged
    cdef readonly dict arrays

    def __init__(self, pattern, source, inflow, inflow_from, Py_ssize_t k, Py_ssize_t lag_rows):
        self.pattern, self.source, self.inflow, self.inflow_from = pattern, source, inflow, inflow_from
        cdef Py_ssize_t n = len(pattern), patterns = len(source), m = self.source.shape[1]
        require(n > 0 and k > 0 and 0 < lag_rows <= m, "sizes")
        require(0 <= pattern.min() and pattern.max() < patterns, "pattern")
        require(source.max() < m and inflow.shape == source.shape, "source")
        require(len(inflow_from) == m and 0 <= inflow_from.min() and inflow_from.max() < m, "inflow_from")
        self.model.sources, self.model.inflow = &self.source[0, 0], &self.inflow[0, 0]
        self.model.inflow_from = &self.inflow_from[0]
        self.model.n, self.model.m, self.model.k = n, m, k
        self.model.lag_rows = lag_rows
        self.steps = Steps(n, max(n + 1, patterns))
        self.whitener = empty_aligned((n + 1, k, k))
        self.log_det = np.empty(n + 1)
        self.work = empty_aligned((6, max(m, k) ** 2))
        self.arrays = {"shock_scale": np.ones(patterns)}
        self.shock_scale = self.arrays["shock_scale"]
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
        self.totals = self.expose("totals", (3, m, m))
        self.lagged = self.expose("lagged", (lag_rows, m))

    cdef expose(self, str name, tuple shape, dtype=np.float64):
        return self.arrays.setdefault(name, empty_aligned(shape, dtype))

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
        self.initial_mean, model.reuse, self.watch = initial_mean, reuse, Watch(0, False)
        cdef double deviance
        with nogil:
            copy(m * m, &initial_cov[0, 0], &self.next_cov[0, 0, 0])
            transpose(r, model.width, model.transition, &self.work[4, 0])
            model.transposed = &self.work[4, 0]
            if has_wide():
                deviance = smooth_wide(<void*>self)
            else:
                deviance = both_passes(<AnySize*>NULL, self)
            if not reuse and not self.watch.stopped:
                add_totals(self)
        model.has_run = reuse or not self.watch.stopped  # half a pass leaves nothing to reuse
        raise_if_stopped(&self.watch)
        return deviance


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
    if not s.watch.stopped:
        smooth_backwards(size, s)
    return deviance


include "forwards.pxi"
include "backwards.pxi"
