/* Trees as a kernel: the KPP equation u_t = u_xx - u + u^2 at (0, 1), under a given rule and rate. */
#include <quasiwalk.h>

#include "board.h"

static double workspace[272];

static int wave(void *context, size_t n, size_t dimension, const double *x, const double *t, double *u) {
    (void)context, (void)dimension, (void)t;
    for (size_t i = 0; i < n; i++) u[i] = 0.4082482904638631 * x[i];
    TRY(qw_exp(n, u, u));
    for (size_t i = 0; i < n; i++) u[i] = 1 - 1 / ((1 + u[i]) * (1 + u[i]));
    return QW_OK;
}

int main(void) {
    const double x = 0;
    qw_pde pde;
    qw_sampling sampling;
    qw_tree_options options;
    qw_estimate u;
    TRY(qw_pde_init(sizeof pde, &pde));
    pde.diffusion.constant = pde.reaction[2].constant = 1;
    pde.reaction[1].constant = -1;
    pde.initial.function = wave;
    TRY(qw_sampling_init_with(sizeof sampling, qw_directions_small(), &sampling));
    sampling.samples = 512;
    sampling.replicates = 8;
    TRY(qw_tree_options_init(sizeof options, &options));
    options.rule = QW_RULE_POLAR; /* as qw_trees_plan reports on a larger computer */
    options.rate = 1;
    options.both_outcomes = 3;
    options.max_depth = 12;
    TRY(qw_trees_evaluate(&pde, &sampling, &options, &x, 1, workspace, sizeof workspace, &u));
    SHOW("100 u(0, 1)", double, u.value);
    return QW_OK;
}
