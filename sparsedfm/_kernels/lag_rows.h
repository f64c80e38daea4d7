/* Loops over a panel's rows for own lags, with the series in the lanes of a vector. */

#ifndef SPARSEDFM_LAG_ROWS_H
#define SPARSEDFM_LAG_ROWS_H

#include "vectors.h"

/* Adds `rows` periods, 1 or 4, to the sums of the weighted lag a. Four at once spare three in four
 * of the stores. `among` has a row for each lag and one more for the response. */
#define OVER_ROWS(term) (rows == 1 ? term(0) : (term(0) + term(1)) + (term(2) + term(3)))
#define WITH_ROW(t) (u[t] * AT(other + (t) * k))
#define WITH_SHARED(t) (u[t] * shared[(t) * d + b])
INNER void add_lag_rows(int rows, ptrdiff_t k, ptrdiff_t a, ptrdiff_t count, ptrdiff_t d,
                        const ptrdiff_t *lags, const double *x, const double *weights,
                        const double *response, const double *shared, double *among,
                        double *with_shared) {
    BY_LANES(k, Lane u[4];
             for (int t = 0; t < rows; t++) u[t] = AT(weights + t * k) * AT(x + (t - lags[a]) * k);
             const double *other = response;
             AT(among + count * k) += OVER_ROWS(WITH_ROW);
             for (ptrdiff_t b = 0; b <= a; b++) {
                 other = x - lags[b] * k;
                 AT(among + b * k) += OVER_ROWS(WITH_ROW);
             }
             for (ptrdiff_t b = 0; b < d; b++) AT(with_shared + b * k) += OVER_ROWS(WITH_SHARED););
}

#endif
