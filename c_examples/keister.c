/* Keister's integral of cos|x| exp(-|x|^2) over nine dimensions, as a mean over normal points. */
#include <quasiwalk.h>
#include <stdio.h>

static int integrand(void *context, size_t n, size_t dimension, const double *z, const double *t,
                     double *out) {
    (void)context, (void)t;
    for (size_t i = 0; i < n; i++) out[i] = 0;
    for (size_t k = 0; k < dimension; k++)
        for (size_t i = 0; i < n; i++) out[i] += z[k * n + i] * z[k * n + i] / 2;
    return qw_sqrt(n, out, out) || qw_cos(n, out, out);
}

int main(void) {
    const double pi_to_the_4_5 = 172.653118516;
    const qw_term term = {.function = integrand};
    qw_points points;
    qw_sampling sampling;
    qw_estimate mean;
    qw_points_init(sizeof points, &points);
    points.dimension = 9;
    points.randomize = QW_RANDOMIZE_OWEN;
    points.distribution = QW_NORMAL;
    qw_sampling_init(sizeof sampling, &sampling);
    sampling.tolerance = 2e-5;
    if (qw_integral_solve(&term, &points, &sampling, NULL, &mean) != QW_OK) {
        fprintf(stderr, "%s\n", qw_error_message());
        return 1;
    }
    printf("%.1f\n", pi_to_the_4_5 * mean.value);
    return 0;
}
