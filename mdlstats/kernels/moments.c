/* Weighted means, centred lengths and two projections of many columns, in one pass over memory. */
#include "kernels.h"

#define STRIP 512 /* columns summed side by side when a column is not contiguous */

/* Each column is shifted by its first value, which makes a constant exactly zero and absorbs any large mean. */
static inline void finish(double *out, double shift, double sum, double squares, double total, double p, double q) {
    double rest = total > 0 ? sum / total : 0, variation = squares - rest * sum;
    out[0] = shift + rest;
    out[1] = sqrt(variation < 0 ? 0 : variation);
    out[2] = p;
    out[3] = q;
}

VECTORISED void moments(count n, count m, const double *x, count column_step, count row_step,
                        const double *vectors, int centre, double *out) {
    const double *w = vectors, *a = vectors + n, *b = vectors + 2 * n;
    double total = 0;
    for (count i = 0; centre && i < n; i++) total += w[i];
    if (row_step == 1) {
        for (count j = 0; j < m; j++) {
            const double *column = x + j * column_step;
            double shift = centre ? column[0] : 0, sum = 0, squares = 0, p = 0, q = 0;
#pragma omp simd reduction(+ : sum, squares, p, q)
            for (count i = 0; i < n; i++) {
                double v = column[i] - shift, weighted = w[i] * v;
                sum += weighted, squares += weighted * v, p += a[i] * v, q += b[i] * v;
            }
            finish(out + 4 * j, shift, sum, squares, total, p, q);
        }
        return;
    }
    for (count first = 0; first < m; first += STRIP) {
        count width = m - first < STRIP ? m - first : STRIP;
        double shift[STRIP], sum[STRIP] = {0}, squares[STRIP] = {0}, p[STRIP] = {0}, q[STRIP] = {0};
        for (count j = 0; j < width; j++) shift[j] = centre ? x[(first + j) * column_step] : 0;
        for (count i = 0; i < n; i++) {
            const double *row = x + i * row_step + first * column_step;
            for (count j = 0; j < width; j++) {
                double v = row[j * column_step] - shift[j], weighted = w[i] * v;
                sum[j] += weighted, squares[j] += weighted * v, p[j] += a[i] * v, q[j] += b[i] * v;
            }
        }
        for (count j = 0; j < width; j++) finish(out + 4 * (first + j), shift[j], sum[j], squares[j], total, p[j], q[j]);
    }
}
