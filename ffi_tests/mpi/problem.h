/* The problem that the MPI tests solve, and its serial answer. */
#include "../check.h"
#include "quasiwalk_mpi.h"

enum { POINTS = 3, STRIPS = 60 };
static const double x[POINTS] = {-3, 0.1, 2}, t[POINTS] = {1, 0.5, 1};

typedef struct {
    qw_pde pde;
    qw_sampling sampling;
    qw_pdd_options options;
    qw_estimate serial[POINTS];
} problem;

static inline qw_status solve(const problem *p, const qw_run *run, qw_estimate *u) {
    return qw_pdd_solve(&p->pde, &p->sampling, NULL, &p->options, run, POINTS, x, t, u, NULL);
}

static inline problem make_problem(void) {
    problem p = {.pde = kpp(), .sampling = to_tolerance(0)};
    p.sampling.samples = 64;
    OK(qw_pdd_options_init(sizeof p.options, &p.options));
    p.options.subdomains = STRIPS;
    OK(solve(&p, NULL, p.serial));
    CHECK(near(p.serial[1], exact_wave(x[1], t[1])));
    return p;
}

static inline void check_bits(const problem *p, const qw_estimate *u) {
    for (int i = 0; i < POINTS; i++) CHECK(same(p->serial[i], u[i]));
}

static inline qw_run on_ranks(MPI_Comm communicator, size_t threads, double patience, int drop_lost) {
    qw_mpi_options options;
    qw_run run;
    OK(qw_mpi_options_init(sizeof options, &options));
    options.threads = threads;
    options.patience = patience;
    options.drop_lost = drop_lost;
    OK(qw_run_init(sizeof run, &run));
    OK(qw_executor_mpi(communicator, &options, &run.executor));
    return run;
}

static inline int start_mpi(int *size) {
    int provided, rank;
    MPI_Init_thread(NULL, NULL, MPI_THREAD_FUNNELED, &provided);
    MPI_Comm_rank(MPI_COMM_WORLD, &rank);
    MPI_Comm_size(MPI_COMM_WORLD, size);
    return rank;
}
