# The smoother's backward pass, and the sums of its moments.

cdef void smooth_covariance(
    Size* size, Smoother s, Py_ssize_t t, Py_ssize_t after, Py_ssize_t step
) noexcept nogil:
    cdef Py_ssize_t g = s.pattern[t], forward = s.forward_step[t + 1]
    cdef Py_ssize_t m = sized(size, s.model.m), count = sized(size, s.count[g])
    cdef Py_ssize_t lag_rows = sized(size, s.model.lag_rows)
    cdef const Py_ssize_t* source = &s.source[g, 0]
    cdef const double* filtered = &s.filtered_cov[forward, 0, 0]
    cdef const double* whitened = &s.whitened[forward, 0, 0]
    cdef const double* gain = &s.gain[forward, 0, 0]
    cdef const double* later = &s.curvature[after, 0, 0]  # N[t + 1]
    cdef double* first = &s.work[0, 0]
    cdef double* second = &s.work[1, 0]

    # N[t] = W'W + L' T' N[t + 1] T L, with W = whitened and L = I - gain.T @ W
    retreat(size, &s.model, source, m, later, first)
    transpose(m, m, first, second)
    retreat(size, &s.model, source, m, second, first)
    ab(count, m, m, 1, gain, first, NULL, second)
    atb(m, count, m, -1, second, m, whitened, first, first)
    ab(count, m, m, -1, gain, first, whitened, second)
    atb(m, count, m, 1, whitened, m, second, first, first)
    symmetric_part(m, first, &s.curvature[step, 0, 0])

    # With G = T P[t | t]: lag = G - P[t + 1] N[t + 1] G and smoothed = P[t | t] - G' N[t + 1] G
    cdef double* third = &s.work[5, 0]
    advance(size, &s.model, source, m, filtered, first)
    ab(m, m, m, 1, later, first, NULL, second)
    ab(lag_rows, m, m, -1, &s.next_cov[forward, 0, 0], second, first, &s.lag_cov[step, 0, 0])
    atb(m, m, m, -1, first, m, second, filtered, third)
    symmetric_part(m, third, &s.smoothed_cov[step, 0, 0])


cdef void smooth_backwards(Size* size, Smoother s) noexcept nogil:
    """Smooth, and add up the covariances. Period t has the step backward_step[t]."""
    cdef Py_ssize_t n = s.model.n, m = sized(size, s.model.m)
    cdef Py_ssize_t t, g, count, forward, step = 0, after = -1, last_forward = -1, end = n
    cdef Py_ssize_t* steps_taken = &s.backward_step[0]
    cdef double on_stack[3 * UNROLLED]
    cdef double* score = &s.work[2, 0]  # Durbin and Koopman's r
    cdef double* carried = &s.work[3, 0]  # T' r
    cdef double* surprise = &s.work[0, 0]
    if Size is not AnySize:
        score, carried, surprise = on_stack, on_stack + UNROLLED, on_stack + 2 * UNROLLED

    steps_taken[n] = 0
    s.steps.clear()
    fill(m * m, 0, &s.curvature[0, 0, 0])
    fill(m, 0, score)
    for g in range(s.second.shape[0]):
        fill(m * m, 0, &s.second[g, 0, 0])
        if Size is AnySize and interrupted(&s.watch, 8 * m * m):  # fresh memory is slow
            return
    fill(s.model.lag_rows * m, 0, &s.lagged[0, 0])
    for t in range(n - 1, -1, -1):
        g, forward = s.pattern[t], s.forward_step[t + 1]
        if not s.model.reuse and (step != after or forward != last_forward):
            after, last_forward = step, forward
            step = s.steps.find(after, forward, m, &s.curvature[0, 0, 0], s.model.tolerance)
            if step == 0:
                step = s.steps.add(after, forward)
                smooth_covariance(size, s, t, after, step)
                if interrupted(&s.watch, 2 * m * m * m):
                    return
            if step != after and t + 1 < n:
                add_covariances(size, s, t + 1, end)
                end = t + 1
        if not s.model.reuse:
            steps_taken[t] = step
        if Size is AnySize and interrupted(&s.watch, m * m):
            return

        count = sized(size, s.count[g])
        retreat(size, &s.model, &s.source[g, 0], 1, score, carried)
        times_vector(count, m, -1, &s.gain[forward, 0, 0], carried, &s.errors[t, 0], surprise)
        vector_times(count, m, 1, surprise, &s.whitened[forward, 0, 0], carried, score)
        vector_times(
            m, m, 1, carried, &s.filtered_cov[forward, 0, 0], &s.filtered[t, 0], &s.smoothed[t, 0])
    if not s.model.reuse:
        add_covariances(size, s, 0, end)
        add_squared_means(size, s)


cdef inline void add_covariances(
    Size* size, Smoother s, Py_ssize_t start, Py_ssize_t end
) noexcept nogil:
    """Add those of a run of periods that share a backward step, and so a pattern."""
    cdef Py_ssize_t m = sized(size, s.model.m), step = s.backward_step[start]
    axpy(m * m, end - start, &s.smoothed_cov[step, 0, 0], &s.second[s.pattern[start], 0, 0])
    axpy(sized(size, s.model.lag_rows) * m, min(end, s.model.n - 1) - start,
         &s.lag_cov[step, 0, 0], &s.lagged[0, 0])


cdef void add_squared_means(Size* size, Smoother s) noexcept nogil:
    cdef Py_ssize_t t, start = 0, n = s.model.n, m = sized(size, s.model.m)
    cdef const double* means = &s.smoothed[0, 0]
    cdef double* total = &s.lagged[0, 0]
    atb(sized(size, s.model.lag_rows), n - 1, m, 1, means + m, m, means, total, total)
    for t in range(1, n + 1):
        if t == n or s.pattern[t] != s.pattern[start]:
            total = &s.second[s.pattern[start], 0, 0]
            atb(m, t - start, m, 1, means + start * m, m, means + start * m, total, total)
            if Size is AnySize and interrupted(&s.watch, (t - start) * m * m):
                return
            start = t


cdef void add_totals(Smoother s) noexcept nogil:
    cdef Py_ssize_t g, end, t, m = s.model.m
    fill(m * m, 0, &s.totals[0, 0, 0])
    for g in range(s.second.shape[0]):
        axpy(m * m, 1, &s.second[g, 0, 0], &s.totals[0, 0, 0])
    for end in range(2):
        t = end * (s.model.n - 1)
        atb(m, 1, m, 1, &s.smoothed[t, 0], m, &s.smoothed[t, 0],
            &s.smoothed_cov[s.backward_step[t], 0, 0], &s.totals[1 + end, 0, 0])
