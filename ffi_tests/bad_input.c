/* Every function must refuse bad arguments with a status that names the cause. */
#include "check.h"

static const size_t HUGE_COUNT = (size_t)-1;
static double half[4] = {0.5, 0.5, 0.5, 0.5}, out[4] = {7, 7, 7, 7}, room[4096];
static int32_t sides[4];

/* The pointer, or null if it is argument number `broken`. */
static int broken;
#define P(number, pointer) (broken == (number) ? NULL : (pointer))
/* Tries the call with each of its first `count` pointers null in turn. */
#define EACH_NULL(count, call) \
    for (broken = 1; broken <= (count); broken++) REFUSED(call, "null pointer")
/* The same, then with a count that overflows, and with no items. */
#define ARRAYS(count, call) \
    do { \
        size_t n = 4; \
        EACH_NULL(count, call); \
        n = HUGE_COUNT; \
        REFUSED(call, "too large"); \
        n = 0; \
        OK(call); \
    } while (0)

static void *misaligned(void) { return (char *)room + 1; }

static void kernels(void) {
    qw_status (*const maps[])(size_t, const double *, double *) = {
        qw_exp, qw_expm1, qw_log,  qw_sqrt, qw_sin, qw_cos,
        qw_tan, qw_sinh,  qw_cosh, qw_tanh, qw_erf, qw_inverse_normal};
    for (size_t k = 0; k < sizeof maps / sizeof *maps; k++) {
        ARRAYS(2, maps[k](n, P(1, half), P(2, out)));
        REFUSED(maps[k](4, misaligned(), out), "not aligned");
    }
    ARRAYS(3, qw_pow(n, P(1, half), P(2, half), P(3, out)));
    REFUSED(qw_pow(4, half, out, out), "y overlaps");
    REFUSED(qw_limit_simd(9), "level is 9");
    REFUSED(qw_require_length("y", 3, 4), "y has 3 values");
    REFUSED(qw_require_length(NULL, 3, 4), "an array");
    qw_set_panic_hook(NULL);
}

static void points(void) {
    qw_points points;
    qw_stream stream = {{0, 0}, 0};
    uint64_t words[4];
    REFUSED(qw_stream_fill(&stream, QW_UNIFORM, 4, out), "qw_stream_init");
    OK(qw_stream_init(0, &stream));
    EACH_NULL(1, qw_stream_init(0, P(1, &stream)));
    EACH_NULL(2, qw_stream_split(P(1, &stream), 0, P(2, &stream)));
    ARRAYS(2, qw_stream_fill(P(1, &stream), QW_NORMAL, n, P(2, out)));
    ARRAYS(2, qw_stream_words(P(1, &stream), n, P(2, words)));
    REFUSED(qw_stream_fill(&stream, -1, 4, out), "distribution is -1");
    CHECK(stream.position == 0);

    EACH_NULL(2, qw_points_init_with(sizeof points, P(1, qw_directions_full()), P(2, &points)));
    OK(qw_points_init(sizeof points, &points));
    ARRAYS(2, qw_points_fill(P(1, &points), 0, n, P(2, out)));
    REFUSED(qw_points_fill(&points, UINT64_MAX - 1, 4, out), "first");
    points.randomize = 77;
    REFUSED(qw_points_fill(&points, 0, 4, out), "randomize is 77");
    points.randomize = QW_RANDOMIZE_NONE;
    for (points.dimension = 0; points.dimension <= 21202; points.dimension += 21202)
        REFUSED(qw_points_fill(&points, 0, 1, out), "dimension must be from 1 to 21201");
}

#define POINTS_REFUSE(change, cause) \
    do { \
        OK(qw_points_init(sizeof points, &points)); \
        change; \
        REFUSED(qw_points_fill(&points, 0, 1, out), cause); \
        REFUSED(qw_points_workspace(&points, &bytes), cause); \
        REFUSED(qw_points_prepare(room, sizeof room, &points), cause); \
        REFUSED(qw_integral_solve(&integrand, &points, &sampling, NULL, &mean), cause); \
    } while (0)

static void sequences(void) {
    int code = 4;
    const qw_term integrand = {.function = failing, .context = &code};
    const qw_sampling sampling = to_tolerance(0.1);
    qw_points points;
    qw_estimate mean;
    qw_workspace_size size;
    size_t bytes;
    float single[4];
    POINTS_REFUSE(points.sequence = NULL, "sequence is a null pointer");
    POINTS_REFUSE(points.base = 3, "base has no use");
    POINTS_REFUSE(points.order = 3, "order is 3");
    POINTS_REFUSE(points.layout = 2, "layout is 2");
    POINTS_REFUSE(points.fold = 2, "fold must be 0 or 1");
    POINTS_REFUSE(points.interlacing = HUGE_COUNT, "interlacing must be from");
    POINTS_REFUSE((points.sequence = qw_sequence_faure(), points.base = 9), "base must be prime");
    POINTS_REFUSE((points.sequence = qw_sequence_faure(), points.dimension = HUGE_COUNT), "dimension");
    POINTS_REFUSE((points.sequence = qw_sequence_lattice(), points.randomize = QW_RANDOMIZE_OWEN), "not defined");
    POINTS_REFUSE((points.sequence = qw_sequence_lattice(), points.data_size = 7), "data is a null pointer");
    POINTS_REFUSE((points.sequence = qw_sequence_digital_net(), points.data_size = 64), "data_size");
    OK(qw_points_init(sizeof points, &points));
    ARRAYS(2, qw_points_fill_float(P(1, &points), 0, n, P(2, single)));
    EACH_NULL(2, qw_points_workspace(P(1, &points), P(2, &bytes)));
    EACH_NULL(2, qw_points_prepare(P(1, room), sizeof room, P(2, &points)));
    REFUSED(qw_points_prepare(misaligned(), 999, &points), "not aligned");
    FAILS(qw_points_prepare(room, 64, &points), QW_SHORT_WORKSPACE, "workspace");
    REFUSED(qw_integral_solve(&integrand, &points, &sampling, NULL, &mean), "no error bar");
    points.randomize = QW_RANDOMIZE_SHIFT;
    EACH_NULL(4, qw_integral_solve(P(1, &integrand), P(2, &points), P(3, &sampling), NULL, P(4, &mean)));
    EACH_NULL(4, qw_integral_workspace(P(1, &integrand), P(2, &points), P(3, &sampling), NULL, P(4, &size)));
    FAILS(qw_integral_solve(&integrand, &points, &sampling, NULL, &mean), QW_CALLBACK_FAILED, "integrand");
    ARRAYS(3, qw_brownian_paths(QW_PATH_BRIDGE, 1, P(1, half), n, P(2, half), P(3, out)));
    REFUSED(qw_brownian_paths(QW_PATH_PRINCIPAL, 2, half, 1, half, out), "0.5 follows 0.5");
    REFUSED(qw_brownian_paths(3, 1, half, 1, half, out), "construction is 3");
}

static void steps(void) {
    int code = 9;
    const qw_term unit = {.constant = 1}, fails = {.function = failing, .context = &code};
    ARRAYS(4, qw_gaussian_step(n, 1, P(1, half), P(2, half), P(3, half), P(4, out)));
    ARRAYS(4, qw_exponential_step(n, 1, P(1, half), P(2, half), P(3, half), P(4, out)));
    ARRAYS(5, qw_sde_step(P(1, &unit), P(2, &unit), 0, 1, n, P(3, half), P(4, room), 999, P(5, out)));
    ARRAYS(5, qw_bridge_test(n, 0, 9, 1, P(1, half), P(2, half), P(3, half), P(4, half), P(5, sides)));
    ARRAYS(6, qw_exponential_test(n, 0, 9, 1, P(1, half), P(2, half), P(3, half), P(4, half),
                                  P(5, half), P(6, sides)));
    ARRAYS(7, qw_touching_times(n, 0, 9, 1, P(1, half), P(2, half), P(3, half), P(4, sides),
                                P(5, half), P(6, half), P(7, out)));
    REFUSED(qw_gaussian_step(4, NAN, half, half, half, out), "h must be positive");
    REFUSED(qw_gaussian_step(4, 1, half, half, out, out), "x overlaps");
    REFUSED(qw_bridge_test(4, 1, 9, 1, half, half, half, half, sides), "outside the walls");
    sides[3] = 2;
    REFUSED(qw_touching_times(4, 0, 9, 1, half, half, half, sides, half, half, out), "sides holds 2");
    REFUSED(qw_sde_step(&unit, &unit, 0, 1, 4, half, misaligned(), 999, out), "not aligned");
    FAILS(qw_sde_step(&unit, &unit, 0, 1, 4, half, room, 8, out), QW_SHORT_WORKSPACE, "workspace");
    FAILS(qw_sde_step(&unit, &fails, 0, 1, 4, half, room, 999, out), QW_CALLBACK_FAILED, "sigma");
}

#define INIT(function, type) \
    do { \
        type value; \
        REFUSED(function(sizeof value, NULL), "null pointer"); \
        REFUSED(function(0, &value), "size of 0"); \
        REFUSED(function(sizeof value + 8, &value), "size of"); \
        REFUSED(function(sizeof &value, &value), "not of a pointer"); \
        REFUSED(function(2 * sizeof(size_t), &value), "size of"); \
    } while (0)

static void inits(void) {
    INIT(qw_pde_init, qw_pde);
    INIT(qw_points_init, qw_points);
    INIT(qw_sampling_init, qw_sampling);
    INIT(qw_tree_options_init, qw_tree_options);
    INIT(qw_pdd_options_init, qw_pdd_options);
    INIT(qw_pde_report_init, qw_pde_report);
    INIT(qw_run_init, qw_run);
    qw_sampling sampling;
    qw_executor *executor;
    EACH_NULL(2, qw_sampling_init_with(sizeof sampling, P(1, qw_directions_full()), P(2, &sampling)));
    REFUSED(qw_executor_threads(2, NULL), "null pointer");
    REFUSED(qw_executor_threads(HUGE_COUNT, &executor), "threads must be from");
    OK(qw_executor_free(NULL));

    qw_mpi_report report;
    INIT(qw_mpi_options_init, qw_mpi_options);
    INIT(qw_mpi_report_init, qw_mpi_report);
    OK(qw_mpi_report_init(sizeof report, &report));
    REFUSED(qw_executor_mpi_handle(0, NULL, NULL), "null pointer");
    REFUSED(qw_executor_mpi_handle(0, NULL, &executor), "MPI");
    OK(qw_executor_threads(1, &executor));
    EACH_NULL(2, qw_executor_report(P(1, executor), P(2, &report)));
    REFUSED(qw_executor_report(executor, &report), "not one for MPI");
    OK(qw_executor_free(executor));
}

/* The arguments that the solvers share. Each case spoils one of them. */
static struct {
    qw_pde pde;
    qw_sampling sampling;
    qw_tree_options options;
    qw_run run;
    qw_pde_report report;
    size_t n;
} a;
static qw_estimate estimate = {.value = 7};
static qw_boundary boundary;

static void reset(void) {
    a.pde = kpp();
    a.sampling = to_tolerance(0.1);
    OK(qw_tree_options_init(sizeof a.options, &a.options));
    OK(qw_run_init(sizeof a.run, &a.run));
    OK(qw_pde_report_init(sizeof a.report, &a.report));
    a.n = 1;
    broken = 0;
}

#define SHARED P(1, &a.pde), P(2, &a.sampling), &a.options
#define SOLVERS_FAIL(change, status, cause) \
    do { \
        reset(); \
        change; \
        FAILS(qw_trees_solve(SHARED, &a.run, a.n, half, half, &estimate, &a.report), status, cause); \
        FAILS(qw_pdd_solve(SHARED, NULL, &a.run, a.n, half, half, &estimate, &a.report), status, cause); \
        FAILS(qw_boundaries_solve(SHARED, &a.run, a.n, half, 1, &boundary, &a.report), status, cause); \
    } while (0)
#define SOLVERS_REFUSE(change, cause) SOLVERS_FAIL(change, QW_INVALID_ARGUMENT, cause)

static int refuse_strip(void *context, const qw_strip *strip) {
    return strip->nodes > 0 && !context ? -3 : 0;
}

static void solvers(void) {
    qw_workspace_size size;
    int code = 0;
    reset();
    EACH_NULL(5, qw_trees_solve(SHARED, NULL, 1, P(3, half), P(4, half), P(5, &estimate), NULL));
    EACH_NULL(5, qw_pdd_solve(SHARED, NULL, NULL, 1, P(3, half), P(4, half), P(5, &estimate), NULL));
    EACH_NULL(4, qw_trees_plan(SHARED, NULL, 1, P(3, half), P(4, half), &a.report));
    EACH_NULL(4, qw_boundaries_solve(SHARED, NULL, 1, P(3, half), 1, P(4, &boundary), NULL));
    EACH_NULL(3, qw_trees_workspace(SHARED, NULL, 1, P(3, &size)));
    EACH_NULL(3, qw_pdd_workspace(SHARED, NULL, NULL, 1, P(3, &size)));
    EACH_NULL(3, qw_boundaries_workspace(SHARED, NULL, 1, P(3, &size)));
    for (size_t n = HUGE_COUNT; n != 1; n++) {
        SOLVERS_REFUSE(a.n = n, "must be from 1 to");
        REFUSED(qw_trees_plan(SHARED, NULL, n, half, half, NULL), "must be from 1 to");
        REFUSED(qw_trees_workspace(SHARED, NULL, n, &size), "must be from 1 to");
        REFUSED(qw_pdd_workspace(SHARED, NULL, NULL, n, &size), "must be from 1 to");
        REFUSED(qw_boundaries_workspace(SHARED, NULL, n, &size), "must be from 1 to");
        REFUSED(qw_estimate_from(n, half, &estimate), "must be from 2 to");
        SOLVERS_REFUSE(a.pde.dimension = n, "dimension must be from");
    }
    SOLVERS_REFUSE(a.pde.size = 0, "pde has a size of 0");
    SOLVERS_REFUSE(a.report.size = 3, "report has a size of 3");
    SOLVERS_REFUSE(a.run.size = 4096, "run has a size of 4096");
    SOLVERS_REFUSE(a.sampling.size = sizeof(size_t), "not of a pointer");
    SOLVERS_REFUSE(a.sampling.samples = 8, "not both");
    SOLVERS_REFUSE(a.sampling.directions = NULL, "directions is a null pointer");
    SOLVERS_REFUSE(a.sampling.source = 2, "source is 2");
    SOLVERS_REFUSE(a.options.rule = 5, "rule is 5");
    SOLVERS_REFUSE(a.options.both_outcomes = -2, "both_outcomes");
    SOLVERS_REFUSE(a.pde.initial.depends = 3, "depends is 3");
    SOLVERS_REFUSE(a.pde.data_bounds = misaligned(), "data_bounds is not aligned");
    SOLVERS_REFUSE(a.pde.domain[0] = 1, "outside the domain");
    SOLVERS_REFUSE(a.run.workspace_size = 4096, "workspace is a null pointer");
    SOLVERS_REFUSE((a.run.workspace = misaligned(), a.run.workspace_size = 999), "not aligned");
    SOLVERS_REFUSE((a.run.workspace = room, a.run.workspace_size = HUGE_COUNT), "too large");
    SOLVERS_FAIL((a.run.workspace = room, a.run.workspace_size = 999), QW_SHORT_WORKSPACE, "992 bytes");
    SOLVERS_FAIL(a.pde.diffusion.constant = -1, QW_INVALID_MODEL, "diffusion is negative");
    SOLVERS_FAIL(a.pde.reaction[2].constant = 50, QW_BLOW_UP, "blow up");
    SOLVERS_FAIL(a.run.checkpoint = "no/such/folder", QW_SYSTEM_ERROR, "folder does not exist");
    SOLVERS_REFUSE((a.run.checkpoint = "unused", a.run.checkpoint_interval = -1), "checkpoint_interval");
    SOLVERS_FAIL(a.sampling.max_work = 1, QW_OVER_BUDGET, "max_work");
    const qw_term fails = {.function = failing, .context = &code};
    SOLVERS_FAIL(a.pde.initial = fails, QW_INVALID_MODEL, "initial is NaN");
    code = -17;
    SOLVERS_FAIL(a.pde.reaction[2] = fails, QW_CALLBACK_FAILED, "reaction[2] failed with code -17");
    CHECK(qw_callback_code() == -17);

    qw_pdd_options options;
    reset();
    OK(qw_pdd_options_init(sizeof options, &options));
    options.field = refuse_strip;
#define PDD qw_pdd_solve(SHARED, &options, NULL, 1, half, half, &estimate, NULL)
    FAILS(PDD, QW_CALLBACK_FAILED, "field failed with code -3");
    options.cells = HUGE_COUNT;
    REFUSED(PDD, "cells must be from");
    options.subdomains = HUGE_COUNT;
    REFUSED(PDD, "subdomains must be from");

    EACH_NULL(2, qw_boundary_at(P(1, &boundary), 0, P(2, &estimate)));
    REFUSED(qw_boundary_at(&boundary, 0, &estimate), "has not been sampled");
    EACH_NULL(2, qw_estimate_from(4, P(1, half), P(2, &estimate)));
    EACH_NULL(2, qw_half_width(P(1, &estimate), 0.9, P(2, out)));
    REFUSED(qw_half_width(&estimate, 1, out), "confidence");
    REFUSED(qw_branching_probability(2, 1, 1, 0, NULL), "null pointer");
    REFUSED(qw_branching_probability(1, 1, 1, 0, out), "children");
    CHECK(estimate.value == 7 && a.report.trees == 0);
}

/* A program built before these structs had their later fields: it owns only the earlier bytes. */
static void older_structs(void) {
    const size_t pde_size = offsetof(qw_pde, reserved), sampling_size = offsetof(qw_sampling, revision);
    void *pde = malloc(pde_size), *sampling = malloc(sampling_size);
    qw_estimate expected, found;
    reset();
    OK(qw_trees_solve(SHARED, NULL, 1, half, half, &expected, NULL));
    OK(qw_pde_init(pde_size, pde));
    OK(qw_sampling_init(sampling_size, sampling));
    a.pde.size = pde_size;
    a.sampling.size = sampling_size;
    memcpy(pde, &a.pde, pde_size);
    memcpy(sampling, &a.sampling, sampling_size);
    OK(qw_trees_solve(pde, sampling, NULL, NULL, 1, half, half, &found, NULL));
    CHECK(same(expected, found));
    free(pde);
    free(sampling);
}

int main(void) {
    kernels();
    points();
    sequences();
    steps();
    inits();
    solvers();
    older_structs();
    CHECK(out[0] == 7 && out[3] == 7);
    return EXIT_SUCCESS;
}
