/* A host's own time loop: particles in a well, dx = v dt and dv = (-x - friction v) dt + sqrt(2) dW,
   which escape if they reach x = 1.5. */
#include <quasiwalk.h>
#include <stdio.h>

enum { PARTICLES = 4096, STEPS = 64, REPLICATES = 16 };

static int force(void *friction, size_t dimension, const double *state, double t, double *drift) {
    (void)dimension, (void)t;
    drift[0] = state[1];
    drift[1] = -state[0] - *(double *)friction * state[1];
    return 0;
}

int main(void) {
    static double states[2][PARTICLES], exit_times[PARTICLES];
    static uint8_t has_left[PARTICLES];
    const double h = 1.0 / 16, noise[] = {0, 1.4142135623730951}, inside[] = {-99, 1.5, -99, 99};
    double friction = 1, escaped[REPLICATES];
    const qw_pointwise drift = {.function = force, .context = &friction};
    qw_paths paths;
    qw_sampling sampling;
    qw_paths_init(sizeof paths, &paths);
    paths.dimension = 2;
    paths.drift = qw_pointwise_term(&drift, QW_ON_X);
    paths.noise_vector = noise;
    paths.inside = inside;
    qw_sampling_init(sizeof sampling, &sampling);

    for (sampling.seed = 0; sampling.seed < REPLICATES; sampling.seed++) {
        size_t live = PARTICLES;
        for (int i = 0; i < PARTICLES; i++) states[0][i] = states[1][i] = has_left[i] = 0;
        for (int step = 0; step < STEPS; step++) {
            if (qw_paths_advance(&paths, &sampling, NULL, NULL, step, step * h, h, PARTICLES, states[0],
                                 has_left, exit_times, &live) != QW_OK) {
                fprintf(stderr, "%s\n", qw_error_message());
                return 1;
            }
            /* The host's own work goes here. Particle i is still at states[0][i] and states[1][i]. */
        }
        escaped[sampling.seed] = 1 - (double)live / PARTICLES;
    }
    qw_estimate share;
    qw_estimate_from(REPLICATES, escaped, &share);
    printf("escaped by t = 4: %.4f, with a standard error of %.4f\n", share.value, share.std_error);
    return 0;
}
