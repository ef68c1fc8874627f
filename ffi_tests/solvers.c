/* Trees and PDD through the C ABI. */
#include "check.h"

static const double x[2] = {-1, 0.5}, t[2] = {0.5, 1};

static int count_tasks(void *tasks, const char *stage, uint64_t done, uint64_t total) {
    CHECK(strcmp(stage, "trees") == 0 && done <= total);
    return --*(int *)tasks == 0;
}

static int check_strip(void *seen, const qw_strip *strip) {
    CHECK(fabs(strip->u[strip->nodes - 1] - exact_wave(strip->ends[1], strip->t)) < 5e-3);
    ((int *)seen)[strip->index]++;
    return 0;
}

static void trees(qw_run threads) {
    qw_pde pde = kpp();
    qw_sampling sampling = to_tolerance(1e-3);
    qw_estimate serial[2], other[2];
    qw_pde_report report;
    OK(qw_pde_report_init(sizeof report, &report));
    OK(qw_trees_plan(&pde, &sampling, NULL, NULL, 2, x, t, &report));
    CHECK(report.rule == QW_RULE_POLAR && fabs(report.mean_leaves - exp(1)) < 1e-6 && !report.trees);
    OK(qw_trees_solve(&pde, &sampling, NULL, NULL, 2, x, t, serial, &report));
    CHECK(near(serial[1], exact_wave(x[1], t[1])) && report.trees > 0 && !report.stray_term[0]);

    qw_workspace_size size;
    OK(qw_trees_workspace(&pde, &sampling, NULL, &threads, 2, &size));
    threads.workspace = malloc(threads.workspace_size = size.least);
    OK(qw_trees_solve(&pde, &sampling, NULL, &threads, 2, x, t, other, NULL));
    CHECK(same(serial[0], other[0]) && same(serial[1], other[1]));
    int tasks = 5;
    threads.progress = count_tasks;
    threads.progress_context = &tasks;
    FAILS(qw_trees_solve(&pde, &sampling, NULL, &threads, 2, x, t, other, NULL), QW_CANCELLED, "cancel");
    CHECK(tasks == 0);
    free(threads.workspace);

    qw_tree_options options;
    OK(qw_tree_options_init(sizeof options, &options));
    options.rule = QW_RULE_PRODUCT;
    pde.data_bounds = (const double[]){0, 0.75};
    pde.drift_vector = (const double[]){0.25};
    OK(qw_trees_solve(&pde, &sampling, &options, NULL, 2, x, t, other, &report));
    CHECK(near(other[1], exact_wave(x[1] + 0.25, t[1])) && report.rule == QW_RULE_PRODUCT);
    CHECK(strcmp(report.stray_term, "initial") == 0 && report.stray_value > 0.75);

    double chance;
    OK(qw_branching_probability(2, 1, 1, 1, &chance));
    CHECK(fabs(chance - exp(-1) * (1 - exp(-1))) < 1e-15);
    OK(qw_estimate_from(2, x, other));
    CHECK(other->value == -0.25 && other->std_error == 0.75);
}

static void pdd(qw_run threads) {
    qw_pde pde = kpp();
    qw_sampling sampling = to_tolerance(1e-3);
    pde.domain[0] = -4;
    pde.left.function = wave;
    qw_pdd_options options;
    int seen[3] = {0};
    OK(qw_pdd_options_init(sizeof options, &options));
    options.subdomains = 3;
    options.edges = (const double[]){-4, -2, 0, 1};
    options.frames = 2;
    options.field = check_strip;
    options.field_context = seen;
    qw_estimate serial[2], other[2];
    qw_workspace_size size;
    OK(qw_pdd_solve(&pde, &sampling, NULL, &options, NULL, 2, x, t, serial, NULL));
    CHECK(near(serial[0], exact_wave(x[0], t[0])) && seen[0] == 2 && seen[2] == 2);
    OK(qw_pdd_workspace(&pde, &sampling, NULL, &options, &threads, 2, &size));
    threads.workspace = malloc(threads.workspace_size = size.least);
    OK(qw_pdd_solve(&pde, &sampling, NULL, &options, &threads, 2, x, t, other, NULL));
    CHECK(same(serial[0], other[0]) && same(serial[1], other[1]));
    free(threads.workspace);

    qw_boundary boundaries[2];
    OK(qw_boundaries_workspace(&pde, &sampling, NULL, &threads, 2, &size));
    threads.workspace = malloc(threads.workspace_size = size.best);
    OK(qw_boundaries_solve(&pde, &sampling, NULL, &threads, 2, x, 1, boundaries, NULL));
    OK(qw_boundary_at(&boundaries[1], 0.37, other));
    CHECK(near(other[0], exact_wave(x[1], 0.37)));
    free(threads.workspace);
}

static int needle(void *context, size_t n, size_t dimension, const double *at, const double *time, double *out) {
    (void)context, (void)dimension, (void)time;
    for (size_t i = 0; i < n; i++) out[i] = fabs(at[i] - 0.3) < 1e-12;
    return 0;
}

static void warnings(void) {
    qw_pde pde = kpp();
    qw_sampling sampling = to_tolerance(1e-2);
    qw_tree_options options;
    qw_points points;
    qw_estimate found[2];
    qw_warning warning;
    OK(qw_tree_options_init(sizeof options, &options));
    options.max_depth = 2;
    OK(qw_trees_solve(&pde, &sampling, &options, NULL, 2, x, t, found, NULL));
    CHECK(qw_warning_count() == 2);
    OK(qw_warning_at(0, &warning));
    CHECK(warning.kind == QW_WARNING_MISSED_TOLERANCE && warning.result >= 0 && warning.figure > 1e-2);
    OK(qw_warning_at(1, &warning));
    CHECK(strcmp(warning.name, "pruned") == 0 && warning.result == -1 && strstr(warning.message, "were pruned"));
    REFUSED(qw_warning_at(2, &warning), "left 2 warnings");
    REFUSED(qw_warning_at(0, NULL), "null");

    OK(qw_points_init(sizeof points, &points));
    points.randomize = QW_RANDOMIZE_OWEN;
    OK(qw_integral_solve(&(qw_term){.function = needle}, &points, &sampling, NULL, found));
    OK(qw_warning_at(0, &warning));
    CHECK(warning.kind == QW_WARNING_NEVER_VARIED);

    sampling.revision = 1;
    OK(qw_trees_solve(&pde, &sampling, NULL, NULL, 2, x, t, found, NULL));
    CHECK(qw_warning_count() == 0);
    sampling.revision = 99;
    REFUSED(qw_trees_solve(&pde, &sampling, NULL, NULL, 2, x, t, found, NULL), "revision");
}

int main(void) {
    qw_run threads;
    OK(qw_run_init(sizeof threads, &threads));
    OK(qw_executor_threads(3, &threads.executor));
    trees(threads);
    pdd(threads);
    warnings();
    OK(qw_executor_free(threads.executor));
    return EXIT_SUCCESS;
}
