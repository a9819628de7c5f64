/* Weighted least absolute deviations by a simplex method with long steps (Barrodale and Roberts 1973).
 *
 * A vertex fits k "basis" rows exactly. Each pivot releases one of them and moves to the weighted median
 * along the resulting edge. Ties would let pivots cycle, so the response carries an infinitesimal
 * perturbation, `nudge`, which decides the sign of a zero residual and never changes the answer. */
#include "kernels.h"

#define ROUNDING 1.5e-14     /* a residual this small, relative to the response, is zero */
#define OPTIMAL 1e-10        /* relative excess of a dual value over its bound that still counts as none */
#define SMALLEST_PIVOT 1e-11 /* relative to the largest entry of the edge */
#define INFINITESIMAL 1e-200
#define PIVOTS_BETWEEN_REFRESHES 50

typedef struct { double key, weight; count row; } Break;

typedef struct {
    count n, k;
    const double *x, *y, *w;
    double typical;
    double *coef, *signs;
    int64_t *basis;  /* -1 marks a slot that no row fills yet */
    double *edges;   /* row j: the change of coef that moves basis row j by one and the others not at all */
    double *residual, *nudge, *along, *gradient, *work;
    Break *breaks;
} Simplex;

/* The first break, in order of key, at which the accumulated weight reaches `needed`. */
static count weighted_select(Break *b, count size, double needed) {
    count low = 0, high = size;
    while (high - low > 1) {
        double pivot = b[low + (high - low) / 2].key, below = 0, equal = 0;
        count less = low, more = high;
        for (count i = low; i < more;) {
            Break item = b[i];
            if (item.key < pivot) { below += item.weight; b[i++] = b[less]; b[less++] = item; }
            else if (item.key > pivot) { b[i] = b[--more]; b[more] = item; }
            else { equal += item.weight; i++; }
        }
        if (less > low && below >= needed) high = less;
        else if (below + equal >= needed || more == high) return b[less].row;
        else { needed -= below + equal; low = more; }
    }
    return b[low].row;
}

static inline void gather_row(const Simplex *s, count row) {
    for (count j = 0; j < s->k; j++) s->work[j] = s->x[j * s->n + row];
}

static inline void exchange(Simplex *s, count slot, count row) {
    count k = s->k;
    double *edge = s->edges + slot * k;
    gather_row(s, row);
    double pivot = dot(edge, s->work, k);
    for (count j = 0; j < k; j++) edge[j] /= pivot;
    for (count j = 0; j < k; j++)
        if (j != slot) add_multiple(s->edges + j * k, -dot(s->edges + j * k, s->work, k), edge, k);
    s->basis[slot] = row;
}

static inline double sign_of(const Simplex *s, count i) {
    if (fabs(s->residual[i]) <= ROUNDING * (fabs(s->y[i]) + s->typical)) s->residual[i] = 0;
    return copysign(1.0, s->residual[i] != 0 ? s->residual[i] : s->nudge[i]);
}

/* Make `coef` fit `target` at the basis rows, and leave the residuals of all rows in `out`. */
static inline void interpolate(Simplex *s, const double *target, double *coef, double *out) {
    for (int pass = 0; pass < 2; pass++)
        for (count j = 0; j < s->k; j++)
            if (s->basis[j] >= 0) {
                gather_row(s, s->basis[j]);
                add_multiple(coef, target[s->basis[j]] - dot(coef, s->work, s->k), s->edges + j * s->k, s->k);
            }
    if (out != target) memcpy(out, target, s->n * sizeof(double));
    for (count j = 0; j < s->k; j++) add_multiple(out, -coef[j], s->x + j * s->n, s->n);
}

/* Recompute what the pivots update, so that rounding cannot build up. */
static inline void refresh(Simplex *s) {
    interpolate(s, s->y, s->coef, s->residual);
    memset(s->gradient, 0, s->k * sizeof(double));
    interpolate(s, s->nudge, s->gradient, s->nudge);
    for (count i = 0; i < s->n; i++) s->signs[i] = sign_of(s, i);
    for (count j = 0; j < s->k; j++) if (s->basis[j] >= 0) s->signs[s->basis[j]] = 0;
    for (count i = 0; i < s->n; i++) s->along[i] = s->w[i] * s->signs[i];
    for (count j = 0; j < s->k; j++) s->gradient[j] = dot(s->x + j * s->n, s->along, s->n);
}

static inline void enter_hint(Simplex *s, count row) {
    count slot = -1;
    double best = 0, largest = 0;
    gather_row(s, row);
    for (count j = 0; j < s->k; j++) {
        double size = fabs(dot(s->edges + j * s->k, s->work, s->k));
        if (size > largest) largest = size;
        if (s->basis[j] < 0 && size > best) { best = size; slot = j; }
    }
    if (slot >= 0 && best > 1e-4 * largest) exchange(s, slot, row);
}

/* The slot to release: an empty one, or else the steepest edge. -1 at the optimum. */
static inline count leaving_slot(const Simplex *s, double *dual) {
    count slot = -1;
    double best = 0;
    int filling = 0;
    for (count j = 0; j < s->k; j++) filling |= s->basis[j] < 0;
    for (count j = 0; j < s->k; j++) {
        if (filling && s->basis[j] >= 0) continue;
        const double *edge = s->edges + j * s->k;
        double value = dot(edge, s->gradient, s->k);
        double excess = filling ? fabs(value) + INFINITESIMAL : fabs(value) - s->w[s->basis[j]] * (1 + OPTIMAL);
        if (excess <= 0) continue;
        excess /= sqrt(dot(edge, edge, s->k));
        if (excess > best) { best = excess; slot = j; *dual = value; }
    }
    return slot;
}

static inline int pivot(Simplex *s, count slot, double dual) {
    count n = s->n, k = s->k, size = 0, leaving = s->basis[slot];
    double direction = dual < 0 ? -1 : 1, largest = 0, *t = s->along;
    memset(t, 0, n * sizeof(double));
    for (count j = 0; j < k; j++) add_multiple(t, direction * s->edges[slot * k + j], s->x + j * n, n);
    for (count i = 0; i < n; i++) largest = fabs(t[i]) > largest ? fabs(t[i]) : largest;
    for (count i = 0; i < n; i++) {
        double key = s->residual[i] != 0 ? s->residual[i] : INFINITESIMAL * s->nudge[i];
        s->breaks[size] = (Break){key / t[i], 2 * s->w[i] * fabs(t[i]), i};
        size += s->signs[i] * t[i] > SMALLEST_PIVOT * largest;
    }
    if (!size) return 0;
    count row = weighted_select(s->breaks, size, fabs(dual) - (leaving < 0 ? 0 : s->w[leaving]));
    double step = s->residual[row] / t[row];
    add_multiple(s->coef, direction * step, s->edges + slot * k, k);
    add_multiple(s->residual, -step, t, n);
    add_multiple(s->nudge, -s->nudge[row] / t[row], t, n);
    exchange(s, slot, row);
    for (count i = 0; i < n; i++) {
        if (s->signs[i] == 0 && i != leaving) { s->residual[i] = s->nudge[i] = 0; continue; }
        double sign = i == row ? 0 : sign_of(s, i), change = s->w[i] * (sign - s->signs[i]);
        if (change == 0) continue;
        s->signs[i] = sign;
        for (count j = 0; j < k; j++) s->gradient[j] += change * s->x[j * n + i];
    }
    return 1;
}

/* Returns 0 at the optimum and 1 if the pivots stalled. */
VECTORISED int lad(count n, count k, const double *x, const double *y, const double *weights, double typical,
                   const int64_t *hints, count n_hints, double *coef, double *signs, int64_t *basis) {
    double *memory = calloc(k * k + 3 * n + 2 * k + 1, sizeof(double));
    Break *breaks = malloc((n + 1) * sizeof(Break));
    if (!memory || !breaks) { free(memory); free(breaks); return -1; }
    double *vectors = memory + k * k;
    Simplex s = {n, k, x, y, weights, typical, coef, signs, basis, memory,
                 vectors, vectors + n, vectors + 2 * n, vectors + 3 * n, vectors + 3 * n + k, breaks};
    uint64_t state = 1;
    for (count i = 0; i < n; i++) {
        state = state * 6364136223846793005u + 1442695040888963407u;
        s.nudge[i] = (double)(state >> 11) / 9007199254740992.0 - 0.5;
    }
    for (count j = 0; j < k; j++) { basis[j] = -1; s.edges[j * k + j] = 1; }
    for (count h = 0; h < n_hints; h++) if (hints[h] >= 0 && hints[h] < n) enter_hint(&s, hints[h]);

    int status = 1, stale = 0;
    refresh(&s);
    for (count budget = 1000 + 200 * k; budget > 0; budget--) {
        double dual = 0;
        count slot = leaving_slot(&s, &dual);
        if (slot < 0 && !stale) { status = 0; break; }
        int moved = slot >= 0 && pivot(&s, slot, dual);
        if (!moved && !stale) break;
        if (!moved || ++stale == PIVOTS_BETWEEN_REFRESHES) { refresh(&s); stale = 0; }
    }
    if (!status)
        for (count j = 0; j < k; j++) signs[basis[j]] = -dot(s.edges + j * k, s.gradient, k) / weights[basis[j]];
    free(memory);
    free(breaks);
    return status;
}
