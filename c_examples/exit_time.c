/* The mean time that a drifting Brownian motion takes to leave (-1, 1), which is tanh(1). */
#include <quasiwalk.h>
#include <stdio.h>

static int clock_time(void *context, size_t n, size_t dimension, const double *x, const double *t, double *out) {
    (void)context, (void)dimension, (void)x;
    for (size_t i = 0; i < n; i++) out[i] = t[i];
    return 0;
}

int main(void) {
    const double walls[] = {-1, 1};
    qw_paths paths;
    qw_sampling sampling;
    qw_estimate mean;
    qw_paths_init(sizeof paths, &paths);
    paths.drift.constant = paths.noise.constant = 1;
    paths.inside = walls;
    paths.observables.function = clock_time;
    qw_sampling_init(sizeof sampling, &sampling);
    sampling.tolerance = 5e-4;
    if (qw_paths_solve(&paths, &sampling, NULL, NULL, &mean, NULL, NULL) != QW_OK) {
        fprintf(stderr, "%s\n", qw_error_message());
        return 1;
    }
    printf("mean exit time = %.2f\n", mean.value);
    return 0;
}
