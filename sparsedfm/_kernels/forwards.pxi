# The smoother's forward pass: the filter.

cdef inline double whiten(
    Py_ssize_t count, double* cov, const double* noise, double* whitener
) noexcept nogil:
    """Condition on the observations one at a time; return Σ log F. Overwrites their `cov`."""
    cdef Py_ssize_t i, j
    cdef double variance, precision, overlap, determinant = 1, log_det = 0
    fill(count * count, 0, whitener)
    for j in range(count):
        whitener[j * count + j] = 1
    for j in range(count):
        variance = cov[j * count + j] + noise[j]
        precision = 1 / variance
        for i in range(j + 1, count):  # what this observation tells about the later ones
            overlap = -precision * cov[j * count + i]
            axpy(count, overlap, cov + j * count, cov + i * count)
            axpy(count, overlap, whitener + j * count, whitener + i * count)
        multiply(count, sqrt(precision), whitener + j * count)
        determinant *= variance
        if not 1e-100 < determinant < 1e100:
            log_det += log(determinant)
            determinant = 1
    return log_det + log(determinant)


cdef void update_covariance(
    Size* size, Smoother s, Py_ssize_t g, Py_ssize_t before, Py_ssize_t step
) noexcept nogil:
    """Take the observations of pattern g, then predict."""
    cdef Py_ssize_t i, m = sized(size, s.model.m), r = sized(size, s.model.r)
    cdef Py_ssize_t k = sized(size, s.model.k), count = sized(size, s.count[g])
    cdef const Py_ssize_t* source = &s.source[g, 0]
    cdef const double* design = &s.design[g, 0, 0]
    cdef const double* predicted = &s.next_cov[before, 0, 0]
    cdef double* whitener = &s.whitener[step, 0, 0]  # (count, count)
    cdef double* whitened = &s.whitened[step, 0, 0]
    cdef double* gain = &s.gain[step, 0, 0]
    cdef double* filtered = &s.filtered_cov[step, 0, 0]
    cdef double* first = &s.work[0, 0]
    cdef double* second = &s.work[1, 0]

    ab(count, m, m, 1, design, predicted, NULL, first)
    abt(count, m, count, 1, first, design, NULL, second)
    s.log_det[step] = whiten(count, second, &s.noise[g, 0], whitener)
    ab(count, count, m, 1, whitener, first, NULL, gain)
    ab(count, count, m, 1, whitener, design, NULL, whitened)
    fill((k - count) * m, 0, gain + count * m)
    fill((k - count) * m, 0, whitened + count * m)
    atb(m, count, m, -1, gain, m, gain, predicted, filtered)

    advance(size, &s.model, source, m, filtered, first)
    transpose(m, m, first, second)
    advance(size, &s.model, source, m, second, first)
    for i in range(r):
        axpy(r, s.shock_scale[g], s.model.factor_cov + i * r, first + i * m)
    for i in range(r, m):
        first[i * m + i] += s.model.state_noise[i]
    symmetric_part(m, first, &s.next_cov[step, 0, 0])


cdef double filter_forwards(Size* size, Smoother s) noexcept nogil:
    """Return the sum of log F + v²/F. Period t has the step forward_step[t + 1]."""
    cdef Py_ssize_t m = sized(size, s.model.m), k = sized(size, s.model.k)
    cdef Py_ssize_t t, g, count, step = 0, before = -1, last_pattern = -1
    cdef Py_ssize_t* steps_taken = &s.forward_step[0]
    cdef double on_stack[UNROLLED]
    cdef double* predicted = &s.work[2, 0] if Size is AnySize else &on_stack[0]
    cdef double* filtered
    cdef double* errors
    cdef double total = 0

    steps_taken[0] = 0
    s.steps.clear()
    copy(m, &s.initial_mean[0], predicted)
    for t in range(s.model.n):
        g = s.pattern[t]
        if s.model.reuse:
            step = steps_taken[t + 1]
        elif step != before or g != last_pattern:  # or else the recursion stands still
            before, last_pattern = step, g
            step = s.steps.find(before, g, m, &s.next_cov[0, 0, 0], s.model.tolerance)
            if step == 0:
                step = s.steps.add(before, g)
                update_covariance(size, s, g, before, step)
                if interrupted(&s.watch, m * m * (m + k)):
                    break
        if Size is AnySize and interrupted(&s.watch, m * m):
            break
        steps_taken[t + 1] = step

        count, errors, filtered = sized(size, s.count[g]), &s.errors[t, 0], &s.filtered[t, 0]
        times_vector(count, count, 1, &s.whitener[step, 0, 0], s.model.y + t * k, NULL, errors)
        times_vector(count, m, -1, &s.whitened[step, 0, 0], predicted, errors, errors)
        fill(k - count, 0, errors + count)
        vector_times(count, m, 1, errors, &s.gain[step, 0, 0], predicted, filtered)
        advance(size, &s.model, &s.source[g, 0], 1, filtered, predicted)
        s.deviance[t] = s.log_det[step] + dot(count, errors, errors)
        total += s.deviance[t]
    return total
