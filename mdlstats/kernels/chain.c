/* The draws of search/chain.py, for least squares on single columns of unit length. */
#include "kernels.h"

#define RIDGE 1e-13     /* as in search/geometry.py */
#define UNRESOLVED 1e-7 /* inner products cannot be trusted with a smaller distance, or share of the squares */

typedef struct {
    count size;
    int64_t *members;
    double length, total, *coef, *chances;
} Stop;

typedef struct {
    const Chain *c;
    double **rows; /* of the columns' inner products, each made when it is first needed */
    double *overlap, *inverse, *along;
} Work;

static inline const double *row_of(Work *w, count j) {
    const Chain *c = w->c;
    if (!w->rows[j] && (w->rows[j] = malloc(c->m * sizeof(double))))
        for (count i = 0; i < c->m; i++) w->rows[j][i] = dot(c->columns + i * c->n, c->columns + j * c->n, c->n);
    return w->rows[j];
}

static inline double rate(const Chain *c, double change, double left, double price_change) {
    double longer = c->observations / 2 * log1p(fmax(change / left, 8.9e-16 - 1)) + price_change;
    return 1 / (1 + exp(longer / c->temperature));
}

/* Fit the members, and find the chance of proposing each column. Returns 0, or 1 if that cannot be trusted. */
static inline int reach(Work *w, Stop *s) {
    const Chain *c = w->c;
    count m = c->m, k = s->size;
    double left = c->squares, *score = w->along, *distance = w->along + m;
    memcpy(score, c->products, m * sizeof(double));
    for (count i = 0; i < m; i++) distance[i] = 1;
    memset(s->coef, 0, k * sizeof(double));
    for (count a = 0; a < k; a++) {
        count j = s->members[a];
        const double *row = row_of(w, j);
        if (!row) return -1;
        if (distance[j] < UNRESOLVED) return 1;
        double *own = w->overlap + a * m, *inverse = w->inverse + a * k, unit = 1 / sqrt(distance[j]);
        memcpy(own, row, m * sizeof(double));
        memset(inverse, 0, k * sizeof(double));
        inverse[a] = 1;
        for (count b = 0; b < a; b++) {
            add_multiple(own, -w->overlap[b * m + j], w->overlap + b * m, m);
            add_multiple(inverse, -w->overlap[b * m + j], w->inverse + b * k, k);
        }
        double coordinate = score[j] * unit;
        for (count b = 0; b <= a; b++) inverse[b] *= unit, s->coef[b] += coordinate * inverse[b];
        for (count i = 0; i < m; i++) own[i] *= unit, score[i] -= coordinate * own[i], distance[i] -= own[i] * own[i];
        left -= coordinate * coordinate;
    }
    if (left < UNRESOLVED * c->squares) return 1;
    s->length = c->observations / 2 * log(left) + c->prices[k];
    double more = c->prices[k + 1] - c->prices[k];
    for (count i = 0; i < m; i++)
        s->chances[i] = rate(c, -score[i] * score[i] / (fmax(distance[i], 0) + RIDGE), left, more);
    for (count a = 0; a < k; a++) {
        double variance = 0;
        for (count b = a; b < k; b++) variance += w->inverse[b * k + a] * w->inverse[b * k + a];
        double loss = s->coef[a] * s->coef[a] / variance, less = c->prices[k - 1] - c->prices[k];
        s->chances[s->members[a]] = c->forced[s->members[a]] ? 0 : rate(c, loss, left, less);
    }
    s->total = 0;
    for (count i = 0; i < m; i++) s->total += s->chances[i];
    return !(s->total > 0);
}

/* `prices` runs from no columns to two beyond the most that the draws could reach, which is `room`. */
VECTORISED int chain(const Chain *c, count draws, const double *uniforms, count room, unsigned char *is_in,
                     double *sums, unsigned char *was_in) {
    count m = c->m;
    double *memory = malloc((room * (m + room + 2) + 4 * m) * sizeof(double));
    int64_t *members = malloc(2 * room * sizeof(int64_t));
    Work w = {c, calloc(m, sizeof(double *)), memory, memory + room * m, memory + room * (m + room)};
    int status = -1;
    if (memory && members && w.rows) {
        double *rest = w.along + 2 * m;
        Stop here = {0, members, 0, 0, rest, rest + room};
        Stop there = {0, members + room, 0, 0, rest + room + m, rest + 2 * room + m};
        for (count i = 0; i < m; i++) if (is_in[i]) here.members[here.size++] = i;
        status = reach(&w, &here);
        for (count draw = 0; draw < draws && !status; draw++) {
            for (count a = 0; a < here.size; a++) sums[here.members[a]] += here.coef[a], was_in[here.members[a]] = 1;
            count slot = 0;
            for (double passed = here.chances[0]; slot < m - 1 && passed <= uniforms[2 * draw] * here.total;)
                passed += here.chances[++slot];
            there.size = 0;
            for (count a = 0; a < here.size; a++)
                if (here.members[a] != slot) there.members[there.size++] = here.members[a];
            if (!is_in[slot]) there.members[there.size++] = slot;
            if ((status = reach(&w, &there))) break;
            double odds = exp(fmin((here.length - there.length) / c->temperature, 700));
            if (uniforms[2 * draw + 1] * here.chances[slot] / here.total < odds * there.chances[slot] / there.total) {
                Stop last = here;
                here = there, there = last;
                is_in[slot] = !is_in[slot];
            }
        }
    }
    for (count i = 0; w.rows && i < m; i++) free(w.rows[i]);
    free(w.rows), free(members), free(memory);
    return status;
}
