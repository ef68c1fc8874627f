/* LAPACK's solve with a factorised tridiagonal matrix, in cache. A Crank-Nicolson step would also
 * have to form its right-hand side, which is not timed here. */
#include <math.h>
#include <stdio.h>
#include <stdlib.h>

#include "clock.h"

extern void dpttrf_(const int *n, double *diagonal, double *beside, int *info);
extern void dpttrs_(const int *n, const int *columns, const double *diagonal, const double *beside,
                    double *b, const int *stride, int *info);

enum { N = 2047, STEPS = 500 };

/* Prints the seconds per point. */
int main(void) {
    static double diagonal[N], beside[N], u[N];
    const int n = N, one = 1;
    const double coupling = 3, angle = acos(-1) / (N + 1);
    int info;
    for (int i = 0; i < N; i++) {
        diagonal[i] = 1 + 2 * coupling;
        beside[i] = -coupling;
    }
    dpttrf_(&n, diagonal, beside, &info);
    double least = INFINITY;
    for (int repeat = 0; repeat < 20; repeat++) {
        for (int i = 0; i < N; i++) u[i] = sin(angle * (i + 1));
        double start = now();
        for (int step = 0; step < STEPS; step++) dpttrs_(&n, &one, diagonal, beside, u, &n, &info);
        least = fmin(least, now() - start);
    }
    if (fabs(u[N / 2] - pow(1 + 2 * coupling * (1 - cos(angle)), -STEPS)) > 1e-9) return EXIT_FAILURE;
    printf("%.6e\n", least / STEPS / N);
    return EXIT_SUCCESS;
}
