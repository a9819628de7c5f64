/* Correlation after bivariate winsorising (Khan, Van Aelst and Zamar 2007). */
#include "kernels.h"

#define CLIP 2.0
#define ELLIPSE 5.9915 /* the 95% point of chi-squared with two degrees of freedom */
#define SUMS reduction(+ : su, sv, suu, svv, suv)
#define ADD_POINT(a, b) \
    su += w[i] * (a), sv += w[i] * (b), suu += w[i] * (a) * (a), svv += w[i] * (b) * (b), suv += w[i] * (a) * (b)

static inline double clip(double value, double limit) {
    value = value > limit ? limit : value;
    return value < -limit ? -limit : value;
}

static inline double pearson(double total, double su, double sv, double suu, double svv, double suv) {
    double variances = (suu - su * su / total) * (svv - sv * sv / total);
    return variances > 0 ? (suv - su * sv / total) / sqrt(variances) : 0;
}

VECTORISED void winsorised(count n, count m, const double *columns, const double *v, const double *w,
                           double *correlations) {
    double total = 0;
    for (count i = 0; i < n; i++) total += w[i];
    for (count j = 0; j < m; j++) {
        if (!correlations[j]) continue; /* on entry, it marks the columns wanted */
        const double *u = columns + j * n;
        double agree = 0, differ = 0, su = 0, sv = 0, suu = 0, svv = 0, suv = 0;
#pragma omp simd reduction(+ : agree, differ)
        for (count i = 0; i < n; i++) {
            double weight = w[i], product = u[i] * v[i];
            agree += product > 0 ? weight : 0;
            differ += product < 0 ? weight : 0;
        }
        double major = agree >= differ ? 1 : -1, minor = fmin(agree, differ);
        double tight = agree == differ ? CLIP : CLIP * sqrt(minor / (total - minor));
#pragma omp simd SUMS
        for (count i = 0; i < n; i++) {
            double limit = major * u[i] * v[i] < 0 ? tight : CLIP, a = clip(u[i], limit), b = clip(v[i], limit);
            ADD_POINT(a, b);
        }
        double first = pearson(total, su, sv, suu, svv, suv), radius = ELLIPSE * (1 - first * first);
        correlations[j] = first;
        if (radius < 1e-9) continue;
        su = sv = suu = svv = suv = 0;
#pragma omp simd SUMS
        for (count i = 0; i < n; i++) {
            double distance = u[i] * u[i] - 2 * first * u[i] * v[i] + v[i] * v[i];
            double shrink = sqrt(radius / (distance > radius ? distance : radius));
            double a = shrink * u[i], b = shrink * v[i];
            ADD_POINT(a, b);
        }
        correlations[j] = pearson(total, su, sv, suu, svv, suv);
    }
}
