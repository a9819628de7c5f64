/* One step of least angle regression on correlations. portable.py describes the state and the step. */
#include "kernels.h"

#define DEPENDENT 1e-12
#define TIE (1 - 1e-10)

/* Extend the inverse Cholesky factor of the active correlations by member k. 0 if it is dependent. */
static int factorise(const LeastAngle *s, count k, double *overlap) {
    double *own = s->inverse + k * s->room, distance = s->rows[k * s->m + s->members[k]];
    for (count a = 0; a < k; a++) own[a] = s->rows[a * s->m + s->members[k]];
    for (count a = 0; a < k; a++) overlap[a] = dot(s->inverse + a * s->room, own, a + 1);
    distance -= dot(overlap, overlap, k);
    if (!(distance >= DEPENDENT)) return 0;
    memset(own, 0, k * sizeof(double));
    own[k] = 1 / sqrt(distance);
    for (count a = 0; a < k; a++) add_multiple(own, -own[k] * overlap[a], s->inverse + a * s->room, a + 1);
    return 1;
}

static void leave(LeastAngle *s, count position, double *work) {
    count after = --s->size - position;
    memmove(s->rows + position * s->m, s->rows + (position + 1) * s->m, after * s->m * sizeof(double));
    memmove(s->members + position, s->members + position + 1, after * sizeof(int64_t));
    memmove(s->coef + position, s->coef + position + 1, after * sizeof(double));
    for (count k = position; k < s->size; k++) factorise(s, k, work);
}

static inline double sign_of(const LeastAngle *s, count column) { return copysign(1.0, s->correlations[column]); }

VECTORISED int least_angle_step(LeastAngle *s, int lasso, count *entering) {
    count m = s->m, left = -1;
    double *rates = malloc(2 * (m + s->room) * sizeof(double)), *c = s->correlations;
    if (!rates) return -1;
    double *speeds = rates + m, *direction = speeds + m, *work = direction + s->room;
    s->waiting[*entering] = 0;
    s->members[s->size] = *entering;
    s->coef[s->size] = 0;
    s->size += factorise(s, s->size, work);
    do {
        count k = s->size;
        memset(direction, 0, k * sizeof(double));
        memset(rates, 0, m * sizeof(double));
        for (count a = 0; a < k; a++) work[a] = s->signs[s->members[a]];
        for (count a = 0; a < k; a++)
            add_multiple(direction, dot(s->inverse + a * s->room, work, a + 1), s->inverse + a * s->room, a + 1);
        for (count a = 0; a < k; a++) add_multiple(rates, direction[a], s->rows + a * m, m);
        double fastest = 0;
        for (count j = 0; j < m; j++) {
            double up = (1 - rates[j]) / (s->level > c[j] ? s->level - c[j] : 0);
            double down = (1 + rates[j]) / (s->level > -c[j] ? s->level + c[j] : 0);
            if (j == left) *(c[j] > 0 ? &up : &down) = 0;
            up = up > 0 ? up : 0;
            speeds[j] = !s->waiting[j] ? 0 : down > up ? down : up;
            fastest = speeds[j] > fastest ? speeds[j] : fastest;
        }
        for (*entering = 0; speeds[*entering] < fastest * TIE;) ++*entering;
        double step = fastest * s->level > 1 ? 1 / fastest : s->level;
        count position = -1;
        for (count a = 0; lasso && a < k; a++)
            if (s->coef[a] * direction[a] < 0 && -s->coef[a] / direction[a] < step)
                step = -s->coef[a] / direction[a], position = a;
        add_multiple(s->coef, step, direction, k);
        add_multiple(c, -step, rates, m);
        s->level -= step;
        left = position < 0 ? -1 : s->members[position];
        if (left >= 0) { s->waiting[left] = 1; leave(s, position, work); }
    } while (left >= 0);
    s->signs[*entering] = sign_of(s, *entering);
    free(rates);
    return 0;
}
