/* The products of two variables' first four powers, summed over the rows in each pair of cells. */
#include "kernels.h"

/* The sums outgrow the nearer caches, and rows reach them in no order, so they are asked for some rows ahead. */
#define AHEAD 16
#ifdef __GNUC__
#define FETCH(address) __builtin_prefetch(address, 1)
#else
#define FETCH(address) (void)(address)
#endif

VECTORISED void cell_moments(count n, count n_second, const double *first, const double *second,
                             const double *weights, double *sums) {
    /* These give each lane its power of t by arithmetic. Loading four freshly stored powers would stall. */
    static const double odd[4] = {0, 1, 0, 1}, high[4] = {0, 0, 1, 1};
    for (count i = 0; i < n; i++) {
        if (i + AHEAD < n) {
            const double *next = sums + 16 * ((count)first[i + AHEAD] * n_second + (count)second[i + AHEAD]);
            FETCH(next);
            FETCH(next + 8);
            FETCH(next + 15);
        }
        count a = (count)first[i], b = (count)second[i];
        double s = 2 * (first[i] - a) - 1, t = 2 * (second[i] - b) - 1;
        double w0 = weights[i], w1 = w0 * s, w2 = w1 * s, w3 = w2 * s, *cell = sums + 16 * (a * n_second + b);
#pragma omp simd
        for (int e = 0; e < 4; e++) {
            double power = (1 - odd[e] + odd[e] * t) * (1 - high[e] + high[e] * (t * t));
            cell[e] += w0 * power;
            cell[4 + e] += w1 * power;
            cell[8 + e] += w2 * power;
            cell[12 + e] += w3 * power;
        }
    }
}
