/* The innermost loops, in the portable vector types of GCC and clang. On rows of a few entries the
 * compilers' own vectorisation mixes scalar stores with wide loads, which stalls the processor. */

#ifndef SPARSEDFM_VECTORS_H
#define SPARSEDFM_VECTORS_H

#include <stddef.h>

#if defined(__GNUC__)
typedef double Four __attribute__((vector_size(32), aligned(8), may_alias));
typedef double Two __attribute__((vector_size(16), aligned(8), may_alias));
#define INNER static inline __attribute__((always_inline))
/* Fully unrolled, the products of one step overflow the processor's cache of decoded code. */
#define ROLLED _Pragma("GCC unroll 1")
/* Runs `body` on entries 0 to n - 1, with type Lane covering those from j on. */
#define BY_LANES(n, body)                                        \
    do {                                                         \
        ptrdiff_t j = 0;                                         \
        for (; j + 4 <= (n); j += 4) { typedef Four Lane; body } \
        if ((n) & 2) { typedef Two Lane; body j += 2; }          \
        if ((n) & 1) { typedef double Lane; body }               \
    } while (0)
#else
#define INNER static inline
#define ROLLED
#define BY_LANES(n, body) \
    for (ptrdiff_t j = 0; j < (n); j++) { typedef double Lane; body }
#endif
#define AT(pointer) (*(Lane *)((pointer) + j))

/* A WIDE function, and all that it calls, is compiled for AVX2 on x86-64. Call it only if has_wide(). */
#if defined(SPARSEDFM_NO_AVX2) /* to test the path of an older processor */
#define WIDE
#define has_wide() 0
#elif defined(__GNUC__) && defined(__x86_64__) && !defined(_WIN32)
#define WIDE __attribute__((target("avx2,fma"), flatten))
#define has_wide() (__builtin_cpu_supports("avx2") && __builtin_cpu_supports("fma"))
#else
#define WIDE
#define has_wide() 1
#endif

INNER void fill(ptrdiff_t n, double value, double *x) {
    BY_LANES(n, Lane zero = {0}; AT(x) = zero + value;);
}

INNER void copy(ptrdiff_t n, const double *x, double *y) { BY_LANES(n, AT(y) = AT(x);); }

INNER void multiply(ptrdiff_t n, double scale, double *x) { BY_LANES(n, AT(x) *= scale;); }

INNER void axpy(ptrdiff_t n, double scale, const double *x, double *y) {
    BY_LANES(n, AT(y) += scale * AT(x););
}

/* Entry by entry: z = x * y, z -= x * y and y = 1 / x. */
INNER void products(ptrdiff_t n, const double *x, const double *y, double *z) {
    BY_LANES(n, AT(z) = AT(x) * AT(y););
}

INNER void subtract_products(ptrdiff_t n, const double *x, const double *y, double *z) {
    BY_LANES(n, AT(z) -= AT(x) * AT(y););
}

INNER void reciprocals(ptrdiff_t n, const double *x, double *y) { BY_LANES(n, AT(y) = 1 / AT(x);); }

INNER double dot(ptrdiff_t n, const double *x, const double *y) {
    ptrdiff_t j = 0;
    double total = -0.0;
#if defined(__GNUC__)
    if (n >= 4) {
        Four sums = *(Four *)x * *(Four *)y;
        for (j = 4; j + 4 <= n; j += 4) sums += *(Four *)(x + j) * *(Four *)(y + j);
        Two halves = (Two){sums[0], sums[1]} + (Two){sums[2], sums[3]};
        total = halves[0] + halves[1];
    }
#endif
    for (; j < n; j++) total += x[j] * y[j];
    return total;
}

#endif
