/* Each value's cell among rising breaks, and the share of the way through it. */
#include "kernels.h"

void cell_places(count n, count n_cells, const double *values, const double *breaks, double most, double *places) {
    for (count i = 0; i < n; i++) {
        /* Every search takes the same steps, so that no branch is guessed wrongly. */
        count cell = 0;
        for (count left = n_cells; left > 1; left -= left / 2)
            cell += (breaks[cell + left / 2] <= values[i]) * (left / 2);
        double share = (values[i] - breaks[cell]) / (breaks[cell + 1] - breaks[cell]);
        places[i] = cell + (share < 0 ? 0 : share > most ? most : share);
    }
}
