# Linear algebra on small row-major matrices, inlined into each kernel.

from libc.math cimport fabs
from scipy.linalg.cython_blas cimport dgemm

# A function with a `Size*` argument is compiled once for each of these. Up to eight the size
# is a constant there, so the C compiler unrolls and vectorises the loops.
ctypedef struct Size1:
    char tag[1]
ctypedef struct Size2:
    char tag[2]
ctypedef struct Size3:
    char tag[3]
ctypedef struct Size4:
    char tag[4]
ctypedef struct Size5:
    char tag[5]
ctypedef struct Size6:
    char tag[6]
ctypedef struct Size7:
    char tag[7]
ctypedef struct Size8:
    char tag[8]
ctypedef struct AnySize:
    char tag[9]

ctypedef fused Size:
    Size1
    Size2
    Size3
    Size4
    Size5
    Size6
    Size7
    Size8
    AnySize

cdef extern from *:
    """
    #define SPARSEDFM_SIZE(tag, runtime) (sizeof(*(tag)) < 9 ? (Py_ssize_t)sizeof(*(tag)) : (runtime))
    """
    # The constant that `tag` stands for, or `runtime` for AnySize.
    Py_ssize_t sized "SPARSEDFM_SIZE"(...) noexcept nogil

cdef enum:
    UNROLLED = 8  # the largest constant size
    SMALL_PRODUCT = 512  # multiplications below which a call to BLAS does not pay


cdef extern from "vectors.h" nogil:
    bint has_wide() noexcept
    void fill(Py_ssize_t n, double value, double* x) noexcept  # x[:] = value
    void copy(Py_ssize_t n, const double* x, double* y) noexcept  # y[:] = x
    void multiply(Py_ssize_t n, double scale, double* x) noexcept  # x *= scale
    void axpy(Py_ssize_t n, double scale, const double* x, double* y) noexcept  # y += scale * x
    double dot(Py_ssize_t n, const double* x, const double* y) noexcept
    void add_rows(  # y += scale * x[::stride] @ a
        Py_ssize_t rows, Py_ssize_t cols, double scale, const double* x, Py_ssize_t stride,
        const double* a, double* y,
    ) noexcept


cdef inline void blas_product(
    char* left, char* right, int rows, int inner, int cols, double scale,
    const double* a, int a_stride, const double* b, int b_stride, double* c,
) noexcept nogil:
    # c += scale * op(a) @ op(b); BLAS is column-major, so the operands swap
    cdef double one = 1
    dgemm(right, left, &cols, &rows, &inner, &scale,
          <double*>b, &b_stride, <double*>a, &a_stride, &one, c, &cols)


cdef inline void add_ab(
    Py_ssize_t rows, Py_ssize_t inner, Py_ssize_t cols, double scale,
    const double* a, const double* b, double* c,
) noexcept nogil:
    # c += scale * a @ b
    cdef Py_ssize_t i
    if rows * inner * cols > SMALL_PRODUCT:
        blas_product(b"N", b"N", rows, inner, cols, scale, a, inner, b, cols, c)
        return
    for i in range(rows):
        add_rows(inner, cols, scale, a + i * inner, 1, b, c + i * cols)


cdef inline void add_atb(
    Py_ssize_t rows, Py_ssize_t inner, Py_ssize_t cols, double scale,
    const double* a, const double* b, double* c,
) noexcept nogil:
    # c += scale * a.T @ b
    cdef Py_ssize_t i
    if rows * inner * cols > SMALL_PRODUCT:
        blas_product(b"T", b"N", rows, inner, cols, scale, a, rows, b, cols, c)
        return
    for i in range(rows):
        add_rows(inner, cols, scale, a + i, rows, b, c + i * cols)


cdef inline void add_abt(
    Py_ssize_t rows, Py_ssize_t inner, Py_ssize_t cols, double scale,
    const double* a, const double* b, double* c,
) noexcept nogil:
    # c += scale * a @ b.T
    cdef Py_ssize_t i, j
    if rows * inner * cols > SMALL_PRODUCT:
        blas_product(b"N", b"T", rows, inner, cols, scale, a, inner, b, inner, c)
        return
    for i in range(rows):
        for j in range(cols):
            c[i * cols + j] += scale * dot(inner, a + i * inner, b + j * inner)


cdef inline void transpose(
    Py_ssize_t rows, Py_ssize_t cols, const double* a, double* out
) noexcept nogil:
    cdef Py_ssize_t i, j
    for i in range(rows):
        for j in range(cols):
            out[j * rows + i] = a[i * cols + j]


cdef inline void symmetrize(Py_ssize_t n, double* a) noexcept nogil:
    cdef Py_ssize_t i, j
    for i in range(n):
        for j in range(i):
            a[i * n + j] = 0.5 * (a[i * n + j] + a[j * n + i])
            a[j * n + i] = a[i * n + j]


cdef inline double largest(Py_ssize_t n, const double* x) noexcept nogil:
    cdef Py_ssize_t i
    cdef double top = 0
    for i in range(n):
        top = max(top, fabs(x[i]))
    return top


cdef inline bint ldl_factor(Py_ssize_t n, double* a) noexcept nogil:
    # a = L D L', in place: L' above the diagonal and 1/D on it. False unless positive definite.
    cdef Py_ssize_t i, j, k
    cdef double inverse, ratio
    for k in range(n):
        if not a[k * n + k] > 0:
            return False
        inverse = 1 / a[k * n + k]
        a[k * n + k] = inverse
        for i in range(k + 1, n):
            ratio = a[k * n + i] * inverse
            for j in range(i, n):
                a[i * n + j] -= ratio * a[k * n + j]
            a[k * n + i] = ratio
    return True


cdef inline void ldl_solve(Py_ssize_t n, const double* factor, double* x) noexcept nogil:
    # x = inv(a) @ x
    cdef Py_ssize_t i, k
    cdef double value
    for k in range(n):
        value = x[k]
        for i in range(k + 1, n):
            x[i] -= factor[k * n + i] * value
    for k in range(n - 1, -1, -1):
        value = x[k] * factor[k * n + k]
        for i in range(k + 1, n):
            value -= factor[k * n + i] * x[i]
        x[k] = value


cdef inline void ldl_invert(Py_ssize_t n, const double* factor, double* out) noexcept nogil:
    cdef Py_ssize_t i
    fill(n * n, 0, out)
    for i in range(n):
        out[i * n + i] = 1
        ldl_solve(n, factor, out + i * n)


cdef inline int require(bint condition, const char* what) except -1:
    if not condition:
        raise ValueError(f"A kernel was given inconsistent arrays: {what.decode()}.")
    return 0
