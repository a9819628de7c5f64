/* The products of two variables' first four powers, summed over the rows in each pair of cells. */
#include "kernels.h"

VECTORISED void cell_moments(count n, count n_second, const double *first, const double *second,
                             const double *weights, double *sums) {
    for (count i = 0; i < n; i++) {
        count a = (count)first[i], b = (count)second[i];
        double s = 2 * (first[i] - a) - 1, t = 2 * (second[i] - b) - 1, factor = weights[i];
        double powers[4] = {1, t, t * t, t * t * t}, *cell = sums + 16 * (a * n_second + b);
        for (int d = 0; d < 4; d++) {
#pragma omp simd
            for (int e = 0; e < 4; e++) cell[4 * d + e] += factor * powers[e];
            factor *= s;
        }
    }
}
