/* The solvers that move ensembles, against closed forms. */
#include "check.h"

/* A callback that sets `out[i]`, and perhaps later rows, for each place. */
#define FUNCTION(name, ...)                                                                          \
    static int name(void *context, size_t n, size_t dimension, const double *x, const double *t,    \
                    double *out) {                                                                   \
        (void)context, (void)dimension, (void)x, (void)t;                                            \
        for (size_t i = 0; i < n; i++) __VA_ARGS__;                                                  \
        return 0;                                                                                    \
    }

FUNCTION(walk, out[i] = x[i] + x[n + i])
FUNCTION(place, out[i] = x[i])
FUNCTION(square_and_time, out[i] = x[i] * x[i], out[n + i] = t[i])
FUNCTION(beyond_one, out[i] = x[i] > 1)
FUNCTION(step_down, out[i] = x[i] < 0)
FUNCTION(growth, out[i] = x[i] * (x[i] - 1))
FUNCTION(well, out[i] = x[i] * x[i] / 2)
FUNCTION(log_trial, out[i] = -0.55 * x[i] * x[i])
FUNCTION(gradient, out[i] = -1.1 * x[i])
FUNCTION(curvature, out[i] = -1.1)
FUNCTION(local_energy, out[i] = 0.55 - 0.105 * x[i] * x[i])
FUNCTION(size_of, out[i] = fabs(x[i]))
FUNCTION(add_time, out[i] = x[i] + t[i])
FUNCTION(add_mark, out[i] = x[i] + x[2 * n + i] + x[3 * n + i])
FUNCTION(range, out[i] = x[2 * n + i] - x[n + i])
FUNCTION(below_one, out[i] = 1 - x[i] * x[i] * x[i])

static qw_sampling of_samples(uint64_t samples) {
    qw_sampling sampling = to_tolerance(0);
    sampling.samples = samples;
    sampling.replicates = 8;
    return sampling;
}

static qw_ensemble_options with_step(double step) {
    qw_ensemble_options options;
    OK(qw_ensemble_options_init(sizeof options, &options));
    options.step = step;
    return options;
}

static void chains(void) {
    qw_sampling sampling = of_samples(1024);
    qw_ensemble_options options = with_step(0);
    qw_chain chain;
    qw_run run;
    qw_workspace_size size;
    qw_estimate means[2], again[2], trace[3][3];
    double states[64] = {0}, sum = 0;
    size_t live;
    OK(qw_chain_init(sizeof chain, &chain));
    REFUSED(qw_chain_solve(&chain, &sampling, NULL, NULL, means, NULL, NULL), "has no function");
    chain.normals = 1, chain.uniforms = 0, chain.steps = 2, chain.count = 2, chain.frames = 2;
    chain.transition.function = walk;
    chain.observables.function = square_and_time;
    REFUSED(qw_chain_solve(&chain, &sampling, NULL, NULL, means, NULL, NULL), "trace is a null");
    REFUSED(qw_chain_solve(&chain, &sampling, NULL, NULL, trace[1], *trace, NULL), "overlaps");
    OK(qw_chain_solve(&chain, &sampling, NULL, NULL, means, *trace, NULL));
    CHECK(near(means[0], 2) && means[1].value == 2 && near(trace[1][0], 1));

    OK(qw_chain_workspace(&chain, &sampling, NULL, NULL, &size));
    OK(qw_run_init(sizeof run, &run));
    run.workspace = malloc(run.workspace_size = size.least);
    options.key.function = place;
    REFUSED(qw_chain_solve(&chain, &sampling, &options, &run, again, *trace, NULL), "key is given");
    options.ordering = QW_ORDERING_KEY;
    OK(qw_chain_solve(&chain, &sampling, &options, &run, again, *trace, NULL));
    CHECK(same(means[0], again[0]));
    chain.stop.function = beyond_one;
    OK(qw_chain_step(&chain, &sampling, NULL, &run, 0, 64, states, &live));
    for (size_t i = 0; i < 64; i++) sum += states[i], CHECK((states[i] > 1) == (i >= live));
    CHECK((live == 53 || live == 54) && fabs(sum) < 3);
    free(run.workspace);
}

static void paths(void) {
    const double walls[] = {-1, 1}, start[] = {0.5};
    qw_sampling sampling = of_samples(512);
    qw_ensemble_options options = with_step(0.1);
    qw_ensemble_report report;
    qw_workspace_size size;
    qw_paths paths;
    qw_estimate means[2];
    double states[2][3] = {{1, 2, 3}, {10, 20, 30}}, drift[] = {1, -1};
    size_t live;
    OK(qw_paths_init(sizeof paths, &paths));
    OK(qw_ensemble_report_init(sizeof report, &report));
    paths.noise.constant = 1, paths.inside = walls, paths.initial_vector = start, paths.count = 2;
    paths.observables.function = square_and_time;
    OK(qw_paths_workspace(&paths, &sampling, &options, NULL, &size));
    OK(qw_paths_solve(&paths, &sampling, &options, NULL, means, NULL, &report));
    CHECK(means[0].value == 1 && fabs(means[1].value - 0.75) < 0.03);
    CHECK(report.particles == 512 && report.ensembles == 8 && report.step == 0.1 && report.alive == 0);
    paths.scheme = QW_PATHS_EXACT;
    REFUSED(qw_paths_solve(&paths, &sampling, &options, NULL, means, NULL, NULL), "scheme_term");

    OK(qw_paths_init(sizeof paths, &paths));
    paths.dimension = 2, paths.drift_vector = drift;
    OK(qw_paths_step(&paths, &sampling, NULL, NULL, 0, 0, 0.5, 3, *states, &live));
    for (int i = 0; i < 3; i++) CHECK(states[1][i] + 0.5 == 10 * (states[0][i] - 0.5));
}

static void whole_paths_and_events(void) {
    const double dates[] = {0.25, 1}, half_line[] = {0, INFINITY};
    const size_t first = 0;
    qw_sampling sampling = to_tolerance(5e-3);
    qw_ensemble_report report;
    qw_paths plain, paths;
    qw_estimate means[2];
    OK(qw_paths_init(sizeof plain, &plain));
    OK(qw_ensemble_report_init(sizeof report, &report));
    plain.noise.constant = 1, plain.time = 1;

    /* The two kinds of jump add 1/2 and 3/2 in the mean. */
    paths = plain, paths.observables.function = place;
    paths.dates = dates, paths.date_count = 2, paths.date_set.function = add_time;
    paths.jump_kinds = 2, paths.jump_rate.constant = 0.5, paths.jump_set.function = add_mark;
    OK(qw_paths_solve(&paths, &sampling, NULL, NULL, means, NULL, &report));
    CHECK(fabs(means[0].value - 2.25) < 0.02 && report.method == QW_METHOD_WHOLE_PATHS && report.levels >= 1);
    paths.jump_kinds = 0;
    REFUSED(qw_paths_solve(&paths, &sampling, NULL, NULL, means, NULL, NULL), "jump_set");
    paths.date_set.function = NULL;
    REFUSED(qw_paths_solve(&paths, &sampling, NULL, NULL, means, NULL, NULL), "date_set has no function");

    /* The range of Brownian motion has the mean sqrt(8/pi). */
    paths = plain, paths.observables.function = range, paths.method = QW_METHOD_ARRAY_RQMC;
    paths.lowest = paths.highest = &first, paths.lowest_count = paths.highest_count = 1;
    OK(qw_paths_solve(&paths, &sampling, NULL, NULL, means, NULL, &report));
    CHECK(fabs(means[0].value - 1.595769) < 0.02 && report.method == QW_METHOD_ARRAY_RQMC);
    paths.method = 7;
    REFUSED(qw_paths_solve(&paths, &sampling, NULL, NULL, means, NULL, NULL), "method");

    paths = plain, paths.time = 0, paths.count = 2, paths.observables.function = square_and_time;
    paths.reflect = half_line, paths.region.function = below_one, paths.region.depends = QW_ON_X;
    OK(qw_paths_solve(&paths, &sampling, NULL, NULL, means, NULL, NULL));
    CHECK(fabs(means[0].value - 1) < 1e-4 && fabs(means[1].value - 1) < 0.02);
}

static void fronts(void) {
    qw_sampling sampling = of_samples(512);
    qw_ensemble_options options = with_step(0.1);
    qw_query queries[] = {{QW_READ_VALUE, 0, 1}, {QW_READ_SPEED, 0, 1}};
    qw_workspace_size size;
    qw_front front;
    qw_estimate found[2];
    double times[] = {1, 2}, x[2][4], u[2][5];
    OK(qw_front_init(sizeof front, &front));
    front.diffusion = 1, front.initial.function = wave, front.reaction.function = growth;
    OK(qw_front_workspace(&front, &sampling, &options, NULL, 2, &size));
    OK(qw_front_solve(&front, &sampling, &options, NULL, 2, queries, found, NULL));
    CHECK(fabs(found[0].value - exact_wave(0, 1)) < 5e-3 && fabs(found[1].value - 5 / sqrt(6)) < 0.03);
    queries[1].reading = 7;
    REFUSED(qw_front_solve(&front, &sampling, &options, NULL, 2, queries, found, NULL), "reading is 7");

    OK(qw_front_init(sizeof front, &front));
    front.convection = 1, front.initial.function = step_down, sampling.samples = 4;
    OK(qw_front_trace(&front, &sampling, NULL, NULL, 2, times, *x, *u));
    CHECK(fabs(x[0][0] - 0.5) < 1e-12 && fabs(x[1][3] - 1) < 1e-12 && u[1][0] == 1 && u[1][3] == 0.25);
}

static void ground_states(void) {
    qw_sampling sampling = of_samples(64);
    qw_ensemble_options options = with_step(0.3);
    qw_ensemble_report report;
    qw_workspace_size size;
    qw_ground_state state;
    qw_estimate energy, trace[2];
    OK(qw_ground_state_init(sizeof state, &state));
    OK(qw_ensemble_report_init(sizeof report, &report));
    state.potential.function = well, state.log_trial.function = log_trial;
    state.gradient.function = gradient, state.curvature.function = curvature, state.frames = 2;
    OK(qw_ground_state_workspace(&state, &sampling, &options, NULL, &size));
    OK(qw_ground_state_solve(&state, &sampling, &options, NULL, &energy, trace, &report));
    CHECK(near(energy, 0.5) && near(trace[1], 0.5) && report.is_converged && !report.is_collapsed);
    state.drift.function = gradient;
    REFUSED(qw_ground_state_solve(&state, &sampling, &options, NULL, &energy, trace, NULL), "potential is given");

    OK(qw_ground_state_init(sizeof state, &state));
    state.drift.function = gradient, state.local_energy.function = local_energy;
    state.symmetry = QW_SYMMETRY_CUSTOM, state.reduced_dimension = 1;
    state.reduce.function = size_of, state.rebuild.function = place;
    state.walkers = 16, state.continuation[0] = 20, state.continuation[1] = 5, state.continuation[2] = 8;
    state.renumbering = QW_RENUMBER_BINARY, sampling.samples = 512;
    OK(qw_ground_state_solve(&state, &sampling, &options, NULL, &energy, NULL, NULL));
    CHECK(near(energy, 0.5));
}

static const double kick_times[2] = {0.3, 0.300001};

/* Its integral over time is 1. */
static int kick(void *context, size_t n, size_t dimension, const double *x, const double *t, double *out) {
    (void)context, (void)dimension, (void)x;
    for (size_t i = 0; i < n; i++) out[i] = 1e6 * (kick_times[0] < t[i] && t[i] < kick_times[1]);
    return 0;
}

static void declared_breaks(void) {
    qw_sampling sampling = of_samples(64);
    qw_query far_right = {QW_READ_VALUE, 50, 1};
    double x = 0, t = 1;
    qw_estimate found;
    qw_paths paths;
    qw_front front;
    qw_pde pde;
    OK(qw_paths_init(sizeof paths, &paths));
    paths.drift.function = kick, paths.observables.function = size_of, paths.time = 1;
    paths.breaks = kick_times, paths.break_count = 2;
    OK(qw_paths_solve(&paths, &sampling, NULL, NULL, &found, NULL, NULL));
    CHECK(fabs(found.value - 1) < 1e-5);
    OK(qw_front_init(sizeof front, &front));
    front.reaction.function = kick, front.initial.function = step_down;
    front.breaks = kick_times, front.break_count = 2;
    OK(qw_front_solve(&front, &sampling, NULL, NULL, 1, &far_right, &found, NULL));
    CHECK(fabs(found.value - 1) < 1e-5);
    OK(qw_pde_init(sizeof pde, &pde));
    pde.reaction[0].function = kick, pde.breaks = kick_times, pde.break_count = 2;
    OK(qw_trees_solve(&pde, &sampling, NULL, NULL, 1, &x, &t, &found, NULL));
    CHECK(fabs(found.value - 1) < 1e-5);
    pde.breaks = NULL;
    REFUSED(qw_trees_solve(&pde, &sampling, NULL, NULL, 1, &x, &t, &found, NULL), "breaks");
}

int main(void) {
    chains();
    paths();
    whole_paths_and_events();
    fronts();
    ground_states();
    declared_breaks();
    return 0;
}
