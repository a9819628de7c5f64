/* Inner loops. Matrices are dense and hold one design column in each row; portable.py says what each
 * function computes. None of them touches Python, and a negative status means that memory ran out. */
#include <math.h>
#include <stddef.h>
#include <stdint.h>
#include <stdlib.h>
#include <string.h>

#ifdef _MSC_VER
#define restrict __restrict
#endif

/* Where the loader can choose, also build for AVX2. Without FMA both builds round alike. */
#if defined(__x86_64__) && defined(__GLIBC__) && defined(__GNUC__) && !defined(__clang__)
#define VECTORISED __attribute__((target_clones("avx2", "default")))
#else
#define VECTORISED
#endif

typedef ptrdiff_t count;

static inline double dot(const double *a, const double *b, count n) {
    double sum = 0;
#pragma omp simd reduction(+ : sum)
    for (count i = 0; i < n; i++) sum += a[i] * b[i];
    return sum;
}

static inline void add_multiple(double *target, double factor, const double *source, count n) {
#pragma omp simd
    for (count i = 0; i < n; i++) target[i] += factor * source[i];
}

int lad(count n, count k, const double *x, const double *y, const double *weights, double typical,
        const int64_t *hints, count n_hints, double *coef, double *signs, int64_t *basis);
int student(count n, count k, const double *x, const double *y, const double *counts, double df,
            double least_scale, double *coef, double *scale, double *length);

/* Each row's cell, and its numbers there. Without cells there is one, and without numbers each row has a 1. */
typedef struct {
    const int32_t *cells;
    const double *local;
    count n_cells, width;
    int is_powers; /* `local` holds places: a cell, plus a share of the way through it that has four powers */
} Side;

void scatter(count n, Side a, Side b, const double *weights, double *sums);
void gather(count n, Side a, Side b, const double *table, double *out);
void multiply_out(count n, Side side, const double *table, count width, Side others, double *out, count stride);
void cell_places(count n, count n_cells, const double *values, const double *breaks, double *places);
void winsorised(count n, count m, const double *columns, const double *other, const double *counts,
                double *correlations);
int spline_gains(count n, count m, count n_knots, const double *columns, const double *knots,
                 const double *weights, const double *target, double *gains);
void moments(count n, count m, const double *x, count column_step, count row_step, const double *vectors,
             int centre, double *out);

typedef struct {
    count m, room, size;
    double level, *correlations, *signs, *rows, *inverse, *coef;
    int64_t *members;
    unsigned char *waiting;
} LeastAngle;

int least_angle_step(LeastAngle *state, int lasso, count *entering);

typedef struct {
    count n, m;
    const double *columns, *products, *prices;
    const unsigned char *forced;
    double squares, observations, temperature;
} Chain;

int chain(const Chain *c, count draws, const double *uniforms, count room, unsigned char *is_in, double *sums,
          unsigned char *was_in);
