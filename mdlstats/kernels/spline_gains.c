/* The sum of squares that each column's own cubic spline explains, without storing any basis. */
#include "kernels.h"

#define DEPENDENT 1e-10 /* a Cholesky pivot this small, relative to its diagonal, adds no rank */

/* Forward substitution through the banded Cholesky factor; band[4 a + d] is entry (a, a + d). */
static double explained(double *band, double *rhs, count size) {
    double sum = 0;
    for (count a = 0; a < size; a++) band[4 * (size + 3) + a] = band[4 * a];
    for (count a = 0; a < size; a++) {
        double pivot = band[4 * a];
        if (pivot <= DEPENDENT * band[4 * (size + 3) + a]) continue;
        sum += rhs[a] * rhs[a] / pivot;
        for (int d = 1; d < 4; d++) {
            double factor = band[4 * a + d] / pivot;
            rhs[a + d] -= factor * rhs[a];
            for (int e = d; e < 4; e++) band[4 * (a + d) + e - d] -= factor * band[4 * a + e];
        }
    }
    return sum;
}

VECTORISED int spline_gains(count n, count m, count n_knots, const double *columns, const double *knots,
                            const double *weights, const double *target, double *gains) {
    count room = n_knots + 8;
    double *t = malloc(14 * room * sizeof(double));
    if (!t) return -1;
    double *inverse = t + room, *rhs = t + 7 * room, *band = t + 8 * room;
    for (count j = 0; j < m; j++) {
        const double *given = knots + j * n_knots, *x = columns + j * n;
        double low = given[0], high = given[n_knots - 1];
        gains[j] = 0;
        if (!(high > low)) continue;
        count size = 4; /* basis functions: four, and one for each distinct interior knot */
        t[0] = t[1] = t[2] = t[3] = low;
        for (count a = 1; a < n_knots - 1; a++)
            if (given[a] > t[size - 1] && given[a] < high) t[size++] = given[a];
        t[size] = t[size + 1] = t[size + 2] = t[size + 3] = high;
        for (count a = 3; a < size; a++) {
            double *q = inverse + 6 * (a - 3);
            q[0] = 1 / (t[a + 1] - t[a]), q[1] = 1 / (t[a + 1] - t[a - 1]), q[2] = 1 / (t[a + 2] - t[a]);
            q[3] = 1 / (t[a + 1] - t[a - 2]), q[4] = 1 / (t[a + 2] - t[a - 1]), q[5] = 1 / (t[a + 3] - t[a]);
        }
        memset(rhs, 0, 7 * room * sizeof(double));
        for (count i = 0; i < n; i++) {
            double v = x[i] < low ? low : x[i] > high ? high : x[i];
            count first = 0;
            for (count a = 4; a < size; a++) first += v >= t[a];
            /* The Cox-de Boor recursion, unrolled. */
            const double *u = t + first + 3, *q = inverse + 6 * first;
            double l1 = v - u[0], l2 = v - u[-1], l3 = v - u[-2], r1 = u[1] - v, r2 = u[2] - v, r3 = u[3] - v;
            double a0 = r1 * q[0] * q[1], a1 = l1 * q[0] * q[2];
            double c0 = r1 * a0 * q[3], c1 = (l2 * a0 + r2 * a1) * q[4], c2 = l1 * a1 * q[5];
            double b[7] = {r1 * c0, l3 * c0 + r2 * c1, l2 * c1 + r3 * c2, l1 * c2, 0, 0, 0};
            for (int d = 0; d < 4; d++) {
                rhs[first + d] += target[i] * b[d];
                for (int e = 0; e < 4 - d; e++) band[4 * (first + d) + e] += weights[i] * b[d] * b[d + e];
            }
        }
        gains[j] = explained(band, rhs, size);
    }
    free(t);
    return 0;
}
