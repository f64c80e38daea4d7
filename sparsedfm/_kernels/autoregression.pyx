"""The M-step for the factors' VAR, with the stationary first state in its objective.

With w = r * q, the expected log-likelihood of (A, Q) is, up to a constant,

    −½ [count log|Q| + tr(Q⁻¹ E(A))] − ½ [log|P| + tr(P⁻¹ first)],

where E(A) = s11 − A s10' − s10 A' + A s00 A' and P is the stationary covariance of w states.
The second bracket is left out when `first` is None.
"""

import numpy as np

from cpython.exc cimport PyErr_CheckSignals
from libc.math cimport INFINITY, log, sqrt

from .linalg cimport *

cdef Py_ssize_t MAX_DOUBLINGS = 28  # reaches roots up to 1 − 1e-7
cdef Py_ssize_t MAX_HALVINGS = 30


cdef extern from *:
    """
    static WIDE int sparsedfm_sum_powers(Py_ssize_t, double *, double *, double *);
    """


cdef inline bint sum_powers(Py_ssize_t w, double* power, double* x, double* product) noexcept nogil:
    cdef Py_ssize_t doubling
    cdef double norm
    for doubling in range(MAX_DOUBLINGS):
        ab(w, w, w, 1, power, x, NULL, product)
        abt(w, w, w, 1, product, power, x, x)
        ab(w, w, w, 1, power, power, NULL, product)
        power, product = product, power
        norm = dot(w * w, power, power)
        if norm < 1e-18:
            symmetrize(w, x)
            return True
        if not norm < 1e60:
            break
    return False


cdef bint sum_powers_wide "sparsedfm_sum_powers"(
    Py_ssize_t w, double* power, double* x, double* product
) noexcept nogil:
    return sum_powers(w, power, x, product)


cdef bint solve_lyapunov(
    Py_ssize_t r, Py_ssize_t w, const double* transition, bint adjoint, double* x, double* work
) noexcept nogil:
    """Replace x by Σ T^j x T'^j (T' for T if adjoint) by doubling. False if T is not stable."""
    cdef Py_ssize_t i, cells = w * w
    cdef double* power = work
    cdef double* product = work + cells
    fill(cells, 0, product)
    copy(r * w, transition, product)
    for i in range(r, w):
        product[i * w + i - r] = 1
    if adjoint:
        transpose(w, w, product, power)
    else:
        copy(cells, product, power)
    if has_wide():
        return sum_powers_wide(w, power, x, product)
    return sum_powers(w, power, x, product)


cdef bint stationary(
    Py_ssize_t r, Py_ssize_t w, const double* transition, const double* cov, double* out,
    double* work,
) noexcept nogil:
    cdef Py_ssize_t i
    fill(w * w, 0, out)
    for i in range(r):
        copy(r, cov + i * r, out + i * w)
    return solve_lyapunov(r, w, transition, False, out, work)


cdef double gaussian_deviance(
    Py_ssize_t n, double count, const double* cov, const double* squares, double* inverse,
    double* work,
) noexcept nogil:
    """count log|cov| + tr(cov⁻¹ squares), leaving cov⁻¹ in `inverse`; infinite unless definite."""
    cdef Py_ssize_t i
    cdef double log_det = 0
    copy(n * n, cov, work)
    if not ldl_factor(n, work):
        return INFINITY
    for i in range(n):
        log_det -= log(work[i * n + i])
    ldl_invert(n, work, inverse)
    return count * log_det + dot(n * n, inverse, squares)


def stationary_covariance(
    const double[:, ::1] transition not None, const double[:, ::1] factor_cov not None
):
    cdef Py_ssize_t r = transition.shape[0], w = transition.shape[1]
    require(0 < r <= w and factor_cov.shape[0] == factor_cov.shape[1] == r, "transition")
    result = np.empty((3, w, w))
    cdef double[:, :, ::1] out = result
    copy(r * r, &factor_cov[0, 0], &out[0, 0, 0])
    if not ldl_factor(r, &out[0, 0, 0]):
        return None
    if not stationary(r, w, &transition[0, 0], &factor_cov[0, 0], &out[0, 0, 0], &out[1, 0, 0]):
        return None
    return result[0]


def transition_sums(
    const double[:, :, ::1] totals not None, const double[:, ::1] lagged not None,
    Py_ssize_t n, Py_ssize_t w, Py_ssize_t earlier,
):
    cdef Py_ssize_t i, j, back, now, r = lagged.shape[0], m = lagged.shape[1]
    require(totals.shape[0] == 3 and totals.shape[1] == totals.shape[2] == m, "totals")
    require(0 < r <= w and 0 <= earlier and earlier * r + w <= m, "lags")
    arrays = np.empty((w, w)), np.empty((r, w)), np.empty((r, r)), np.empty((r, r)), np.empty(r)
    cdef double[:, ::1] s00 = arrays[0], s10 = arrays[1], s11 = arrays[2], second = arrays[3]
    cdef double[::1] spread = arrays[4]
    cdef const double[:, ::1] total = totals[0], first = totals[1], last = totals[2]
    for i in range(w):
        for j in range(w):
            s00[i, j] = total[i, j] - last[i, j]
    for i in range(r):
        copy(w, &lagged[i, 0], &s10[i, 0])
        for j in range(r):
            s11[i, j], second[i, j] = total[i, j] - first[i, j], total[i, j] / n
        spread[i] = sqrt(second[i, i])
    for back in range(earlier):
        now = back * r
        for i in range(w):
            axpy(w, 1, &first[now + r + i, now + r], &s00[i, 0])
        for i in range(r):
            axpy(w, 1, &first[now + i, now + r], &s10[i, 0])
            axpy(r, 1, &first[now + i, now], &s11[i, 0])
    return arrays


cdef class DynamicsStep:
    """One M-step from (transition, factor_cov).

    The first state's term enters the closed-form update through its gradient at the old values,
    so that a fixed point is a stationary point of the whole objective.
    """

    cdef Py_ssize_t r, w
    cdef double count, deviance
    cdef const double[:, ::1] transition, factor_cov, s00, s10, s11, first
    cdef double[:, ::1] buffers
    cdef double* state_cov
    cdef double* inverse
    cdef double* squares
    cdef double* shifted_s10
    cdef double* shift_of_cov
    cdef double* work

    def __init__(self, transition not None, factor_cov not None, s00 not None, s10 not None,
                 s11 not None, double count, first):
        self.transition, self.factor_cov, self.first = transition, factor_cov, first
        self.s00, self.s10, self.s11, self.count = s00, s10, s11, count
        cdef Py_ssize_t r = self.transition.shape[0], w = self.transition.shape[1]
        require(0 < r <= w == self.s00.shape[0] == self.s00.shape[1] == self.s10.shape[1], "s00")
        require(r == self.s10.shape[0] == self.s11.shape[0] == self.s11.shape[1], "s11")
        require(r == self.factor_cov.shape[0] == self.factor_cov.shape[1], "factor_cov")
        require(first is None or self.first.shape[0] == self.first.shape[1] == w, "first")
        self.r, self.w = r, w
        self.buffers = np.zeros((7, w * w))
        self.state_cov, self.inverse = &self.buffers[0, 0], &self.buffers[1, 0]
        self.squares, self.shifted_s10 = &self.buffers[2, 0], &self.buffers[3, 0]
        self.shift_of_cov, self.work = &self.buffers[4, 0], &self.buffers[5, 0]

        copy(r * w, &self.s10[0, 0], self.shifted_s10)
        self.deviance = self.evaluate(&self.transition[0, 0], &self.factor_cov[0, 0])
        if first is not None and self.deviance < INFINITY:
            self.add_first_state_gradient()

    cdef void residual_squares(self, const double* transition) noexcept nogil:
        # squares = E(transition)
        cdef Py_ssize_t r = self.r, w = self.w
        ab(r, w, w, 1, transition, &self.s00[0, 0], NULL, self.work)
        axpy(r * w, -2, &self.s10[0, 0], self.work)
        abt(r, w, r, 1, self.work, transition, &self.s11[0, 0], self.squares)
        symmetrize(r, self.squares)

    cdef double evaluate(self, const double* transition, const double* cov) noexcept:
        """Minus twice the objective, infinite if unstable. Leaves P and its inverse behind."""
        if not stationary(self.r, self.w, transition, cov, self.state_cov, self.work):
            return INFINITY
        self.residual_squares(transition)
        cdef double total = gaussian_deviance(
            self.r, self.count, cov, self.squares, self.inverse, self.work)
        if self.first is not None:
            total += gaussian_deviance(
                self.w, 1, self.state_cov, &self.first[0, 0], self.inverse, self.work)
        return total

    cdef void add_first_state_gradient(self) noexcept nogil:
        # With X = T'XT + P⁻¹ first P⁻¹ − P⁻¹, the gradient is X T P in T and X/2 in Q.
        cdef Py_ssize_t i, r = self.r, w = self.w
        cdef const double* cov = &self.factor_cov[0, 0]
        cdef double* adjoint = self.squares
        cdef double* weighted = self.inverse  # Q @ X[:r], once the inverse has served
        ab(w, w, w, 1, self.inverse, &self.first[0, 0], NULL, self.work)
        for i in range(w):
            self.work[i * w + i] -= 1
        ab(w, w, w, 1, self.work, self.inverse, NULL, adjoint)
        solve_lyapunov(r, w, &self.transition[0, 0], True, adjoint, self.work)
        ab(r, r, w, 1, cov, adjoint, NULL, weighted)

        ab(r, w, w, 1, &self.transition[0, 0], self.state_cov, NULL, self.work)
        copy((w - r) * w, self.state_cov, self.work + r * w)  # work = T @ P
        ab(r, w, w, 1, weighted, self.work, self.shifted_s10, self.shifted_s10)
        for i in range(r):
            vector_times(r, r, 1, weighted + i * w, cov, NULL, self.shift_of_cov + i * r)
        symmetrize(r, self.shift_of_cov)

    def cross(self):
        return np.array(self.buffers[3, : self.r * self.w]).reshape(self.r, self.w)

    def take(self, const double[:, ::1] target=None, double allowance=0):
        cdef Py_ssize_t i, halving, r = self.r, w = self.w
        transition_array, cov_array = np.empty((r, w)), np.empty((r, r))
        cdef double[:, ::1] transition_view = transition_array, cov_view = cov_array
        cdef double* transition = &transition_view[0, 0]
        cdef double* cov = &cov_view[0, 0]
        if target is None:
            copy(w * w, &self.s00[0, 0], self.work)
            if not ldl_factor(w, self.work):
                return None
            copy(r * w, self.shifted_s10, transition)
            for i in range(r):
                ldl_solve(w, self.work, transition + i * w)
        else:
            require(target.shape[0] == r and target.shape[1] == w, "target")
            copy(r * w, &target[0, 0], transition)
        self.residual_squares(transition)
        for i in range(r * r):
            cov[i] = (self.squares[i] + self.shift_of_cov[i]) / self.count

        for halving in range(MAX_HALVINGS):
            if self.evaluate(transition, cov) <= self.deviance + allowance + 1e-11 * self.count:
                return transition_array, cov_array, halving
            PyErr_CheckSignals()
            allowance /= 2
            for i in range(r * w):
                transition[i] = 0.5 * (transition[i] + (&self.transition[0, 0])[i])
            for i in range(r * r):
                cov[i] = 0.5 * (cov[i] + (&self.factor_cov[0, 0])[i])
        return np.array(self.transition), np.array(self.factor_cov), MAX_HALVINGS
