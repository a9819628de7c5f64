/* Each value's cell among rising breaks, plus the share of the way through it. */
#include "kernels.h"

/* Searches that run side by side hide one another's waits for memory. */
#define TOGETHER 8
/* Of a cell, so that the largest value is in the last one. */
#define INSIDE (1 - 1e-12)

void cell_places(count n, count n_cells, const double *values, const double *breaks, double *places) {
    for (count start = 0; start < n; start += TOGETHER) {
        count m = n - start < TOGETHER ? n - start : TOGETHER, found[TOGETHER] = {0};
        const double *x = values + start;
        /* Every search takes the same steps, so that no branch is guessed wrongly. */
        for (count left = n_cells; left > 1; left -= left / 2)
            for (count i = 0; i < m; i++) found[i] += (breaks[found[i] + left / 2] <= x[i]) * (left / 2);
        for (count i = 0; i < m; i++) {
            const double *low = breaks + found[i];
            double share = (x[i] - low[0]) / (low[1] - low[0]);
            places[start + i] = found[i] + (share > 0 ? share < INSIDE ? share : INSIDE : 0);
        }
    }
}
