/* The executor leaves nothing behind in the host's MPI. With the argument `single`, it runs without threads. */
#define _DEFAULT_SOURCE
#include <pthread.h>
#include <unistd.h>

#include "problem.h"

static int rank, size, ran_elsewhere;
static pthread_t main_thread;
static long sent, received, requests;
static uint64_t cancel_at;

/* These stand in for MPI's own, to count. Messages to rank 0 are late, as on a busy machine. */
int MPI_Isend(const void *words, int n, MPI_Datatype type, int to, int tag, MPI_Comm communicator, MPI_Request *request) {
    sent++, requests++;
    if (rank > 0 && cancel_at > 0) usleep(3000);
    return PMPI_Isend(words, n, type, to, tag, communicator, request);
}

int MPI_Irecv(void *words, int n, MPI_Datatype type, int from, int tag, MPI_Comm communicator, MPI_Request *request) {
    received++, requests++;
    return PMPI_Irecv(words, n, type, from, tag, communicator, request);
}

int MPI_Test(MPI_Request *request, int *done, MPI_Status *status) {
    const int code = PMPI_Test(request, done, status);
    requests -= *done;
    return code;
}

static void check_nothing_is_left(void) {
    long on_their_way = sent - received;
    MPI_Allreduce(MPI_IN_PLACE, &on_their_way, 1, MPI_LONG, MPI_SUM, MPI_COMM_WORLD);
    CHECK(on_their_way == 0 && requests == 0);
}

static int slow_wave(void *context, size_t n, size_t dimension, const double *x, const double *t, double *u) {
    if (!pthread_equal(main_thread, pthread_self())) ran_elsewhere = 1;
    usleep(50);
    return wave(context, n, dimension, x, t, u);
}

static int cancel(void *context, const char *stage, uint64_t done, uint64_t total) {
    (void)context, (void)stage, (void)total;
    return done >= cancel_at;
}

static void cancelled_solves(problem p) {
    qw_estimate u;
    p.sampling.replicates = 512;
    p.pde.initial.function = slow_wave;
    for (cancel_at = 20; cancel_at <= 120; cancel_at += 20) {
        qw_run run = on_ranks(MPI_COMM_WORLD, 1, 60, 0);
        run.progress = cancel;
        FAILS(qw_trees_solve(&p.pde, &p.sampling, NULL, &run, 1, x, t, &u, NULL), QW_CANCELLED, "");
        check_nothing_is_left();
        OK(qw_executor_free(run.executor));
        check_nothing_is_left();
    }
    cancel_at = 0;
}

static void bad_option_on_one_rank(void) {
    for (int culprit = 0; culprit < size; culprit++) {
        qw_mpi_options options;
        qw_executor *executor = NULL;
        OK(qw_mpi_options_init(sizeof options, &options));
        if (rank == culprit && culprit == 0) options.patience = 0;
        if (rank == culprit && culprit == 1) options.threads = 99999;
        if (rank == culprit && culprit >= 2) options.size = 8;
        const char *const own[] = {"patience", "threads", "mpi_options has a size"};
        REFUSED(qw_executor_mpi(MPI_COMM_WORLD, &options, &executor),
                rank == culprit ? own[rank < 2 ? rank : 2] : "could not make its executor");
        CHECK(executor == NULL);
    }
}

static void shared_step(const qw_run *run) {
    enum { N = 20000 };
    static double serial[N], shared[N];
    qw_sampling sampling = to_tolerance(0);
    qw_paths paths;
    OK(qw_paths_init(sizeof paths, &paths));
    paths.noise.constant = 1;
    for (int k = 0; k < 3; k++) {
        OK(qw_paths_advance(&paths, &sampling, NULL, NULL, k, k, 1, N, serial, NULL, NULL, NULL));
        OK(qw_paths_advance(&paths, &sampling, NULL, run, k, k, 1, N, shared, NULL, NULL, NULL));
    }
    CHECK(!memcmp(serial, shared, sizeof serial));
    shared[0] += rank;
    REFUSED(qw_paths_advance(&paths, &sampling, NULL, run, 3, 3, 1, N, shared, NULL, NULL, NULL), "another problem");
}

int main(int argc, char **argv) {
    const int is_single = argc > 1 && !strcmp(argv[1], "single");
    int level;
    MPI_Init_thread(NULL, NULL, is_single ? MPI_THREAD_SINGLE : MPI_THREAD_FUNNELED, &level);
    MPI_Comm_rank(MPI_COMM_WORLD, &rank);
    MPI_Comm_size(MPI_COMM_WORLD, &size);
    main_thread = pthread_self();
    const problem p = make_problem();
    qw_estimate u[POINTS];

    bad_option_on_one_rank();
    cancelled_solves(p);
    CHECK(level != MPI_THREAD_SINGLE || !ran_elsewhere);
    const qw_run run = on_ranks(MPI_COMM_WORLD, 2, 60, 0);
    OK(solve(&p, &run, u));
    check_bits(&p, u);
    shared_step(&run);
    check_nothing_is_left();
    OK(qw_executor_free(run.executor));
    MPI_Finalize();
    puts("ok");
    return EXIT_SUCCESS;
}
