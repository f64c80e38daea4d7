/* Products of small row-major matrices, in tiles that stay in registers. */

#ifndef SPARSEDFM_MATRICES_H
#define SPARSEDFM_MATRICES_H

#include "vectors.h"

#define PUT(offset, total) \
    AT(c + (offset)) = base ? AT(base + (offset)) + scale * (total) : scale * (total);

/* Rows i to i + 3 of the product, in the sums `t`0 to `t`3, for the lane `shift` columns past j. */
#define START(t, shift)                                                        \
    Lane t##row = AT(b + shift);                                               \
    Lane t##0 = x[0] * t##row; Lane t##1 = x[down] * t##row;                   \
    Lane t##2 = x[2 * down] * t##row; Lane t##3 = x[3 * down] * t##row;
#define ADD(t, shift)                                                          \
    t##row = AT(b + k * cols + shift);                                         \
    t##0 += x[0] * t##row; t##1 += x[down] * t##row;                           \
    t##2 += x[2 * down] * t##row; t##3 += x[3 * down] * t##row;
#define FINISH(t, shift)                                                       \
    PUT(i * cols + shift, t##0) PUT((i + 1) * cols + shift, t##1)              \
    PUT((i + 2) * cols + shift, t##2) PUT((i + 3) * cols + shift, t##3)

/* c = base + scale * A @ b, with A[i, k] = a[i * down + k * across]. `base` may be c or NULL. */
INNER void tiled_product(ptrdiff_t rows, ptrdiff_t inner, ptrdiff_t cols, double scale,
                         const double *a, ptrdiff_t down, ptrdiff_t across, const double *b,
                         const double *base, double *c) {
    ptrdiff_t i = 0;
    if (inner < 1) {
        if (base == c) return;
        if (base) copy(rows * cols, base, c); else fill(rows * cols, 0, c);
        return;
    }
    ROLLED for (; i + 4 <= rows; i += 4) {
#if defined(__GNUC__)
        if (cols == 8) {
            typedef Four Lane;
            const ptrdiff_t j = 0;
            const double *x = a + i * down;
            START(left, 0) START(right, 4)
            for (ptrdiff_t k = 1; k < inner; k++) { x += across; ADD(left, 0) ADD(right, 4) }
            FINISH(left, 0) FINISH(right, 4)
            continue;
        }
#endif
        BY_LANES(cols, const double *x = a + i * down;
                 START(sum, 0)
                 for (ptrdiff_t k = 1; k < inner; k++) { x += across; ADD(sum, 0) }
                 FINISH(sum, 0));
    }
    for (i = rows & ~(ptrdiff_t)3; i < rows; i++) {
        const double *x = a + i * down;
        /* Two sums, because a recursion waits for this result. */
        BY_LANES(cols, Lane even = x[0] * AT(b);
                 if (inner > 1) {
                     Lane odd = x[across] * AT(b + cols);
                     ptrdiff_t k = 2;
                     for (; k + 1 < inner; k += 2) {
                         even += x[k * across] * AT(b + k * cols);
                         odd += x[(k + 1) * across] * AT(b + (k + 1) * cols);
                     }
                     if (k < inner) even += x[k * across] * AT(b + k * cols);
                     even += odd;
                 }
                 PUT(i * cols, even));
    }
}

#undef PUT
#undef START
#undef ADD
#undef FINISH

#if defined(__GNUC__)
#if defined(__clang__) || __GNUC__ >= 12
#define PICK(u, v, a, b, c, d) __builtin_shufflevector(u, v, a, b, c, d)
#else
typedef long long Places __attribute__((vector_size(32)));
#define PICK(u, v, a, b, c, d) __builtin_shuffle(u, v, (Places){a, b, c, d})
#endif
#define FOUR(pointer) (*(Four *)(pointer))
#endif

/* y = base + scale * a @ x. `base` may be y or NULL. */
INNER void times_vector(ptrdiff_t rows, ptrdiff_t cols, double scale, const double *a,
                        const double *x, const double *base, double *y) {
    ptrdiff_t i = 0;
#if defined(__GNUC__)
    for (; cols >= 4 && i + 4 <= rows; i += 4) {
        const double *p = a + i * cols, *q = p + cols, *r = q + cols, *s = r + cols;
        Four v = FOUR(x), t0 = FOUR(p) * v, t1 = FOUR(q) * v, t2 = FOUR(r) * v, t3 = FOUR(s) * v;
        ptrdiff_t j = 4;
        for (; j + 4 <= cols; j += 4) {
            v = FOUR(x + j);
            t0 += FOUR(p + j) * v; t1 += FOUR(q + j) * v;
            t2 += FOUR(r + j) * v; t3 += FOUR(s + j) * v;
        }
        Four upper = PICK(t0, t1, 0, 5, 2, 7) + PICK(t0, t1, 1, 4, 3, 6);
        Four lower = PICK(t2, t3, 0, 5, 2, 7) + PICK(t2, t3, 1, 4, 3, 6);
        Four total = PICK(upper, lower, 0, 1, 6, 7) + PICK(upper, lower, 2, 3, 4, 5);
        for (; j < cols; j++) total += (Four){p[j], q[j], r[j], s[j]} * x[j];
        FOUR(y + i) = base ? FOUR(base + i) + scale * total : scale * total;
    }
#endif
    for (; i < rows; i++) {
        double total = scale * dot(cols, a + i * cols, x);
        y[i] = base ? base[i] + total : total;
    }
}

/* out = a.T */
INNER void transpose(ptrdiff_t rows, ptrdiff_t cols, const double *a, double *out) {
    ptrdiff_t i = 0;
#if defined(__GNUC__)
    ROLLED for (; i + 4 <= rows; i += 4) {
        const double *p = a + i * cols, *q = p + cols, *r = q + cols, *s = r + cols;
        ptrdiff_t j = 0;
        for (; j + 4 <= cols; j += 4) {
            Four t0 = FOUR(p + j), t1 = FOUR(q + j), t2 = FOUR(r + j), t3 = FOUR(s + j);
            Four even_upper = PICK(t0, t1, 0, 4, 2, 6), odd_upper = PICK(t0, t1, 1, 5, 3, 7);
            Four even_lower = PICK(t2, t3, 0, 4, 2, 6), odd_lower = PICK(t2, t3, 1, 5, 3, 7);
            FOUR(out + j * rows + i) = PICK(even_upper, even_lower, 0, 1, 4, 5);
            FOUR(out + (j + 1) * rows + i) = PICK(odd_upper, odd_lower, 0, 1, 4, 5);
            FOUR(out + (j + 2) * rows + i) = PICK(even_upper, even_lower, 2, 3, 6, 7);
            FOUR(out + (j + 3) * rows + i) = PICK(odd_upper, odd_lower, 2, 3, 6, 7);
        }
        for (j = cols & ~(ptrdiff_t)3; j < cols; j++) {
            double *column = out + j * rows + i;
            column[0] = p[j]; column[1] = q[j]; column[2] = r[j]; column[3] = s[j];
        }
    }
#endif
    for (ptrdiff_t left = rows - i; left > 0; left--, i++)
        for (ptrdiff_t j = 0; j < cols; j++) out[j * rows + i] = a[i * cols + j];
}

/* out = (a + a.T) / 2, for an `out` apart from `a` */
INNER void symmetric_part(ptrdiff_t n, const double *a, double *out) {
    transpose(n, n, a, out);
    BY_LANES(n * n, AT(out) = 0.5 * (AT(out) + AT(a)););
}

#endif
