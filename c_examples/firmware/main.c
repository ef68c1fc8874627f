/* Points, an SDE step and trees on a Cortex-M4, with no heap and no operating system. */
#include <quasiwalk.h>

#include "board.h"

/* So that the two demonstrations take their turns on the stack. */
#define NOT_INLINED __attribute__((noinline))

enum { PATHS = 32 };
static double workspace[372];

static int wave(void *context, size_t n, size_t dimension, const double *x, const double *t, double *u) {
    (void)context, (void)dimension, (void)t;
    for (size_t i = 0; i < n; i++) u[i] = 0.4082482904638631 * x[i];
    TRY(qw_exp(n, u, u));
    for (size_t i = 0; i < n; i++) u[i] = 1 - 1 / ((1 + u[i]) * (1 + u[i]));
    return QW_OK;
}

/* The mean of dX = 2 dt + dW / 10 after a step of 1/4, from scrambled Sobol' points. */
static NOT_INLINED qw_status step(void) {
    const qw_term drift = {.constant = 2}, sigma = {.constant = 0.1};
    double normals[PATHS], x[PATHS] = {0}, sum = 0;
    qw_points points;
    TRY(qw_points_init_with(sizeof points, qw_directions_small(), &points));
    points.randomize = QW_RANDOMIZE_OWEN;
    points.distribution = QW_NORMAL;
    TRY(qw_points_fill(&points, 0, PATHS, normals));
    TRY(qw_sde_step(&drift, &sigma, 0, 0.25, PATHS, normals, workspace, sizeof workspace, x));
    for (int i = 0; i < PATHS; i++) sum += x[i];
    SHOW("100 mean(X)", double, sum / PATHS);
    return QW_OK;
}

/* The KPP equation u_t = u_xx - u + u^2 at (0, 1). */
static NOT_INLINED qw_status trees(void) {
    static qw_pde pde;
    const double x = 0, t = 1;
    qw_sampling sampling;
    qw_tree_options options;
    qw_run run;
    qw_estimate u;
    TRY(qw_pde_init(sizeof pde, &pde));
    pde.diffusion.constant = pde.reaction[2].constant = 1;
    pde.reaction[1].constant = -1;
    pde.initial.function = wave;
    TRY(qw_sampling_init_with(sizeof sampling, qw_directions_small(), &sampling));
    sampling.samples = 512;
    sampling.replicates = 8;
    TRY(qw_tree_options_init(sizeof options, &options));
    options.max_depth = 12; /* each generation takes 72 bytes of workspace */
    TRY(qw_run_init(sizeof run, &run));
    run.workspace = workspace;
    run.workspace_size = sizeof workspace;
    TRY(qw_trees_solve(&pde, &sampling, &options, &run, 1, &x, &t, &u, NULL));
    SHOW("100 u(0, 1)", double, u.value);
    return QW_OK;
}

int main(void) {
    TRY(step());
    return trees();
}
