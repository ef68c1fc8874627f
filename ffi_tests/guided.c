/* The guided solver from C, on the oblique Burgers shock u = 1/(1 + exp((x + y - t)/0.4)). */
#include "check.h"

enum { GUIDE_LEN = 1 << 17, NODES = 9, FRAMES = 6 };
static const double x[2] = {0.6, 0.5}, t[1] = {0.5};

static double exact(double x1, double x2, double time) { return 1 / (1 + exp((x1 + x2 - time) / 0.4)); }

static int shock(void *context, size_t n, size_t dimension, const double *at, const double *time, double *u) {
    (void)context, (void)dimension;
    for (size_t i = 0; i < n; i++) u[i] = exact(at[i], at[n + i], time[i]);
    return 0;
}

static int burgers(void *code, size_t n, size_t dimension, const double *at, const double *time, const double *u,
                   const double *gradient, double *out) {
    (void)dimension, (void)at, (void)time;
    for (size_t i = 0; i < n; i++) out[i] = -u[i] * (gradient[i] + gradient[n + i]);
    return code ? *(int *)code : 0;
}

static int count_patch(void *count, const qw_patch *patch) {
    const size_t i = patch->nodes[0] / 2, j = patch->nodes[1] - 1;
    CHECK(fabs(patch->u[j * patch->nodes[0] + i] - exact(patch->x1[i], patch->x2[j], patch->t)) <= patch->bias);
    CHECK(patch->nodes[2] == 1 && patch->x1[0] == 0.5 * (double)patch->index[0]);
    ++*(int *)count;
    return 0;
}

static void points_and_subdomains(qw_pde pde, const qw_sampling *sampling) {
    qw_guided_options options;
    qw_guided_report report;
    qw_pde_options limits;
    qw_choice choice;
    qw_workspace_size size, other;
    qw_run run;
    qw_estimate u, again;
    int patches = 0, code = 9;
    OK(qw_guided_options_init(sizeof options, &options));
    OK(qw_guided_report_init(sizeof report, &report));
    OK(qw_choice_init(sizeof choice, &choice));
    OK(qw_run_init(sizeof run, &run));
    OK(qw_pde_options_init(sizeof limits, &limits));
    options.guide_len = limits.guide_len = GUIDE_LEN;
    OK(qw_guided_workspace(&pde, sampling, &options, NULL, 1, &size));
    OK(qw_pde_workspace(&pde, sampling, &limits, NULL, 1, &other));
    CHECK(other.least >= size.least);
    run.workspace = malloc(run.workspace_size = size.least);
    OK(qw_guided_solve(&pde, sampling, &options, &run, 1, x, t, &u, &report));
    CHECK(near(u, exact(x[0], x[1], t[0])) && report.cells[1] >= 6 && report.cells[2] == 0 && report.paths >= 32);
    run.workspace_size -= 8;
    FAILS(qw_guided_solve(&pde, sampling, &options, &run, 1, x, t, &again, NULL), QW_SHORT_WORKSPACE, "workspace");
    free(run.workspace);
    OK(qw_pde_solve(&pde, sampling, &limits, NULL, 1, x, t, &again, &choice));
    CHECK(same(u, again) && choice.method == QW_SOLVER_GUIDED && strstr(choice.reason, "trees cannot"));
    REFUSED(qw_trees_solve(&pde, sampling, NULL, NULL, 1, x, t, &again, NULL), "reaction must be a polynomial");

    options.subdomains[0] = 2;
    options.max_nodes = 1 << 12;
    options.field = count_patch;
    options.field_context = &patches;
    OK(qw_guided_pdd_workspace(&pde, sampling, &options, NULL, 1, &other));
    OK(qw_guided_pdd_solve(&pde, sampling, &options, NULL, 1, x, t, &u, &report));
    CHECK(near(u, exact(x[0], x[1], t[0])) && patches == 2 && report.subdomain_steps > 0 && other.least > size.least);
    options.subdomains[2] = 2;
    REFUSED(qw_guided_pdd_solve(&pde, sampling, &options, NULL, 1, x, t, &u, NULL), "subdomains must be from 1 to 1");
    pde.general_reaction.context = &code;
    FAILS(qw_guided_solve(&pde, sampling, &options, NULL, 1, x, t, &u, NULL), QW_CALLBACK_FAILED, "general_reaction");
}

static void faces(const qw_pde *pde, const qw_sampling *sampling) {
    const double boxes[2][4] = {{0, 0.6, 0, 1}, {0.6, 1, 0, 1}}, outside[4] = {0.6, 0.5, 0.6, 2}, times[2] = {0.5, 0.5};
    double *guide = malloc(GUIDE_LEN * sizeof *guide);
    qw_guided_report report;
    qw_workspace_size size;
    qw_estimate u[2] = {{.value = -1}, {.value = -1}};
    OK(qw_guided_report_init(sizeof report, &report));
    OK(qw_guide_workspace(pde, sampling, NULL, &size));
    OK(qw_guide_make(pde, sampling, NULL, 2, boxes[0], 0.5, GUIDE_LEN, guide, &report));
    REFUSED(qw_guide_at(report.words, guide, 2, 2, outside, times, u), "x is 2, but the guide reaches");
    REFUSED(qw_guide_at(report.words - 1, guide, 2, 1, x, t, u), "guide is no guide");
    REFUSED(qw_guide_at(report.words, guide, 1, 1, x, t, u), "dimension");
    CHECK(u[0].value == -1 && size.least > 0);
    OK(qw_guide_at(report.words, guide, 2, 1, x, t, u));
    CHECK(near(u[0], exact(x[0], x[1], t[0])));
    REFUSED(qw_guide_make(pde, sampling, NULL, 1, outside, 0.5, GUIDE_LEN, guide, NULL), "boxes has a side");
    free(guide);
}

/* A solution at the centres of cells that is 0.01 t too high. */
static void own_solution(const qw_pde *pde, const qw_sampling *sampling) {
    double nodes[2 * NODES], times[FRAMES], values[FRAMES][NODES][NODES], value;
    qw_coarse coarse;
    qw_workspace_size size;
    qw_estimate error;
    for (int i = 0; i < 2 * NODES; i++) nodes[i] = (i % NODES + 0.5) / NODES;
    for (int k = 0; k < FRAMES; k++) {
        times[k] = 0.1 * k;
        for (int j = 0; j < NODES * NODES; j++)
            values[k][j / NODES][j % NODES] = exact(nodes[j % NODES], nodes[j / NODES], times[k]) + 0.01 * times[k];
    }
    OK(qw_coarse_init(sizeof coarse, &coarse));
    coarse.counts[0] = coarse.counts[1] = NODES;
    coarse.frames = FRAMES;
    coarse.nodes = nodes, coarse.times = times, coarse.values = values[0][0];
    OK(qw_coarse_workspace(pde, sampling, &coarse, NULL, 1, &size));
    OK(qw_coarse_check(pde, sampling, &coarse, NULL, 1, x, t, &value, &error, NULL));
    CHECK(fabs(value - exact(x[0], x[1], t[0]) - 0.005) < 1e-4 && fabs(error.value + 0.005) < 5e-4);
    values[2][3][4] = NAN;
    REFUSED(qw_coarse_check(pde, sampling, &coarse, NULL, 1, x, t, &value, &error, NULL), "values must be finite");
    coarse.counts[1] = 5;
    REFUSED(qw_coarse_workspace(pde, sampling, &coarse, NULL, 1, &size), "the number of nodes must be from 6");
}

int main(void) {
    const qw_term data = {.function = shock};
    qw_wall walls[4];
    qw_sampling sampling = to_tolerance(2e-3);
    qw_pde pde;
    sampling.replicates = 4;
    for (int side = 0; side < 4; side++) walls[side] = (qw_wall){.at = side % 2, .u.constant = 1, .value = data};
    OK(qw_pde_init(sizeof pde, &pde));
    pde.dimension = 2;
    pde.diffusion_shape = QW_DIFFUSION_DIAGONAL;
    pde.diffusion_vector = (const double[]){0.1, 0.3};
    pde.initial = data;
    pde.general_reaction = (qw_reaction){.function = burgers, .autonomous = 1, .reads_gradient = 1};
    pde.walls = walls;
    points_and_subdomains(pde, &sampling);
    faces(&pde, &sampling);
    own_solution(&pde, &sampling);
    return EXIT_SUCCESS;
}
