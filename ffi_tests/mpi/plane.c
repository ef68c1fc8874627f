/* Guided PDD in two dimensions keeps its bits when a rank dies. Usage: plane [audit|field] */
#define _POSIX_C_SOURCE 200809L
#include <pthread.h>
#include <signal.h>
#include <time.h>

#include "problem.h"

enum { SIDE = 4 };
static const double places[4] = {0.3, 0.4, -1.5, 1}, times[2] = {0.5, 1};
static const char *fatal_stage = "";
static int is_victim;
static pthread_t main_thread;

/* The others take their time, so that the victim is sure to get a task of the stage. */
static void passing(const char *stage) {
    if (strcmp(stage, fatal_stage) != 0 || pthread_equal(pthread_self(), main_thread)) return;
    if (is_victim) raise(SIGKILL);
    nanosleep(&(struct timespec){0, 20000000}, NULL);
}

/* Paths end in batches of 256, and subdomains start with rows of 33 nodes. */
static int initial(void *context, size_t n, size_t dimension, const double *at, const double *time, double *u) {
    passing(n == 256 ? "audit" : "field");
    return wave(context, n, dimension, at, time, u);
}

static int add_up(void *sums, const qw_patch *patch) {
    double *sum = (double *)sums + patch->index[1] * SIDE + patch->index[0];
    *sum = 0;
    for (size_t node = 0; node < patch->nodes[0] * patch->nodes[1]; node++) *sum += patch->u[node];
    return 0;
}

int main(int argc, char **argv) {
    int size;
    const int rank = start_mpi(&size);
    const qw_sampling sampling = to_tolerance(1e-4);
    const qw_wall front = {.u.constant = 1, .value.function = wave};
    qw_wall walls[4] = {front, front, {.at = 0, .normal = 1}, {.at = 1, .normal = 1}};
    double sums[2][SIDE * SIDE] = {{0}};
    qw_estimate u[2][2];
    qw_guided_options options;
    qw_mpi_report report;
    qw_pde pde = kpp();
    walls[0].at = -2, walls[1].at = 2;
    pde.dimension = 2;
    pde.walls = walls;
    pde.initial.function = initial;
    OK(qw_guided_options_init(sizeof options, &options));
    options.subdomains[0] = options.subdomains[1] = SIDE;
    options.cells = options.steps = 32;
    options.gather = 1;
    options.field = add_up;
    main_thread = pthread_self();

    options.field_context = sums[0];
    OK(qw_guided_pdd_solve(&pde, &sampling, &options, NULL, 2, places, times, u[0], NULL));
    CHECK(near(u[0][1], exact_wave(places[2], times[1])));
    fatal_stage = argc > 1 ? argv[1] : "";
    is_victim = argc > 1 && rank == size - 1;
    const qw_run run = on_ranks(MPI_COMM_WORLD, 1, argc > 1 ? 0.6 : 60, 0);
    options.field_context = sums[1];
    OK(qw_guided_pdd_solve(&pde, &sampling, &options, &run, 2, places, times, u[1], NULL));
    CHECK(same(u[0][0], u[1][0]) && same(u[0][1], u[1][1]));
    CHECK(rank > 0 || memcmp(sums[0], sums[1], sizeof sums[0]) == 0);
    OK(qw_mpi_report_init(sizeof report, &report));
    OK(qw_executor_report(run.executor, &report));
    CHECK(report.ranks_lost == (argc > 1));
    puts("ok");
    fflush(stdout);
    OK(qw_executor_free(run.executor));
    MPI_Finalize();
    return EXIT_SUCCESS;
}
