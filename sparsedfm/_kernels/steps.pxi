# The memory of a covariance recursion: step number = f(input step, key), with 0 for the start.

cimport cython
from libc.math cimport fabs
from libc.string cimport memset


cdef inline bint converged(
    Py_ssize_t m, const double* a, const double* b, double tolerance
) noexcept nogil:
    cdef Py_ssize_t i
    cdef double scale = 0
    for i in range(m):
        scale = max(scale, a[i * m + i])
    for i in range(m * m):
        if not fabs(a[i] - b[i]) <= tolerance * scale:
            return False
    return True


cdef struct Link:
    int before, key, step


@cython.final
cdef class Steps:
    cdef int count
    cdef size_t mask
    cdef int[::1] inputs  # by step
    cdef int[:, ::1] candidates  # by key: the last step converged to, and the last computed
    cdef int[:, ::1] links  # a hash table that forgets on collision

    def __init__(self, Py_ssize_t most_steps, Py_ssize_t keys):
        require(most_steps < 2**30, "periods")
        self.mask = (1 << int(min(most_steps, 2**13)).bit_length()) - 1
        self.inputs = np.zeros(most_steps + 1, np.intc)
        self.candidates = np.zeros((keys, 2), np.intc)
        self.links = np.zeros((self.mask + 1, 3), np.intc)

    cdef inline void clear(self) noexcept nogil:
        self.count = 0
        memset(&self.candidates[0, 0], 0, self.candidates.shape[0] * 2 * sizeof(int))
        memset(&self.links[0, 0], 0, (self.mask + 1) * sizeof(Link))

    cdef inline Link* link(self, size_t before, size_t key) noexcept nogil:
        return <Link*>&self.links[(before + 769 * key) & self.mask, 0]

    cdef inline int find(
        self, int before, int key, Py_ssize_t m, const double* matrices, double tolerance
    ) noexcept nogil:
        """Return a step that serves, or 0. `matrices` holds each step's m × m output."""
        cdef Link* link = self.link(before, key)
        cdef int j, step
        if link.step and link.before == before and link.key == key:
            return link.step
        for j in range(2):
            step = self.candidates[key, j]
            if step and converged(
                m, matrices + before * m * m, matrices + self.inputs[step] * m * m, tolerance
            ):
                self.candidates[key, 0] = step
                link[0] = Link(before, key, step)
                return step
        return 0

    cdef inline int add(self, int before, int key) noexcept nogil:
        self.count += 1
        self.inputs[self.count], self.candidates[key, 1] = before, self.count
        self.link(before, key)[0] = Link(before, key, self.count)
        return self.count
