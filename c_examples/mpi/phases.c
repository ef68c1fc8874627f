/* Allen-Cahn's equation in an insulated square, by guided PDD across ranks. Each subdomain's field stays
   on the rank that solved it, which adds up the area of the phase u > 0. */
#include <quasiwalk_mpi.h>
#include <stdio.h>

enum { SIDE = 4 };
static const double PI = 3.141592653589793;

static double cosine(double angle) {
    qw_cos(1, &angle, &angle); /* the same bits everywhere */
    return angle;
}

static int initial(void *context, size_t n, size_t dimension, const double *x, const double *t, double *u) {
    (void)context, (void)dimension, (void)t;
    for (size_t i = 0; i < n; i++) {
        const double a = PI * x[i] / 4, b = PI * x[n + i] / 4;
        u[i] = 0.5 * cosine(2 * a) * cosine(b) + 0.3 * cosine(3 * b) + 0.1 * cosine(a);
    }
    return 0;
}

/* Each subdomain has its own slot, so it does no harm if one arrives twice after a fault. */
static int measure(void *areas, const qw_patch *patch) {
    const size_t nx = patch->nodes[0], ny = patch->nodes[1];
    double area = 0;
    for (size_t j = 0; j + 1 < ny; j++)
        for (size_t i = 0; i + 1 < nx; i++)
            if (patch->u[j * nx + i] + patch->u[(j + 1) * nx + i + 1] > 0)
                area += (patch->x1[i + 1] - patch->x1[i]) * (patch->x2[j + 1] - patch->x2[j]);
    ((double *)areas)[patch->index[1] * SIDE + patch->index[0]] = area;
    return 0;
}

int main(int argc, char **argv) {
    int provided, rank;
    MPI_Init_thread(&argc, &argv, MPI_THREAD_FUNNELED, &provided);
    MPI_Comm_rank(MPI_COMM_WORLD, &rank);

    const qw_wall low = {.at = 0, .normal = 1}, high = {.at = 4, .normal = 1};
    const qw_wall walls[] = {low, high, low, high};
    double x[] = {1, 1}, t = 5, areas[SIDE * SIDE] = {0}, area = 0;
    qw_pde pde;
    qw_sampling sampling;
    qw_guided_options options;
    qw_run run;
    qw_estimate u;
    qw_pde_init(sizeof pde, &pde);
    pde.dimension = 2;
    pde.diffusion.constant = 0.1;
    pde.reaction[1].constant = 1;
    pde.reaction[3].constant = -1;
    pde.initial.function = initial;
    pde.walls = walls;
    qw_sampling_init(sizeof sampling, &sampling);
    sampling.tolerance = 1e-3;
    qw_guided_options_init(sizeof options, &options);
    options.subdomains[0] = options.subdomains[1] = SIDE;
    options.field = measure;
    options.field_context = areas;
    qw_run_init(sizeof run, &run);

    qw_status status = qw_executor_mpi(MPI_COMM_WORLD, NULL, &run.executor);
    if (status == QW_OK) status = qw_guided_pdd_solve(&pde, &sampling, &options, &run, 1, x, &t, &u, NULL);
    MPI_Allreduce(MPI_IN_PLACE, areas, SIDE * SIDE, MPI_DOUBLE, MPI_MAX, MPI_COMM_WORLD);
    for (int k = 0; k < SIDE * SIDE; k++) area += areas[k];
    if (rank == 0 && status == QW_OK) printf("u(1, 1, 5) = %.2f, and u > 0 on %.0f%% of the square\n", u.value, area / 0.16);
    if (rank == 0 && status != QW_OK) fprintf(stderr, "%s\n", qw_error_message());
    qw_executor_free(run.executor);
    MPI_Finalize();
    return status;
}
