/* A host's own time loop, and models of one point. */
#include "check.h"

enum { N = 5000 };
static double states[2 * N], other[2 * N], times[N];
static uint8_t has_left[N];

/* dx = v dt, dv = -v dt. */
static int slowing(void *context, size_t dimension, const double *x, double t, double *drift) {
    (void)t;
    drift[0] = x[dimension - 1];
    drift[1] = -x[1];
    return context ? *(int *)context : 0;
}

static int slowing_batch(void *context, size_t n, size_t dimension, const double *x, const double *t, double *drift) {
    (void)context, (void)dimension, (void)t;
    for (size_t i = 0; i < n; i++) drift[i] = x[n + i], drift[n + i] = -x[n + i];
    return 0;
}

static int first_row_only(void *context, size_t n, size_t dimension, const double *x, const double *t, double *drift) {
    (void)context, (void)dimension, (void)t;
    memcpy(drift, x, n * sizeof *x);
    return 0;
}

static void labelled(double *x) {
    for (int i = 0; i < N; i++) x[i] = 100.0 * (i * 37 % N), x[N + i] = 1;
}

static void particles_keep_their_places(void) {
    const double noise[] = {0, 1};
    int code = 31;
    qw_pointwise drift = {.function = slowing};
    qw_sampling sampling;
    qw_paths paths;
    qw_run run;
    qw_workspace_size size;
    OK(qw_sampling_init(sizeof sampling, &sampling));
    OK(qw_paths_init(sizeof paths, &paths));
    paths.dimension = 2;
    paths.noise_vector = noise;
    paths.drift = qw_pointwise_term(&drift, QW_ON_X);
    labelled(states);
    for (int k = 0; k < 4; k++) OK(qw_paths_advance(&paths, &sampling, NULL, NULL, k, k / 8.0, 1 / 8.0, N, states, NULL, NULL, NULL));
    labelled(other);
    double travelled = 0;
    for (int i = 0; i < N; i++) {
        CHECK(fabs(states[i] - other[i]) < 2);
        travelled += (states[i] - other[i]) / N;
    }
    CHECK(fabs(travelled - (1 - exp(-0.5))) < 2e-3);

    /* Threads, a lent workspace and a batch callback change no bit. */
    paths.drift.function = slowing_batch;
    OK(qw_run_init(sizeof run, &run));
    OK(qw_executor_threads(3, &run.executor));
    OK(qw_paths_advance_workspace(&paths, &sampling, NULL, &run, N, &size));
    run.workspace = malloc(run.workspace_size = size.least);
    for (int k = 0; k < 4; k++) OK(qw_paths_advance(&paths, &sampling, NULL, &run, k, k / 8.0, 1 / 8.0, N, other, NULL, NULL, NULL));
    CHECK(!memcmp(states, other, sizeof states));

    /* A failure leaves the states as they were. */
    paths.drift.function = first_row_only;
    FAILS(qw_paths_advance(&paths, &sampling, NULL, &run, 4, 0.5, 0.1, N, other, NULL, NULL, NULL), QW_INVALID_MODEL, "drift is NaN");
    drift.context = &code;
    paths.drift = qw_pointwise_term(&drift, QW_ON_X);
    FAILS(qw_paths_advance(&paths, &sampling, NULL, &run, 4, 0.5, 0.1, N, other, NULL, NULL, NULL), QW_CALLBACK_FAILED, "drift failed with code 31");
    CHECK(!memcmp(states, other, sizeof states));
    qw_abandon_solve(&run);
    CHECK(qw_callback_code() == 31);
    free(run.workspace);
    OK(qw_executor_free(run.executor));

    paths.dimension = paths.noises = 65;
    paths.noise = paths.drift;
    paths.drift.function = NULL;
    paths.noise_vector = NULL;
    REFUSED(qw_paths_advance(&paths, &sampling, NULL, NULL, 0, 0, 0.1, 8, other, NULL, NULL, NULL), "noise has over 2,048 coordinates or 4,096 values");
}

/* From x, Brownian motion takes a mean time of 1 - x^2 to leave (-1, 1). */
static void exits_are_recorded(void) {
    const double walls[] = {-1, 1};
    double mean[2] = {0, 0};
    size_t live = N;
    qw_sampling sampling;
    qw_paths paths;
    OK(qw_sampling_init(sizeof sampling, &sampling));
    OK(qw_paths_init(sizeof paths, &paths));
    paths.noise.constant = 1;
    paths.inside = walls;
    for (int i = 0; i < N; i++) states[i] = i % 2 * 0.75;
    REFUSED(qw_paths_advance(&paths, &sampling, NULL, NULL, 0, 0, 1, N, states, NULL, NULL, NULL), "has_left is needed");
    REFUSED(qw_paths_advance(&paths, &sampling, NULL, NULL, 0, 0, 1, N, states, has_left, states, NULL), "overlaps");
    has_left[7] = 2;
    REFUSED(qw_paths_advance(&paths, &sampling, NULL, NULL, 0, 0, 1, N, states, has_left, NULL, NULL), "only 0 and 1");
    has_left[7] = 0;
    for (int k = 0; live > 0; k++) OK(qw_paths_advance(&paths, &sampling, NULL, NULL, k, k / 16.0, 1 / 16.0, N, states, has_left, times, &live));
    for (int i = 0; i < N; i++) {
        CHECK(has_left[i] && fabs(states[i]) == 1);
        mean[i % 2] += times[i] / (N / 2);
    }
    CHECK(fabs(mean[0] - 1) < 0.06 && fabs(mean[1] - 0.4375) < 0.06);
    OK(qw_paths_advance(&paths, &sampling, NULL, NULL, 999, 99, 1, N, states, has_left, times, &live));
}

static int add_one(void *context, size_t dimension, const double *x, double t, double *next) {
    (void)context, (void)dimension, (void)t;
    next[0] = x[0] + 1;
    return 0;
}

static int reached_ten(void *context, size_t dimension, const double *x, double t, double *stops) {
    (void)context, (void)dimension, (void)t;
    stops[0] = x[0] >= 10;
    return 0;
}

static void chains_stop(void) {
    const qw_pointwise transition = {.function = add_one}, stop = {.function = reached_ten};
    uint8_t stopped[3] = {0};
    size_t live;
    qw_sampling sampling;
    qw_chain chain;
    qw_workspace_size size;
    OK(qw_sampling_init(sizeof sampling, &sampling));
    OK(qw_chain_init(sizeof chain, &chain));
    chain.steps = 4;
    chain.transition = qw_pointwise_term(&transition, QW_ON_XT);
    chain.stop = qw_pointwise_term(&stop, QW_ON_XT);
    OK(qw_chain_advance_workspace(&chain, &sampling, NULL, NULL, 3, &size));
    states[0] = 9, states[1] = 0, states[2] = 7;
    for (int k = 0; k < 4; k++) OK(qw_chain_advance(&chain, &sampling, NULL, NULL, k, 3, states, stopped, times, &live));
    CHECK(live == 1 && states[0] == 10 && states[1] == 4 && states[2] == 10 && times[0] == 1 && !stopped[1] && times[2] == 3);
    /* The older call needs no count of samples either. */
    OK(qw_chain_step(&chain, &sampling, NULL, NULL, 4, 3, states, &live));
}

static int kpp_reaction(void *context, size_t dimension, const double *x, double t, double u, const double *gradient, double *f) {
    (void)context, (void)dimension, (void)x, (void)t;
    *f = u * u - u + gradient[0];
    return 0;
}

/* The gradient in the reaction carries the wave to the left at unit speed. */
static void reaction_of_one_point(void) {
    const qw_pointwise reaction = {.reaction = kpp_reaction};
    const qw_sampling sampling = to_tolerance(1e-3);
    const double x = 0, t = 0.5;
    qw_pde pde = kpp();
    qw_estimate u;
    pde.reaction[1].constant = pde.reaction[2].constant = 0;
    pde.general_reaction = qw_pointwise_reaction(&reaction, 1, 1);
    OK(qw_pde_solve(&pde, &sampling, NULL, NULL, 1, &x, &t, &u, NULL));
    CHECK(near(u, exact_wave(x + t, t)));
}

int main(void) {
    particles_keep_their_places();
    exits_are_recorded();
    chains_stop();
    reaction_of_one_point();
    return EXIT_SUCCESS;
}
