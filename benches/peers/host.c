/* What a C host pays: for the boundary, for a model of one point, and for a step of its own particles
   beside the same step by pseudo-random normals. */
#include <math.h>
#include <quasiwalk.h>
#include <stdio.h>
#include <stdlib.h>
#include <xmmintrin.h>

#include "clock.h"

enum { N = 16384, STEPS = 32, REPLICATES = 32, CALLS = 1000000 };
static const double H = 1.0 / STEPS, NOISE[] = {0, 1.4142135623730951};
static double states[2][N];

static void time_boundary(const char *name, unsigned modes) {
    const unsigned before = _mm_getcsr();
    double least = INFINITY, x = 2, y;
    for (int round = 0; round < 20; round++) {
        const double start = now();
        _mm_setcsr(modes);
        for (int i = 0; i < CALLS; i++) qw_sqrt(1, &x, &y);
        _mm_setcsr(before);
        least = fmin(least, now() - start);
    }
    printf("all of qw_sqrt of one value, %s: %.1f ns\n", name, 1e9 * least / CALLS);
}

static int by_point(void *context, size_t dimension, const double *x, double t, double *drift) {
    (void)context, (void)dimension, (void)t;
    drift[0] = x[1], drift[1] = -x[0] - x[1];
    return 0;
}

static int by_batch(void *context, size_t n, size_t dimension, const double *x, const double *t, double *drift) {
    (void)context, (void)dimension, (void)t;
    for (size_t i = 0; i < n; i++) drift[i] = x[n + i], drift[n + i] = -x[i] - x[n + i];
    return 0;
}

/* Box and Muller's normals from the C library's generator, two at a time. */
static void own_step(void) {
    for (int i = 0; i < N; i += 2) {
        const double radius = sqrt(-4 * H * log(1 - drand48())), angle = 2 * M_PI * drand48();
        const double kicks[] = {radius * cos(angle), radius * sin(angle)};
        for (int j = i; j < i + 2; j++) {
            const double x = states[0][j], v = states[1][j];
            states[0][j] += H * v, states[1][j] += kicks[j - i] - H * (x + v);
        }
    }
}

/* E x(1)^2 by Euler's steps: the host's own if `threads` is 0. */
static void time_loop(const char *name, qw_term drift, size_t threads) {
    double squares[REPLICATES] = {0}, least = INFINITY;
    qw_paths paths;
    qw_sampling sampling;
    qw_run run;
    qw_estimate mean;
    qw_paths_init(sizeof paths, &paths);
    qw_sampling_init(sizeof sampling, &sampling);
    qw_run_init(sizeof run, &run);
    paths.dimension = 2, paths.drift = drift, paths.noise_vector = NOISE, paths.scheme = QW_PATHS_EULER;
    if (threads > 1) qw_executor_threads(threads, &run.executor);
    for (; sampling.seed < REPLICATES; sampling.seed++) {
        for (int i = 0; i < N; i++) states[0][i] = 1, states[1][i] = 0;
        const double start = now();
        for (int k = 0; k < STEPS; k++) {
            if (threads == 0) own_step();
            else if (qw_paths_advance(&paths, &sampling, NULL, &run, k, k * H, H, N, states[0], NULL, NULL, NULL)) abort();
        }
        least = fmin(least, now() - start);
        for (int i = 0; i < N; i++) squares[sampling.seed] += states[0][i] * states[0][i] / N;
    }
    qw_estimate_from(REPLICATES, squares, &mean);
    printf("%-28s %5.1f ns a particle and step; %.5f +- %.1e\n", name, 1e9 * least / N / STEPS, mean.value, mean.std_error);
    qw_executor_free(run.executor);
}

int main(void) {
    const qw_pointwise point = {.function = by_point};
    const qw_term batch = {.function = by_batch, .depends = QW_ON_X};
    time_boundary("under the default modes", 0x1fa0);
    time_boundary("with no flag raised", 0x1f80);
    time_boundary("with traps and flushing", 0x9960);
    time_loop("the host's own step", batch, 0);
    time_loop("a batch callback", batch, 1);
    time_loop("a callback of one point", qw_pointwise_term(&point, QW_ON_X), 1);
    time_loop("a batch callback, 2 threads", batch, 2);
    return 0;
}
