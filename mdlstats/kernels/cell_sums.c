/* Sums over the rows in each pair of cells, and the way back from such a table to the rows. */
#include "kernels.h"

/* The sums outgrow the nearer caches, and rows reach them in no order, so they are asked for some rows ahead. */
#define AHEAD 16
#ifdef __GNUC__
#define FETCH(address) __builtin_prefetch(address, 1)
#else
#define FETCH(address) (void)(address)
#endif

static inline count cell_of(const Side *side, count i) {
    return side->cells ? side->cells[i] : side->n_cells > 1 ? (count)side->local[i] : 0;
}

/* From -1 at the start of a cell to 1 at its end. */
static inline double within(double place) { return 2 * (place - (count)place) - 1; }

static inline count pair_of(const Side *a, const Side *b, count i) {
    return cell_of(a, i) * b->n_cells + cell_of(b, i);
}

/* A row's numbers. `room` holds any that have to be worked out. */
static inline const double *local_of(const Side *side, count i, double *room) {
    if (side->local && !side->is_powers) return side->local + i * side->width;
    room[0] = 1;
    if (side->local) {
        room[1] = within(side->local[i]);
        room[2] = room[1] * room[1];
        room[3] = room[2] * room[1];
    }
    return room;
}

/* These give each lane its power of t by arithmetic. Loading four freshly stored powers would stall. */
static const double ODD[4] = {0, 1, 0, 1}, HIGH[4] = {0, 0, 1, 1};
#define POWER(t, e) ((1 - ODD[e] + ODD[e] * (t)) * (1 - HIGH[e] + HIGH[e] * ((t) * (t))))

VECTORISED void scatter(count n, Side a, Side b, const double *restrict weights, double *restrict sums) {
    if (!a.local && !b.local) {
        for (count i = 0; i < n; i++) sums[pair_of(&a, &b, i)] += weights[i];
    } else if (a.is_powers && b.is_powers) {
        for (count i = 0; i < n; i++) {
            if (i + AHEAD < n) {
                const double *next = sums + 16 * pair_of(&a, &b, i + AHEAD);
                FETCH(next);
                FETCH(next + 8);
                FETCH(next + 15);
            }
            double s = within(a.local[i]), t = within(b.local[i]), *cell = sums + 16 * pair_of(&a, &b, i);
            double w0 = weights[i], w1 = w0 * s, w2 = w1 * s, w3 = w2 * s;
#pragma omp simd
            for (int e = 0; e < 4; e++) {
                double power = POWER(t, e);
                cell[e] += w0 * power;
                cell[4 + e] += w1 * power;
                cell[8 + e] += w2 * power;
                cell[12 + e] += w3 * power;
            }
        }
    } else if ((a.is_powers && !b.local) || (b.is_powers && !a.local)) {
        const double *places = a.local ? a.local : b.local;
        for (count i = 0; i < n; i++) {
            double t = within(places[i]), w = weights[i], *cell = sums + 4 * pair_of(&a, &b, i);
#pragma omp simd
            for (int e = 0; e < 4; e++) cell[e] += w * POWER(t, e);
        }
    } else {
        double rooms[8];
        for (count i = 0; i < n; i++) {
            const double *left = local_of(&a, i, rooms), *right = local_of(&b, i, rooms + 4);
            double *cell = sums + a.width * b.width * pair_of(&a, &b, i);
            for (count j = 0; j < a.width; j++) add_multiple(cell + j * b.width, weights[i] * left[j], right, b.width);
        }
    }
}

VECTORISED void gather(count n, Side a, Side b, const double *restrict table, double *restrict out) {
    if (!a.local && !b.local) {
        for (count i = 0; i < n; i++) out[i] += table[pair_of(&a, &b, i)];
    } else if ((a.is_powers && !b.local) || (b.is_powers && !a.local)) {
        const double *places = a.local ? a.local : b.local;
        for (count i = 0; i < n; i++) {
            const double t = within(places[i]), *c = table + 4 * pair_of(&a, &b, i);
            out[i] += c[0] + t * (c[1] + t * (c[2] + t * c[3]));
        }
    } else if (a.is_powers && b.is_powers) {
        for (count i = 0; i < n; i++) {
            const double s = within(a.local[i]), t = within(b.local[i]), *c = table + 16 * pair_of(&a, &b, i);
            double along[4];
#pragma omp simd
            for (int e = 0; e < 4; e++) along[e] = c[e] + s * (c[4 + e] + s * (c[8 + e] + s * c[12 + e]));
            out[i] += along[0] + t * (along[1] + t * (along[2] + t * along[3]));
        }
    } else {
        double rooms[8];
        for (count i = 0; i < n; i++) {
            const double *left = local_of(&a, i, rooms), *right = local_of(&b, i, rooms + 4);
            const double *cell = table + a.width * b.width * pair_of(&a, &b, i);
            for (count j = 0; j < a.width; j++) out[i] += left[j] * dot(cell + j * b.width, right, b.width);
        }
    }
}

VECTORISED void multiply_out(count n, Side side, const double *restrict table, count width, Side others,
                             double *restrict out, count stride) {
    double rooms[8];
    for (count i = 0; i < n; i++) {
        const double *own = local_of(&side, i, rooms), *rest = local_of(&others, i, rooms + 4);
        const double *c = table + side.width * width * cell_of(&side, i);
        double *row = out + i * stride;
        /* The columns go to the front of the row, and are then spread out from the last. */
        if (side.is_powers) {
            const double t = own[1];
#pragma omp simd
            for (count j = 0; j < width; j++)
                row[j] = c[j] + t * (c[width + j] + t * (c[2 * width + j] + t * c[3 * width + j]));
        } else {
#pragma omp simd
            for (count j = 0; j < width; j++) row[j] = c[j];
        }
        for (count j = others.local ? width - 1 : -1; j >= 0; j--) {
            double value = row[j], *target = row + j * others.width;
#pragma omp simd
            for (count k = 0; k < others.width; k++) target[k] = value * rest[k];
        }
    }
}
