/* Student t regression at fixed degrees of freedom: Newton steps in (coef, log scale) where they descend,
 * and otherwise the EM step of Kent, Tyler and Vardi (1994), which always does. */
#include "kernels.h"

#define CONVERGED 1e-10 /* nats saved by one step */
#define MOST_STEPS 500
#define ROWS_AT_ONCE 512 /* keeps a block of the design in cache while its cross-products are summed */

typedef struct {
    count n, k;
    const double *x, *y, *counts;
    double df;
    int unit_counts;
} Sample;

static inline void residuals(const Sample *s, const double *coef, double *out) {
    memcpy(out, s->y, s->n * sizeof(double));
    for (count j = 0; j < s->k; j++) add_multiple(out, -coef[j], s->x + j * s->n, s->n);
}

static inline double length_at(const Sample *s, const double *r, double scale, double total) {
    double sum = 0, product = 1, factor = 1 / (s->df * scale * scale);
    for (count i = 0; i < s->n; i++) {
        double term = 1 + factor * r[i] * r[i];
        if (!s->unit_counts) sum += s->counts[i] * log(term);
        else if ((product *= term) > 1e100) { sum += log(product); product = 1; } /* few logarithms */
    }
    return total * log(scale) + (s->df + 1) / 2 * (sum + log(product));
}

/* The lower triangle of X diag(weights) X', in rows of length k + 1. */
static inline void cross_products(const Sample *s, const double *weights, double *out) {
    double scaled[ROWS_AT_ONCE];
    memset(out, 0, (s->k + 1) * (s->k + 1) * sizeof(double));
    for (count first = 0; first < s->n; first += ROWS_AT_ONCE) {
        count rows = s->n - first < ROWS_AT_ONCE ? s->n - first : ROWS_AT_ONCE;
        for (count a = 0; a < s->k; a++) {
            for (count i = 0; i < rows; i++) scaled[i] = weights[first + i] * s->x[a * s->n + first + i];
            for (count b = 0; b <= a; b++) out[a * (s->k + 1) + b] += dot(scaled, s->x + b * s->n + first, rows);
        }
    }
}

/* Overwrite `rhs` with the solution; 0 if the matrix is not positive definite. */
static inline int cholesky_solve(double *m, count stride, count size, double *rhs) {
    for (count a = 0; a < size; a++) {
        double *row = m + a * stride;
        for (count b = 0; b < a; b++) row[b] = (row[b] - dot(row, m + b * stride, b)) / m[b * stride + b];
        double rest = row[a] - dot(row, row, a);
        if (!(rest > 0)) return 0;
        row[a] = sqrt(rest);
        rhs[a] = (rhs[a] - dot(row, rhs, a)) / row[a];
    }
    for (count a = size - 1; a >= 0; a--) {
        rhs[a] /= m[a * stride + a];
        add_multiple(rhs, -rhs[a], m + a * stride, a);
    }
    return 1;
}

/* The step in coef / scale and in log scale. `work` holds three vectors of n. */
static inline int propose(const Sample *s, const double *r, double scale, double total, int newton,
                          double *work, double *matrix, double *step) {
    count n = s->n, k = s->k;
    double *bend = work, *pull = work + n, *mixed = work + 2 * n, spread = 0, curve = 0, mass = 0;
#pragma omp simd reduction(+ : spread, curve, mass)
    for (count i = 0; i < n; i++) {
        double z = r[i] / scale, inverse = 1 / (s->df + z * z), w = s->counts[i] * (s->df + 1) * inverse;
        double slope = w * (s->df - z * z) * inverse;
        bend[i] = newton ? slope : w;
        pull[i] = w * z;
        mixed[i] = (slope + w) * z;
        spread += pull[i] * z;
        curve += mixed[i] * z;
        mass += w;
    }
    cross_products(s, bend, matrix);
    for (count j = 0; j < k; j++) step[j] = dot(s->x + j * n, pull, n);
    if (!newton) {
        step[k] = 0.5 * log(spread / mass);
        return cholesky_solve(matrix, k + 1, k, step);
    }
    for (count j = 0; j < k; j++) matrix[k * (k + 1) + j] = dot(s->x + j * n, mixed, n);
    matrix[k * (k + 1) + k] = curve;
    step[k] = spread - total;
    return cholesky_solve(matrix, k + 1, k + 1, step) && fabs(step[k]) < 1;
}

VECTORISED int student(count n, count k, const double *x, const double *y, const double *counts, double df,
                       double least_scale, double *coef, double *scale, double *length) {
    double *memory = malloc((5 * n + (k + 3) * (k + 1)) * sizeof(double)), total = 0;
    if (!memory) return -1;
    double *r = memory, *trial_r = r + n, *work = r + 2 * n, *step = r + 5 * n, *trial = step + k + 1;
    Sample s = {n, k, x, y, counts, df, 1};
    for (count i = 0; i < n; i++) { total += counts[i]; s.unit_counts &= counts[i] == 1; }
    residuals(&s, coef, r);
    *length = length_at(&s, r, *scale, total);
    for (int steps = 0, newton = 1; steps < MOST_STEPS; steps++) {
        double saved = -1;
        if (propose(&s, r, *scale, total, newton, work, trial + k + 1, step)) {
            double trial_scale = fmax(*scale * exp(step[k]), least_scale);
            for (count j = 0; j < k; j++) trial[j] = coef[j] + *scale * step[j];
            residuals(&s, trial, trial_r);
            saved = *length - length_at(&s, trial_r, trial_scale, total);
            if (saved > 0) {
                double *spare = r;
                r = trial_r, trial_r = spare;
                memcpy(coef, trial, k * sizeof(double));
                *scale = trial_scale;
                *length -= saved;
            }
        }
        if (fabs(saved) < CONVERGED + 1e-15 * total || (!newton && !(saved > 0))) break;
        newton = saved > 0 && *scale > least_scale;
    }
    free(memory);
    return 0;
}
