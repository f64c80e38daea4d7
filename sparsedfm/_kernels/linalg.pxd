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
    void products(Py_ssize_t n, const double* x, const double* y, double* z) noexcept  # z = x * y
    void subtract_products(Py_ssize_t n, const double* x, const double* y, double* z) noexcept
    void reciprocals(Py_ssize_t n, const double* x, double* y) noexcept  # y = 1 / x
    double dot(Py_ssize_t n, const double* x, const double* y) noexcept


cdef extern from "matrices.h" nogil:
    void tiled_product(
        Py_ssize_t rows, Py_ssize_t inner, Py_ssize_t cols, double scale, const double* a,
        Py_ssize_t down, Py_ssize_t across, const double* b, const double* base, double* c,
    ) noexcept
    void times_vector(  # y = base + scale * a @ x
        Py_ssize_t rows, Py_ssize_t cols, double scale, const double* a, const double* x,
        const double* base, double* y,
    ) noexcept
    void transpose(Py_ssize_t rows, Py_ssize_t cols, const double* a, double* out) noexcept
    void symmetric_part(Py_ssize_t n, const double* a, double* out) noexcept  # (a + a.T) / 2


# The products add to `base`, which may be their own output, or NULL for zero.

cdef inline void vector_times(
    Py_ssize_t rows, Py_ssize_t cols, double scale, const double* x, const double* a,
    const double* base, double* y,
) noexcept nogil:
    # y = base + scale * x @ a
    tiled_product(1, rows, cols, scale, x, 0, 1, a, base, y)


cdef inline bint needs_blas(Py_ssize_t rows, Py_ssize_t inner, Py_ssize_t cols) noexcept nogil:
    return max(rows, cols) > UNROLLED and rows * inner * cols > SMALL_PRODUCT


cdef inline void blas_product(
    char* left, char* right, int rows, int inner, int cols, double scale,
    const double* a, int a_stride, const double* b, int b_stride, const double* base, double* c,
) noexcept nogil:
    # c = base + scale * op(a) @ op(b); BLAS is column-major, so the operands swap
    cdef double kept = base != NULL
    if base != NULL and base != c:
        copy(<Py_ssize_t>rows * cols, base, c)
    dgemm(right, left, &cols, &rows, &inner, &scale,
          <double*>b, &b_stride, <double*>a, &a_stride, &kept, c, &cols)


cdef inline void ab(
    Py_ssize_t rows, Py_ssize_t inner, Py_ssize_t cols, double scale,
    const double* a, const double* b, const double* base, double* c,
) noexcept nogil:
    # c = base + scale * a @ b
    if needs_blas(rows, inner, cols):
        blas_product(b"N", b"N", rows, inner, cols, scale, a, inner, b, cols, base, c)
    else:
        tiled_product(rows, inner, cols, scale, a, inner, 1, b, base, c)


cdef inline void atb(
    Py_ssize_t rows, Py_ssize_t inner, Py_ssize_t cols, double scale,
    const double* a, Py_ssize_t a_stride, const double* b, const double* base, double* c,
) noexcept nogil:
    # c = base + scale * a[:, :rows].T @ b
    if needs_blas(rows, inner, cols):
        blas_product(b"T", b"N", rows, inner, cols, scale, a, a_stride, b, cols, base, c)
    else:
        tiled_product(rows, inner, cols, scale, a, 1, a_stride, b, base, c)


cdef inline void abt(
    Py_ssize_t rows, Py_ssize_t inner, Py_ssize_t cols, double scale,
    const double* a, const double* b, const double* base, double* c,
) noexcept nogil:
    # c = base + scale * a @ b.T
    cdef double turned[UNROLLED * UNROLLED]
    if inner * cols > UNROLLED * UNROLLED:
        blas_product(b"N", b"T", rows, inner, cols, scale, a, inner, b, inner, base, c)
    else:
        transpose(cols, inner, b, turned)
        ab(rows, inner, cols, scale, a, turned, base, c)


cdef inline void symmetrize(Py_ssize_t n, double* a) noexcept nogil:
    cdef Py_ssize_t i, j
    for i in range(n):
        for j in range(i):
            a[i * n + j] = 0.5 * (a[i * n + j] + a[j * n + i])
            a[j * n + i] = a[i * n + j]


cdef inline double clip(double x, double least, double most) noexcept nogil:
    # A NaN stays one, so that it is noticed.
    x = least if x < least else x
    return most if x > most else x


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
