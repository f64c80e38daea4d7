/* Products of a panel with a few columns, in one pass over the panel. BLAS first copies the panel
 * into its own layout, which takes longer than the arithmetic when there are so few columns. */

#ifndef SPARSEDFM_STREAMS_H
#define SPARSEDFM_STREAMS_H

#include "vectors.h"

#if defined(__GNUC__)
#define has_streams() has_wide()
#define LOAD(pointer) (*(const Four *)(pointer))

/* Rows x and y of the panel times `width` ≤ 4 rows of w. */
INNER void project_pair(int width, ptrdiff_t p, const double *x, const double *y, const double *w,
                        double *x_out, double *y_out) {
    Four x_sums[4] = {{0}}, y_sums[4] = {{0}};
    ptrdiff_t whole = p & ~(ptrdiff_t)3;
    for (ptrdiff_t j = 0; j < whole; j += 4) {
        __builtin_prefetch(y + p + 2 * j); /* the next two rows */
        for (int k = 0; k < width; k++) {
            x_sums[k] += LOAD(x + j) * LOAD(w + k * p + j);
            y_sums[k] += LOAD(y + j) * LOAD(w + k * p + j);
        }
    }
    for (int k = 0; k < width; k++) {
        double x_total = (x_sums[k][0] + x_sums[k][1]) + (x_sums[k][2] + x_sums[k][3]);
        double y_total = (y_sums[k][0] + y_sums[k][1]) + (y_sums[k][2] + y_sums[k][3]);
        for (ptrdiff_t j = whole; j < p; j++) {
            x_total += x[j] * w[k * p + j];
            y_total += y[j] * w[k * p + j];
        }
        x_out[k] = x_total;
        y_out[k] = y_total;
    }
}

/* out (n, r) = values (n, p) @ weights (r, p).T */
static WIDE void stream_scores(ptrdiff_t n, ptrdiff_t p, ptrdiff_t r, const double *values,
                               const double *weights, double *out) {
    for (ptrdiff_t t = 0; t < n; t += 2) {
        ptrdiff_t next = t + 1 < n ? t + 1 : t; /* an odd last row pairs with itself */
        const double *x = values + t * p, *y = values + next * p;
        for (ptrdiff_t k = 0; k < r; k += 4) {
            const double *w = weights + k * p;
            double *x_out = out + t * r + k, *y_out = out + next * r + k;
            if (r - k == 1) project_pair(1, p, x, y, w, x_out, y_out);
            else if (r - k == 2) project_pair(2, p, x, y, w, x_out, y_out);
            else if (r - k == 3) project_pair(3, p, x, y, w, x_out, y_out);
            else project_pair(4, p, x, y, w, x_out, y_out);
        }
    }
}

/* out (r, p) += means (n, r).T @ values (n, p), in the first `cols` columns */
static WIDE void stream_cross(ptrdiff_t n, ptrdiff_t p, ptrdiff_t r, ptrdiff_t cols,
                              const double *values, const double *means, double *out) {
    ptrdiff_t t = 0, whole = cols & ~(ptrdiff_t)7;
    for (; t + 4 <= n; t += 4) {
        const double *x = values + t * p, *f = means + t * r;
        for (ptrdiff_t j = 0; j < whole; j += 8) {
            Four left[4], right[4];
            for (int i = 0; i < 4; i++) {
                __builtin_prefetch(x + (4 + i) * p + j);
                left[i] = LOAD(x + i * p + j);
                right[i] = LOAD(x + i * p + j + 4);
            }
            for (ptrdiff_t k = 0; k < r; k++) {
                Four *sums = (Four *)(out + k * p + j), first = sums[0], second = sums[1];
                for (int i = 0; i < 4; i++) {
                    first += f[i * r + k] * left[i];
                    second += f[i * r + k] * right[i];
                }
                sums[0] = first;
                sums[1] = second;
            }
        }
        for (ptrdiff_t k = 0; whole < cols && k < r; k++) {
            const double *rest = x + whole;
            BY_LANES(cols - whole, AT(out + k * p + whole) +=
                     f[k] * AT(rest) + f[r + k] * AT(rest + p) +
                     f[2 * r + k] * AT(rest + 2 * p) + f[3 * r + k] * AT(rest + 3 * p););
        }
    }
    for (; t < n; t++)
        for (ptrdiff_t k = 0; k < r; k++) axpy(cols, means[t * r + k], values + t * p, out + k * p);
}

#undef LOAD
#else
#define has_streams() 0
#define stream_scores(...)
#define stream_cross(...)
#endif

#endif
