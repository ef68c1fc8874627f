/* A rod that cools from 1 between walls at 0, by PDD on all cores. Each strip hands over its field. */
#include <quasiwalk.h>
#include <stdio.h>

enum { STRIPS = 4 };

static int integrate(void *heat, const qw_strip *strip) {
    double sum = (strip->u[0] + strip->u[strip->nodes - 1]) / 2;
    for (size_t i = 1; i + 1 < strip->nodes; i++) sum += strip->u[i];
    ((double *)heat)[strip->index] = sum * (strip->ends[1] - strip->ends[0]) / (double)(strip->nodes - 1);
    return 0;
}

int main(void) {
    double x = 0.4, t = 0.1, heat[STRIPS];
    qw_pde pde;
    qw_sampling sampling;
    qw_pdd_options options;
    qw_run run;
    qw_estimate u;
    qw_pde_init(sizeof pde, &pde);
    pde.diffusion.constant = pde.initial.constant = 1;
    pde.domain[0] = 0;
    pde.domain[1] = 1;
    qw_sampling_init(sizeof sampling, &sampling);
    sampling.tolerance = 5e-4;
    qw_pdd_options_init(sizeof options, &options);
    options.subdomains = STRIPS;
    options.field = integrate;
    options.field_context = heat;
    qw_run_init(sizeof run, &run);
    if (qw_executor_threads(0, &run.executor) != QW_OK ||
        qw_pdd_solve(&pde, &sampling, NULL, &options, &run, 1, &x, &t, &u, NULL) != QW_OK) {
        fprintf(stderr, "%s\n", qw_error_message());
        return 1;
    }
    printf("u(0.4, 0.1) = %.2f\nheat left = %.2f\n", u.value, heat[0] + heat[1] + heat[2] + heat[3]);
    return qw_executor_free(run.executor);
}
