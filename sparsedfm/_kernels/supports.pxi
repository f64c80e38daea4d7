# Lasso problems whose support and signs are given, solved side by side in the lanes of a vector.

cdef enum:
    BATCH = 8  # the most rows in one call


cdef struct Rows:
    const double* gram
    const double* cross
    const double* thresholds


cdef inline Rows rows_from(Rows rows, Py_ssize_t r, Py_ssize_t i) noexcept nogil:
    return Rows(rows.gram + i * r * r, rows.cross + i * r, rows.thresholds + i * r)


cdef inline void ldl_solve_lanes(
    Py_ssize_t lanes, Py_ssize_t r, double* a, double* x
) noexcept nogil:
    """x = inv(a) @ x, with the lane as the last index of both. Leaves D on the diagonal of a."""
    cdef Py_ssize_t i, j, k
    cdef double inverse[BATCH]
    cdef double ratio[BATCH]
    cdef double* pivot_row
    for k in range(r):
        pivot_row = a + k * r * lanes
        reciprocals(lanes, pivot_row + k * lanes, inverse)
        for i in range(k + 1, r):
            products(lanes, pivot_row + i * lanes, inverse, ratio)
            for j in range(i, r):
                subtract_products(lanes, ratio, pivot_row + j * lanes, a + (i * r + j) * lanes)
            subtract_products(lanes, ratio, x + k * lanes, x + i * lanes)
            copy(lanes, ratio, pivot_row + i * lanes)
        products(lanes, x + k * lanes, inverse, x + k * lanes)
    for k in range(r - 2, -1, -1):
        for i in range(r - 1, k, -1):
            subtract_products(lanes, a + (k * r + i) * lanes, x + i * lanes, x + k * lanes)


cdef inline void solve_on_supports(
    Py_ssize_t lanes, Py_ssize_t r, Rows rows, const double* signs, double* x, bint* solved,
    double* work,
) noexcept nogil:
    """Solve `lanes` rows with the supports and signs of `signs`. A singular one is not `solved`."""
    cdef Py_ssize_t i, j, k, at
    cdef double* system = work + lanes * r
    cdef double threshold
    transpose(lanes, r * r, rows.gram, system)
    for i in range(lanes):
        for k in range(r):
            at = i * r + k
            threshold = rows.thresholds[at]
            if threshold == 0 or (signs[at] != 0 and threshold < INFINITY):
                work[k * lanes + i] = rows.cross[at] - copysign(threshold, signs[at])
                continue
            for j in range(r):  # an inactive unknown gets a row of the identity
                system[(k * r + j) * lanes + i] = system[(j * r + k) * lanes + i] = 0
            system[(k * r + k) * lanes + i], work[k * lanes + i] = 1, 0
    ldl_solve_lanes(lanes, r, system, work)
    transpose(r, lanes, work, x)
    for i in range(lanes):
        solved[i] = True
        for k in range(r):
            solved[i] &= system[(k * r + k) * lanes + i] > 0
