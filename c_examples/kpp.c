/* The KPP equation u_t = u_xx - u + u^2 at one point, by branching trees. */
#include <quasiwalk.h>
#include <stdio.h>

static int wave(void *slope, size_t n, size_t dimension, const double *x, const double *t, double *u) {
    (void)dimension, (void)t;
    for (size_t i = 0; i < n; i++) u[i] = *(double *)slope * x[i];
    qw_status status = qw_exp(n, u, u); /* vectorised, and the same bits everywhere */
    for (size_t i = 0; i < n; i++) u[i] = 1 - 1 / ((1 + u[i]) * (1 + u[i]));
    return status;
}

int main(void) {
    double slope = 0.4082482904638631, x = 0, t = 1;
    qw_pde pde;
    qw_sampling sampling;
    qw_estimate u;
    qw_pde_init(sizeof pde, &pde);
    pde.diffusion.constant = 1;
    pde.reaction[1].constant = -1;
    pde.reaction[2].constant = 1;
    pde.initial = (qw_term){.function = wave, .context = &slope};
    qw_sampling_init(sizeof sampling, &sampling);
    sampling.tolerance = 1e-5;
    if (qw_trees_solve(&pde, &sampling, NULL, NULL, 1, &x, &t, &u, NULL) != QW_OK) {
        fprintf(stderr, "%s\n", qw_error_message());
        return 1;
    }
    printf("u(0, 1) = %.4f\n", u.value);
    return 0;
}
