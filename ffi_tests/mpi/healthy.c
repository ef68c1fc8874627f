/* Any number of healthy ranks gives the serial bits, and a failure on one reaches all. */
#include "problem.h"

static int count_strip(void *seen, const qw_strip *strip) {
    ((int *)seen)[strip->index]++;
    return 0;
}

static int refuse_last_strip(void *context, const qw_strip *strip) {
    return !context && strip->index == STRIPS - 1 ? 23 : 0;
}

static void same_bits(problem p, MPI_Comm communicator, size_t threads) {
    int rank;
    MPI_Comm_rank(communicator, &rank);
    qw_run run = on_ranks(communicator, threads, 60, 0);
    qw_estimate u[POINTS], serial[POINTS];
    qw_mpi_report report;
    OK(qw_mpi_report_init(sizeof report, &report));
    for (p.options.gather = 0; p.options.gather <= 1; p.options.gather++) {
        int seen[STRIPS] = {0}, everywhere[STRIPS];
        p.options.field = count_strip;
        p.options.field_context = seen;
        OK(solve(&p, &run, u));
        check_bits(&p, u);
        MPI_Allreduce(seen, everywhere, STRIPS, MPI_INT, MPI_SUM, communicator);
        for (int i = 0; i < STRIPS; i++) CHECK(everywhere[i] == 1 && (!p.options.gather || seen[i] == !rank));
        OK(qw_executor_report(run.executor, &report));
        CHECK(report.ranks_lost + report.tasks_redone + report.tasks_dropped == 0);
    }
    /* Two tasks, so that most ranks have none. */
    p.sampling.replicates = 2;
    OK(qw_trees_solve(&p.pde, &p.sampling, NULL, NULL, 1, x, t, serial, NULL));
    OK(qw_trees_solve(&p.pde, &p.sampling, NULL, &run, 1, x, t, u, NULL));
    CHECK(same(serial[0], u[0]));
    OK(qw_executor_free(run.executor));
}

static void shared_failures(const problem *good, int rank, int size) {
    qw_run run = on_ranks(MPI_COMM_WORLD, 1, 60, 0);
    qw_estimate u[POINTS];
    int code = 17;
    problem p = *good;
    p.options.field = refuse_last_strip;
    FAILS(solve(&p, &run, u), QW_CALLBACK_FAILED, "field failed with code 23");
    for (int culprit = 0; culprit < size; culprit += size > 1 ? size - 1 : 1) {
        p = *good;
        if (rank == culprit) p.pde.initial = (qw_term){.function = failing, .context = &code};
        FAILS(solve(&p, &run, u), QW_CALLBACK_FAILED, "initial failed with code 17");
        CHECK(qw_callback_code() == 17);
        REFUSED(solve(good, &run, rank == culprit ? NULL : u), "estimates is a null pointer");
        p = *good;
        p.sampling.seed = rank == culprit;
        if (size > 1) REFUSED(solve(&p, &run, u), "another problem");
    }
    OK(solve(good, &run, u));
    check_bits(good, u);
    OK(qw_executor_free(run.executor));
}

int main(void) {
    qw_executor *none;
    int size;
    REFUSED(qw_executor_mpi(MPI_COMM_WORLD, NULL, &none), "must be initialised");
    const int rank = start_mpi(&size);
    const problem p = make_problem();
    REFUSED(qw_executor_mpi(MPI_COMM_NULL, NULL, &none), "communicator");
    same_bits(p, MPI_COMM_WORLD, 1);
    MPI_Comm half;
    MPI_Comm_split(MPI_COMM_WORLD, rank % 2, -rank, &half);
    same_bits(p, half, 1 + (size_t)rank % 3);
    MPI_Comm_free(&half);
    shared_failures(&p, rank, size);
    MPI_Finalize();
    puts("ok");
    return EXIT_SUCCESS;
}
