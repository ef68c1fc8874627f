/* The sine-Gordon equation u_t = Laplacian(u) + sin(u) in ten dimensions, by nested levels. */
#include <stdio.h>

#include "quasiwalk.h"

static int bump(void *context, size_t n, size_t dimension, const double *x, const double *t,
                double *u) {
    (void)context, (void)t;
    for (size_t i = 0; i < n; i++) u[i] = 2;
    for (size_t k = 0; k < dimension; k++)
        for (size_t i = 0; i < n; i++) u[i] += 0.4 * x[k * n + i] * x[k * n + i];
    for (size_t i = 0; i < n; i++) u[i] = 1 / u[i];
    return 0;
}

static int sine(void *context, size_t n, size_t dimension, const double *x, const double *t,
                const double *u, const double *gradient, double *out) {
    (void)context, (void)dimension, (void)x, (void)t, (void)gradient;
    return qw_sin(n, u, out);
}

int main(void) {
    const double x[10] = {0}, t = 1;
    qw_pde pde;
    qw_sampling sampling;
    qw_estimate u;
    qw_pde_init(sizeof pde, &pde);
    qw_sampling_init(sizeof sampling, &sampling);
    pde.dimension = 10;
    pde.diffusion.constant = 1;
    pde.initial.function = bump;
    pde.general_reaction.function = sine;
    pde.general_reaction.autonomous = 1;
    sampling.tolerance = 5e-5;
    if (qw_nested_solve(&pde, &sampling, NULL, NULL, 1, x, &t, &u, NULL) != QW_OK) {
        fprintf(stderr, "%s\n", qw_error_message());
        return 1;
    }
    printf("u(0, 1) = %.3f\n", u.value);
    return 0;
}
