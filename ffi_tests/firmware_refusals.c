/* On the board, the kernels refuse bad input by their own checks, and name what is at fault. */
#include <quasiwalk.h>
#include <string.h>

#include "../c_examples/firmware/board.h"

#define FAILS(call, status, subject) \
    if ((call) != (status) || strcmp(qw_error_message(), subject " is at fault")) return print(#call "\n"), -1
#define REFUSED(call, subject) FAILS(call, QW_INVALID_ARGUMENT, subject)

static int failing(void *code, size_t n, size_t dimension, const double *x, const double *t, double *u) {
    (void)dimension, (void)x, (void)t;
    for (size_t i = 0; i < n; i++) u[i] = __builtin_nan("");
    return *(int *)code;
}

static int singles(void) {
    uint32_t workspace[2 * QW_SINGLE_BYTES_PER_COORDINATE / 4];
    float x[2] = {0.5f, 0.5f}, y[2] = {0, 0}, ones[2] = {1, 1};
    qw_single_points points;
    qw_stream stream = {{0, 0}, 0};
    REFUSED(qw_single_exp(1, NULL, y), "x");
    REFUSED(qw_single_log(1, x, (float *)((char *)y + 1)), "y");
    REFUSED(qw_single_inverse_normal((size_t)-1, x, y), "u");
    REFUSED(qw_single_gaussian_step(2, 1, x, x, x, x), "x");
    REFUSED(qw_single_gaussian_step(2, 0, x, x, x, y), "h");
    REFUSED(qw_single_exponential_step(2, 1, x, x, ones, y), "uniforms");
    REFUSED(qw_single_stream_fill(&stream, QW_UNIFORM, 2, y), "stream");
    REFUSED(qw_single_points_init(sizeof &points, &points), "points");
    TRY(qw_single_points_init(sizeof points, &points));
    REFUSED(qw_single_points_fill(&points, 0, 2, y), "tables");
    REFUSED(qw_single_prepare_sobol(NULL, workspace, sizeof workspace, &points), "directions");
    FAILS(qw_single_prepare_sobol(qw_directions_small(), workspace, 100, &points), QW_SHORT_WORKSPACE, "workspace");
    TRY(qw_single_prepare_sobol(qw_directions_small(), workspace, sizeof workspace, &points));
    REFUSED(qw_single_points_fill(&points, UINT32_MAX, 2, y), "first");
    REFUSED(qw_single_points_fill(&points, 0, 2, (float *)workspace), "out");
    points.order = 3;
    REFUSED(qw_single_points_fill(&points, 0, 2, y), "order");
    return y[0] != 0 || y[1] != 0;
}

static int trees(void) {
    static double workspace[600];
    const double x = 0;
    int code = 7;
    qw_pde pde;
    qw_sampling sampling;
    qw_tree_options options;
    qw_estimate u;
#define EVALUATE(bytes) qw_trees_evaluate(&pde, &sampling, &options, &x, 1, workspace, bytes, &u)
    TRY(qw_pde_init(sizeof pde, &pde));
    TRY(qw_sampling_init_with(sizeof sampling, qw_directions_small(), &sampling));
    TRY(qw_tree_options_init(sizeof options, &options));
    REFUSED(EVALUATE(sizeof workspace), "samples");
    sampling.samples = 4;
    REFUSED(EVALUATE(sizeof workspace), "rule");
    options.rule = QW_RULE_WEIGHTS;
    FAILS(EVALUATE(8), QW_SHORT_WORKSPACE, "workspace");
    pde.initial = (qw_term){.function = failing, .context = &code};
    FAILS(EVALUATE(sizeof workspace), QW_CALLBACK_FAILED, "initial");
    if (qw_callback_code() != 7) return -1;
    code = 0;
    FAILS(EVALUATE(sizeof workspace), QW_INVALID_MODEL, "initial");
    pde.reaction[1].constant = __builtin_inf();
    REFUSED(EVALUATE(sizeof workspace), "reaction[1]");
    return QW_OK;
}

int main(void) {
    TRY(singles());
    return trees();
}
