"""Sums over the observed cells of a panel, and the collapse of Jungbacker and Koopman."""

import numpy as np

from sparsedfm._support.memory import empty_aligned

from libc.math cimport sqrt

from .interrupts cimport Watch, interrupted, raise_if_stopped
from .linalg cimport *

# A pivot this far below the largest diagonal entry is rounding error.
cdef double RANK_TOLERANCE = 1e-14

cdef extern from *:
    """
    static WIDE void sparsedfm_information_wide(
        void *, Py_ssize_t, double const *, double const *, double *, void *);
    static WIDE void sparsedfm_by_series_wide(void *, Py_ssize_t, double const *, double *, void *);
    static WIDE double sparsedfm_project_wide(void *);
    """


cdef class Patterns:
    """Which series each pattern of gaps observes.

    A pattern lists the series that it misses or those that it observes, whichever are fewer, so
    a sum costs a pass over the series plus one over the lists.
    """

    cdef readonly Py_ssize_t k_series, k_patterns
    cdef Py_ssize_t[::1] offsets
    cdef int[::1] listed
    cdef unsigned char[::1] lists_gaps

    def __init__(self, observed):
        cdef const unsigned char[:, ::1] seen = observed.view(np.uint8)
        self.k_patterns, self.k_series = observed.shape
        require(self.k_patterns > 0 and self.k_series > 0, "observed")
        counts = np.count_nonzero(observed, axis=1)
        self.lists_gaps = (2 * counts > self.k_series).view(np.uint8)
        self.offsets = np.r_[0, np.minimum(counts, self.k_series - counts).cumsum()].astype(np.intp)
        self.listed = np.empty(self.offsets[self.k_patterns], np.intc)
        cdef Py_ssize_t g, i, position = 0
        for g in range(self.k_patterns):
            for i in range(self.k_series):
                if (seen[g, i] != 0) != self.lists_gaps[g]:
                    self.listed[position] = i
                    position += 1

    def information(
        self, const double[:, ::1] rows not None, const double[:, ::1] weighted not None
    ):
        cdef Py_ssize_t d = rows.shape[1]
        require(rows.shape[0] == weighted.shape[0] == self.k_series, "rows")
        require(0 < d == weighted.shape[1], "weighted")
        result = np.empty((self.k_patterns + 1, d, d))  # the last is the sum over all series
        cdef double[:, :, ::1] out = result
        cdef Watch watch = Watch(0, False)
        with nogil:
            if has_wide():
                information_wide(
                    <void*>self, d, &rows[0, 0], &weighted[0, 0], &out[0, 0, 0], &watch)
            else:
                sum_information(
                    <AnySize*>NULL, self, d, &rows[0, 0], &weighted[0, 0], &out[0, 0, 0], &watch)
        raise_if_stopped(&watch)
        return result[: self.k_patterns]

    def products(self, const double[:, ::1] x not None, const Py_ssize_t[::1] pattern not None):
        cdef Py_ssize_t t, j, d = x.shape[1]
        require(pattern.shape[0] == x.shape[0] and d > 0, "pattern")
        result = np.zeros((self.k_patterns, d, d))
        cdef double[:, :, ::1] out = result
        for t in range(x.shape[0]):
            require(0 <= pattern[t] < self.k_patterns, "pattern")
            for j in range(d):
                axpy(d, x[t, j], &x[t, 0], &out[pattern[t], j, 0])
        return result

    def by_series(self, const double[:, :, ::1] by_pattern not None):
        cdef Py_ssize_t d = by_pattern.shape[1], cells = d * by_pattern.shape[2]
        require(by_pattern.shape[0] == self.k_patterns and cells > 0, "by_pattern")
        result = empty_aligned((self.k_series, d, by_pattern.shape[2]))
        cdef double[:, :, ::1] out = result
        cdef Watch watch = Watch(0, False)
        with nogil:
            if has_wide():
                by_series_wide(<void*>self, cells, &by_pattern[0, 0, 0], &out[0, 0, 0], &watch)
            else:
                sum_by_series(self, cells, &by_pattern[0, 0, 0], &out[0, 0, 0], &watch)
        raise_if_stopped(&watch)
        return result


cdef void sum_information(
    Size* size, Patterns patterns, Py_ssize_t runtime, const double* rows, const double* weighted,
    double* out, Watch* watch,
) noexcept nogil:
    cdef Py_ssize_t g, i, position, d = sized(size, runtime)
    cdef double* everything = out + patterns.k_patterns * d * d
    cdef double on_stack[UNROLLED * UNROLLED]
    cdef double* total
    atb(d, patterns.k_series, d, 1, rows, d, weighted, NULL, everything)
    for g in range(patterns.k_patterns):
        total = out + g * d * d if Size is AnySize else &on_stack[0]
        fill(d * d, 0, total)
        for position in range(patterns.offsets[g], patterns.offsets[g + 1]):
            i = patterns.listed[position]
            tiled_product(d, 1, d, 1, rows + i * d, 1, 0, weighted + i * d, total, total)
        if patterns.lists_gaps[g]:
            multiply(d * d, -1, total)
            axpy(d * d, 1, everything, total)
        copy(d * d, total, out + g * d * d)
        if interrupted(watch, (patterns.offsets[g + 1] - patterns.offsets[g]) * d * d):
            return


cdef void information_wide "sparsedfm_information_wide"(
    void* self, Py_ssize_t d, const double* rows, const double* weighted, double* out, void* address
) noexcept nogil:
    cdef Watch* watch = <Watch*>address
    if d == 2: sum_information(<Size2*>NULL, <Patterns>self, d, rows, weighted, out, watch)
    elif d == 3: sum_information(<Size3*>NULL, <Patterns>self, d, rows, weighted, out, watch)
    elif d == 4: sum_information(<Size4*>NULL, <Patterns>self, d, rows, weighted, out, watch)
    elif d == 8: sum_information(<Size8*>NULL, <Patterns>self, d, rows, weighted, out, watch)
    else: sum_information(<AnySize*>NULL, <Patterns>self, d, rows, weighted, out, watch)


cdef void sum_by_series(
    Patterns patterns, Py_ssize_t cells, const double* by_pattern, double* out, Watch* watch
) noexcept nogil:
    cdef Py_ssize_t g, i, position
    cdef double sign
    cdef const int* listed = &patterns.listed[0] if patterns.listed.shape[0] else NULL
    fill(cells, 0, out)
    for g in range(patterns.k_patterns):
        if patterns.lists_gaps[g]:
            axpy(cells, 1, by_pattern + g * cells, out)
    for i in range(1, patterns.k_series):
        copy(cells, out, out + i * cells)
    for g in range(patterns.k_patterns):
        sign = -1 if patterns.lists_gaps[g] else 1
        for position in range(patterns.offsets[g], patterns.offsets[g + 1]):
            axpy(cells, sign, by_pattern + g * cells, out + listed[position] * cells)
        if interrupted(watch, (patterns.offsets[g + 1] - patterns.offsets[g]) * cells):
            return


cdef void by_series_wide "sparsedfm_by_series_wide"(
    void* self, Py_ssize_t cells, const double* by_pattern, double* out, void* watch
) noexcept nogil:
    if cells == 16: sum_by_series(<Patterns>self, 16, by_pattern, out, <Watch*>watch)
    elif cells == 64: sum_by_series(<Patterns>self, 64, by_pattern, out, <Watch*>watch)
    else: sum_by_series(<Patterns>self, cells, by_pattern, out, <Watch*>watch)


cdef Py_ssize_t pivoted_root(
    Py_ssize_t d, const double* information, double* rest, double* root, double* solver
) noexcept nogil:
    """root.T @ root = information and solver @ root.T = I on the first `rank` rows; return rank."""
    cdef Py_ssize_t i, j, pivot, rank
    cdef double scale, smallest = RANK_TOLERANCE * largest(d * d, information)
    copy(d * d, information, rest)
    for rank in range(d):
        pivot = 0
        for i in range(1, d):
            if rest[i * d + i] > rest[pivot * d + pivot]:
                pivot = i
        if not rest[pivot * d + pivot] > smallest:
            return rank
        scale = 1 / sqrt(rest[pivot * d + pivot])
        axpy(d, scale, rest + pivot * d, root + rank * d)
        solver[rank * d + pivot] = scale
        for j in range(rank):
            axpy(d, -scale * root[j * d + pivot], solver + j * d, solver + rank * d)
        for i in range(d):
            axpy(d, -root[rank * d + i], root + rank * d, rest + i * d)
        for i in range(d):  # exactly, so that rounding cannot offer this pivot again
            rest[i * d + pivot] = rest[pivot * d + i] = 0
    return d


cdef struct Collapse:
    Py_ssize_t n, d, patterns
    const Py_ssize_t* pattern
    const double* information
    const double* scores
    double* roots
    double* solvers  # with one more for scratch
    Py_ssize_t* ranks
    double* pseudo
    Watch* watch


cdef double project(Size* size, Collapse task) noexcept nogil:
    """pseudo[t] = solvers[pattern[t]] @ scores[t]; return their sum of squares."""
    cdef Py_ssize_t g, t, d = sized(size, task.d), cells = d * d
    for g in range(task.patterns):
        task.ranks[g] = pivoted_root(
            d, task.information + g * cells, task.solvers + task.patterns * cells,
            task.roots + g * cells, task.solvers + g * cells)
        if Size is AnySize and interrupted(task.watch, (task.ranks[g] + 1) * cells):
            return 0
    for t in range(task.n):
        times_vector(d, d, 1, task.solvers + task.pattern[t] * cells, task.scores + t * d, NULL,
                     task.pseudo + t * d)
    return dot(task.n * d, task.pseudo, task.pseudo)


cdef double project_wide "sparsedfm_project_wide"(void* address) noexcept nogil:
    cdef Collapse task = (<Collapse*>address)[0]
    if task.d == 2: return project(<Size2*>NULL, task)
    elif task.d == 3: return project(<Size3*>NULL, task)
    elif task.d == 4: return project(<Size4*>NULL, task)
    elif task.d == 8: return project(<Size8*>NULL, task)
    else: return project(<AnySize*>NULL, task)


def collapse(
    const double[:, :, ::1] information not None,
    const double[:, ::1] scores not None,
    const Py_ssize_t[::1] pattern not None,
):
    cdef Py_ssize_t t, n = scores.shape[0], d = scores.shape[1], patterns = information.shape[0]
    require(0 < d == information.shape[1] == information.shape[2], "information")
    require(pattern.shape[0] == n > 0, "pattern")
    for t in range(n):
        require(0 <= pattern[t] < patterns, "pattern")
    pseudo_array, rank_array = np.empty((n, d)), np.empty(patterns, np.intp)
    root_array = np.zeros((patterns, d, d))
    cdef double[:, :, ::1] roots = root_array, solvers = np.zeros((patterns + 1, d, d))
    cdef double[:, ::1] pseudo = pseudo_array
    cdef Py_ssize_t[::1] ranks = rank_array
    cdef Watch watch = Watch(0, False)
    cdef Collapse task = Collapse(
        n, d, patterns, &pattern[0], &information[0, 0, 0], &scores[0, 0], &roots[0, 0, 0],
        &solvers[0, 0, 0], &ranks[0], &pseudo[0, 0], &watch)
    cdef double total
    with nogil:
        total = project_wide(&task) if has_wide() else project(<AnySize*>NULL, task)
    raise_if_stopped(&watch)
    return pseudo_array, root_array, rank_array, total
