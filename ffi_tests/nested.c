/* Nested levels, and a noise matrix, through the C ABI. */
#include "check.h"

/* cos(x1 + x2), and its gradient. */
static int ridge(void *context, size_t n, size_t dimension, const double *x, const double *t,
                 double *out) {
    (void)dimension;
    (void)t;
    for (size_t i = 0; i < n; i++) {
        if (context) out[i] = out[n + i] = -sin(x[i] + x[n + i]);
        else out[i] = cos(x[i] + x[n + i]);
    }
    return 0;
}

/* A drift of 0.25 along x1, written as a reaction. */
static int shift(void *context, size_t n, size_t dimension, const double *x, const double *t,
                 const double *u, const double *gradient, double *out) {
    (void)context;
    (void)dimension;
    (void)x;
    (void)t;
    (void)u;
    for (size_t i = 0; i < n; i++) out[i] = 0.25 * gradient[i];
    return 0;
}

int main(void) {
    const double x[2] = {0.25, 0.5}, t = 0.5, decay = exp(-0.5 * t * (1.5 * 1.5 + 0.5 * 0.5));
    qw_pde pde;
    OK(qw_pde_init(sizeof pde, &pde));
    pde.dimension = pde.noise_columns = 2;
    pde.diffusion_shape = QW_DIFFUSION_NOISE;
    pde.diffusion_vector = (const double[]){1, 0, 0.5, 0.5};
    pde.initial.function = ridge;
    qw_sampling sampling = to_tolerance(1.5e-3);
    qw_estimate found, again;
    OK(qw_trees_solve(&pde, &sampling, NULL, NULL, 1, x, &t, &found, NULL));
    CHECK(near(found, cos(0.75) * decay));

    qw_nested_options options;
    qw_nested_report report;
    OK(qw_nested_options_init(sizeof options, &options));
    OK(qw_nested_report_init(sizeof report, &report));
    options.initial_gradient.function = ridge;
    options.initial_gradient.context = &pde;
    pde.general_reaction = (qw_reaction){.function = shift, .autonomous = 1, .reads_gradient = 1};
    OK(qw_nested_solve(&pde, &sampling, &options, NULL, 1, x, &t, &found, &report));
    CHECK(near(found, cos(0.75 + 0.25 * t) * decay) && qw_warning_count() == 0);
    CHECK(report.levels >= 3 && report.samples > 0 && report.step == 0);

    qw_run run;
    qw_workspace_size size;
    OK(qw_run_init(sizeof run, &run));
    OK(qw_nested_workspace(&pde, &sampling, &options, &run, 1, &size));
    run.workspace = malloc(run.workspace_size = size.least);
    OK(qw_nested_solve(&pde, &sampling, &options, &run, 1, x, &t, &again, NULL));
    CHECK(same(found, again));
    run.workspace_size -= sizeof(double);
    FAILS(qw_nested_solve(&pde, &sampling, &options, &run, 1, x, &t, &again, NULL),
          QW_SHORT_WORKSPACE, "workspace");
    free(run.workspace);

    /* A guide takes no matrix of noise, so the choice falls on nested levels, which get the same gradient. */
    qw_pde_options choosing;
    OK(qw_pde_options_init(sizeof choosing, &choosing));
    choosing.initial_gradient = options.initial_gradient;
    OK(qw_pde_solve(&pde, &sampling, &choosing, NULL, 1, x, &t, &again, NULL));
    CHECK(same(found, again));

    int code = 5;
    options.initial_gradient = (qw_term){.function = failing, .context = &code};
    FAILS(qw_nested_solve(&pde, &sampling, &options, NULL, 1, x, &t, &again, NULL),
          QW_CALLBACK_FAILED, "initial_gradient");
    options.levels = 13;
    REFUSED(qw_nested_solve(&pde, &sampling, &options, NULL, 1, x, &t, &again, NULL), "levels");
    REFUSED(qw_nested_solve(&pde, &sampling, NULL, NULL, 1, NULL, &t, &again, NULL), "x");
    CHECK(same(found, again));
    return EXIT_SUCCESS;
}
