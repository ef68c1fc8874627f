/* Single precision, and trees as a kernel. */
#include "check.h"

enum { D = 3, N = 100, WORDS = (D + 1) * QW_SINGLE_BYTES_PER_COORDINATE / 4 };

static void functions(void) {
    float x[3] = {0.5f, 0.975f, 1}, y[3];
    OK(qw_single_inverse_normal(3, x, y));
    CHECK(y[0] == 0 && fabs(y[1] - 1.959964) < 1e-6 && y[2] == INFINITY);
    OK(qw_single_exp(3, x, y));
    CHECK(fabs(y[2] - exp(1)) < 2e-7);
    OK(qw_single_log(3, y, y));
    CHECK(fabs(y[1] - x[1]) < 2e-7);
    OK(qw_single_exp(0, NULL, NULL));
    REFUSED(qw_single_exp(1, NULL, y), "x is a null pointer");
}

/* The singles must be the doubles, to their precision. */
static void compare(const qw_single_points *singles, qw_points doubles) {
    float values[D * N];
    double expected[D * N];
    doubles.dimension = D, doubles.seed = singles->seed, doubles.replicate = singles->replicate;
    doubles.randomize = singles->randomize, doubles.order = singles->order;
    doubles.distribution = singles->distribution, doubles.layout = singles->layout;
    OK(qw_single_points_fill(singles, 13, N, values));
    OK(qw_points_fill(&doubles, 13, N, expected));
    for (int i = 0; i < D * N; i++) CHECK(fabs(values[i] - expected[i]) < 5e-6);
}

static void nets(void) {
    uint32_t workspace[WORDS];
    uint64_t columns[D * 8];
    float out[D * 2];
    qw_single_points singles;
    qw_points doubles;
    qw_stream stream;
    OK(qw_single_points_init(sizeof singles, &singles));
    OK(qw_points_init(sizeof doubles, &doubles));
    REFUSED(qw_single_points_fill(&singles, 0, 1, out), "tables were not prepared");
    singles.dimension = D, singles.seed = 4, singles.replicate = 9;
    for (int k = 0; k < 30; k++) {
        singles.randomize = k % 5, singles.distribution = k % 3, singles.layout = k % 2, singles.order = k / 10;
        OK(qw_single_prepare_sobol(qw_directions_small(), workspace, sizeof workspace, &singles));
        compare(&singles, doubles);
    }
    doubles.sequence = qw_sequence_niederreiter();
    OK(qw_single_prepare_niederreiter(workspace, sizeof workspace, &singles));
    compare(&singles, doubles);
    OK(qw_stream_init(1, &stream));
    OK(qw_stream_words(&stream, D * 8, columns));
    doubles.sequence = qw_sequence_digital_net(), doubles.data = columns, doubles.data_size = 8;
    OK(qw_single_prepare_digital_net(8, columns, workspace, sizeof workspace, &singles));
    compare(&singles, doubles);

    REFUSED(qw_single_points_fill(&singles, 255, 2, out), "256 points");
    REFUSED(qw_single_points_fill(&singles, 0, 1, (float *)workspace), "out overlaps");
    REFUSED(qw_single_points_fill(&singles, 0, (size_t)-1, out), "out cannot have");
    REFUSED(qw_single_prepare_digital_net(64, columns, workspace, sizeof workspace, &singles), "bits");
    REFUSED(qw_single_prepare_sobol(NULL, workspace, sizeof workspace, &singles), "directions");
    FAILS(qw_single_prepare_niederreiter(workspace, 100, &singles), QW_SHORT_WORKSPACE, "440 are needed");
    compare(&singles, doubles);
    singles.seed++;
    REFUSED(qw_single_points_fill(&singles, 0, 1, out), "tables were not prepared");
    singles.layout = -1;
    REFUSED(qw_single_points_fill(&singles, 0, 1, out), "layout is -1");
    REFUSED(qw_single_points_init(sizeof &singles, &singles), "points has a size");
}

static void steps(void) {
    const float drift[2] = {2, 0}, sigma[2] = {0.25f, 1}, normals[2] = {1, -1}, from[2] = {0, 0};
    const float halves[2] = {0.5f, 0.5f}, quarters[2] = {0.25f, 0.25f}, to[2] = {0, 11};
    float x[2] = {0, 0}, uniforms[2];
    double expected[2];
    int32_t sides[2];
    qw_stream stream, twin;
    OK(qw_single_gaussian_step(2, 0.25f, drift, sigma, normals, x));
    CHECK(x[0] == 0.625f && x[1] == -0.5f);
    OK(qw_single_bridge_test(2, -0.25f, INFINITY, 0.25f, sigma, from, x, halves, sides));
    CHECK(sides[0] == QW_SIDE_INSIDE && sides[1] == QW_SIDE_LEFT);
    /* Without drift the step has Laplace's distribution, here of scale 1/2. */
    OK(qw_single_exponential_step(2, 2, drift, sigma, quarters, x));
    CHECK(fabs(x[1] - (-0.5 + log(0.5) / 2)) < 2e-7);
    OK(qw_single_exponential_test(2, -10, 10, 2, drift, sigma, from, to, halves, sides));
    CHECK(sides[0] == QW_SIDE_INSIDE && sides[1] == QW_SIDE_RIGHT);
    REFUSED(qw_single_gaussian_step(2, 1, x, sigma, normals, x), "x overlaps");
    REFUSED(qw_single_exponential_step(2, 2, drift, sigma, normals, x), "uniforms");
    REFUSED(qw_single_exponential_test(2, 1, 0, 2, drift, sigma, from, to, halves, sides), "domain");

    OK(qw_stream_init(3, &stream));
    twin = stream;
    OK(qw_single_stream_fill(&stream, QW_UNIFORM, 2, uniforms));
    OK(qw_stream_fill(&twin, QW_UNIFORM, 2, expected));
    CHECK(stream.position == 2 && fabs(uniforms[1] - expected[1]) < 1e-7);
    REFUSED(qw_single_stream_fill(&stream, 3, 2, uniforms), "distribution");
}

static void trees(void) {
    const double x = 0.5, drift = 0.25;
    int code = 7;
    qw_pde pde = kpp();
    qw_sampling sampling = to_tolerance(0);
    qw_tree_options options;
    qw_workspace_size size;
    qw_estimate u, kept;
    sampling.samples = 512;
    OK(qw_tree_options_init(sizeof options, &options));
    REFUSED(qw_trees_evaluate_workspace(&pde, &sampling, NULL, &size), "rule must be given");
    options.rate = 1, pde.drift_vector = &drift;
    double *workspace = NULL;
    for (options.rule = QW_RULE_PRODUCT; options.rule <= QW_RULE_POLAR; options.rule++) {
        OK(qw_trees_evaluate_workspace(&pde, &sampling, &options, &size));
        CHECK((workspace = realloc(workspace, size.least)) != NULL);
        OK(qw_trees_evaluate(&pde, &sampling, &options, &x, 1, workspace, size.least, &u));
        CHECK(near(u, exact_wave(x + drift, 1)));
    }
    options.rule = QW_RULE_POLAR, kept = u;
    FAILS(qw_trees_evaluate(&pde, &sampling, &options, &x, 1, workspace, 8, &u), QW_SHORT_WORKSPACE, "8 bytes");
    REFUSED(qw_trees_evaluate(&pde, &sampling, &options, NULL, 1, workspace, size.least, &u), "x is a null");
    pde.initial = (qw_term){.function = failing, .context = &code};
    FAILS(qw_trees_evaluate(&pde, &sampling, &options, &x, 1, workspace, size.least, &u), QW_CALLBACK_FAILED,
          "initial failed with code 7");
    CHECK(qw_callback_code() == 7);
    code = 0;
    FAILS(qw_trees_evaluate(&pde, &sampling, &options, &x, 1, workspace, size.least, &u), QW_INVALID_MODEL,
          "initial is NaN");
    pde.domain[0] = 0;
    REFUSED(qw_trees_evaluate(&pde, &sampling, &options, &x, 1, workspace, size.least, &u), "no walls");
    CHECK(same(u, kept));
    free(workspace);
}

int main(void) {
    functions();
    nets();
    steps();
    trees();
    return 0;
}
