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
    steps();
    for (int32_t level = QW_SIMD_AVX512; level >= QW_SIMD_PORTABLE; level--) {
        OK(qw_limit_simd(level));
        CHECK(qw_simd_level() <= level || qw_simd_level() == QW_SIMD_NEON);
        OK(qw_self_test());
    }
    CHECK(strchr(qw_version(), '.') != NULL);
    return EXIT_SUCCESS;
}
