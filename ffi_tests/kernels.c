/* The kernels through the C ABI, against the C library and closed forms. */
#include "check.h"

enum { N = 4000 };

static void functions(void) {
    const struct {
        qw_status (*ours)(size_t, const double *, double *);
        double (*theirs)(double);
    } pairs[] = {{qw_exp, exp},   {qw_expm1, expm1}, {qw_log, log}, {qw_sqrt, sqrt},
                 {qw_sin, sin},   {qw_cos, cos},     {qw_tan, tan}, {qw_sinh, sinh},
                 {qw_cosh, cosh}, {qw_tanh, tanh},   {qw_erf, erf}};
    const double x[3] = {0.025, 0.5, 0.9}, p[3] = {2, -1.5, 7};
    double y[3];
    for (size_t k = 0; k < sizeof pairs / sizeof *pairs; k++) {
        OK(pairs[k].ours(3, x, y));
        for (int i = 0; i < 3; i++) CHECK(fabs(y[i] / pairs[k].theirs(x[i]) - 1) < 1e-15);
    }
    OK(qw_pow(3, x, p, y));
    for (int i = 0; i < 3; i++) CHECK(fabs(y[i] / pow(x[i], p[i]) - 1) < 1e-15);
    OK(qw_inverse_normal(3, x, y));
    CHECK(fabs(y[0] + 1.959963984540054) < 1e-15 && y[1] == 0);
}

static void points(void) {
    const double first_four[8] = {0, 0.5, 0.75, 0.25, 0, 0.5, 0.25, 0.75};
    double out[8], sum = 0;
    qw_points points;
    OK(qw_points_init_with(sizeof points, qw_directions_small(), &points));
    points.dimension = 2;
    OK(qw_points_fill(&points, 0, 4, out));
    CHECK(memcmp(out, first_four, sizeof out) == 0);
    points.dimension = 1;
    points.randomize = QW_RANDOMIZE_OWEN;
    OK(qw_points_fill(&points, 8, 8, out));
    for (int i = 0; i < 8; i++) sum += floor(8 * out[i]);
    CHECK(sum == 28 && floor(1024 * out[0]) != 1024 * out[0]);

    qw_stream stream, other;
    uint64_t words[8];
    OK(qw_stream_init(0, &stream));
    OK(qw_stream_words(&stream, 8, words));
    CHECK(stream.position == 8);
    stream.position = 5;
    OK(qw_stream_fill(&stream, QW_UNIFORM, 1, out));
    CHECK(fabs(out[0] - ldexp((double)words[5], -64)) < 1e-15);
    OK(qw_stream_split(&stream, 1, &other));
    CHECK(other.key[0] != stream.key[0]);
}

static int counting(void *context, uint64_t seed, size_t n, uint64_t *words) {
    (void)context;
    (void)seed;
    for (size_t i = 0; i < n; i++) words[i] = (uint64_t)i << 60;
    return 0;
}

/* The second coordinate of point 2, or the only one. */
static void sequences(void) {
    const uint64_t data[4] = {1, 3, (uint64_t)5 << 61, (uint64_t)1 << 60};
    const struct {
        qw_points points;
        double value;
    } cases[] = {
        {{.sequence = qw_sequence_sobol(), .dimension = 2, .order = QW_ORDER_NATURAL}, 0.75},
        {{.sequence = qw_sequence_niederreiter(), .dimension = 2}, 0.25},
        {{.sequence = qw_sequence_digital_net(), .dimension = 2, .data = data, .data_size = 2}, 0.6875},
        {{.sequence = qw_sequence_halton(), .dimension = 2, .fold = 1}, 2.0 / 3},
        {{.sequence = qw_sequence_van_der_corput(), .dimension = 1, .base = 7}, 2.0 / 7},
        {{.sequence = qw_sequence_faure(), .dimension = 2}, 0.75},
        {{.sequence = qw_sequence_lattice(), .dimension = 2, .data = data}, 0.75},
        {{.sequence = qw_sequence_mrg32k3a(), .dimension = 1}, 0.3091860155832701},
        {{.sequence = qw_sequence_generator(), .dimension = 2, .generator = counting}, 0.125},
    };
    for (size_t k = 0; k < sizeof cases / sizeof *cases; k++) {
        qw_points points = cases[k].points;
        double out[2];
        float single[2];
        size_t bytes;
        points.size = sizeof points;
        points.directions = qw_directions_full();
        points.interlacing = 1;
        OK(qw_points_fill(&points, 2, 1, out));
        CHECK(fabs(out[points.dimension - 1] - cases[k].value) < 1e-15);
        OK(qw_points_workspace(&points, &bytes));
        void *tables = malloc(bytes);
        OK(qw_points_prepare(tables, bytes, &points));
        OK(qw_points_fill_float(&points, 2, 1, single));
        CHECK(fabs(single[points.dimension - 1] - cases[k].value) < 1e-7);
        points.seed++;
        REFUSED(qw_points_fill(&points, 2, 1, out), "prepared for other points");
        free(tables);
    }
}

static void paths_and_integrals(void) {
    double path[2];
    OK(qw_brownian_paths(QW_PATH_INCREMENTS, 2, (double[]){4, 13}, 1, (double[]){1, -1}, path));
    CHECK(path[0] == 2 && path[1] == -1);

    const qw_term integrand = {.function = wave};
    const qw_sampling sampling = to_tolerance(1e-3);
    qw_points points;
    qw_estimate mean;
    qw_run run;
    qw_workspace_size size;
    OK(qw_points_init(sizeof points, &points));
    points.sequence = qw_sequence_pseudo_random();
    OK(qw_run_init(sizeof run, &run));
    OK(qw_integral_workspace(&integrand, &points, &sampling, &run, &size));
    run.workspace = malloc(run.workspace_size = size.least);
    OK(qw_integral_solve(&integrand, &points, &sampling, &run, &mean));
    CHECK(near(mean, (exact_wave(0, 0) + 4 * exact_wave(0.5, 0) + exact_wave(1, 0)) / 6));
    free(run.workspace);
}

static double share(const int32_t *sides, int32_t side) {
    double count = 0;
    for (int i = 0; i < N; i++) count += sides[i] == side;
    return count / N;
}

static void steps(void) {
    static double zeros[N], ones[N], normals[N], uniforms[N], x[N], y[N], times[N], workspace[100];
    static int32_t sides[N];
    const qw_term none = {.constant = 0}, unit = {.constant = 1};
    qw_stream stream;
    for (int i = 0; i < N; i++) ones[i] = 1;
    OK(qw_stream_init(1, &stream));
    OK(qw_stream_fill(&stream, QW_NORMAL, N, normals));
    OK(qw_stream_fill(&stream, QW_UNIFORM, N, uniforms));
    OK(qw_gaussian_step(N, 1, zeros, ones, normals, x));
    OK(qw_sde_step(&none, &unit, 0, 1, N, normals, workspace, sizeof workspace, y));
    CHECK(memcmp(x, normals, sizeof x) == 0 && memcmp(y, normals, sizeof y) == 0);

    /* By reflection, Brownian motion reaches 1 by time t with probability erfc(1 / sqrt(2t)). */
    OK(qw_bridge_test(N, -INFINITY, 1, 1, ones, zeros, x, uniforms, sides));
    CHECK(fabs(share(sides, QW_SIDE_RIGHT) - erfc(sqrt(0.5))) < 0.03);
    OK(qw_stream_fill(&stream, QW_NORMAL, N, normals));
    OK(qw_stream_fill(&stream, QW_UNIFORM, N, uniforms));
    OK(qw_touching_times(N, -INFINITY, 1, 1, ones, zeros, x, sides, normals, uniforms, times));
    for (int i = 0; i < N; i++) sides[i] = times[i] < 0.5;
    CHECK(fabs(share(sides, 1) - erfc(1)) < 0.03);

    /* Within an exponential time of rate 1/2 it reaches -1 with probability 1/e. */
    memset(x, 0, sizeof x);
    OK(qw_exponential_step(N, 0.5, zeros, ones, uniforms, x));
    OK(qw_stream_fill(&stream, QW_UNIFORM, N, uniforms));
    OK(qw_exponential_test(N, -1, INFINITY, 0.5, zeros, ones, zeros, x, uniforms, sides));
    CHECK(fabs(share(sides, QW_SIDE_LEFT) - exp(-1)) < 0.03);
}

int main(void) {
    functions();
    points();
    sequences();
    paths_and_integrals();
    steps();
    for (int32_t level = QW_SIMD_AVX512; level >= QW_SIMD_PORTABLE; level--) {
        OK(qw_limit_simd(level));
        CHECK(qw_simd_level() <= level || qw_simd_level() == QW_SIMD_NEON);
        OK(qw_self_test());
    }
    CHECK(strchr(qw_version(), '.') != NULL);
    return EXIT_SUCCESS;
}
