/* A KPP front by PDD across ranks. Each strip's field stays on the rank that solved it. */
#include <math.h>
#include <quasiwalk_mpi.h>
#include <stdio.h>

static int front(void *context, size_t n, size_t dimension, const double *x, const double *t, double *u) {
    (void)context, (void)dimension;
    for (size_t i = 0; i < n; i++) u[i] = x[i] / sqrt(6) - 5 * t[i] / 6;
    qw_status status = qw_exp(n, u, u);
    for (size_t i = 0; i < n; i++) u[i] = 1 - 1 / ((1 + u[i]) * (1 + u[i]));
    return status;
}

/* Looks for u = 1/2. It does no harm if a strip arrives twice, as it may after a fault. */
static int find_half(void *place, const qw_strip *strip) {
    const double *u = strip->u, spacing = (strip->ends[1] - strip->ends[0]) / (double)(strip->nodes - 1);
    for (size_t i = 0; i + 1 < strip->nodes; i++)
        if (u[i] <= 0.5 && 0.5 < u[i + 1])
            *(double *)place = strip->ends[0] + spacing * ((double)i + (0.5 - u[i]) / (u[i + 1] - u[i]));
    return 0;
}

int main(int argc, char **argv) {
    int provided, rank;
    MPI_Init_thread(&argc, &argv, MPI_THREAD_FUNNELED, &provided);
    MPI_Comm_rank(MPI_COMM_WORLD, &rank);

    double x = 0, t = 1, place = -INFINITY;
    qw_pde pde;
    qw_sampling sampling;
    qw_pdd_options options;
    qw_run run;
    qw_estimate u;
    qw_pde_init(sizeof pde, &pde);
    pde.diffusion.constant = pde.reaction[2].constant = 1;
    pde.reaction[1].constant = -1;
    pde.initial.function = pde.left.function = pde.right.function = front;
    pde.domain[0] = -20;
    pde.domain[1] = 20;
    qw_sampling_init(sizeof sampling, &sampling);
    sampling.tolerance = 1e-4;
    qw_pdd_options_init(sizeof options, &options);
    options.subdomains = 32;
    options.field = find_half;
    options.field_context = &place;
    qw_run_init(sizeof run, &run);

    qw_status status = qw_executor_mpi(MPI_COMM_WORLD, NULL, &run.executor);
    if (status == QW_OK) status = qw_pdd_solve(&pde, &sampling, NULL, &options, &run, 1, &x, &t, &u, NULL);
    MPI_Allreduce(MPI_IN_PLACE, &place, 1, MPI_DOUBLE, MPI_MAX, MPI_COMM_WORLD);
    if (rank == 0 && status == QW_OK) printf("u(0, 1) = %.3f, and u = 1/2 at x = %.2f\n", u.value, place);
    if (rank == 0 && status != QW_OK) fprintf(stderr, "%s\n", qw_error_message());
    qw_executor_free(run.executor);
    MPI_Finalize();
    return status;
}
