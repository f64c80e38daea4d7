"""AR(1) errors, by quasi-differences.

With the last earlier observation of its series g periods back, at s, a cell says

    x[t] − φ x[s] = λ' (f[t] − φ f[s]) + N(0, σ² v),    φ = ρ^g,    v = (1 − φ²) / (1 − ρ²).

A series' first observation has φ = 0, and is marked by g = 0. A cell with g other than 1 is a
restart. A term is the sum over one series' cells of one g: term i < p holds those of series i with
g = 1, and terms offsets[i] to offsets[i + 1] its others.
"""

import numpy as np

from libc.math cimport copysign, fabs, log, pow

from .linalg cimport *


cdef inline double decayed(double rho, Py_ssize_t gap) noexcept nogil:
    return rho if gap == 1 else 0 if gap == 0 else pow(rho, gap)


cdef inline double precision(double rho, double phi) noexcept nogil:
    return (1 - rho * rho) / (1 - phi * phi)


cdef class Restarts:
    """The restart cells of a panel. Each of their periods must have a pattern of its own."""

    cdef const Py_ssize_t[:, ::1] cells  # period, pattern, series, gap, block, term
    cdef Py_ssize_t[::1] limits

    def __init__(self, cells):
        self.cells = cells
        require(self.cells.shape[1] == 6 and cells.min(initial=0) >= 0, "cells")
        self.limits = cells.max(axis=0, initial=-1)

    def add_information(
        self, const double[:, ::1] values not None, const double[:, ::1] loadings not None,
        const double[::1] persistence not None, const double[::1] variances not None,
        double[:, :, ::1] information not None, double[:, ::1] scores not None,
        double[::1] deviance not None, const double[:, ::1] weights=None,
    ):
        cdef Py_ssize_t c, j, t, g, i, at, r = loadings.shape[1], d = scores.shape[1]
        require(self.limits[0] < scores.shape[0] == deviance.shape[0] == values.shape[0], "periods")
        require(self.limits[1] < information.shape[0], "patterns")
        require(self.limits[2] < min(loadings.shape[0], values.shape[1]), "series")
        require(loadings.shape[0] == persistence.shape[0] == variances.shape[0], "errors")
        require(r * (self.limits[4] + 1) <= d == information.shape[1] == information.shape[2], "d")
        require(weights is None or weights.shape[0] == values.shape[0], "weights")
        require(weights is None or weights.shape[1] == values.shape[1], "weights")
        cdef double phi, weight, difference
        cdef const double* row
        with nogil:
            for c in range(self.cells.shape[0]):
                t, g, i = self.cells[c, 0], self.cells[c, 1], self.cells[c, 2]
                at, row = r * self.cells[c, 4], &loadings[i, 0]
                phi = decayed(persistence[i], self.cells[c, 3])
                weight = precision(persistence[i], phi) / variances[i]
                difference = values[t, i] - phi * values[max(t - self.cells[c, 3], 0), i]
                deviance[t] -= log(weight)
                if weights is not None:
                    weight *= weights[t, i]
                deviance[t] += weight * difference * difference
                axpy(r, weight * difference, row, &scores[t, 0])
                axpy(r, -phi * weight * difference, row, &scores[t, at])
                for j in range(r):
                    axpy(r, weight * row[j], row, &information[g, j, 0])
                    if phi != 0:
                        axpy(r, -phi * weight * row[j], row, &information[g, j, at])
                        axpy(r, -phi * weight * row[j], row, &information[g, at + j, 0])
                        axpy(r, phi * phi * weight * row[j], row, &information[g, at + j, at])

    def add_sums(
        self, const double[:, ::1] values not None, const double[:, ::1] means not None,
        const double[:, :, ::1] second not None, double[:, :, ::1] xf not None,
        double[:, :, ::1] ff not None, const double[:, ::1] weights=None,
    ):
        cdef Py_ssize_t c, j, a, b, t, g, i, term, r = ff.shape[1] // 2, d = means.shape[1]
        require(self.limits[0] < means.shape[0] == values.shape[0], "periods")
        require(self.limits[1] < second.shape[0] and self.limits[2] < values.shape[1], "cells")
        require(r * (self.limits[4] + 1) <= d == second.shape[1] == second.shape[2], "d")
        require(self.limits[5] < xf.shape[0] == ff.shape[0] and xf.shape[1] == 2, "terms")
        require(0 < 2 * r == xf.shape[2] == ff.shape[2], "r")
        require(weights is None or weights.shape[0] == values.shape[0], "weights")
        require(weights is None or weights.shape[1] == values.shape[1], "weights")
        cdef double weight
        cdef Py_ssize_t at[2]
        cdef double x[2]
        cdef Py_ssize_t sides
        with nogil:
            for c in range(self.cells.shape[0]):
                t, g, i = self.cells[c, 0], self.cells[c, 1], self.cells[c, 2]
                at[0], at[1], term = 0, r * self.cells[c, 4], self.cells[c, 5]
                x[0], x[1] = values[t, i], values[max(t - self.cells[c, 3], 0), i]
                weight = 1 if weights is None else weights[t, i]
                sides = 2 if self.cells[c, 3] else 1
                for a in range(sides):
                    for b in range(sides):
                        axpy(r, weight * x[a], &means[t, at[b]], &xf[term, a, b * r])
                        for j in range(r):
                            axpy(r, weight, &second[g, at[a] + j, at[b]],
                                 &ff[term, a * r + j, b * r])


cdef class Terms:
    """Expected sums over the cells of each term. See the stub for shapes."""

    cdef const Py_ssize_t[::1] offsets, gaps
    cdef const double[::1] counts
    cdef const double[:, ::1] xx
    cdef const double[:, :, ::1] xf, ff
    cdef double[:, ::1] ee  # as xx, of the errors under given loadings
    cdef Py_ssize_t p, r

    def __init__(self, offsets, gaps, counts, xx, xf, ff):
        self.offsets, self.gaps, self.counts = offsets, gaps, counts
        self.xx, self.xf, self.ff = xx, xf, ff
        self.p, self.r = self.offsets.shape[0] - 1, self.ff.shape[1] // 2
        cdef Py_ssize_t i, size = self.gaps.shape[0]
        require(size == self.counts.shape[0] == self.xx.shape[0] == self.xf.shape[0], "terms")
        require(size == self.ff.shape[0] and self.xx.shape[1] == 3 and self.xf.shape[1] == 2, "xx")
        require(0 < 2 * self.r == self.xf.shape[2] == self.ff.shape[2] and self.p > 0, "r")
        for i in range(self.p):
            require(self.p <= self.offsets[i] <= self.offsets[i + 1] <= size, "offsets")

    def whiten(self, const double[::1] persistence not None):
        cdef Py_ssize_t i, j, position, term, r = self.r
        require(persistence.shape[0] == self.p, "persistence")
        result = np.zeros((self.p, r, r)), np.zeros((self.p, r)), np.zeros(self.p)
        cdef double[:, :, ::1] gram = result[0]
        cdef double[:, ::1] cross = result[1]
        cdef double[::1] squares = result[2]
        cdef double phi, weight
        with nogil:
            for i in range(self.p):
                for position in range(self.offsets[i] - 1, self.offsets[i + 1]):
                    term = position if position >= self.offsets[i] else i
                    phi = decayed(persistence[i], self.gaps[term])
                    weight = precision(persistence[i], phi)
                    squares[i] += weight * differenced(&self.xx[term, 0], phi)
                    add_differenced(
                        r, weight, phi, &self.xf[term, 0, 0], &self.xf[term, 1, 0], &cross[i, 0])
                    for j in range(r):
                        add_differenced(r, weight, phi, &self.ff[term, j, 0],
                                        &self.ff[term, r + j, 0], &gram[i, j, 0])
        return result

    cdef void error_sums(self, Py_ssize_t term, const double* row) noexcept nogil:
        cdef Py_ssize_t j, a, b, entry, r = self.r
        cdef double total
        for entry in range(3):
            a, b = entry // 2, (entry + 1) // 2
            total = self.xx[term, entry]
            total -= dot(r, row, &self.xf[term, a, b * r]) + dot(r, row, &self.xf[term, b, a * r])
            for j in range(r):
                if row[j] != 0:
                    total += row[j] * dot(r, row, &self.ff[term, a * r + j, b * r])
            self.ee[term, entry] = total

    cdef double deviance(
        self, Py_ssize_t i, double rho, double floor, double ceiling, double* variance
    ) noexcept nogil:
        """Minus twice the expected log-likelihood, at the best variance within the limits."""
        cdef Py_ssize_t term
        cdef double phi, weight, total = 0, count = self.counts[i]
        cdef double squares = differenced(&self.ee[i, 0], rho)
        for term in range(self.offsets[i], self.offsets[i + 1]):
            phi = decayed(rho, self.gaps[term])
            weight = precision(rho, phi)
            squares += weight * differenced(&self.ee[term, 0], phi)
            total -= self.counts[term] * log(weight)
            count += self.counts[term]
        variance[0] = min(ceiling, max(floor, squares / count))
        return total + count * log(variance[0]) + squares / variance[0]

    def update(
        self, const double[:, ::1] loadings not None, const double[::1] persistence not None,
        const double[:, ::1] limits not None,
    ):
        require(loadings.shape[0] == persistence.shape[0] == limits.shape[1] == self.p, "series")
        require(loadings.shape[1] == self.r and limits.shape[0] == 4, "limits")
        self.ee = np.empty((self.gaps.shape[0], 3))
        result = np.empty((2, self.p))
        cdef double[:, ::1] out = result
        cdef Py_ssize_t i, term, halving
        cdef double rho, h, here, above, below, step, floor, ceiling, unused
        with nogil:
            for i in range(self.p):
                self.error_sums(i, &loadings[i, 0])
                for term in range(self.offsets[i], self.offsets[i + 1]):
                    self.error_sums(term, &loadings[i, 0])
                rho, floor, ceiling = persistence[i], limits[2, i], limits[3, i]
                h = 1e-4 * (1 - fabs(rho))
                here = self.deviance(i, rho, floor, ceiling, &out[1, i])
                above = self.deviance(i, rho + h, floor, ceiling, &unused) - here
                below = self.deviance(i, rho - h, floor, ceiling, &unused) - here
                if above + below > 0:  # Newton's step
                    step = 0.5 * h * (below - above) / (above + below)
                else:
                    step = copysign(0.5, below - above)
                step = min(limits[1, i], max(limits[0, i], rho + step)) - rho
                out[0, i] = rho
                for halving in range(12):
                    if self.deviance(i, rho + step, floor, ceiling, &unused) <= here:
                        out[0, i], out[1, i] = rho + step, unused
                        break
                    step /= 2
        return result[0], result[1]


cdef inline double differenced(const double* sums, double phi) noexcept nogil:
    return sums[0] - phi * (2 * sums[1] - phi * sums[2])


cdef inline void add_differenced(
    Py_ssize_t r, double weight, double phi, const double* now, const double* before, double* out
) noexcept nogil:
    # out += weight * (now - phi * before) @ [I, -phi I].T
    axpy(r, weight, now, out)
    if phi != 0:
        axpy(r, -weight * phi, now + r, out)
        axpy(r, -weight * phi, before, out)
        axpy(r, weight * phi * phi, before + r, out)
